"""The equilibria behind the cells of a map. A map keeps no states, so they are found again, and checked against it."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from bifurcation.errors import BifurcationError
from bifurcation.explorer.columns import Json, lattice
from bifurcation.explorer.details import SECONDS, coarse_to_fine, detail_of, sampled
from bifurcation.maps.census import Census
from bifurcation.maps.regimes import RegimeMap
from bifurcation.maps.stability import StabilityMap
from bifurcation.maps.tiling import open_tile, search_at
from bifurcation.steady.equilibria import equilibrium, make_equilibrium
from bifurcation.steady.solutions import Equilibrium

_MOST_CELLS = 3000
_MOST_STATES = 30_000  # in all those cells together
_MOST_STABLE = 4  # equilibria shown for one cell
_SAME_ROOT = 1e-6  # of the root's size; both are polished far below this


def cell_details(grid: StabilityMap | RegimeMap) -> list[Json]:
    picks = lattice(grid.axes, max(min(_MOST_CELLS, _MOST_STATES // len(grid.model.states)), 27))
    axes = {name: values[pick] for (name, values), pick in zip(grid.axes.items(), picks, strict=True)}
    r0_by = getattr(grid, "settings", {}).get("r0_by")
    search, cells, shape = open_tile(grid.model, axes, r0_by, (slice(None),) * len(axes))
    states = Census(search, cells, shape).states

    def make(spot: tuple[int, ...]) -> Json | None:
        cell = np.ravel_multi_index(spot, shape)
        place = tuple(int(pick[k]) for pick, k in zip(picks, spot, strict=True))
        if not np.isfinite(cells[cell]).all() or (isinstance(grid, StabilityMap) and np.isnan(grid.abscissa[place])):
            return None
        model = search_at(search, cells[cell]).model
        candidates = (make_equilibrium(model, x) for x in states[cell][::-1] if not np.isnan(x[0]))
        if isinstance(grid, RegimeMap):
            found = [each for each in candidates if each.stable]
            found *= len(found) == int(grid.counts[place])
        else:
            root = complex(grid.abscissa[place], grid.frequency[place])
            found = [each for each in candidates if _has_root(each, root)]
            with suppress(BifurcationError):
                if len(found) != 1:  # it is infeasible, or shares its rightmost root with another
                    found = [each for each in [equilibrium(model, grid.settings["start"])] if _has_root(each, root)]
        parts = [detail_of(each) for each in found[:_MOST_STABLE]]
        facts, panels = ([item for part in parts for item in part[key]] for key in ("facts", "panels"))
        return {"place": place, "facts": facts, "panels": panels} if parts else None

    return sampled(coarse_to_fine(shape, len(cells)), make, SECONDS)


def _has_root(found: Equilibrium, root: complex) -> bool:
    roots = found.eigenvalues[:1].astype(complex)
    roots = np.log(roots) if found.model.structure.discrete else roots
    return bool(len(roots) and abs(complex(roots[0].real, abs(roots[0].imag)) - root) <= _SAME_ROOT * abs(root))
