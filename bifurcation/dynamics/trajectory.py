"""A simulation as a result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bifurcation.errors import ModelError
from bifurcation.figures.series import plot_series
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.base import Dimensions, Result
from bifurcation.results.tables import Table, joined
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Result):
    """States, definitions and running integrals at `times`."""

    model: Model
    times: Array
    columns: Names[Array]
    settings: Names[Any]
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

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
