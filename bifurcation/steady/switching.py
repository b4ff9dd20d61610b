"""A branch of equations that switch, followed one smooth piece at a time.

At a kink it goes on in the next piece, and where the equations jump it ends; it never leaps to another branch.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bifurcation.errors import ConvergenceError
from bifurcation.model.switches import piece_at
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from continuation.arrays import Array
from continuation.events import GUARD_NOISE
from continuation.follower import Path
from continuation.outcomes import End, Outcome, Remark
from continuation.system import Ending, Event, Node
from continuation.tolerances import SAME_POINT

Follow = Callable[[Node[EquilibriumSystem], bool], Path[EquilibriumSystem]]  # a smooth piece; both ways, or ahead

_MOST_PIECES = 200
_BEYOND = 1e-6  # in arclength; far past the error of a located switch, and before any other
_CONTINUOUS = 1e-7  # of the scales; a located kink is a solution of the next piece to better than this


class SwitchEnd(Outcome):
    JUMP = "the equations jump at a switch; beyond it a solution may rest on the switch, which is not followed"
    TOO_MANY = "stopped after {value:.0f} switches"


def follow_pieces(start: Node[EquilibriumSystem], follow: Follow) -> Path[EquilibriumSystem]:
    path = follow(_in_piece(start, start.u), True)
    _extend(path, follow)
    if path.ends[-1].kind is not End.CLOSED:
        path = _reversed(path)
        _extend(path, follow)
        path = _reversed(path)
    return path


def _reversed(path: Path[EquilibriumSystem]) -> Path[EquilibriumSystem]:
    return Path([node.reversed() for node in path.nodes[::-1]], path.events[::-1], path.ends[::-1])


def _in_piece(node: Node[EquilibriumSystem], inside: Array) -> Node[EquilibriumSystem]:
    """`node` in the piece that applies at `inside`."""
    system = copy.copy(node.system)
    system.field, system.piecewise = piece_at(system.model, list(system.vary), inside), False
    own = tuple(ending for ending in system.guard_endings if ending.kind is not SwitchEnd.JUMP)
    switches = system.field.code.outputs - system.n - system.field.delayed - len(system.model.structure.guards)
    system.guard_endings = own + (Ending(SwitchEnd.JUMP),) * switches
    return Node.of(system, node.u, system.solve(node.u, node.tangent * system.metric), node.tangent)


def _extend(path: Path[EquilibriumSystem], follow: Follow) -> None:
    """Go on from the last node for as long as it lies on a kink."""
    for _ in range(_MOST_PIECES):
        last, first = path.nodes[-1], path.nodes[0]
        turned = _past_kink(last) if path.ends[-1].kind is SwitchEnd.JUMP else None
        if turned is None:
            return
        if turned.tangent[-1] * last.tangent[-1] < 0:
            path.add(Event(last.system.fold_kind, last, note=Remark.KINK))
        elif turned.spectrum.stable != last.spectrum.stable:
            path.add(Event(None, last, note=Remark.STABILITY_JUMP))
            path.nodes.append(replace(turned, u=turned.u.copy()))  # the same row again, with the new stability
        if len(path.nodes) > 2 and (np.abs(last.u - first.u) <= SAME_POINT * last.system.scale).all():
            path.ends = (Ending(End.CLOSED),) * 2
            return
        piece = follow(turned, False)
        path.nodes += piece.nodes[1:]
        path.events += piece.events
        path.ends = path.ends[0], piece.ends[-1]
    path.ends = path.ends[0], Ending(SwitchEnd.TOO_MANY, value=_MOST_PIECES, complete=False)


def _past_kink(last: Node[EquilibriumSystem]) -> Node[EquilibriumSystem] | None:
    """The same solution in the next piece, heading into that piece; None if it is no solution there."""
    try:
        node = _in_piece(last, last.u + _BEYOND * last.tangent)
        system = node.system
        if not system.norm(system.solve(node.u, node.tangent * system.metric).correction) < _CONTINUOUS:
            return None
        ahead, behind = (system.guards(node.u + side * _BEYOND * node.tangent) for side in (1, -1))
    except ConvergenceError:
        return None
    if max(ahead.min(initial=0.0), behind.min(initial=0.0)) < -GUARD_NOISE:
        return None
    return node if ahead.min(initial=0.0) >= behind.min(initial=0.0) else node.reversed()
