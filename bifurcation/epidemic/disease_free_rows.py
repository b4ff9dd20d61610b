"""The disease-free state at many parameter values, each the one that a search there would choose."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bifurcation.epidemic.disease_free import Choice, DiseaseFreeSearch
from bifurcation.language import graph
from bifurcation.language.graph import ZERO
from bifurcation.model.compiled import program_for, share_laws
from bifurcation.model.model import Model, moved
from continuation.arrays import Array
from continuation.rows import solve_rows
from continuation.steady import DAMPED, NEAR, TRANSIENT
from delay.roots import ROOT_NOISE

ANCHORS = 7  # rows that get a whole search, in each round
_ATTEMPTS = ((NEAR, 1.0), (DAMPED, 1.0), (TRANSIENT, 1.0), (DAMPED, 100.0))  # a method, and a factor on the guess


def disease_free_states(model: Model, free: Sequence[str], cells: Array, anchors: int = ANCHORS) -> Array:
    """A row of states for each row of `cells`, the values of `free`; NaN where there is none, or no stable one."""
    key = ("disease_free", tuple(free), anchors)
    if key not in model.numeric.cache:
        model.numeric.cache[key] = _Rows(model, free, anchors)
    return model.numeric.cache[key].states(np.ascontiguousarray(cells, dtype=float))


class _Rows:
    def __init__(self, model: Model, free: Sequence[str], anchors: int) -> None:
        self.anchors = anchors
        self.model, self.free, self.search = model, free, DiseaseFreeSearch(model, free)
        found = self.search.disease_free
        self.guess = found if found is not None else np.where(self.search.infected, 0.0, self.search.sizes)

    def states(self, cells: Array) -> Array:
        if self.search.is_linear and self.search.choice.isolated:
            states = np.full((len(cells), len(self.guess)), np.nan)
            for method, factor in _ATTEMPTS:
                if (open_rows := np.isnan(states[:, 0])).any():
                    states[open_rows] = self._solved(cells[open_rows], factor * self.guess, method)
            return states
        own = self.model.numeric.values[self.search.field.free]
        distinct, places = np.unique(
            np.where(self._felt() | (not self.search.choice.isolated), cells, own), axis=0, return_inverse=True
        )
        return self._chosen(distinct)[places.ravel()]

    def _felt(self) -> Array:
        """Which of the free parameters matter without infection."""
        infected, rates = self.search.infected, program_for(self.model, self.free).rates

        def healthy(leaf: graph.Node) -> graph.Node:
            return ZERO if leaf.data[0] in ("state", "delayed") and infected[leaf.data[1]] else leaf

        starts = [*self.model.structure.initial.values(), *self.model.structure.disease_free.values()]
        leaves = graph.inputs_of([*graph.substitute(rates, healthy), *starts])
        return np.isin(self.search.field.free, [leaf.data[1] for leaf in leaves if leaf.data[0] == "parameter"])

    def _chosen(self, cells: Array) -> Array:
        """Search at a few anchors. A row between two takes the stable state that both lead to, or else is left for
        the next round."""
        states, pending = np.full((len(cells), len(self.guess)), np.nan), np.arange(len(cells))
        pending = pending[np.isfinite(cells).all(axis=1)]
        while len(pending):
            anchors = pending[np.unique(np.linspace(0, len(pending) - 1, self.anchors).astype(int))]
            for anchor in anchors:
                choice = self._searched(cells[anchor])
                states[anchor] = choice.state if choice.stable and choice.state is not None else np.nan
            pending = np.setdiff1d(pending, anchors)
            after = np.searchsorted(anchors, pending)
            guesses = states[anchors[after - 1]], states[anchors[after]]
            first, second = (self._solved(cells[pending], guess, DAMPED) for guess in guesses)
            sizes = np.nan_to_num(np.abs(first)).max(axis=1, keepdims=True, initial=0.0)
            agreed = self.search.coincide(first, second, sizes) & self.search.choice.isolated
            agreed[agreed] = self._no_root_grows(cells[pending[agreed]], first[agreed]) | bool(self.model.disease_free)
            states[pending[agreed]] = first[agreed]
            pending = pending[~agreed & ~(np.isnan(guesses[0][:, 0]) & np.isnan(guesses[1][:, 0]))]
        return states

    def _searched(self, cell: Array) -> Choice:
        if (cell == self.model.numeric.values[self.search.field.free]).all():
            return self.search.choice
        variant = moved(self.model, dict(zip(self.free, cell, strict=True)))
        share_laws(self.model, variant, self.free)
        return DiseaseFreeSearch(variant, self.free).choice

    def _solved(self, cells: Array, guesses: Array, method: int) -> Array:
        sizes = np.where(self.guess != 0, np.abs(self.guess), np.abs(self.guess).max() or 1.0)
        task, shape = self.search.problem(sizes, self.search.infected), (len(cells), len(sizes))
        return solve_rows(task, self.search.field.slots, cells, np.broadcast_to(guesses, shape).copy(), method)[0]

    def _no_root_grows(self, cells: Array, states: Array) -> Array:
        """Delays are left out, which tells the states apart, though it misses oscillations that they cause."""
        field, healthy = self.search.field, np.flatnonzero(~self.search.infected)
        jacobians = field.linearise(field.inputs(states, states[:, field.code.sources], cells, 0.0))[1]
        blocks = np.nan_to_num((jacobians[:, healthy] @ field.gather)[:, :, healthy], nan=1.0, posinf=1.0, neginf=1.0)
        roots = np.linalg.eigvals(blocks)
        growths = np.abs(1 + roots) - 1 if self.model.structure.discrete else roots.real
        return (growths <= ROOT_NOISE * np.abs(roots).max(axis=1, keepdims=True, initial=0.0)).all(axis=1)
