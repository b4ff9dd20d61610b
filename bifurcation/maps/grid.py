"""Results on a grid of parameter values."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from bifurcation.errors import UnknownNameError, suggestion
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.base import Result, Table, joined
from bifurcation.results.values import is_r0
from bifurcation.steady.branch import Branch, r0_column
from continuation.arrays import Array


class Status(IntEnum):
    STABLE = 0
    UNSTABLE = 1
    INFEASIBLE = 2
    FAILED = 3


STATUS_NAMES = np.array([status.name.lower() for status in Status])


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Result):
    """Arrays are indexed in the order of `axes`."""

    model: Model
    axes: Names[Array]

    @property
    def _coordinates(self) -> dict[str, Array]:
        return dict(zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij"), strict=True))

    def _arrays(self) -> dict[str, Array]:
        raise NotImplementedError

    def _extent(self) -> str:
        return " by ".join(f"{len(values)} {name}" for name, values in self.axes.items())

    def table(self) -> Table:
        return {name: np.ravel(array) for name, array in joined(self._coordinates, self._arrays()).items()}

    def to_xarray(self) -> Any:
        from bifurcation.results.export import optional

        arrays = list(joined(self.axes, self._arrays()).items())[len(self.axes) :]
        variables = {name: (tuple(self.axes), np.asarray(array)) for name, array in arrays}
        return optional("xarray").Dataset(variables, dict(self.axes), {"model": self.model.to_toml()})


@dataclass(frozen=True, eq=False, repr=False)
class StabilityMap(Grid):
    """The rightmost root in each cell. `codes` is `status` as small integers: the places in `Status`."""

    abscissa: Array
    frequency: Array
    codes: Array
    settings: Names[Any]
    boundaries: tuple[Branch, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def status(self) -> Array:
        """For each cell, "stable", "unstable", "infeasible" or "failed"."""
        return STATUS_NAMES[self.codes]

    def __getitem__(self, name: str) -> Array:
        """In every cell: `abscissa`, `frequency`, `status`, `R0`, or an expression in the parameters."""
        from bifurcation.maps.surfaces import cell_parameters, parameter_function

        if name in ("abscissa", "frequency", "status") and name not in self.model._structure.scope:
            return getattr(self, name)
        if name in self.axes:
            return self._coordinates[name]
        if not is_r0(self.model, name) and name.isidentifier() and name not in self.model._structure.scope:
            raise UnknownNameError(
                f"unknown name '{name}'{suggestion(name, ['abscissa', 'frequency', 'status', *self.axes])}"
            )
        cells = cell_parameters(self.model, self.axes, self.settings.get("r0_by"))
        return np.broadcast_to(parameter_function(self.model, name)(cells), self.codes.shape)

    def with_boundaries(self) -> StabilityMap:
        """This map with its exact boundaries, continued from the places where the grid changes."""
        from bifurcation.maps.boundaries import with_boundaries

        return with_boundaries(self)

    def _failures(self) -> tuple[str, ...]:
        failed = sum(np.count_nonzero(part == Status.FAILED) for part in np.array_split(self.codes, 64))
        causes = (
            "the model has no value there, a delay is negative, a root could not be confirmed, "
            "or R0 > 1 but no endemic state was found"
        )
        return (f"{failed} cells failed: {causes}",) if failed else ()

    def _arrays(self) -> dict[str, Array]:
        r0 = {} if self.settings.get("r0_by") else r0_column(self)
        return {"abscissa": self.abscissa, "frequency": self.frequency, "status": self.status, **r0}

    def _headline(self) -> str:
        counts = ", ".join(f"{np.count_nonzero(self.codes == k)} {STATUS_NAMES[k]}" for k in Status)
        return f"Stability map of {self.model.name}, {self._extent()}: {counts}"

    def _overview(self) -> Table:
        return {
            "boundary": [curve.kind for curve in self.boundaries],
            "ends": ["; ".join(c.ends) for c in self.boundaries],
        }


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
