"""One tile of a stability map. A tile depends on nothing but its own cells, so it is the same on any worker."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from bifurcation.analysis.arguments import numerical
from bifurcation.analysis.reproduction import reproduction_numbers
from bifurcation.analysis.search import ENDEMIC_METHODS, GENERAL_METHODS, Search
from bifurcation.errors import BifurcationError, ModelError
from bifurcation.maps.surfaces import cell_parameters
from bifurcation.model.model import Model
from bifurcation.results.grids import Status
from bifurcation.systems.steady import ROOT_NOISE, without_artificial
from continuation import flood, steady
from continuation.arrays import Array
from delay import rightmost
from delay.characteristic import Characteristic
from delay.roots import leading_roots

Tile = tuple[slice, ...]
_SEARCH_EVERY_CELL = 150  # in a tile this small, neighbours may be far apart
_STARTS = 24
_TRACKED_ROOTS = 5
_MOST_TRACKED_STATES = 30  # beyond this, LAPACK's overhead no longer matters, and a determinant may overflow
_RETRIES = 5


def split(shape: tuple[int, ...]) -> list[Tile]:
    """Tiles that depend on the grid alone: enough to share out, and few enough to keep their overhead small."""
    cells = float(np.prod(shape, dtype=float))
    counts = np.ones(len(shape), dtype=int)
    while cells / counts.prod() > np.clip(cells / 16, 1000, 16384):
        counts[np.argmax(np.array(shape) / counts)] += 1
    edges = [
        np.linspace(0, size, count + 1).round().astype(int).tolist() for size, count in zip(shape, counts, strict=True)
    ]
    return list(product(*([slice(a, b) for a, b in zip(e, e[1:], strict=False)] for e in edges)))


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
        roots[order], noise = _rightmost(search, cells[order], states[order])
        codes[order] = np.select(
            [np.isnan(roots[order]), roots[order].real < -noise], [Status.FAILED, Status.STABLE], Status.UNSTABLE
        )
        return tile, {
            "abscissa": roots.real.reshape(shape),
            "frequency": roots.imag.reshape(shape),
            "codes": codes.reshape(shape),
        }

    def _search(self, names: list[str], cells: Array) -> Search:
        """Starts and scales come from the middle of the tile, if the model is defined there."""
        middle = np.median(cells, axis=0)
        try:
            return Search(
                self.model._at(dict(zip(names, middle, strict=True))) if np.isfinite(middle).all() else self.model,
                names,
            )
        except ModelError:
            return Search(self.model, names)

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
        return flood.fill(task, wanted, _slots(search), cells, np.array(shape), seeds)

    def _overlooked(self, search: Search, cells: Array, states: Array, outcomes: Array) -> Array:
        """With R0 > 1 an endemic state is to be expected. Search again; the cells that still have none have failed."""
        empty = np.flatnonzero(outcomes == steady.DIVERGED)
        if search.disease_free is not None and not search.is_isolated(search.disease_free):
            return empty[:0]  # as in an SIR model with no births, where an outbreak simply ends
        if len(empty):
            empty = empty[
                reproduction_numbers(search.model, dict(zip(search.free, cells[empty].T, strict=True))) > 1 + 1e-9
            ]
        failures = 0
        for cell in empty:
            x = Search(self.model._at(dict(zip(search.free, cells[cell], strict=True))), search.free).endemic()
            if x is not None:
                states[cell], outcomes[cell] = x, steady.CONVERGED
            elif (failures := failures + 1) == _RETRIES:
                break
        return empty


def _slots(search: Search) -> Array:
    return search.field.n + search.field.delayed + search.field.free


def _winding(shape: tuple[int, ...]) -> Array:
    """All cells, in an order that steps only to neighbours."""
    order = np.arange(shape[-1])
    for size in shape[-2::-1]:
        order = np.concatenate([k * len(order) + order[:: -1 if k % 2 else 1] for k in range(size)])
    return order


def _rightmost(search: Search, cells: Array, states: Array) -> tuple[Array, float]:
    """The rightmost root in each cell, NaN where that fails; and the size of a real part that counts as zero."""
    from scipy.linalg import matrix_balance

    field, found, fastest = search.field, np.full(len(cells), complex(np.nan, np.nan)), np.inf
    sweep = rightmost.sweep_delayed if field.delayed else rightmost.sweep_ordinary
    cell = 0
    while cell < len(cells):
        point = np.concatenate([states[cell], cells[cell]])
        system, cell = Characteristic.of(field, *field.linearise_steady(point)), cell + 1
        try:
            roots = leading_roots(system, 1 + len(field.artificial) + 2 * bool(field.delayed))
        except BifurcationError:
            continue
        genuine = without_artificial(roots, field)
        found[cell - 1] = complex(genuine[0].real, abs(genuine[0].imag)) if len(genuine) else -np.inf
        fastest = min(fastest, max(np.abs(roots).max(), np.abs(system.current.diagonal()).max()))
        if field.n > _MOST_TRACKED_STATES or not len(genuine):
            continue
        if field.delayed:
            roots = np.resize(genuine[genuine.imag >= 0], _TRACKED_ROOTS)
        coupling = np.abs(system.current) + system.spread(np.abs(system.delayed))
        units = matrix_balance(coupling, permute=False, separate=True)[1][0]
        z = field.steady_inputs(point)
        cell = sweep(field.code, z, _slots(search), cells, states, units, system, field.artificial, roots, cell, found)
    return found, ROOT_NOISE * fastest
