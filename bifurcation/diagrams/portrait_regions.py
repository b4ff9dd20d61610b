"""The pieces into which a portrait's curves cut its rectangle, and what the slices find stable in each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifurcation.diagrams.portrait_box import CELLS, Box, Line, bounding_steps, cell_of
from bifurcation.diagrams.portrait_slices import Slice, Stable
from bifurcation.figures.smoothing import smoothed
from continuation.arrays import Array

UNKNOWN = -1  # the code of a cell that a curve runs through, or that no slice has seen
_GAP = 2  # cells; a curve that ends this near another is taken to meet it
_CLEAR = 1.5  # cells; a sample nearer to a curve may lie on its other side
_LEAST_AREA = 2e-4  # of the rectangle; no slice is spent on a smaller piece
_STRAY = 4  # cells; fewer that disagree with their slice are put down to the drawn curve's error


class Sample(NamedTuple):
    cell: tuple[int, int]
    equilibria: Stable
    cycles: Stable


class Piece(NamedTuple):
    """`centre` is its cell that lies furthest from any curve. `runs` holds its samples, for each slice that has any."""

    cells: Array
    centre: tuple[int, int]
    runs: list[list[Sample]]

    @property
    def matters(self) -> bool:
        return bool(self.cells.mean() > _LEAST_AREA)

    def verdict(self) -> tuple[Stable, Stable]:
        """A slice can miss a cycle, but invents none."""
        usual = [Counter(sample[1:] for sample in run).most_common(1)[0][0] for run in self.runs]
        equilibria = Counter(sample.equilibria for run in self.runs for sample in run).most_common(1)[0][0]
        return equilibria, max((cycles for _, cycles in usual), key=len)

    def dissent(self) -> Sample | None:
        """A sample at which the verdict does not hold, though no curve lies between."""
        equilibria = self.verdict()[0]
        for run in self.runs:
            cycles = Counter(sample.cycles for sample in run).most_common(1)[0][0]
            odd = [sample for sample in run if sample[1:] != (equilibria, cycles)]
            if len(odd) > _STRAY:
                return odd[len(odd) // 2]
        return None


def walls(box: Box, curves: Sequence[Line]) -> Array:
    """The cells that a curve runs through, where what is stable can change across it."""
    crossed = np.zeros((CELLS, CELLS), dtype=bool)
    for curve in curves:
        bounding, (rows, numbers) = bounding_steps(curve), smoothed(box.place(curve))
        lengths = np.append(0.0, np.cumsum(np.abs(np.diff(rows, axis=0)).max(axis=1)))
        fine = np.linspace(0, lengths[-1], int(4 * CELLS * lengths[-1]) + 2)
        steps = np.minimum(np.interp(fine, lengths, numbers).astype(int), len(bounding) - 1)
        cells = cell_of(np.array([np.interp(fine, lengths, column) for column in rows.T]))
        crossed[*cells[:, bounding[steps]]] = True
        for i, j in cell_of(rows[[0, -1]])[bounding[[0, -1]]]:
            crossed[max(i - _GAP, 0) : i + _GAP + 1, max(j - _GAP, 0) : j + _GAP + 1] = True
    return crossed


def pieces(box: Box, curves: Sequence[Line], slices: Sequence[Slice]) -> list[Piece]:
    """The largest first. Slivers in which no cell is clear of the curves are left out."""
    from scipy import ndimage

    free = ~walls(box, curves)
    labels = ndimage.label(free)[0]
    clearance = ndimage.distance_transform_edt(free) if not free.all() else np.full(free.shape, float(CELLS))
    runs: dict[int, list[list[Sample]]] = {label: [] for label in np.unique(labels[clearance > _CLEAR]).tolist()}
    for line in slices:
        samples: dict[int, list[Sample]] = {}
        for k, stable in enumerate(zip(*line.stable(), strict=True)):
            cell = (line.cell, k) if line.held == box.names[0] else (k, line.cell)
            if clearance[cell] > _CLEAR:
                samples.setdefault(int(labels[cell]), []).append(Sample(cell, *stable))
        for label, run in samples.items():
            runs[label].append(run)
    inward = np.minimum(np.arange(CELLS), np.arange(CELLS)[::-1]) + 2.0
    depth, found = np.minimum(clearance, np.minimum.outer(inward, inward)), []
    for label, seen in runs.items():
        cells = labels == label
        found.append(Piece(cells, divmod(int((depth * cells).argmax()), CELLS), seen))
    return sorted(found, key=lambda piece: -piece.cells.sum())


def shading(found: Sequence[Piece]) -> tuple[tuple[Stable, ...], Array]:
    """The distinct regions, and each cell's place among them. An uneven piece goes by its nearest samples."""
    from scipy.spatial import KDTree

    codes: dict[Stable, int] = {}
    cells = np.full((CELLS, CELLS), UNKNOWN, dtype=np.int16)
    for piece in (piece for piece in found if piece.runs):
        if piece.dissent() is None:
            cells[piece.cells] = codes.setdefault(sum(piece.verdict(), ()), len(codes))
        else:
            samples = [sample for run in piece.runs for sample in run]
            kinds = np.array([codes.setdefault(sample.equilibria + sample.cycles, len(codes)) for sample in samples])
            cells[piece.cells] = kinds[KDTree([sample.cell for sample in samples]).query(np.argwhere(piece.cells))[1]]
    return tuple(codes), cells
