"""The exact boundaries of a stability map, continued from the places where its grid changes."""

from __future__ import annotations

import numpy as np

from bifurcation.diagrams.atlas import passes_through
from bifurcation.errors import BifurcationError
from bifurcation.figures.smoothing import smoothed
from bifurcation.maps.grid import Grid, Status
from bifurcation.model.model import moved
from bifurcation.model.vary import Vary
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch
from bifurcation.steady.continuation import curve_path, equilibrium_path
from bifurcation.steady.equilibria import Start, equilibrium
from bifurcation.steady.paths import steady_branch
from bifurcation.steady.points import SpecialPoint
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from continuation.arrays import Array
from continuation.tolerances import TINY

_MOST_ATTEMPTS = 150


@numerical
def trace_boundaries(grid: Grid, codes: Array, start: Start) -> tuple[list[Branch], list[str]]:
    """The curves, and notes on what they leave unexplained."""
    vary = Vary({name: (float(axis.min()), float(axis.max())) for name, axis in grid.axes.items()})
    curves: list[Branch] = []
    edges, notes, unexplained = _changes(codes), [], 0
    for _ in range(_MOST_ATTEMPTS):
        if not len(edges):
            break
        edge, edges = edges[len(edges) // 2], np.delete(edges, len(edges) // 2, axis=0)
        try:
            points = _points_on(grid, start, edge)
            for point in points:
                if not any(passes_through(curve, point) for curve in curves):
                    curves.append(steady_branch(curve_path(point, vary)))
                    edges = edges[_distances(edges.mean(axis=1), _in_cells(grid, curves[-1])) > 0.75]
            unexplained += not points
        except BifurcationError:
            unexplained += 1
    if unexplained + len(edges):
        notes.append(
            f"{unexplained + len(edges)} changes between cells lie on no traced boundary; "
            "there a state may turn negative with no bifurcation"
        )
    return curves, notes + [note for curve in curves for note in curve.notes]


def _changes(codes: Array) -> Array:
    """Pairs of neighbouring cells of different status, the one that has an equilibrium first."""
    pairs = []
    for step in np.eye(2, dtype=int):
        first, second = codes[: len(codes) - step[0], : codes.shape[1] - step[1]], codes[step[0] :, step[1] :]
        cells = np.argwhere((first != second) & (first != Status.FAILED) & (second != Status.FAILED))
        pair = np.stack([cells, cells + step], axis=1)
        pairs.append(np.where((codes[tuple(cells.T)] == Status.INFEASIBLE)[:, None, None], pair[:, ::-1], pair))
    return np.concatenate(pairs)


def _points_on(grid: Grid, start: Start, edge: Array) -> list[SpecialPoint]:
    """The bifurcations between two cells."""
    here, there = (
        {name: float(axis[i]) for (name, axis), i in zip(grid.axes.items(), cell, strict=True)} for cell in edge
    )
    name = list(grid.axes)[int(edge[0, 0] == edge[1, 0])]
    eq = equilibrium(moved(grid.model, here), start)
    u, (low, high) = np.append(eq.vector, here[name]), sorted((here[name], there[name]))
    axis, margin = grid.axes[name], 0.01 * (high - low)  # a boundary may run exactly through a cell
    span = max(low - margin, axis.min()), min(high + margin, axis.max())
    return list(steady_branch(equilibrium_path(EquilibriumSystem(eq.model, Vary({name: span}), u), u)).points)


def _in_cells(grid: Grid, curve: Branch) -> Array:
    """The curve as a fine polygon, in cell numbers."""
    fine = smoothed(np.column_stack([curve[name] for name in grid.axes]))[0]
    return np.column_stack(
        [np.interp(row, np.sort(axis), np.argsort(axis)) for row, axis in zip(fine.T, grid.axes.values(), strict=True)]
    )


def _distances(points: Array, polygon: Array) -> Array:
    nearest = np.full(len(points), np.inf)
    for start, along in zip(polygon, np.diff(polygon, axis=0), strict=False):
        share = np.clip((points - start) @ along / (along @ along + TINY), 0, 1)
        nearest = np.minimum(nearest, np.linalg.norm(points - start - share[:, None] * along, axis=1))
    return nearest
