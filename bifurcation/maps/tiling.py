"""The tiles of a grid, and the cells of a tile.

A tile depends on nothing but its own cells, so it is the same on any worker.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise, product

import numpy as np

from bifurcation.maps.grid import cell_parameters
from bifurcation.model.compiled import share_laws
from bifurcation.model.model import Model, moved
from bifurcation.model.resolution import Sample, resolved
from bifurcation.steady.search import Search
from continuation.arrays import Array

Tile = tuple[slice, ...]
SEARCH_EVERY_CELL = 150  # in a tile this small, neighbours may be far apart


def split(shape: tuple[int, ...]) -> list[Tile]:
    """Tiles that depend on the grid alone: enough to share out, and few enough to keep their overhead small."""
    cells = float(np.prod(shape, dtype=float))
    counts = np.ones(len(shape), dtype=int)
    while cells / counts.prod() > np.clip(cells / 16, 1000, 16384):
        counts[np.argmax(np.array(shape) / counts)] += 1
    edges = [
        np.linspace(0, size, count + 1).round().astype(int).tolist() for size, count in zip(shape, counts, strict=True)
    ]
    return list(product(*([slice(a, b) for a, b in pairwise(e)] for e in edges)))


def winding(shape: tuple[int, ...]) -> Array:
    """All cells, in an order that steps only to neighbours."""
    order = np.arange(shape[-1])
    for size in shape[-2::-1]:
        order = np.concatenate([k * len(order) + order[:: -1 if k % 2 else 1] for k in range(size)])
    return order


def seed_cells(shape: tuple[int, ...]) -> Array:
    """Those that get a whole search: corners, middles of edges and the centre, or in a small tile all."""
    small = np.prod(shape) <= SEARCH_EVERY_CELL
    lattice = [np.arange(size) if small else np.unique([size // 2, 0, size - 1]) for size in shape]
    return np.ravel_multi_index(np.ix_(*lattice), shape).ravel()


def open_tile(
    model: Model, axes: Mapping[str, Array], r0_by: str | None, tile: Tile
) -> tuple[Search, Array, tuple[int, ...]]:
    """A search whose starts and scales come from the middle of the tile, its cells' parameters, and its shape."""
    own = {name: values[part] for (name, values), part in zip(axes.items(), tile, strict=True)}
    parameters = cell_parameters(model, own, r0_by)
    cells = np.column_stack([values.ravel() for values in parameters.values()])
    search, middle = Search(model, list(parameters)), np.median(cells, axis=0)
    return search_at(search, middle) if np.isfinite(middle).all() else search, cells, tuple(map(len, own.values()))


def search_at(search: Search, cell: Array) -> Search:
    """A fresh search at other values of the free parameters."""
    model = moved(search.model, dict(zip(search.free, cell, strict=True)))
    share_laws(search.model, model, search.free)
    return Search(model, search.free)


def resolved_on(model: Model, axes: Mapping[str, Array], r0_by: str | None) -> tuple[Model, list[str]]:
    """`model` with enough nodes in its integrals for the equilibria in the corners of a grid; or a note."""

    def corners(variant: Model) -> Iterator[Sample]:
        ends = {name: np.array([values.min(), values.max()]) for name, values in axes.items()}
        search, cells, _ = open_tile(variant, ends, r0_by, (slice(None),) * len(axes))
        for cell in cells[np.isfinite(cells).all(axis=1)]:
            yield from ((dict(zip(search.free, cell, strict=True)), x) for x in search_at(search, cell).everything())

    return resolved(model, lambda variant: variant, corners)
