"""Every periodic response of a forced or pulsed model in a range of one parameter.

Responses are looked for at several values across the range. Each new one is followed, and so is every branch that
meets it in a doubling or a branch point.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from bifurcation.cycles.audit import distinct_points, same_cycle, same_point
from bifurcation.cycles.branches import cycle_branch
from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.subharmonics import responses
from bifurcation.cycles.systems.cycles import CycleEnd
from bifurcation.cycles.timing import forcing_of, require_cyclic, turns_of
from bifurcation.errors import BifurcationError, ConvergenceError, ModelError, quietly
from bifurcation.model.arguments import spread, whole_number
from bifurcation.model.compiled import with_totals
from bifurcation.model.model import Model, moved
from bifurcation.model.vary import Vary
from bifurcation.parallel import completed, progress_bar
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch
from bifurcation.steady.points import Kind, SpecialPoint
from continuation.arrays import Array
from continuation.outcomes import End

PROBES = 14
_INSIDE_END = 4e-3  # of the range; the end itself is often degenerate
SUBHARMONICS = 8  # the default for the most forcing periods that a response may last
_MOST_SUBHARMONICS = 64
_MOST_BRANCHES = 80


class Responses(NamedTuple):
    branches: list[Branch]  # the shortest period first
    points: list[SpecialPoint]
    notes: list[str]
    searched_at: Array


def forced_diagram_of(
    model: Model,
    vary: Vary,
    subharmonics: int = SUBHARMONICS,
    seed: int = 0,
    workers: int | None = 1,
    progress: bool | None = False,
) -> Responses:
    require_cyclic(model)
    most = whole_number("subharmonics", subharmonics, 1, _MOST_SUBHARMONICS)
    seed, model = whole_number("seed", seed, 0, 2**32 - 1), with_totals(model, None)
    if not model.initial and model.structure.positive.any():
        raise ModelError(f"{model.name} has no [initial], from which the search for its responses starts")
    # Off the round values, where bifurcations like to sit; the middle first, as the ends are often degenerate.
    inner = np.roll((np.arange(PROBES - 2) + 0.4713) / (PROBES - 2), -(PROBES // 2))
    values = spread(*vary.span, np.append(inner, [_INSIDE_END, 1 - _INSIDE_END]))
    variants = [moved(model, {vary.name: value}) for value in values]
    forcing_of(variants[0], vary, float(variants[0].numeric.period or 0.0))  # refuses a parameter that cannot vary
    found: dict[int, list[Cycle]] = {}
    atlas, job = _Atlas(vary, most), partial(_responses, most=most)
    with progress_bar("diagram", 2 * PROBES, progress) as advance:
        tiles = {k: (variant, seed * PROBES + k) for k, variant in enumerate(variants)}
        for number, cycles in completed(job, tiles, workers, None, threads=False):
            found[number] = cycles
            advance()
        for number in range(PROBES):
            for cycle in found[number]:
                atlas.include(cycle)
            advance()
    if not atlas.branches:
        raise ConvergenceError(f"no periodic response of {model.name} was found in the range")
    branches = sorted(atlas.branches, key=lambda branch: _order(branch.cycles[0]))
    points = distinct_points([point for branch in branches for point in branch.points], vary)
    points.sort(key=lambda point: point.parameters[vary.name])
    notes = dict.fromkeys(atlas.notes + [note for branch in branches for note in branch.notes])
    return Responses(branches, points, list(notes), np.sort(values))


@numerical
def _responses(tile: tuple[Model, int], most: int) -> list[Cycle]:
    return responses(tile[0], most, tile[1])


def _order(cycle: Cycle) -> int:
    return turns_of(cycle.model, cycle.period)


class _Atlas:
    """The branches so far."""

    def __init__(self, vary: Vary, most: int) -> None:
        self.vary, self.most = vary, most
        self.branches: list[Branch] = []
        self.notes: list[str] = []
        self._passed: list[SpecialPoint] = []  # the points that the branch on which they lie is known for
        self._left: list[SpecialPoint] = []  # and those whose other branch is known

    def include(self, cycle: Cycle) -> None:
        """Follow `cycle` unless it is known, and then all that meets its branch."""
        if any(same_cycle(cycle, known) for known in self._beside(cycle)):
            return
        waiting = self._follow(cycle)
        while waiting:
            point = waiting.pop(0)
            if point.cycle is not None and not self._among(point, self._passed):
                self._passed.append(point)
                waiting += self._follow(point.cycle)
            order = _order(point.cycle) * (2 if point.kind == Kind.PERIOD_DOUBLING else 1) if point.cycle else 0
            if order <= self.most and not self._among(point, self._left):
                self._left.append(point)
                waiting += self._follow(point)

    def _among(self, point: SpecialPoint, others: Sequence[SpecialPoint]) -> bool:
        return any(same_point(point, other, self.vary) for other in others)

    def _beside(self, cycle: Cycle) -> list[Cycle]:
        """The known cycles of the same order at the same parameter."""
        known: list[Cycle] = []
        for branch in self.branches:
            if _order(branch.cycles[0]) == _order(cycle):
                with quietly(), suppress(ConvergenceError):
                    known += branch.at(**{self.vary.name: cycle.parameters[self.vary.name]})
        return known

    def _follow(self, start: Cycle | SpecialPoint) -> list[SpecialPoint]:
        """Add the branch from `start`; give its points at which branches meet."""
        if len(self.branches) >= _MOST_BRANCHES:
            self.notes.append(f"the search stopped at {_MOST_BRANCHES} branches; ask for fewer subharmonics")
            return []
        try:
            branch = cycle_branch(start, self.vary, None)
        except BifurcationError as error:
            place = f"{self.vary.name} = {start.parameters[self.vary.name]:.8g}"
            self.notes.append(f"the responses that leave the period {start.period:.6g} at {place} are missing: {error}")
            return []
        self.branches.append(branch)
        meetings = []
        for row, point in zip(branch.point_rows, branch.points, strict=True):
            if point.kind in (Kind.PERIOD_DOUBLING, Kind.CYCLE_BRANCH_POINT):
                closing = row in (0, len(branch) - 1) and _closes(branch, 0 if row == 0 else -1)
                crossing = point.kind == Kind.CYCLE_BRANCH_POINT and self._among(point, self._passed)
                (self._left if closing or crossing else self._passed).append(point)
                meetings.append(point)
        return meetings


def _closes(branch: Branch, end: int) -> bool:
    """Whether this end is a point of another branch."""
    return CycleEnd.HALVED.among([branch.ends[end]]) or End.ZERO.among([branch.ends[end]])
