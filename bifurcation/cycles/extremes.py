"""The least and the largest value of each state and definition on a cycle."""

from __future__ import annotations

import numpy as np

from bifurcation.cycles.cycle import along
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from continuation.arrays import Array
from continuation.mesh import Mesh

_ZOOM = np.linspace(-1, 1, 17)[:, None]
_GAIN = 1e-13  # of the value; less is rounding


def extremes(
    model: Model, mesh: Mesh, values: Array, logged: Array, period: float
) -> tuple[Names[float], Names[float]]:
    """The best collocation point, then two rounds of zooming and a parabola."""
    names = [*model.states, *model.definitions]
    nodes, count = [model.structure.scope[name] for name in names], len(names)
    within = np.repeat(mesh.pulsed, mesh.degree)  # of a pulse, only the ends are on the cycle
    within[mesh.degree - 1 :: mesh.degree] = False
    times = mesh.times[~within]

    def sample(shares: Array) -> Array:
        return np.array(along(model, mesh, values, logged, period, nodes, period * shares))

    coarse = sample(times)
    coarse[np.isnan(coarse)] = 0.0
    best, signs = np.concatenate([coarse.argmin(axis=1), coarse.argmax(axis=1)]), np.repeat([-1.0, 1.0], count)
    gaps = np.diff(np.concatenate([[0.0], times, [1 + times[0]]]))
    centres, radii, column = times[best], np.maximum(gaps[:-1], gaps[1:])[best], np.arange(2 * count)
    for _ in range(2):
        shares = centres + radii * _ZOOM
        heights = signs * sample(shares)[column % count, :, column].T
        top = 1 + heights[1:-1].argmax(axis=0)
        centres, radii = shares[top, column], radii / (len(_ZOOM) // 2)
    left, middle, right = (heights[top + k, column] for k in (-1, 0, 1))
    bend, first = 2 * middle - left - right, signs * coarse[column % count, best]
    # Where zooming gained nothing, the extreme is a kink or a jump on a mesh point, which a parabola would overshoot.
    smooth = (middle >= np.maximum(left, right)) & (bend > 0) & (middle > first + _GAIN * np.abs(first))
    if mesh.pulsed.any():
        smooth &= np.abs((centres[:, None] - mesh.edges[1:][mesh.pulsed] + 0.5) % 1 - 0.5).min(axis=1) > 1.5 * radii
    rise = np.where(smooth, (right - left) ** 2 / (8 * bend), 0.0)
    found = (signs * np.fmax(np.maximum(middle + rise, heights.max(axis=0)), first) + 0.0).tolist()
    return Names(zip(names, found[:count], strict=True)), Names(zip(names, found[count:], strict=True))
