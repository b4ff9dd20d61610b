"""One tile of a stability map."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifurcation.epidemic.disease_free_rows import disease_free_states
from bifurcation.epidemic.reproduction import reproduction_numbers
from bifurcation.maps.census import Census
from bifurcation.maps.grid import Status
from bifurcation.maps.tiling import SEARCH_EVERY_CELL, Tile, open_tile, search_at, seed_cells, winding
from bifurcation.model.faces import faces_of
from bifurcation.model.model import Model
from bifurcation.runtime import numerical
from bifurcation.steady.search import ENDEMIC_METHODS, GENERAL_METHODS, Search
from continuation import flood, steady
from continuation.arrays import Array
from continuation.tolerances import SAME_POINT
from delay.rightmost import rightmost_roots

_STARTS = 24
_TILE_ANCHORS = 2  # a tile is a small part of the range, so its ends suffice
_RETRIES = 5
_ABOVE_THRESHOLD = 1e-9  # in R0; nearer to 1, the endemic state is too small to tell from none
_CELLS_PER_CHECK = 20_000  # a fresh search costs as much as some five hundred cells
Filled = tuple[Array, Array]  # the state in each cell, and the outcome of Newton's method


@dataclass(frozen=True)
class MapJob:
    """`start` is "endemic", "disease_free", or the state to stay nearest to."""

    model: Model
    axes: Mapping[str, Array]
    start: str | Array
    r0_by: str | None

    @numerical
    def __call__(self, tile: Tile) -> tuple[Tile, dict[str, Array]]:
        search, cells, shape = open_tile(self.model, self.axes, self.r0_by, tile)
        if not isinstance(self.start, str):
            states, outcomes = _nearest(search, cells, shape, self.start)
        elif self.start == "endemic":
            states, outcomes = _endemic(search, cells, shape, [part.start for part in tile])
        else:
            states, outcomes = _disease_free(search, cells, shape)
        codes = np.where(outcomes == steady.UNDEFINED, Status.FAILED, Status.INFEASIBLE).astype(np.int8)
        if isinstance(self.start, str) and self.start == "endemic" and self.model.new_infections:
            codes[self._overlooked(search, cells, states, outcomes)] = Status.FAILED
        order = winding(shape)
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

    def _overlooked(self, search: Search, cells: Array, states: Array, outcomes: Array) -> Array:
        """With R0 > 1 an endemic state is to be expected. Search again; the cells that still have none have failed."""
        empty = np.flatnonzero(outcomes == steady.DIVERGED)
        if search.disease_free is not None and not search.is_isolated(search.disease_free):
            return empty[:0]  # as in an SIR model with no births, where an outbreak simply ends
        if len(empty):
            values = dict(zip(search.free, cells[empty].T, strict=True))
            empty = empty[reproduction_numbers(search.model, values, _TILE_ANCHORS) > 1 + _ABOVE_THRESHOLD]
        failed, failures = np.ones(len(empty), dtype=bool), 0
        for k, cell in enumerate(empty):
            fresh = search_at(search, cells[cell])
            if fresh.disease_free is not None and not fresh.is_isolated(fresh.disease_free):
                failed[k] = False
            elif (x := fresh.endemic()) is not None:
                states[cell], outcomes[cell] = x, steady.CONVERGED
            elif (failures := failures + 1) == _RETRIES:
                break
        return empty[failed]


def _flooded(
    search: Search, task: steady.Problem, wanted: flood.Wanted, cells: Array, shape: tuple[int, ...]
) -> Filled:
    return flood.fill(task, wanted, search.field.slots, cells, np.array(shape), seed_cells(shape))


def _nearest(search: Search, cells: Array, shape: tuple[int, ...], x: Array) -> Filled:
    starts = np.vstack([x, x, search.starts(_STARTS, False, x)])
    methods = np.append(steady.NEAR, np.resize(GENERAL_METHODS, _STARTS + 1))
    return _flooded(search, search.task, flood.Wanted(np.empty(0), np.array(x), starts, methods), cells, shape)


def _disease_free(search: Search, cells: Array, shape: tuple[int, ...]) -> Filled:
    """The one that R0 refers to; or where none is stable without infection, the nearest to that in the middle."""
    task, centre = search.problem(search.sizes, search.infected), np.where(search.infected, 0.0, search.centre)
    methods = np.array([steady.NEAR, steady.DAMPED, steady.TRANSIENT])
    states, outcomes = _flooded(
        search, task, flood.Wanted(np.empty(0), centre, np.tile(centre, (3, 1)), methods), cells, shape
    )
    if not search.is_linear:
        chosen = disease_free_states(search.model, search.free, cells)
        exists = ~np.isnan(chosen[:, 0])
        states[exists], outcomes[exists] = chosen[exists], steady.CONVERGED
    return states, outcomes


def _endemic(search: Search, cells: Array, shape: tuple[int, ...], corner: list[int]) -> Filled:
    """The state with the most infected. With one strain it is carried from cell to cell; with several, or if a fresh
    solve disagrees, it is chosen from all equilibria."""
    weights = search.infected * (np.arange(search.field.n) < len(search.model.states)) * 1.0
    if len(faces_of(search.model)) == 1:
        wanted = flood.Wanted(weights, np.empty(0), search.starts(_STARTS, True), ENDEMIC_METHODS)
        states, outcomes = _flooded(search, search.task, wanted, cells, shape)
        burdens = np.where(outcomes == steady.CONVERGED, states @ weights, 0.0)
        if _agrees_afresh(search, cells, burdens, corner):
            return states, outcomes
    census = Census(search, cells, shape)
    burdens = np.nan_to_num(census.states @ weights)
    outcomes = np.select(
        [census.failed, burdens.max(axis=1) > 0], [steady.UNDEFINED, steady.CONVERGED], steady.DIVERGED
    )
    return census.states[np.arange(len(cells)), burdens.argmax(axis=1)], outcomes


def _agrees_afresh(search: Search, cells: Array, burdens: Array, corner: list[int]) -> bool:
    """Whether a fresh search in a seeded cell finds no more infected. Only some tiles check."""
    random = np.random.default_rng(corner)
    cell = int(random.integers(len(cells)))
    due = not any(corner) or random.random() < len(cells) / _CELLS_PER_CHECK
    if not due or len(cells) <= SEARCH_EVERY_CELL or not np.isfinite(cells[cell]).all():
        return True
    fresh = search_at(search, cells[cell])
    return max(map(fresh.burden, fresh.endemic_states()), default=0.0) <= burdens[cell] * (1 + SAME_POINT)
