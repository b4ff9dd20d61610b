"""A simulation as a result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.errors import ModelError, UnknownNameError
from bifurcation.figures.series import plot_series
from bifurcation.language import graph
from bifurcation.language.names import Names, canonical
from bifurcation.model.model import Model
from bifurcation.results.base import Dimensions, Result
from bifurcation.results.tables import Table, joined
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Result):
    """States, definitions, running integrals and the parameters that events set, at `times`."""

    model: Model
    times: Array
    columns: Names[Array]
    settings: Names[Any]
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Array:
        """A column, a parameter's course, or an expression in these and t."""
        if isinstance(name, str) and canonical(name) in self.columns:
            return self.columns[name]
        known = {column: graph.variable("column", column) for column in self.columns}
        try:
            node = known.get(name) or self.model.structure.expression(name, known)
        except (ModelError, TypeError) as error:
            raise UnknownNameError(str(error)) from None
        return graph.evaluate([node], self._course)[0] + np.zeros(len(self.times))

    def _course(self, leaf: graph.Node) -> Array:
        kind = leaf.data[0]
        if kind in ("column", "time"):
            return self.times if kind == "time" else self.columns[leaf.data[1]]
        if kind != "parameter":
            raise UnknownNameError("a trajectory keeps no past values or memory stages; add this to [definitions]")
        name = list(self.model.parameters)[leaf.data[1]]
        values = np.full(len(self.times), self.model.parameters[name])
        for time, changed in self.settings["changes"].items():
            if name in changed:
                values[self.times >= float(time)] = changed[name]
        return values

    def _headline(self) -> str:
        return f"Trajectory of {self.model.name}: {len(self.times)} times from {self.times[0]:g} to {self.times[-1]:g}"

    def _overview(self) -> Table:
        rows = self.columns.values()
        ends = {"first": [row[0] for row in rows], "last": [row[-1] for row in rows]}
        return {
            "name": list(self.columns),
            **ends,
            "minimum": [r.min() for r in rows],
            "maximum": [r.max() for r in rows],
        }

    def table(self) -> Table:
        return joined({"time": self.times}, self.columns)

    def _draw(
        self,
        ax: Axes | None,
        x: str | None = None,
        y: str | Sequence[str] | None = None,
        z: str | None = None,
        log: bool = False,
        color: str | None = None,
        label: str | None = None,
        multipliers: bool = False,
        **line: Any,
    ) -> Axes:
        if multipliers:
            raise ModelError("only a cycle has multipliers")
        return plot_series(self, ax, x, y, z, log, color, label, **line)

    def __dimensions__(self) -> Dimensions:
        return Dimensions({"time": ("times",)}, [("columns", name) for name in self.columns])
