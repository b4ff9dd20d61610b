"""Naming and locating the end of a branch of cycles whose period grows without bound."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.homoclinic.approach import Approach, TooShortError
from bifurcation.cycles.homoclinic.orbit import HomoclinicPoint
from bifurcation.cycles.homoclinic.system import LoopEnd
from bifurcation.cycles.orbits import CycleList, cycle_of, system_of_cycle
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.errors import ConvergenceError
from bifurcation.model.vary import Vary
from bifurcation.steady.points import Kind
from continuation.follower import follow
from continuation.system import Ending, first_node
from continuation.tolerances import SAME_POINT

_LONGER, _MAX_STEPS = 1e4, 150  # how far the period is let grow, and in how many steps, to show a saddle beside a face


def close_at_homoclinic(rows: CycleList, end: int, trim: bool) -> bool:
    """If the cycles at this end (0 or -1) tend to a homoclinic orbit, add its point at their last row.

    With `trim`, it becomes the branch's ending, and flagged cycles that are all but that orbit are dropped.
    """
    cycles = rows.cycles[:: -1 if end else 1]
    point = homoclinic_end(cycles, rows.vary)
    if point is None:
        return False
    if trim or not rows.ends[end].complete:
        saddle = LoopEnd.AT_THRESHOLD if point.on_face else LoopEnd.HOMOCLINIC
        rows.ends[end] = Ending(saddle if point.kind == Kind.HOMOCLINIC else LoopEnd.SADDLE_NODE)
    if trim:
        _drop(rows, end, _redundant(cycles, point, rows.vary))
    rows.points.insert(len(rows.points) if end else 0, (len(rows.cycles) - 1 if end else 0, point))
    rows.notes += point.notes
    return True


def _redundant(cycles: Sequence[Cycle], point: HomoclinicPoint, vary: Vary) -> int:
    """How many of the first cycles to drop, so that none is flagged among those that have the point's parameter."""
    value, (low, high) = point.parameters[vary.name], vary.span
    apart = (k for k, c in enumerate(cycles) if abs(c.parameters[vary.name] - value) > SAME_POINT * (high - low))
    return max((k + 1 for k in range(next(apart, 0)) if not cycles[k].reliable), default=0)


def _drop(rows: CycleList, end: int, count: int) -> None:
    first, stop = (0, len(rows.cycles) - count) if end else (count, len(rows.cycles))
    rows.cycles = rows.cycles[first:stop]
    rows.points = [(row - first, point) for row, point in rows.points if first <= row < stop]


def homoclinic_end(cycles: Sequence[Cycle], vary: Vary, lengthen: bool = True) -> HomoclinicPoint | None:
    """What `cycles` tend to, of which the first is the nearest to it."""
    structure = cycles[0].model.structure
    if structure.period is not None or cycles[0].period <= min(cycle.period for cycle in cycles):
        return None
    approach, (low, high) = Approach(cycles, vary), vary.span
    for locate in (approach.saddle_node, approach.saddle, approach.threshold):
        try:
            point = locate()
        except TooShortError:
            return homoclinic_end([*_longer(cycles[0], vary), *cycles], vary, False) if lengthen else None
        except (ConvergenceError, np.linalg.LinAlgError):
            continue
        return point if low <= point.parameters[vary.name] <= high else None
    return None


def _longer(cycle: Cycle, vary: Vary) -> list[Cycle]:
    """Those that follow `cycle` on its branch, the last first."""
    try:
        system, u = system_of_cycle(CycleSystem, cycle, vary, _LONGER * cycle.period)
        start = system.renew(first_node(system, u))
        path = follow(start if start.tangent[-2] > 0 else start.reversed(), _MAX_STEPS)
        return [cycle_of(node, cycle.model, list(vary)) for node in path.nodes[::-1]]
    except ConvergenceError:
        return []
