"""Stability maps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bifurcation import limits
from bifurcation.epidemic.reproduction import require_new_infections
from bifurcation.errors import ModelError, suggestion
from bifurcation.formats.text import FilePath
from bifurcation.language.names import Names
from bifurcation.maps.grid import StabilityMap, Status
from bifurcation.maps.surfaces import grid_axes
from bifurcation.maps.tiles import MapJob, split
from bifurcation.model.arguments import numerical, require_autonomous
from bifurcation.model.compiled import laws_of
from bifurcation.model.model import Model
from bifurcation.parallel import run_tiles
from bifurcation.results.base import Blank
from bifurcation.steady.equilibria import STARTS, Start, equilibrium, natural_start, with_totals
from bifurcation.steady.paths import announce
from bifurcation.steady.search import Search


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
    r0_by = r0_by and model._parameter(r0_by)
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
        model, wanted, recorded = reference.model, reference._vector, reference.state  # type: ignore[assignment]
    laws_of(
        model, [name for name in (*axes, r0_by or "") if name in model.parameters]
    )  # once, rather than in each thread
    shape = tuple(map(len, axes.values()))
    numbers, codes = Blank(shape, np.float64(np.nan)), Blank(shape, np.int8(Status.FAILED))
    blank = StabilityMap(model, axes, numbers, numbers, codes, Names({"start": recorded, "r0_by": r0_by}))  # type: ignore[arg-type]
    job = MapJob(model, dict(axes), wanted, r0_by)
    result = run_tiles(
        job, split(shape), blank, "map", workers=workers, client=client, store=store, progress=progress, threads=True
    )
    result = replace(result, notes=result._failures())
    announce(result.notes)
    return result.with_boundaries() if boundaries else result
