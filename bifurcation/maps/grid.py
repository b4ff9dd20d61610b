"""Grids of parameter values, and what results on one share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from bifurcation import limits
from bifurcation.epidemic.reproduction import reproduction_numbers
from bifurcation.errors import ModelError, warn
from bifurcation.language.names import Names
from bifurcation.model.arguments import numbers
from bifurcation.model.model import Model, parameter_name
from bifurcation.results.base import Dimensions, Result
from bifurcation.results.export import optional
from bifurcation.results.tables import Table, joined
from bifurcation.results.values import is_r0, r0_name
from continuation.arrays import Array

_R0_SETTLED = 1e-13  # in the log of R0: its rounding error
_R0_REACHED = 1e-10  # in the log of R0; a cell that stays further off has no such value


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

    def _spanning(self, *members: str) -> Dimensions:
        return Dimensions({name: ("axes", name) for name in self.axes}, [(member,) for member in members])

    def table(self) -> Table:
        return {name: np.ravel(array) for name, array in joined(self._coordinates, self._arrays()).items()}

    def to_xarray(self) -> Any:
        arrays = list(joined(self.axes, self._arrays()).items())[len(self.axes) :]
        variables = {name: (tuple(self.axes), np.asarray(array)) for name, array in arrays}
        return optional("xarray").Dataset(variables, dict(self.axes), {"model": self.model.to_toml()})


def grid_axes(model: Model, vary: Any, most_cells: int, r0_by: str | None = None) -> Names[Array]:
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 3:
        raise ModelError("vary must map one, two or three parameters to arrays of values")
    axes: dict[str, Array] = {}
    for name, values in vary.items():
        if isinstance(values, tuple) and len(values) == 2:
            raise ModelError(f"a grid needs the values of {name}, not their range; give numpy.linspace{(*values, 100)}")
        if isinstance(values, tuple) and len(values) == 3 and isinstance(values[2], int) and values[2] >= 10:
            warn(f"the axis {name} has just the three values {values}; for a range, give numpy.linspace{values}")
        if is_r0(model, name) and r0_by is None:
            raise ModelError('an R0 axis needs the parameter that moves it, as in r0_by="beta"')
        axes[name if is_r0(model, name) else parameter_name(model, name)] = numbers(f"the axis {name}", values)
    if r0_by is not None and (parameter_name(model, r0_by) in axes or r0_name(model) not in axes):
        raise ModelError("r0_by goes with an R0 axis, and names a parameter that is not an axis itself")
    cells = np.prod([float(len(values)) for values in axes.values()])
    if cells > most_cells:
        advice = "; store= allows more" if most_cells < limits.CELLS_IN_STORE else ""
        raise ModelError(f"the grid has {cells:,.0f} cells, and the limit is {most_cells:,}{advice}")
    return Names(axes)


def cell_parameters(model: Model, axes: Mapping[str, Array], r0_by: str | None) -> dict[str, Array]:
    """The varied parameters in every cell. An R0 axis becomes the values of `r0_by` that give it, or NaN."""
    cells = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    if r0_by is None:
        return cells
    target = np.log(cells.pop(r0_name(model)))

    def misfit(logs: Array) -> Array:
        return np.log(reproduction_numbers(model, cells | {r0_by: np.exp(logs)})) - target

    # Secant steps in the logs, which end at once if R0 is a power of the parameter.
    last = np.full(target.shape, np.log(model.parameters[r0_by] or 1.0))
    logs, last_misfit = last - 0.01, misfit(last)
    for _ in range(60):
        now = misfit(logs)
        settled = np.abs(now) < _R0_SETTLED
        if (settled | np.isnan(last_misfit)).all():
            break
        undefined = np.isnan(now)
        step = np.where(settled, 0.0, np.nan_to_num(np.clip(-now * (logs - last) / (now - last_misfit), -3, 3)))
        logs, last, last_misfit = (
            np.where(undefined, (logs + last) / 2, logs + step),
            np.where(undefined, last, logs),
            np.where(undefined, last_misfit, now),
        )
    return cells | {r0_by: np.where(np.abs(now) < _R0_REACHED, np.exp(logs), np.nan)}
