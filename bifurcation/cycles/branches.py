"""Branches of cycles, from Hopf points, period doublings, branch points and single cycles."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.homoclinic.ends import close_at_homoclinic
from bifurcation.cycles.invasions import close_on_face, invade, invaders
from bifurcation.cycles.junctions import (
    FIRST_STEPS,
    close_at_doubling,
    close_at_hopf,
    doubled,
    hopf_start,
    leave,
    point_as_cycle,
)
from bifurcation.cycles.orbits import PERIOD, CycleList, most_steps, system_of_cycle
from bifurcation.cycles.systems.cycles import CycleEnd, CycleSystem
from bifurcation.cycles.timing import require_cyclic
from bifurcation.errors import ConvergenceError, ModelError, announce
from bifurcation.model.arguments import require
from bifurcation.model.specification import number
from bifurcation.model.vary import Ranges, Vary
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch
from bifurcation.steady.points import CYCLES, Kind, PointNote, SpecialPoint
from continuation.follower import Path, follow, follow_both_ways
from continuation.outcomes import End
from continuation.system import Ending, Node, first_node
from continuation.tolerances import SAME_POINT, ZERO_STATE

PERIOD_GROWTH = 50  # the default max_period, as a multiple of the starting period
_BEYOND = 30  # times that; where no homoclinic orbit explains it, the branch is tried this far
_HOPF_KINDS = (Kind.HOPF, Kind.GENERALIZED_HOPF)
_STANDS_STILL = 1e-7  # of the range; the follower's tolerance
_ENTERS = 1e-8  # of the null vector's size; above the error of the bordered solve


class _ToTheLimit(CycleSystem):
    """For a user who names `max_period`."""

    ends_at_rest = False


@numerical
def continue_cycles(start: SpecialPoint | Cycle, vary: Ranges, max_period: float | None = None) -> Branch:
    """The branch of cycles that leaves a Hopf point, a period doubling or a cycle branch point, or runs through
    a cycle.

    It ends on a bound, at another Hopf point, or at `max_period`, by default 50 times the first period
    unless the period soon falls again.
    """
    require(start, (SpecialPoint, Cycle), "a Hopf point, a bifurcation of cycles, or a Cycle")
    if isinstance(start, SpecialPoint) and start.cycle is None and start.kind not in _HOPF_KINDS:
        raise ModelError(f"no branch of cycles starts at a {start.kind}; give a Hopf point")
    if PointNote.NO_FEASIBLE_CYCLES.among(start.notes):
        raise ModelError(f"{PointNote.NO_FEASIBLE_CYCLES.text()}; choose a Hopf point on a branch where it is not zero")
    require_cyclic(start.model)
    varied = Vary.parse(start.model, vary, 1)
    branch = cycle_branch(replace(start, model=varied.holding(start.model)), varied, max_period)
    announce(branch.notes)
    return branch


def cycle_branch(start: SpecialPoint | Cycle, vary: Vary, max_period: float | None) -> Branch:
    kind = getattr(start, "kind", None)
    period = float(start.period or 0.0) * (2 if kind == Kind.PERIOD_DOUBLING else 1)
    systems = CycleSystem if max_period is None else _ToTheLimit
    max_period = PERIOD_GROWTH * period if max_period is None else number("max_period", max_period)
    if max_period <= period and start.model.numeric.period is None:
        raise ModelError(f"max_period is {max_period:g}, but the branch starts with the period {period:g}")
    if isinstance(start, SpecialPoint) and kind in _HOPF_KINDS:
        system, u, wave = hopf_start(systems, start, vary, max_period)
        origin = point_as_cycle(start, system.orbit.logged)
        rows = _one_way(start, vary, leave(system, u, wave, FIRST_STEPS, origin), CycleEnd.FROM_HOPF)
        rows.extend(0, origin, replace(start, varied=tuple(vary)))
    elif isinstance(start, SpecialPoint) and kind in (Kind.PERIOD_DOUBLING, Kind.CYCLE_BRANCH_POINT):
        rows = _switch(systems, start, vary, max_period)
    else:
        cycle = start if isinstance(start, Cycle) else start.cycle
        assert cycle is not None
        system, u = system_of_cycle(systems, replace(cycle, model=start.model), vary, max_period)
        rows = CycleList(
            follow_both_ways(system.renew(first_node(system, u)), most_steps(start.model)), start.model, vary
        )
    longest = max_period
    for end in (0, -1):
        _close(rows, end, max_period, trim=systems is CycleSystem)
        unexplained = rows.ends[end].kind is CycleEnd.MAX_PERIOD and systems is CycleSystem
        if unexplained and _comes_back(rows, end, _BEYOND * max_period):
            longest = _BEYOND * max_period
    return rows.branch(CYCLES, longest)


def _close(rows: CycleList, end: int, max_period: float, trim: bool) -> None:
    """Name this end, and solve for the point that it is."""
    ending = rows.ends[end]
    if ending.kind is CycleEnd.AT_HOPF:
        close_at_hopf(rows, end)
    elif ending.kind is CycleEnd.HALVED:
        close_at_doubling(rows, end)
    elif ending.kind is End.STALLED and _is_homoclinic(rows.cycles[:: -1 if end else 1], rows.vary):
        rows.ends[end] = Ending(CycleEnd.HOMOCLINIC)
    elif ending.kind is End.BOUND and ending.name == PERIOD:
        rows.ends[end] = Ending(CycleEnd.MAX_PERIOD, value=max_period)
    elif ending.kind is End.ZERO:
        close_on_face(rows, end)
    if rows.ends[end].kind in (CycleEnd.MAX_PERIOD, CycleEnd.HOMOCLINIC) or not rows.ends[end].complete:
        close_at_homoclinic(rows, end, trim)


def _comes_back(rows: CycleList, end: int, max_period: float) -> bool:
    """Look beyond the default limit: on a canard the period may soar and fall again. Keep only what ends otherwise."""
    node = rows.outermost[end]
    system = copy.copy(node.system)
    system.limits = (*system.limits[:-1], system.limits[-1]._replace(high=max_period))
    path = follow(node.moved_to(system), most_steps(rows.model) // 4)
    (ending,) = path.ends
    if not ending.complete or ending.name == PERIOD:
        return False
    rows.join(end, CycleList(path, rows.model, rows.vary), skipped=1)
    _close(rows, end, max_period, trim=True)
    return True


def _is_homoclinic(cycles: Sequence[Cycle], vary: Vary) -> bool:
    """Whether the parameter had stopped moving before the period of the first of `cycles` was reached."""
    name, (low, high) = vary.name, vary.span
    shorter = next((cycle for cycle in cycles if cycle.period < 0.9 * cycles[0].period), None)
    return shorter is not None and abs(shorter.parameters[name] - cycles[0].parameters[name]) < _STANDS_STILL * (
        high - low
    )


def _outside_range(start: SpecialPoint) -> ConvergenceError:
    return ConvergenceError(f"the cycles from this {start.kind} lie outside the range; widen it on the other side")


def _one_way(start: SpecialPoint, vary: Vary, node: Node | None, origin: CycleEnd) -> CycleList:
    if node is None:
        raise _outside_range(start)
    path = follow(node, most_steps(start.model))
    return CycleList(Path(path.nodes, path.events, (Ending(origin), *path.ends)), start.model, vary)


def _switch(systems: type[CycleSystem], start: SpecialPoint, vary: Vary, max_period: float) -> CycleList:
    """The doubled cycles of a period doubling, or the other branch of a branch point."""
    assert start.cycle is not None
    cycle, doubling = replace(start.cycle, model=start.model), start.kind == Kind.PERIOD_DOUBLING
    if doubling:
        cycle = doubled(cycle)
    elif start.varied != tuple(vary):
        raise ModelError(f"this branch point was found in {start.varied[0]}; switch branches in that parameter")
    system, u = system_of_cycle(systems, cycle, vary, max_period)
    entering = np.zeros_like(system.pinned) if doubling else invaders(system, u)
    if entering.any() and system.orbit.field.positive[entering].all():
        rows = _one_way(start, vary, invade(system, u, entering, cycle, vary), CycleEnd.FROM_BRANCH_POINT)
        rows.extend(0, cycle, None)
        return rows
    invariant, system.pinned = system.pinned, np.zeros_like(system.pinned)
    known = not doubling and start.tangent is not None and len(start.tangent) == len(u)
    old = start.tangent if known and start.tangent is not None else np.eye(1, len(u), len(u) - 1)[0]
    # With the old branch shut out, the matrix is singular, and any right side gives its null vector.
    null = system.bordered(u, [old * system.metric], np.cos(np.arange(len(u) - 2) ** 2.0))[0][0]
    values = system.orbit.values(null)
    entering = invariant & (np.abs(values).max(axis=0) > _ENTERS * system.orbit.sizes * system.norm(null))
    values[:, invariant & ~entering], system.pinned = 0.0, invariant & ~entering
    if not doubling:
        return _both_sides(start, cycle, vary, [leave(system, u, side * null, FIRST_STEPS, cycle) for side in (1, -1)])
    rows = _one_way(start, vary, leave(system, u, null, FIRST_STEPS, cycle), CycleEnd.FROM_DOUBLING)
    rows.extend(0, cycle, None)
    return rows


def _both_sides(start: SpecialPoint, cycle: Cycle, vary: Vary, nodes: Sequence[Node | None]) -> CycleList:
    halves: list[CycleList] = []
    for node in nodes:
        if node is not None and not (halves and halves[0].ends[-1].kind is End.CLOSED):
            halves.append(_one_way(start, vary, node, CycleEnd.FROM_BRANCH_POINT))
    if not halves:
        raise _outside_range(start)
    rows = halves[0]
    rows.crossing = cycle
    rows.extend(0, cycle, None)
    for other in halves[1:]:
        rows.join(0, other)
    return rows


def cycles_of_hopf_points(points: Sequence[SpecialPoint], vary: Vary, notes: list[str]) -> Iterator[Branch]:
    """A branch for each Hopf point that no other branch ends on."""
    branches: list[Branch] = []
    for point in points:
        if point.kind != Kind.HOPF or PointNote.NO_FEASIBLE_CYCLES.among(point.notes):
            continue
        if any(_ends_on(branch, point, vary) for branch in branches):
            continue
        try:
            branch = cycle_branch(point, vary, None)
        except ConvergenceError as error:
            place = f"{vary.name} = {point.parameters[vary.name]:.8g}"
            notes.append(f"the cycles of the Hopf point at {place} are missing: {error}")
            continue
        # An earlier one may have stopped where a state changes sign, and so be a part of this one.
        branches = [*(known for known in branches if not _ends_on(branch, known.points[0], vary)), branch]
    return iter(branches)


def _ends_on(branch: Branch, hopf: SpecialPoint, vary: Vary) -> bool:
    name, (low, high) = vary.name, vary.span
    place, *ends = (
        np.append(point.vector, [point.frequency or 0.0, point.parameters[name]])
        for point in (hopf, *(end for end in branch.points if end.kind == Kind.HOPF))
    )
    floor = np.append(ZERO_STATE * np.full(len(place) - 1, np.abs(place[:-2]).max()), ZERO_STATE * (high - low))
    return any((np.abs(end - place) <= SAME_POINT * np.abs(place) + floor).all() for end in ends)
