"""Every equilibrium in every cell of a tile: searched for in a few cells, and carried from each to its neighbours."""

from __future__ import annotations

import numpy as np

from bifurcation.maps.tiling import search_at, seed_cells
from bifurcation.model.faces import faces_of
from bifurcation.steady.search import ENDEMIC_STARTS, Search
from continuation.arrays import Array
from continuation.rows import solve_rows
from continuation.steady import DAMPED, NEAR, PER_CAPITA, UNDEFINED
from continuation.tolerances import ABSENT

_MOST_IN_CELL = 24
_SPOT_CHECKS = 2  # fresh searches that must in a row find nothing new
_INVADER = 0.01  # of its size; where an absent state starts, to find the equilibrium that it leads to


class Census:
    """`states` has a row of equilibria for each cell, and NaN in the places that are not taken."""

    def __init__(self, search: Search, cells: Array, shape: tuple[int, ...]) -> None:
        self.search, self.cells, self.shape, self.sizes = search, cells, shape, search.sizes
        self.states = np.full((len(cells), 1, search.field.n), np.nan)
        self.counts, self._carried = np.zeros(len(cells), dtype=int), np.zeros(len(cells), dtype=int)
        self.undefined = np.ones(len(cells), dtype=bool)  # until some start has a value
        self._starts = {endemic: search.starts(ENDEMIC_STARTS, endemic) for endemic in (True, False)}
        everywhere = np.arange(len(cells))
        for x in search.everything():
            self._try(everywhere, np.tile(x, (len(cells), 1)), DAMPED)
        for turn in range(ENDEMIC_STARTS):
            self._try_starts(seed_cells(shape) if turn else everywhere, turn)
        self._spread()
        random, quiet = np.random.default_rng(0), 0
        while quiet < _SPOT_CHECKS:
            quiet = 0 if self._search_in(int(random.integers(len(cells)))) else quiet + 1
            self._spread()

    @property
    def failed(self) -> Array:
        """Where the model has no value, or a continuum of equilibria."""
        return self.undefined | (self.counts == _MOST_IN_CELL)

    def _search_in(self, cell: int) -> bool:
        """Whether a whole search finds anything new."""
        before = self.counts[cell]
        for x in () if self.undefined[cell] else search_at(self.search, self.cells[cell]).everything():
            self._try(np.array([cell]), x[None], NEAR)
        return bool(self.counts[cell] > before)

    def _try_starts(self, cells: Array, turn: int) -> None:
        """Another start in each of these cells: one for each combination of strains, and one anywhere."""
        picks = (7 * cells + turn) % ENDEMIC_STARTS
        for absent in faces_of(self.search.model):
            self._try(cells, np.where(absent, 0.0, self._starts[True][picks]), PER_CAPITA, absent)
        self._try(cells, self._starts[False][picks], DAMPED)

    def _spread(self) -> None:
        """Carry each new equilibrium to the neighbouring cells, and let whatever is absent in it invade."""
        watched, strides = self.search.task.infected, np.cumprod([1, *self.shape[:0:-1]])[::-1]
        while len(cells := np.flatnonzero(self._carried < self.counts)):
            states = self.states[cells, self._carried[cells]]
            self._carried[cells] += 1
            for stride, size in zip(strides, self.shape, strict=True):
                for side in (-1, 1):
                    inside = (place := cells // stride % size + side) == np.clip(place, 0, size - 1)
                    self._try(cells[inside] + side * stride, states[inside], NEAR)
            for absent in faces_of(self.search.model):
                entering = (states == 0) & watched & ~absent
                able = entering.any(axis=1) & ~states[:, absent].any(axis=1)
                self._try(cells[able], np.where(entering, _INVADER * self.sizes, states)[able], PER_CAPITA, absent)

    def _try(self, cells: Array, guesses: Array, method: int, absent: Array | None = None) -> None:
        """Keep what Newton's method finds in these cells, each named once."""
        field, values = self.search.field, self.cells[cells]
        task = self.search.task._replace(pinned=np.zeros(field.n, dtype=bool) if absent is None else absent)
        found, outcomes = solve_rows(task, field.slots, values, np.ascontiguousarray(guesses), method)
        self.undefined[cells] &= outcomes == UNDEFINED
        found[np.abs(found) < ABSENT * self.sizes] = 0.0
        known = self.search.coincide(self.states[cells], found[:, None], self.sizes).any(axis=1)
        new = ~np.isnan(found[:, 0]) & ~known & (self.counts[cells] < _MOST_IN_CELL)
        rates = field.linearise(field.inputs(found[new], found[new][:, field.code.sources], values[new], 0.0))[0]
        new[new] = np.isfinite(rates).all(axis=1)  # not so at 0/0
        cells = cells[new]
        if (self.counts[cells] == self.states.shape[1]).any():
            self.states = np.concatenate([self.states, np.full_like(self.states[:, :1], np.nan)], axis=1)
        self.states[cells, self.counts[cells]] = found[new]
        self.counts[cells] += 1
