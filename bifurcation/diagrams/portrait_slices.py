"""One-parameter diagrams across a portrait. They seed its curves, and say what is stable between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bifurcation.cycles.audit import same_cycle
from bifurcation.cycles.branches import cycle_branch
from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.homoclinic.start import cycle_beside
from bifurcation.cycles.homoclinic.system import LoopEnd
from bifurcation.cycles.systems.cycles import CycleEnd
from bifurcation.diagrams.diagram import diagram_of
from bifurcation.diagrams.forced import forced_diagram_of
from bifurcation.diagrams.portrait_box import CELLS, Box, cell_of
from bifurcation.diagrams.portrait_curves import FAILURES, NEAR, OF_CYCLES, PortraitNote
from bifurcation.errors import ConvergenceError
from bifurcation.figures import style
from bifurcation.model.model import Model, moved
from bifurcation.model.resolution import resolved
from bifurcation.model.vary import Vary
from bifurcation.results.tables import assignments
from bifurcation.steady.appearance import cycle_name, period_multiple
from bifurcation.steady.branch import Branch, telling_rows
from bifurcation.steady.points import Kind, SpecialPoint
from continuation.arrays import Array

MOST_TURNS = 4  # doublings are followed to cycles of this many turns; beyond, their curves all but coincide
_MOST_BRANCHES = 10  # of cycles on one slice, beside those of its Hopf points
_PROBES = 5  # searches for equilibria along one slice; the other slices search too
_ARRIVED = 1e-5  # of a side; a cycle this near the end of its branch stands for that end
_VISIBLE = 2 / CELLS  # of a side
_NARROWS = 4.7  # Feigenbaum's ratio of one window of a cascade to the next
_NAMED = 3  # more absent states than this are counted, not named
Stable = tuple[str, ...]  # the names of what is stable at one place, sorted


def name_of(model: Model, largest: Array, turns: int = 0) -> str:
    """Of an equilibrium, or of a cycle of so many `turns`, by the states that are absent from it."""
    states, positive = model.states, model.structure.positive
    watched = model.infected or [name for name, kept in zip(states, positive, strict=False) if kept]
    absent = [name for name in watched if largest[states.index(name)] == 0]
    solution = "fixed point" if model.structure.discrete else "equilibrium"
    solution = cycle_name(model, turns) if turns else solution
    if absent and not largest[: len(states)].any():
        return "extinction" if len(states) > len(model.infected) else "disease-free"
    if model.infected and len(absent) == len(watched):
        return "disease-free" + f" {solution}" * bool(turns)
    solution = "endemic" if model.infected and not turns else solution
    return solution + f" without {', '.join(absent) if len(absent) <= _NAMED else f'{len(absent)} states'}" * bool(
        absent
    )


class Slice:
    """The line on which `held` has this share of its side."""

    def __init__(self, model: Model, box: Box, held: str, share: float, cycles: bool) -> None:
        self.box, self.held, self.moving, self.value = box, held, box.other(held), float(box.value(held, share))
        self.cell, self.vary = int(cell_of(share)), Vary({self.moving: box.vary[self.moving]})
        self.branches: list[Branch] = []
        self.points: list[SpecialPoint] = []
        self._notes: list[str] = []
        self._followed = 0
        self._tried: list[Branch] = []
        try:
            self._explore(moved(model, {held: self.value}), cycles)
        except ConvergenceError:  # no solution on this line
            return

    def _explore(self, model: Model, cycles: bool) -> None:
        if model.forcing_period is not None:
            self.branches, _, self._notes, _ = forced_diagram_of(model, self.vary, MOST_TURNS)
            self.points = [point for branch in self.branches for point in self._visible(branch)]
            return
        found, notes = resolved(
            model, lambda m: diagram_of(m, self.vary, {}, cycles, _PROBES), lambda d: telling_rows(d.branches)
        )
        self.branches, self.points, self._notes = list(found.branches), list(found.points), [*notes, *found.notes]
        for branch in found.branches:
            self._switch(branch)

    def long_cycles(self) -> Iterator[Cycle]:
        """For each end at which the period grows with no ODE's homoclinic orbit, the shortest cycle that is there."""
        for branch in (branch for branch in self.branches if branch.cycles and branch.model.forcing_period is None):
            for end, order in ((0, 1), (-1, -1)):
                named = LoopEnd.HOMOCLINIC.among([branch.ends[end]]) and bool(branch.model.structure.delayed)
                if named or any(kind.among([branch.ends[end]]) for kind in (CycleEnd.MAX_PERIOD, CycleEnd.HOMOCLINIC)):
                    shares = self.box.share(self.moving, branch[self.moving][::order])
                    yield branch.cycles[::order][max(int(np.argmax(np.abs(shares - shares[0]) > _ARRIVED)) - 1, 0)]

    def notes(self) -> list[str]:
        """The first doubt, as a fault of a curve often shows on every line across it."""
        place = assignments({self.held: self.value})
        return [PortraitNote.ON_SLICE.text(place=place, note=note) for note in self._notes[:1]]

    def add_cycles(self, start: SpecialPoint | Cycle) -> None:
        """Follow a branch of cycles, and keep it unless it is a part of one that is known."""
        known = [branch for branch in self.branches if branch.cycles]
        self._followed += 1
        if self._followed > _MOST_BRANCHES:
            self._notes.append(f"the search stopped after {_MOST_BRANCHES} further branches of cycles")
            return
        try:
            branch = cycle_branch(start, self.vary, None)
        except FAILURES as error:
            self._notes.append(f"a branch of cycles is missing: {error}")
            return
        if not any(self._holds(other, branch) for other in known):
            self.branches = [*(other for other in self.branches if not self._holds(branch, other)), branch]
            self.points += self._visible(branch)
            self._notes += branch.notes
            self._switch(branch)

    def _holds(self, whole: Branch, part: Branch) -> bool:
        return bool(part.cycles) and self._has(whole, part.cycles[len(part) // 2])

    def _has(self, branch: Branch, cycle: Cycle) -> bool:
        try:
            found = branch.at(**{self.moving: cycle.parameters[self.moving]}) if branch.cycles else []
        except FAILURES:
            return False
        return any(same_cycle(cycle, other) for other in found)

    def _stable_widths(self, branch: Branch) -> list[float]:
        """For each special point, the share of the side over which the cycles beside it are stable."""
        shares, steps = self.box.share(self.moving, branch[self.moving]), branch.stable_steps()
        runs = [(start, stop) for start, stop in style.runs_of(steps) if steps[start]]
        return [
            max((np.ptp(shares[start : stop + 1]) for start, stop in runs if start <= row <= stop), default=0.0)
            for row in branch.point_rows
        ]

    def _visible(self, branch: Branch) -> list[SpecialPoint]:
        """The points whose curves are followed. Cycles of several turns have endless ones, in ever smaller windows."""
        least = _VISIBLE * (period_multiple(branch.cycles) > 1)
        return [
            point for point, width in zip(branch.points, self._stable_widths(branch), strict=True) if width >= least
        ]

    def _switch(self, branch: Branch) -> None:
        """At the doublings and branch points at which stable cycles end, if those that follow them can show."""
        for point, width in zip(branch.points, self._stable_widths(branch), strict=True):
            if point.cycle is not None and width > _NARROWS * _VISIBLE and not self._starts_at(point):
                doubles = point.kind == Kind.PERIOD_DOUBLING and period_multiple(branch.cycles) < MOST_TURNS
                if doubles or point.kind == Kind.CYCLE_BRANCH_POINT:
                    self.add_cycles(point)

    def _starts_at(self, point: SpecialPoint) -> bool:
        here = self.box.share(self.moving, point.parameters[self.moving])
        ends = [self.box.share(self.moving, b[self.moving][[0, -1]]) for b in self.branches if b.cycles]
        return bool(np.isclose(ends, here, rtol=0).any())

    def complete(self, curves: Sequence[Branch], others: Sequence[Slice]) -> None:
        """Add the cycles that no Hopf point on this line leads to, but that a curve or another line shows."""
        sources: list[Branch | Slice] = [*(c for c in curves if c.kind in OF_CYCLES and self._first_time(c)), *others]
        for source in sources:
            try:
                for cycle in self._across(source) if isinstance(source, Slice) else self._on(source):
                    self.add_cycles(cycle)
            except FAILURES as error:
                self._notes.append(f"a branch of cycles is missing: {error}")

    def _on(self, curve: Branch) -> Iterator[Cycle]:
        def unseen(share: float) -> bool:
            points = (point for branch in self.branches for point in branch.points if point.kind == curve.kind)
            seen = (self.box.share(self.moving, point.parameters[self.moving]) for point in points)
            return all(abs(share - other) > NEAR for other in seen)

        crossings = self.box.crossings(curve, self.held, self.value, bounding=True)
        if any(map(unseen, crossings)):
            for point in curve.at(**{self.held: self.value}):
                share = self.box.share(self.moving, point.parameters[self.moving])
                if unseen(share) and (np.abs(crossings - share) < NEAR).any():
                    yield point.cycle or cycle_beside(point.orbit, self.vary)

    def _across(self, other: Slice) -> Iterator[Cycle]:
        fresh = [b for b in other.branches if other.held != self.held and b.cycles and self._first_time(b)]
        if fresh and len(other.stable()[1][self.cell]) > len(self.stable()[1][other.cell]):
            for cycle in (cycle for branch in fresh for cycle in branch.at(**{self.held: self.value})):
                if cycle.stable and not any(self._has(known, cycle) for known in self.branches):
                    yield cycle

    def _first_time(self, source: Branch) -> bool:
        if any(source is known for known in self._tried):
            return False
        self._tried.append(source)
        return True

    def stable(self) -> tuple[list[Stable], list[Stable]]:
        """For each cell along the line, the stable equilibria; and the stable cycles."""
        found: list[list[list[str]]] = [[[] for _ in range(CELLS)] for _ in range(2)]
        centres = self.box.centres(self.moving)
        for branch in self.branches:
            values, vectors = branch[self.moving].copy(), np.abs(branch.vectors)
            # A homoclinic end lies a little beyond its row.
            values[branch.point_rows] = [point.parameters[self.moving] for point in branch.points]
            turns = period_multiple(branch.cycles) if branch.cycles else 0
            for step in np.flatnonzero(branch.stable_steps()):
                first, stop = np.searchsorted(centres, np.sort(values[step : step + 2]))
                name = name_of(branch.model, vectors[step : step + 2].max(axis=0), turns)
                for cell in found[bool(turns)][first:stop]:
                    cell.append(name)
        equilibria, cycles = ([tuple(sorted(cell)) for cell in cells] for cells in found)
        return equilibria, cycles
