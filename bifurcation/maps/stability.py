"""Stability maps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation import limits
from bifurcation.epidemic.quantities import parameter_function, r0_column
from bifurcation.epidemic.reproduction import require_new_infections
from bifurcation.errors import ModelError, UnknownNameError, announce, suggestion
from bifurcation.figures import style
from bifurcation.formats.text import FilePath
from bifurcation.language.names import Names
from bifurcation.maps.boundaries import trace_boundaries
from bifurcation.maps.drawing import cover, draw_boundaries, frame, paint, section
from bifurcation.maps.grid import STATUS_NAMES, Grid, Status, cell_parameters, grid_axes
from bifurcation.maps.tiles import MapJob
from bifurcation.maps.tiling import resolved_on, split
from bifurcation.model.arguments import require_autonomous
from bifurcation.model.compiled import field_of, with_totals
from bifurcation.model.model import Model, parameter_name
from bifurcation.parallel import run_tiles
from bifurcation.results.base import Blank, Dimensions
from bifurcation.results.tables import Table
from bifurcation.results.values import is_r0
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch
from bifurcation.steady.equilibria import STARTS, Start, equilibrium, natural_start
from bifurcation.steady.search import Search
from bifurcation.storage.arrays import StoredArray, blocks
from continuation.arrays import Array
from continuation.tolerances import TINY

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class StabilityMap(Grid):
    """The rightmost root in each cell. `codes` is `status` as small integers: the places in `Status`."""

    abscissa: Array
    frequency: Array
    codes: Array
    settings: Names[Any]
    boundaries: tuple[Branch, ...] = ()
    notes: tuple[str, ...] = ()
    _derived = ("status",)

    @cached_property
    def status(self) -> Array:
        """For each cell, "stable", "unstable", "infeasible" or "failed"."""
        return self.codes.coded(STATUS_NAMES) if isinstance(self.codes, StoredArray) else STATUS_NAMES[self.codes]

    @cached_property
    def _tally(self) -> Array:
        parts = (self.codes[block].ravel() for block in blocks(self.codes.shape, 8))
        return np.sum([np.bincount(part, minlength=len(Status)) for part in parts], axis=0)

    def __getitem__(self, name: str) -> Array:
        """In every cell: `abscissa`, `frequency`, `status`, `R0`, or an expression in the parameters."""
        if name in ("abscissa", "frequency", "status") and name not in self.model.structure.scope:
            return getattr(self, name)
        if name in self.axes:
            return self._coordinates[name]
        if not is_r0(self.model, name) and name.isidentifier() and name not in self.model.structure.scope:
            raise UnknownNameError(
                f"unknown name '{name}'{suggestion(name, ['abscissa', 'frequency', 'status', *self.axes])}"
            )
        cells = cell_parameters(self.model, self.axes, self.settings.get("r0_by"))
        return np.broadcast_to(parameter_function(self.model, name)(cells), tuple(map(len, self.axes.values())))

    def with_boundaries(self) -> StabilityMap:
        """This map with its exact boundaries, continued from the places where the grid changes."""
        if len(self.axes) != 2 or self.settings.get("r0_by") or any(len(np.unique(a)) < 2 for a in self.axes.values()):
            raise ModelError("boundaries are traced on a map of two parameters, each with at least two values")
        curves, notes = trace_boundaries(self, np.asarray(self.codes), self.settings["start"])
        announce(notes)
        return replace(self, boundaries=tuple(curves), notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def __failures__(self) -> tuple[str, ...]:
        failed = self._tally[Status.FAILED]
        causes = (
            "the model has no value there, a delay is negative, a root could not be confirmed, "
            "or R0 > 1 but no endemic state was found"
        )
        return (f"{failed} cells failed: {causes}",) if failed else ()

    def _arrays(self) -> dict[str, Array]:
        r0 = {} if self.settings.get("r0_by") else r0_column(self)
        return {"abscissa": self.abscissa, "frequency": self.frequency, "status": self.status, **r0}

    def _headline(self) -> str:
        counts = ", ".join(f"{self._tally[k]} {STATUS_NAMES[k]}" for k in Status)
        return f"Stability map of {self.model.name}, {self._extent()}: {counts}"

    def _overview(self) -> Table:
        return {
            "boundary": [curve.kind for curve in self.boundaries],
            "ends": ["; ".join(c.ends) for c in self.boundaries],
        }

    def _draw(
        self,
        ax: Axes | None,
        quantity: str = "abscissa",
        at: Mapping[str, float] | None = None,
        legend: bool = True,
    ) -> Axes:
        axes = style.new_axes(ax)
        shown, pick, cut = section(self, axes, at)
        codes = pick(self.codes)
        if quantity in ("abscissa", "frequency"):
            values = pick(getattr(self, quantity))
        else:  # on the cells that are drawn, as all of them may not fit in memory
            values = replace(self, axes=Names(cut))[quantity].reshape(codes.shape)
        label = "largest real part" if quantity == "abscissa" else style.symbol(quantity)
        if quantity == "abscissa":
            label += f" (1/{style.literal(self.model.time_unit)})" if self.model.time_unit else ""
            label = "log of the largest multiplier's modulus" if self.model.structure.discrete else label
            values = np.where(codes == Status.UNSTABLE, np.maximum(values, TINY), values)
        frame(self, axes, shown)
        if len(shown) == 1:
            (places,) = shown.values()
            stable = codes == Status.STABLE
            axes.plot(places, np.where(stable, values, np.nan), color=style.BLUE, label="stable")
            axes.plot(
                places,
                np.where(~stable | np.append(~stable[1:], False) | np.append(False, ~stable[:-1]), values, np.nan),
                "--",
                color=style.VERMILION,
                label="unstable",
            )
            axes.axhline(0, color=style.GREY, linewidth=0.8)
            axes.set_ylabel(label)
        else:
            paint(axes, shown, values, {"abscissa": 0.0, "R0": 1.0}.get(quantity), label)
            for status, colour in ((Status.INFEASIBLE, "white"), (Status.FAILED, "#444444")):
                cover(axes, shown, codes == status, colour, status.name.lower())
            draw_boundaries(axes, self.boundaries, *shown)
        if legend:
            style.legend(axes)
        return axes

    def __dimensions__(self) -> Dimensions:
        return self._spanning("abscissa", "frequency", "codes")._replace(meanings={"codes": STATUS_NAMES})


@numerical
def stability_map(
    model: Model,
    vary: Mapping[str, Any],
    start: Start = "endemic",
    workers: int | None = None,
    client: Any = None,
    store: FilePath | None = None,
    *,
    boundaries: bool = False,
    r0_by: str | None = None,
    progress: bool | None = None,
) -> StabilityMap:
    """The rightmost characteristic root on a grid of one to three parameters.

    `start` picks the equilibrium: "endemic", "disease_free", or in each cell the one nearest to the equilibrium at a
    guess, which is [initial] for a model with no `infected`. `client` is a Dask client. `store` is an HDF5 file that
    takes each tile as it is finished, and from which an interrupted run resumes. An axis named R0 is reached by
    moving the parameter `r0_by`.
    """
    require_autonomous(model)
    r0_by = r0_by and parameter_name(model, r0_by)
    axes = grid_axes(model, vary, limits.CELLS_IN_MEMORY if store is None else limits.CELLS_IN_STORE, r0_by)
    if r0_by:
        require_new_infections(model)
    if boundaries and (len(axes) != 2 or r0_by):
        raise ModelError("boundaries are traced on a map of two parameters")
    if isinstance(start, str) and start not in STARTS:
        raise ModelError(f"unknown start '{start}'{suggestion(start, STARTS)}")
    if isinstance(start, str) and (model.infected or start != "endemic"):
        search = Search(with_totals(model, None))
        if start == "disease_free" and (not model.infected or search.disease_free is not None):
            search.required_disease_free()
        wanted, recorded = start, start
    else:
        reference = equilibrium(model, start) if start and not isinstance(start, str) else natural_start(model)
        model, wanted, recorded = reference.model, reference.vector, reference.state  # type: ignore[assignment]
    model, notes = resolved_on(model, axes, r0_by)
    field_of(model, [name for name in (*axes, r0_by or "") if name in model.parameters])  # once, not in each thread
    shape = tuple(map(len, axes.values()))
    arrays: tuple[Any, ...] = *[Blank(shape, np.float64(np.nan))] * 2, Blank(shape, np.int8(Status.FAILED))
    settings = Names({"start": recorded, "r0_by": r0_by})
    blank = StabilityMap(model, axes, arrays[0], arrays[1], arrays[2], settings, notes=tuple(notes))
    job = MapJob(model, dict(axes), wanted, r0_by)
    result = run_tiles(
        job, split(shape), blank, "map", workers=workers, client=client, store=store, progress=progress, threads=True
    )
    announce(result.notes)
    return result.with_boundaries() if boundaries else result
