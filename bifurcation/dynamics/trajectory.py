"""Simulations, one or many."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.base import Result, Table, joined
from continuation.arrays import Array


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


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """Runs over sampled parameters; `ensemble[name]` is an array of runs by times. A run that failed is NaN.

    A parameter that is redrawn at each time step has an array of runs by steps in `samples`.
    """

    model: Model
    times: Array
    samples: Names[Array]
    columns: Names[Array]
    failed: Array
    settings: Names[Any]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def _failures(self) -> tuple[str, ...]:
        failed = np.flatnonzero(self.failed)
        return (
            (f"{len(failed)} runs failed, first run {failed[0]}; simulate() with its parameters says why",)
            if len(failed)
            else ()
        )

    def quantile(self, name: str, share: Any) -> Array:
        """Over the runs that did not fail, at each time."""
        return np.quantile(self[name][~self.failed], share, axis=0)

    def _headline(self) -> str:
        return (
            f"Ensemble of {self.model.name}: {len(self)} runs over {', '.join(self.samples)}, "
            f"to time {self.times[-1]:g}"
        )

    def table(self) -> Table:
        count = len(self.times)
        drawn = {
            name: np.repeat(row, count) if row.ndim == 1 else np.column_stack([row, row[:, -1]]).ravel()
            for name, row in self.samples.items()
        }
        keys = {"run": np.repeat(np.arange(len(self)), count), "time": np.tile(self.times, len(self))}
        return joined(keys, drawn, {name: np.ravel(array) for name, array in self.columns.items()})
