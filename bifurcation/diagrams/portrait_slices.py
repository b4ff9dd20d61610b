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
from bifurcation.model.model import Model, moved
from bifurcation.model.resolution import resolved
from bifurcation.model.vary import Vary
from bifurcation.results.tables import assignments
from bifurcation.steady.appearance import cycle_name, period_multiple
from bifurcation.steady.branch import Branch, telling_rows
from bifurcation.steady.points import Kind, SpecialPoint
from continuation.arrays import Array

MOST_TURNS = 4  # doublings are followed to cycles of this many turns; beyond, their curves all but coincide
_MOST_BRANCHES = 16  # of cycles, on one slice
_PROBES = 5  # searches for equilibria along one slice; the other slices search too
_ARRIVED = 1e-5  # of a side; a cycle this near the end of its branch stands for that end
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
        self._tried: list[Branch] = []
        try:
            self._explore(moved(model, {held: self.value}), cycles)
        except ConvergenceError:  # no solution on this line
            return

    def _explore(self, model: Model, cycles: bool) -> None:
        if model.forcing_period is not None:
            self.branches, self.points, self._notes, _ = forced_diagram_of(model, self.vary, MOST_TURNS)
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
        if len(known) >= _MOST_BRANCHES:
            return
        try:
            branch = cycle_branch(start, self.vary, None)
        except FAILURES as error:
            self._notes.append(f"a branch of cycles is missing: {error}")
            return
        if not any(self._holds(other, branch) for other in known):
            self.branches = [*(other for other in self.branches if not self._holds(branch, other)), branch]
            self.points += branch.points
            self._notes += branch.notes
            self._switch(branch)

    def _holds(self, whole: Branch, part: Branch) -> bool:
        if not part.cycles:
            return False
        middle = part.cycles[len(part) // 2]
        try:
            return any(same_cycle(middle, cycle) for cycle in whole.at(**{self.moving: middle.parameters[self.moving]}))
        except FAILURES:
            return False

    def _switch(self, branch: Branch) -> None:
        """At the doublings and branch points at which a stable cycle ends."""
        for point, row in zip(branch.points, branch.point_rows, strict=True):
            if point.cycle is None or not 0 < row < len(branch) - 1 or not branch.stable[row - 1 : row + 2].any():
                continue
            doubles = point.kind == Kind.PERIOD_DOUBLING and period_multiple(branch.cycles) < MOST_TURNS
            if (doubles or point.kind == Kind.CYCLE_BRANCH_POINT) and not self._starts_at(point):
                self.add_cycles(point)

    def _starts_at(self, point: SpecialPoint) -> bool:
        here = self.box.share(self.moving, point.parameters[self.moving])
        ends = [self.box.share(self.moving, b[self.moving][[0, -1]]) for b in self.branches if b.cycles]
        return bool(np.isclose(ends, here, rtol=0).any())

    def complete(self, curves: Sequence[Branch], others: Sequence[Slice]) -> None:
        """Add the cycles that no Hopf point on this line leads to, but that a curve or another line shows."""
        sources: list[Branch | Slice] = [*(c for c in curves if c.kind in OF_CYCLES), *others]
        for source in sources:
            try:
                for cycle in self._across(source) if isinstance(source, Slice) else self._on(source):
                    self.add_cycles(cycle)
            except FAILURES as error:
                self._notes.append(f"a branch of cycles is missing: {error}")

    def _on(self, curve: Branch) -> Iterator[Cycle]:
        def unseen(share: float) -> bool:
            seen = (self.box.share(self.moving, p.parameters[self.moving]) for p in self.points if p.kind == curve.kind)
            return all(abs(share - other) > NEAR for other in seen)

        if self._first_time(curve) and any(map(unseen, self.box.crossings(curve, self.held, self.value))):
            for point in curve.at(**{self.held: self.value}):
                if unseen(self.box.share(self.moving, point.parameters[self.moving])):
                    yield point.cycle or cycle_beside(point.orbit, self.vary)

    def _across(self, other: Slice) -> Iterator[Cycle]:
        for branch in other.branches if other.held != self.held else ():
            if branch.cycles and self._first_time(branch):
                theirs, ours = other.stable()[1][self.cell], self.stable()[1][other.cell]
                if len(theirs) > len(ours):
                    yield from (cycle for cycle in branch.at(**{self.held: self.value}) if cycle.stable)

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
