"""A fine scan for windows of instability that the steps of a branch passed over.

Step control sees a root that heads for the axis, but not one that leaps there and back from far away. Tracking the
rightmost root costs only microseconds a point, so the stable steps are also sampled densely.
"""

from __future__ import annotations

import numpy as np

from bifurcation.steady.switching import follow_pieces
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from continuation.arrays import Array
from continuation.follower import Path, follow, follow_both_ways
from continuation.outcomes import Remark
from continuation.segment import hermite
from continuation.system import Event, Node
from continuation.tolerances import NEAR_ZERO_ROOT
from delay.rightmost import MOST_TRACKED_STATES, rightmost_roots

_SAMPLES = 32  # in each step


def follow_equilibria(start: Node[EquilibriumSystem]) -> Path[EquilibriumSystem]:
    """The whole branch through `start`."""
    return follow_pieces(start, _checked) if start.system.piecewise else _checked(start, True)


def _checked(start: Node[EquilibriumSystem], both_ways: bool) -> Path[EquilibriumSystem]:
    """A smooth branch, followed again with stops wherever the scan or the count of unstable roots raises a doubt."""
    run = follow_both_ways if both_ways else follow
    path = run(start)
    abscissa, stable, counts = path.growth()
    if stops := _suspects(path, abscissa, stable) + [(a.u[-1] + b.u[-1]) / 2 for a, b in _unexplained(path, counts)]:
        start.system.stops = tuple(stops)
        path = run(start)
        path.events += [Event(None, node, note=Remark.UNEXPLAINED) for node, _ in _unexplained(path, path.growth()[2])]
    return path


def _unexplained(path: Path, counts: Array) -> list[tuple[Node, Node]]:
    """The steps over which the number of unstable roots changes with no point at either end."""
    marked = {id(event.node.u) for event in path.events}

    def is_plain(node: Node) -> bool:
        values, noise = node.spectrum
        return id(node.u) not in marked and bool((np.abs(values.real) > NEAR_ZERO_ROOT * noise).all())

    steps = (path.nodes[k : k + 2] for k in np.flatnonzero(np.diff(counts)))
    return [(a, b) for a, b in steps if is_plain(a) and is_plain(b)]


def _suspects(path: Path, abscissa: Array, stable: Array) -> list[float]:
    """A parameter value within each step where a root comes clearly nearer to the axis than at either end."""
    field = path.nodes[0].system.field
    steps = np.flatnonzero(stable[:-1] & stable[1:])
    if not len(steps) or abscissa[steps[0]] == -np.inf or field.n > MOST_TRACKED_STATES:
        return []
    u, tangent, metric = np.array([(node.u, node.tangent, node.system.metric) for node in path.nodes]).swapaxes(0, 1)[
        :, :, None
    ]
    chords, shares = u[steps + 1] - u[steps], (np.arange(_SAMPLES)[:, None] + 0.5) / _SAMPLES
    lengths = np.sqrt((chords**2 * metric[steps + 1]).sum(axis=2, keepdims=True))
    points = hermite(u[steps], chords, lengths, tangent[steps], tangent[steps + 1], shares).reshape(-1, field.n + 1)
    growth = rightmost_roots(field, points[:, -1:].copy(), points[:, :-1].copy())[0].real.reshape(len(steps), -1)
    worst = np.nan_to_num(growth, nan=-np.inf).argmax(axis=1)
    nearer = growth[np.arange(len(steps)), worst] > 0.8 * np.maximum(abscissa[steps], abscissa[steps + 1])
    return points[np.flatnonzero(nearer) * _SAMPLES + worst[nearer], -1].tolist()
