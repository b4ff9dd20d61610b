"""Maps, surfaces and portraits as coloured cells."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from bifurcation.explorer.branches import layers_of
from bifurcation.explorer.cells import cell_details
from bifurcation.explorer.columns import Json, encoded, is_text, lattice, numbers, typed
from bifurcation.language.names import Names
from bifurcation.maps.grid import Grid
from bifurcation.maps.regimes import RegimeMap
from bifurcation.maps.stability import StabilityMap
from continuation.arrays import Array

_MOST_CELLS = 160_000
_CRITICAL = {"abscissa": 0.0, "R0": 1.0, "reproduction_number": 1.0}


def thinned(grid: Grid) -> Grid:
    """With no more cells than a page can hold. Only those are read from a store."""
    shape = tuple(map(len, grid.axes.values()))
    if math.prod(shape) <= _MOST_CELLS:
        return grid
    picks = lattice(grid.axes, _MOST_CELLS)
    changes: dict[str, Any] = {
        "axes": Names({name: grid.axes[name][p] for name, p in zip(grid.axes, picks, strict=True)})
    }
    for field in fields(grid):
        array = getattr(grid, field.name)
        if getattr(array, "shape", ())[: len(shape)] == shape:
            changes[field.name] = array[np.ix_(*picks, *map(np.arange, array.shape[len(shape) :]))]
    return replace(grid, **changes)


def grid_view(grid: Grid) -> Json:
    shape = tuple(map(len, grid.axes.values()))
    columns = typed(grid.table())
    details = cell_details(grid) if isinstance(grid, StabilityMap | RegimeMap) else []
    if len(shape) > 1:
        arrays = {name: column.reshape(shape) for name, column in list(columns.items())[len(shape) :]}
        return cells_view(grid.axes, arrays, getattr(grid, "boundaries", ()), details)
    x, *names = columns
    order = np.argsort(columns[x])
    rows = np.argsort(order).tolist()
    layer = {
        "columns": encoded({name: column[order] for name, column in columns.items()}),
        "details": [
            d | {"place": [rows[k]], "facts": [f"{x} = {columns[x][k]:.8g}", *d["facts"]]}
            for d in details
            for k in d["place"]
        ],
        "style": "lines+markers",
    }
    return {
        "layers": [layer],
        "x": x,
        "y": next(name for name in names if not is_text(columns[name])),
        "always": names[:4],
    }


def cells_view(axes: Mapping[str, Array], arrays: Mapping[str, Array], curves: Any, details: list[Json]) -> Json:
    """The page wants rising axes."""
    orders = [np.argsort(values, kind="stable") for values in axes.values()]
    ranks = [np.argsort(order).tolist() for order in orders]
    quantities = []
    for name, array in arrays.items():
        cells = array[np.ix_(*orders)].ravel()
        if is_text(cells):
            labels, codes = np.unique(cells, return_inverse=True)
            quantities.append({"name": name, "values": codes.tolist(), "labels": labels.tolist()})
        else:
            quantities.append({"name": name, "values": numbers(cells, 7), "critical": _CRITICAL.get(name)})
    return {
        "axes": [(name, numbers(values[order])) for (name, values), order in zip(axes.items(), orders, strict=True)],
        "log": [name for name, values in axes.items() if _is_geometric(np.sort(values))],
        "quantities": quantities,
        "layers": layers_of(curves),
        "details": [d | {"place": [rank[k] for rank, k in zip(ranks, d["place"], strict=True)]} for d in details],
    }


def _is_geometric(values: Array) -> bool:
    return bool(0 < 10 * values[0] < values[-1] and 3 * values[(len(values) - 1) // 2] < values[-1] and len(values) > 2)
