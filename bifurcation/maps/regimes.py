"""Who persists where: the stable equilibria in each cell of a grid, named by the states that are present in them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation import limits
from bifurcation.errors import BifurcationError, announce
from bifurcation.figures import style
from bifurcation.formats.text import FilePath
from bifurcation.maps.census import Census
from bifurcation.maps.drawing import cover, frame, section
from bifurcation.maps.grid import Grid, grid_axes
from bifurcation.maps.tiling import Tile, open_tile, resolved_on, search_at, split, winding
from bifurcation.model.arguments import require_autonomous
from bifurcation.model.compiled import with_totals
from bifurcation.model.conservation import invariants_of
from bifurcation.model.model import Model
from bifurcation.parallel import run_tiles
from bifurcation.results.base import Blank, Dimensions
from bifurcation.results.tables import Table
from bifurcation.runtime import numerical
from bifurcation.steady.equilibria import make_equilibrium
from bifurcation.storage.arrays import blocks
from continuation.arrays import Array
from delay.rightmost import rightmost_roots

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Regime = frozenset[frozenset[str]]

_MOST_STABLE = 8  # in one cell; any more are counted, but not named
_FAILED = -1
_MOST_NAMED = 4  # states in one entry of the legend


@dataclass(frozen=True, eq=False, repr=False)
class RegimeMap(Grid):
    """`counts` is the number of stable equilibria in each cell, and -1 where the search failed.

    `present` has, for each cell and stable equilibrium, a bit for each of `names` that is not zero in it.
    """

    names: tuple[str, ...]
    counts: Array
    present: Array
    notes: tuple[str, ...] = ()
    _derived = ("labels",)

    @cached_property
    def regimes(self) -> Array:
        """For each cell the frozenset of its stable equilibria, each the frozenset of the states present in it.

        No stable equilibrium is the empty set, and a cell that failed is None.
        """
        kinds, places = self._kinds(np.asarray(self.counts), np.asarray(self.present))
        return np.fromiter((regime for regime, _ in kinds), dtype=object, count=len(kinds))[places]

    @cached_property
    def labels(self) -> Array:
        """`regimes` as text, such as "I1 or I2"."""
        kinds, places = self._kinds(np.asarray(self.counts), np.asarray(self.present))
        return np.array([self._label(*kind, str, len(self.names)) for kind in kinds])[places]

    def _kinds(self, counts: Array, present: Array) -> tuple[list[tuple[Regime | None, int]], Array]:
        """Each regime that occurs, with its count of equilibria; and for each cell its place among those."""
        rows = np.column_stack([counts.ravel(), present.reshape(counts.size, -1)])
        distinct, places = np.unique(rows, axis=0, return_inverse=True)
        kinds: list[tuple[Regime | None, int]] = []
        for count, *packed in distinct.tolist():
            bits = np.unpackbits(np.array(packed, dtype=np.uint8).reshape(_MOST_STABLE, -1), axis=1)[:count]
            regime = frozenset(frozenset(compress(self.names, row)) for row in bits)
            kinds.append((None if count == _FAILED else regime, count))
        return kinds, places.reshape(counts.shape)

    def _label(self, regime: Regime | None, count: int, spelt: Callable[[str], str], most: int) -> str:
        if not regime:
            return "failed" if regime is None else "no stable equilibrium"
        groups = sorted(
            (sorted(group, key=self.names.index) for group in regime), key=lambda group: (len(group), group)
        )
        nobody = "disease-free" if self.model.infected else "all absent" if self.names else "stable"
        parts = [" + ".join([*map(spelt, group[:most]), *["…"] * (len(group) > most)]) or nobody for group in groups]
        return " or ".join(parts) + f" ({count} stable states)" * (count > len(regime))

    def __failures__(self) -> tuple[str, ...]:
        failed = sum(int((self.counts[block] == _FAILED).sum()) for block in blocks(self.counts.shape, 8))
        causes = (
            "the model has no value there, has a continuum of equilibria, or has a root that could not be confirmed"
        )
        return (f"{failed} cells failed: {causes}",) if failed else ()

    def _arrays(self) -> dict[str, Array]:
        return {"regime": self.labels, "count": self.counts}

    def _headline(self) -> str:
        return f"Regime map of {self.model.name}, {self._extent()}"

    def _overview(self) -> Table:
        labels, cells = np.unique(self.labels, return_counts=True)
        return {"regime": labels.tolist(), "cells": cells.tolist()}

    def _draw(self, ax: Axes | None, at: Mapping[str, float] | None = None, legend: bool = True) -> Axes:
        axes = style.new_axes(ax)
        shown, pick, _ = section(self, axes, at)
        kinds, places = self._kinds(pick(self.counts), pick(self.present))
        frame(self, axes, shown)
        if len(shown) == 1:  # a strip
            shown, places = {**shown, "": np.array([0.0, 1.0])}, np.column_stack([places, places])
            axes.set(yticks=[], ylim=(0, 1))
        colours = cycle(_COLOURS)
        for place, (regime, count) in enumerate(kinds):
            colour = _FIXED_COLOURS.get(regime) or next(colours)
            cover(axes, shown, places == place, colour, self._label(regime, count, style.symbol, _MOST_NAMED))
        if legend:
            style.legend(axes, title="persists", loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)
        return axes

    def __dimensions__(self) -> Dimensions:
        return self._spanning("counts")


_FIXED_COLOURS: dict[Regime | None, str] = {None: "#444444", frozenset(): "white", frozenset([frozenset()]): "#DDDDDD"}
# Okabe and Ito's palette, and then Tol's muted one.
_COLOURS = (
    *(style.SKY, style.ORANGE, style.GREEN, style.PURPLE, style.BLUE, style.VERMILION, "#F0E442"),
    *("#332288", "#117733", "#999933", "#882255", "#44AA99"),
)


@numerical
def regime_map(
    model: Model,
    vary: Mapping[str, Any],
    *,
    workers: int | None = None,
    client: Any = None,
    store: FilePath | None = None,
    progress: bool | None = None,
) -> RegimeMap:
    """All stable equilibria on a grid of one to three parameters, each named by the infected states that are not zero
    in it; or without `infected`, by the positive ones. `client` and `store` are those of `stability_map`."""
    require_autonomous(model)
    axes = grid_axes(model, vary, limits.CELLS_IN_MEMORY if store is None else limits.CELLS_IN_STORE)
    model, notes = resolved_on(with_totals(model, None), axes, None)
    counters = invariants_of(model, list(axes)).counters
    watched = model.infected or model.positive
    names = tuple(name for name, counts in zip(model.states, counters, strict=False) if name in watched and not counts)
    shape = tuple(map(len, axes.values()))
    arrays: Any = Blank(shape, np.int8(_FAILED)), Blank((*shape, _MOST_STABLE, len(names) // 8 + 1), np.uint8(0))
    blank, job = RegimeMap(model, axes, names, arrays[0], arrays[1], tuple(notes)), _Job(model, dict(axes), names)
    result = run_tiles(
        job,
        split(shape),
        blank,
        "regimes",
        workers=workers,
        client=client,
        store=store,
        progress=progress,
        threads=True,
    )
    announce(result.notes)
    return result


@dataclass(frozen=True)
class _Job:
    model: Model
    axes: Mapping[str, Array]
    names: tuple[str, ...]

    @numerical
    def __call__(self, tile: Tile) -> tuple[Tile, dict[str, Array]]:
        search, cells, shape = open_tile(self.model, self.axes, None, tile)
        census = Census(search, cells, shape)
        order, columns = winding(shape), list(map(self.model.states.index, self.names))
        steps, places = np.nonzero(~np.isnan(census.states[order, :, 0]))
        states, owners = census.states[order[steps], places], order[steps]
        bits = np.packbits(
            np.pad(states[:, np.isin(np.arange(search.field.n), columns)] != 0, [(0, 0), (0, 1)]), axis=1
        )
        # Equilibria of one kind follow each other from cell to cell, so that their roots can be carried along.
        kinds = np.unique(states != 0, axis=0, return_inverse=True)[1].ravel()
        sequence = np.lexsort((steps, places, kinds))
        roots, noise = rightmost_roots(search.field, cells[owners[sequence]], states[sequence])
        counts, present = np.zeros(len(cells), np.int8), np.zeros((len(cells), _MOST_STABLE, bits.shape[1]), np.uint8)
        stable = sequence[roots.real < -noise]
        # Right on a threshold of invasion, the state without the invader is the limit of the stable ones on both sides.
        waiting = sequence[(np.abs(roots) <= noise) & (states[sequence][:, columns] == 0).any(axis=1)]
        waiting = waiting[~np.isin(owners[waiting], owners[stable])]
        stable = np.concatenate([stable, waiting[np.unique(owners[waiting], return_index=True)[1]]])
        stable = stable[np.lexsort((*bits[stable].T, owners[stable]))]
        ranks = np.arange(len(stable)) - np.searchsorted(owners[stable], owners[stable])
        present[owners[stable], np.minimum(ranks, _MOST_STABLE - 1)] = bits[stable]
        np.add.at(counts, owners[stable], 1)
        for unsure in sequence[np.isnan(roots)]:  # as where the Jacobian is infinite
            with suppress(BifurcationError):
                if not make_equilibrium(search_at(search, cells[owners[unsure]]).model, states[unsure]).stable:
                    continue
            counts[owners[unsure]] = _FAILED
        counts[census.failed] = _FAILED
        return tile, {"counts": counts.reshape(shape), "present": present.reshape(*shape, *present.shape[1:])}
