"""Results of sampling, fitting and cross-checking."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.base import Result, Table, assignments, joined
from continuation.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(Result):
    """Partial rank correlations of one `output` with each parameter, and their two-sided p-values."""

    output: str
    coefficients: Names[float]
    p_values: Names[float]
    runs: int
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> float:
        return self.coefficients[name]

    def influential(self, size: float = 0.5, level: float = 0.05) -> list[str]:
        return [name for name, value in self.coefficients.items() if abs(value) > size and self.p_values[name] < level]

    def _headline(self) -> str:
        return f"Partial rank correlations of {self.output}, from {self.runs} runs"

    def _overview(self) -> Table:
        return self.table()

    def table(self) -> Table:
        return {
            "parameter": list(self.coefficients),
            "prcc": list(self.coefficients.values()),
            "p_value": list(self.p_values.values()),
        }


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


@dataclass(frozen=True, eq=False, repr=False)
class PointDistribution(Result):
    """Where a bifurcation lies in each sample. `values` is NaN where it is absent, and where the search `failed`."""

    model: Model
    kind: str
    parameter: str
    samples: Names[Array]
    values: Array
    failed: Array
    settings: Names[Any]
    notes: tuple[str, ...] = ()

    @property
    def absent_share(self) -> float:
        """The share of the samples in which the point does not exist within the range."""
        return float(np.mean(np.isnan(self.values) & ~self.failed))

    def quantile(self, share: Any) -> Any:
        """Over the samples in which the point exists."""
        found = self.values[~np.isnan(self.values)]
        return np.quantile(found if len(found) else [np.nan], share)

    def _headline(self) -> str:
        low, median, high = self.quantile([0.05, 0.5, 0.95])
        return (
            f"{self.kind} of {self.model.name} in {len(self.values)} samples: median {self.parameter} = {median:.6g}, "
            f"90% between {low:.6g} and {high:.6g}; absent in {self.absent_share:.1%}"
        )

    def table(self) -> Table:
        return joined(self.samples, {self.parameter: self.values}, {"failed": self.failed})


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Our special points beside another program's. A point that one of the two lacks is NaN there."""

    model: Model
    parameter: str
    program: str
    kinds: tuple[str, ...]
    ours: Array
    theirs: Array
    notes: tuple[str, ...] = ()

    @property
    def differences(self) -> Array:
        """Relative to our value, unless that is zero."""
        return np.abs(self.theirs - self.ours) / np.where(self.ours == 0, 1.0, np.abs(self.ours))

    def _headline(self) -> str:
        return f"Special points of {self.model.name} in {self.parameter}, beside those of {self.program}"

    def _overview(self) -> Table:
        return self.table()

    def table(self) -> Table:
        return {"kind": list(self.kinds), "ours": self.ours, self.program: self.theirs, "difference": self.differences}
