"""Every bifurcation curve in a rectangle of two parameters, and what is stable between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.diagrams.overlay import branch_table
from bifurcation.diagrams.portrait_box import Box, cell_of
from bifurcation.diagrams.portrait_drawing import draw_curves, region_name, shade
from bifurcation.diagrams.portrait_regions import UNKNOWN, shading
from bifurcation.diagrams.portrait_survey import FIRST_CELLS, Survey
from bifurcation.errors import ConvergenceError, ModelError, announce, quietly
from bifurcation.figures import style
from bifurcation.figures.marks import draw_marks
from bifurcation.language.names import Names, canonical
from bifurcation.model.arguments import require_autonomous, require_model
from bifurcation.model.compiled import with_totals
from bifurcation.model.model import Model
from bifurcation.model.specification import number
from bifurcation.model.vary import Ranges, Vary
from bifurcation.parallel import progress_bar
from bifurcation.results.base import Dimensions, Result
from bifurcation.results.tables import Table, stacked
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch
from bifurcation.steady.paths import SETTINGS
from bifurcation.steady.points import MARKS, SpecialPoint
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Portrait(Result):
    """The `curves` in a rectangle of two parameters, and the `points` where they meet, each once.

    `edges` hold the parameters along cycles of one long period, where cycles end in a heteroclinic orbit or, with
    delays, in a homoclinic one. Each of `regions` names what is stable in some part of the rectangle. `cells` holds a
    place in `regions` for each pair of values on `axes`, and -1 on a curve or where nothing is known.
    """

    model: Model
    vary: Names[tuple[float, float]]
    curves: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    edges: tuple[Names[Array], ...]
    regions: tuple[tuple[str, ...], ...]
    axes: Names[Array]
    cells: Array
    settings: Names[Any]
    notes: tuple[str, ...] = ()

    def stable_at(self, /, **values: float) -> tuple[str, ...] | None:
        """What is stable at these values of the two parameters; None if they are too near a curve to tell."""
        given = {canonical(name): number(name, value) for name, value in values.items()}
        if set(given) != set(self.vary):
            raise ModelError(f"give a value each for {' and '.join(self.vary)}")
        for name, (low, high) in self.vary.items():
            if not low <= given[name] <= high:
                raise ModelError(f"{name} = {given[name]:g} is outside the portrait's range ({low:g}, {high:g})")
        code = self.cells[*cell_of(Box(self.vary).place(given))]
        return None if code == UNKNOWN else self.regions[code]

    def _headline(self) -> str:
        spans = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in self.vary.items())
        kinds = [curve.kind for curve in self.curves]
        curves = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds)) or "none"
        known = self.cells[self.cells != UNKNOWN]
        regions = ", ".join(
            f"{region_name(stable)} ({np.mean(known == k):.1%})" for k, stable in enumerate(self.regions)
        )
        return f"Portrait of {self.model.name} for {spans}; curves: {curves}; stable: {regions}"

    def _overview(self) -> Table:
        return stacked(point.overview_row() for point in self.points)

    def table(self) -> Table:
        return branch_table(self.curves) or {name: [] for name in ("branch", "solutions", *self.vary)}

    def __dimensions__(self) -> Dimensions:
        names = np.array([region_name(stable) for stable in self.regions], dtype=str)
        return Dimensions({name: ("axes", name) for name in self.axes}, [("cells",)], {"cells": names})

    def _draw(self, ax: Axes | None, regions: bool = True, points: bool = True, legend: bool = True) -> Axes:
        axes, box = style.new_axes(ax), Box(self.vary)
        if ax is None and legend:
            axes.figure.set_figwidth(8.4)  # the legend stands beside the rectangle, which has no empty corner
        for side, name in zip("xy", box.names, strict=True):
            scale = "log" if box.logged[name] else "linear"
            axes.set(
                **{
                    f"{side}scale": scale,
                    f"{side}lim": self.vary[name],
                    f"{side}label": style.axis_label(self.model, name),
                }
            )
        draw_curves(axes, box, self.curves, self.edges)
        if points:
            draw_marks(
                axes, [(MARKS[p.kind], p.parameters[box.names[0]], p.parameters[box.names[1]]) for p in self.points]
            )
        if regions:
            shade(axes, box, self.regions, self.cells)
        if legend:
            style.legend(axes, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0, frameon=False)
        return axes


@numerical
def portrait(model: Model, vary: Ranges, *, cycles: bool = True, progress: bool | None = None) -> Portrait:
    """Every curve of bifurcations in two parameters, their meeting points, and what is stable between them.

    Curves are picked up on one-parameter diagrams along the edges and across the rectangle, and wherever two meet.
    One that cannot be followed is noted, and the rest is kept. With `cycles=False`, only equilibria are looked at.
    """
    require_model(model)
    if model.forcing_period is None:
        require_autonomous(model)
    elif not cycles:
        raise ModelError(f"{model.name} is forced, so it has only cycles; leave out cycles=False")
    varied = Vary.parse(model, vary, 2)
    survey = Survey(with_totals(model, None), varied, bool(cycles))
    with quietly(), progress_bar("portrait", 2 * len(FIRST_CELLS) + 1, progress) as advance:
        survey.run(advance)
        notes = survey.notes()
    if not any(line.branches for line in survey.slices):
        raise ConvergenceError(f"no isolated feasible solution of {model.name} was found in the ranges")
    box, order = survey.box, list(MARKS)
    curves = sorted(survey.curves.curves, key=lambda curve: order.index(curve.kind))
    points = sorted(survey.curves.points, key=lambda p: (order.index(p.kind), *box.place(p.parameters)))
    lines = {name: np.array([line.value for line in survey.slices if line.held == name]) for name in varied}
    settings = Names({**SETTINGS, "cycles": survey.cycles, "slices": Names(lines)})
    regions, cells = shading(survey.pieces)
    axes = Names({name: box.centres(name) for name in varied})
    announce(notes)
    return Portrait(
        model,
        Names(varied),
        tuple(curves),
        tuple(points),
        tuple(survey.edges),
        regions,
        axes,
        cells,
        settings,
        tuple(notes),
    )
