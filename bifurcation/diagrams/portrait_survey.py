"""The search behind a portrait: slices seed curves, curves cut out pieces, and pieces in doubt get further slices."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.homoclinic.long_cycles import same_period
from bifurcation.cycles.search import find_cycle
from bifurcation.diagrams.portrait_box import CELLS, Box
from bifurcation.diagrams.portrait_curves import FAILURES, Curves, PortraitNote
from bifurcation.diagrams.portrait_regions import Piece, pieces
from bifurcation.diagrams.portrait_slices import Slice, name_of
from bifurcation.errors import BifurcationError
from bifurcation.language.names import Names
from bifurcation.model.model import Model, moved
from bifurcation.model.vary import Vary
from bifurcation.results.tables import assignments
from bifurcation.steady.equilibria import equilibria
from continuation.arrays import Array

# Of the first slices each way: two across, off the round values where bifurcations like to sit, and the edges.
FIRST_CELLS = (round(0.363 * CELLS), round(0.688 * CELLS), 0, CELLS - 1)
MOST_SLICES = 24
MOST_CYCLES = 3000  # on all slices; a portrait with chaos in it has no end of them
Cell = tuple[int, int]


class Survey:
    def __init__(self, model: Model, vary: Vary, cycles: bool) -> None:
        self.model, self.box, self.cycles = model, Box(vary), cycles and not model.structure.discrete
        self.curves = Curves(vary, self.cycles)
        self.slices: list[Slice] = []
        self.pieces: list[Piece] = []
        self.edges: list[Names[Array]] = []
        self._traced: list[Cycle] = []
        self._offered: dict[Slice, int] = {}
        self._doubted: list[Cell] = []
        self._visited: list[Cell] = []

    def run(self, advance: Callable[[], None]) -> None:
        """`advance` is called after each of the first slices, and at the end."""
        for cell in FIRST_CELLS:
            for axis in (1, 0):
                self._slice(axis, cell)
                self._offer()
                advance()
        while True:
            self._settle()
            self._trace_edges()
            self.pieces = pieces(self.box, [*self.curves.curves, *self.edges], self.slices)
            if not any(self._look_into(piece) for piece in self.pieces if piece.matters):
                break
        advance()

    def notes(self) -> list[str]:
        odd = [sample.cell for piece in self.pieces if piece.runs and (sample := piece.dissent())]
        odd += [
            cell
            for piece in self.pieces
            for cell in self._doubted
            if piece.cells[cell] and not self._agrees(piece, cell)
        ]
        uneven = [PortraitNote.UNEVEN.text(place=assignments(self._values(cell))) for cell in odd]
        cut_short = [PortraitNote.TOO_RICH.text(count=MOST_CYCLES)] * self._exhausted()
        return list(
            dict.fromkeys(
                [*cut_short, *self.curves.notes(), *uneven, *(note for s in self.slices for note in s.notes())]
            )
        )

    def _exhausted(self) -> bool:
        return sum(len(branch.cycles) for line in self.slices for branch in line.branches) > MOST_CYCLES

    def _values(self, cell: Cell) -> dict[str, float]:
        return {name: float(self.box.centres(name)[k]) for name, k in zip(self.box.names, cell, strict=True)}

    def _slice(self, axis: int, cell: int) -> Slice:
        held = self.box.names[axis]
        for known in self.slices:
            if (known.held, known.cell) == (held, cell):
                return known
        self.slices.append(Slice(self.model, self.box, held, (cell + 0.5) / CELLS, self.cycles))
        return self.slices[-1]

    def _offer(self) -> bool:
        """Hand the slices' new points to the curves; were there any?"""
        fresh = [point for line in self.slices for point in line.points[self._offered.get(line, 0) :]]
        self._offered = {line: len(line.points) for line in self.slices}
        self.curves.add(fresh)
        return bool(fresh)

    def _settle(self) -> None:
        """Until neither the slices nor the curves learn more from each other."""
        self._offer()
        while self.cycles:
            for line in self.slices:
                if not self._exhausted():
                    line.complete(self.curves.curves, self.slices)
            if not self._offer():
                return

    def _trace_edges(self) -> None:
        """Where cycles end with no curve to show it. If one cannot be traced, the regions beside it will disagree."""
        for cycle in (cycle for line in self.slices for cycle in line.long_cycles()):
            if not any(cycle is known for known in self._traced) and not self.box.touches(self.edges, cycle.parameters):
                self._traced.append(cycle)
                with suppress(*FAILURES):
                    edge = same_period(cycle, self.curves.vary)
                    self.edges += [edge] * (len(self.box.place(edge)) > 1)

    def _look_into(self, piece: Piece) -> bool:
        """Add a slice if no slice has seen this piece, if they disagree, or if a fresh solve finds more."""
        if len(self.slices) >= MOST_SLICES or self._exhausted():
            return False
        if not piece.runs:
            return self._cut(piece.centre, piece)
        if (odd := piece.dissent()) is not None:
            return self._cut(self._least_known(piece), piece) or self._cut(odd.cell, piece)
        if any(piece.cells[cell] for cell in self._visited):
            return False
        self._visited.append(piece.centre)
        if not self._agrees(piece, piece.centre):
            self._doubted.append(piece.centre)
            return self._cut(piece.centre, piece)
        if self.cycles and not any(piece.verdict()) and (cycle := self._simulated(piece.centre)) is not None:
            self._slice(1, piece.centre[1]).add_cycles(cycle)
            return True
        return False

    def _cut(self, cell: Cell, piece: Piece) -> bool:
        """A new slice through `cell`, by preference along the piece's longer way."""
        count, lengths = len(self.slices), (piece.cells[cell[0]].sum(), piece.cells[:, cell[1]].sum())
        for axis in np.argsort(lengths)[::-1]:
            self._slice(int(axis), cell[axis])
            if len(self.slices) > count:
                return True
        return False

    def _least_known(self, piece: Piece) -> Cell:
        """The cell of the piece that is furthest from any slice."""
        gaps = [
            np.abs(np.arange(CELLS)[:, None] - [line.cell for line in self.slices if line.held == name]).min(axis=1)
            for name in self.box.names
        ]
        return divmod(int((np.minimum.outer(*gaps) * piece.cells).argmax()), CELLS)

    def _agrees(self, piece: Piece, cell: Cell) -> bool:
        """The second route: the stable equilibria that a search finds in this cell, with no continuation."""
        try:
            found = equilibria(moved(self.model, self._values(cell)))
        except BifurcationError:
            return True
        names = [name_of(eq.model, np.abs(eq.vector)) for eq in found if eq.stable]
        return not piece.runs or all(names.count(name) <= piece.verdict()[0].count(name) for name in names)

    def _simulated(self, cell: Cell) -> Cycle | None:
        """A stable cycle that no branch has led to."""
        try:
            cycle = find_cycle(moved(self.model, self._values(cell)))
        except BifurcationError:
            return None
        return cycle if cycle.stable and cycle.reliable else None
