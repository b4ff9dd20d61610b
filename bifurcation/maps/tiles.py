"""One tile of a stability map. A tile depends on nothing but its own cells, so it is the same on any worker."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from bifurcation.epidemic.reproduction import reproduction_numbers
from bifurcation.maps.grid import Status, cell_parameters
from bifurcation.model.compiled import share_laws
from bifurcation.model.model import Model, moved
from bifurcation.runtime import numerical
from bifurcation.steady.search import ENDEMIC_METHODS, GENERAL_METHODS, Search
from continuation import flood, steady
from continuation.arrays import Array
from delay.rightmost import rightmost_roots

Tile = tuple[slice, ...]
_SEARCH_EVERY_CELL = 150  # in a tile this small, neighbours may be far apart
_STARTS = 24
_RETRIES = 5
_ABOVE_THRESHOLD = 1e-9  # in R0; nearer to 1, the endemic state is too small to tell from none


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


@dataclass(frozen=True)
class MapJob:
    """`start` is "endemic", "disease_free", or the state to stay nearest to."""

    model: Model
    axes: Mapping[str, Array]
    start: str | Array
    r0_by: str | None

    @numerical
    def __call__(self, tile: Tile) -> tuple[Tile, dict[str, Array]]:
        axes = {name: values[part] for (name, values), part in zip(self.axes.items(), tile, strict=True)}
        parameters = cell_parameters(self.model, axes, self.r0_by)
        shape = tuple(map(len, axes.values()))
        cells = np.column_stack([values.ravel() for values in parameters.values()])
        search = self._search(list(parameters), cells)
        states, outcomes = self._states(search, cells, shape)
        codes = np.where(outcomes == steady.UNDEFINED, Status.FAILED, Status.INFEASIBLE).astype(np.int8)
        if isinstance(self.start, str) and self.start == "endemic" and self.model.new_infections:
            codes[self._overlooked(search, cells, states, outcomes)] = Status.FAILED
        order = _winding(shape)
        order = order[outcomes[order] == steady.CONVERGED]
        roots = np.full(len(cells), complex(np.nan, np.nan))
        roots[order], noise = rightmost_roots(search.field, cells[order], states[order])
        codes[order] = np.select(
            [np.isnan(roots[order]), roots[order].real < -noise], [Status.FAILED, Status.STABLE], Status.UNSTABLE
        )
        return tile, {
            "abscissa": roots.real.reshape(shape),
            "frequency": roots.imag.reshape(shape),
            "codes": codes.reshape(shape),
        }

    def _search(self, names: list[str], cells: Array) -> Search:
        """Starts and scales come from the middle of the tile."""
        middle = np.median(cells, axis=0)
        model = moved(self.model, dict(zip(names, middle, strict=True))) if np.isfinite(middle).all() else self.model
        share_laws(self.model, model, names)
        return Search(model, names)

    def _states(self, search: Search, cells: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        task, nothing = search.task, np.empty(0)
        if not isinstance(self.start, str):
            starts = np.vstack([self.start, self.start, search.starts(_STARTS, False, self.start)])
            wanted = flood.Wanted(
                nothing, np.array(self.start), starts, np.append(steady.NEAR, np.resize(GENERAL_METHODS, _STARTS + 1))
            )
        elif self.start == "endemic":
            weights = search.infected * (np.arange(len(search.infected)) < len(self.model.states)) * 1.0
            wanted = flood.Wanted(weights, nothing, search.starts(_STARTS, True), ENDEMIC_METHODS)
        else:
            task, centre = search.problem(search.sizes, search.infected), np.where(search.infected, 0.0, search.centre)
            wanted = flood.Wanted(
                nothing, centre, np.tile(centre, (3, 1)), np.array([steady.NEAR, steady.DAMPED, steady.TRANSIENT])
            )
        lattice = [
            np.arange(size) if len(cells) <= _SEARCH_EVERY_CELL else np.unique([size // 2, 0, size - 1])
            for size in shape
        ]
        seeds = np.ravel_multi_index(np.ix_(*lattice), shape).ravel()
        return flood.fill(task, wanted, search.field.slots, cells, np.array(shape), seeds)

    def _overlooked(self, search: Search, cells: Array, states: Array, outcomes: Array) -> Array:
        """With R0 > 1 an endemic state is to be expected. Search again; the cells that still have none have failed."""
        empty = np.flatnonzero(outcomes == steady.DIVERGED)
        if search.disease_free is not None and not search.is_isolated(search.disease_free):
            return empty[:0]  # as in an SIR model with no births, where an outbreak simply ends
        if len(empty):
            empty = empty[
                reproduction_numbers(search.model, dict(zip(search.free, cells[empty].T, strict=True)))
                > 1 + _ABOVE_THRESHOLD
            ]
        failures = 0
        for cell in empty:
            x = Search(moved(self.model, dict(zip(search.free, cells[cell], strict=True))), search.free).endemic()
            if x is not None:
                states[cell], outcomes[cell] = x, steady.CONVERGED
            elif (failures := failures + 1) == _RETRIES:
                break
        return empty


def _winding(shape: tuple[int, ...]) -> Array:
    """All cells, in an order that steps only to neighbours."""
    order = np.arange(shape[-1])
    for size in shape[-2::-1]:
        order = np.concatenate([k * len(order) + order[:: -1 if k % 2 else 1] for k in range(size)])
    return order
