"""R0, or any expression in the parameters, on a grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation import limits
from bifurcation.epidemic.quantities import R0, parameter_function, quantity_graph
from bifurcation.epidemic.reproduction import reproduction_number
from bifurcation.figures import style
from bifurcation.language import graph
from bifurcation.maps.drawing import frame, paint, section
from bifurcation.maps.grid import Grid, cell_parameters, grid_axes
from bifurcation.model.arguments import require_model
from bifurcation.model.model import Model, moved
from bifurcation.results.base import Dimensions
from bifurcation.results.values import r0_name
from bifurcation.runtime import numerical
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Surface(Grid):
    """The `values` of R0, or of an expression in the parameters."""

    quantity: str
    values: Array
    notes: tuple[str, ...] = ()

    def _arrays(self) -> dict[str, Array]:
        return {self.quantity: self.values}

    def _headline(self) -> str:
        finite = self.values[np.isfinite(self.values)]
        span = f"from {finite.min():.6g} to {finite.max():.6g}" if finite.size else "nowhere defined"
        return f"Surface of {self.quantity} in {self.model.name}, {self._extent()}: {span}"

    def _draw(self, ax: Axes | None, at: Mapping[str, float] | None = None, level: float | None = None) -> Axes:
        """`level` is drawn as a line; for R0 it is 1."""
        axes = style.new_axes(ax)
        shown, pick, _ = section(self, axes, at)
        values, label = pick(self.values), style.symbol(self.quantity)
        level = 1.0 if level is None and self.quantity == "R0" else level
        frame(self, axes, shown)
        if len(shown) == 1:
            axes.plot(*shown.values(), values, color=style.BLUE)
            axes.set_ylabel(label)
            if level is not None:
                axes.axhline(level, color=style.GREY, linewidth=0.8)
            return axes
        paint(axes, shown, values, level, label)
        if level is not None and (values < level).any() and (values > level).any() and min(values.shape) > 1:
            axes.contour(*shown.values(), values.T, [level], colors="black", linewidths=1.3)
            axes.plot([], [], color="black", linewidth=1.3, label=f"{label} = {level:g}")
            style.legend(axes)
        return axes

    def __dimensions__(self) -> Dimensions:
        return self._spanning("values")


@numerical
def surface(model: Model, vary: Mapping[str, Any], quantity: str | None = None) -> Surface:
    """R0, or an expression in the parameters and R0, on a grid. It is NaN where it has no value."""
    require_model(model)
    quantity = quantity or r0_name(model)
    axes = grid_axes(model, vary, limits.CELLS_IN_MEMORY)
    values = parameter_function(model, quantity)(cell_parameters(model, axes, None))
    if np.isnan(values).all() and R0 in graph.inputs_of([quantity_graph(model, quantity)]):
        reproduction_number(moved(model, {name: axis[0] for name, axis in axes.items()}))  # raises with the cause
    missing = int(np.isnan(values).sum())
    return Surface(model, axes, quantity, values, (f"{quantity} has no value in {missing} cells",) if missing else ())
