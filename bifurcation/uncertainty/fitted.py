"""A fit as a result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.base import Result
from bifurcation.results.tables import Table, assignments, joined
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The best parameters, with `model` set to them.

    `profiles[p]` is a table: with p held at each of a range of values, the other parameters refitted, and the `cost`.
    `undetermined` names the parameters that the data do not fix; `ridge` is the profile's part that fits as well as
    the best.
    """

    model: Model
    parameters: Names[float]
    bounds: Names[tuple[float, float]]
    cost: float
    observed: Names[Any]  # the columns time, output, observed, fitted
    undetermined: tuple[str, ...]
    profiles: Names[Names[Array]]
    ridge: Names[Array]
    notes: tuple[str, ...] = ()

    @property
    def identifiable(self) -> bool:
        return not self.undetermined

    def _headline(self) -> str:
        return f"Fit of {self.model.name}: {assignments(self.parameters)}; cost {self.cost:.3g}"

    def table(self) -> Table:
        count = len(self.observed["time"])
        return joined(self.observed, {name: np.full(count, value) for name, value in self.parameters.items()})

    def _draw(self, ax: Axes | None, profile: str | None = None, ridge: bool = False) -> Axes:
        """The fit against the data; the cost along one parameter's `profile`; or the `ridge` of equally good fits."""
        axes = style.new_axes(ax)
        if profile is not None:
            table = self.profiles[profile]
            axes.plot(table[profile], list(table.values())[-1], "o-", color=style.BLUE, markersize=3)
            axes.set(xlabel=style.axis_label(self.model, profile), ylabel="least cost")
        elif ridge:
            if len(self.undetermined) < 2:
                raise ModelError("this fit has no ridge in two parameters; plot a profile instead")
            x, y = self.undetermined[:2]
            axes.plot(self.ridge[x], self.ridge[y], color=style.BLUE, label="equally good fits")
            axes.plot(self.parameters[x], self.parameters[y], "o", color="black", label="this fit")
            axes.set(xlabel=style.axis_label(self.model, x), ylabel=style.axis_label(self.model, y))
        else:
            outputs = list(dict.fromkeys(self.observed["output"].tolist()))
            for name in outputs:
                rows, colour = self.observed["output"] == name, style.next_colour(axes)
                axes.plot(
                    self.observed["time"][rows],
                    self.observed["fitted"][rows],
                    "-+",
                    color=colour,
                    label=f"{style.symbol(name)}, fitted",
                )
                axes.plot(
                    self.observed["time"][rows],
                    self.observed["observed"][rows],
                    "o",
                    color=colour,
                    fillstyle="none",
                    label=f"{style.symbol(name)}, observed",
                )
            axes.set(xlabel=style.axis_label(self.model, "time"), ylabel=style.shared_label(self.model, outputs))
        style.legend(axes)
        return axes
