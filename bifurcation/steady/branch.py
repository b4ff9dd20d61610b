"""Branches and whole diagrams."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.base import Result, Table, joined, stacked
from bifurcation.results.values import is_r0, r0_name, read
from bifurcation.steady.solutions import Cycle, SpecialPoint
from continuation.arrays import Array

EQUILIBRIA, CYCLES = "equilibria", "cycles"


@dataclass(frozen=True, eq=False, repr=False)
class Branch(Result):
    """A curve of solutions, one row for each. `kind` is "equilibria", "cycles", or the bifurcation that it follows.

    Every special point is also a row, listed in `point_rows`. On a branch of cycles, `branch[name]` is the maximum
    over each cycle.
    """

    model: Model
    kind: str
    vary: Names[tuple[float, float]]
    columns: Names[Array]  # the varied parameters and the states
    memory: Array
    stable: Array
    points: tuple[SpecialPoint, ...]
    point_rows: Array
    ends: tuple[str, ...]
    settings: Names[Any]
    abscissa: Array | None = None
    frequency: Array | None = None
    lyapunov: Array | None = None
    cycles: tuple[Cycle, ...] = ()
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.stable)

    @property
    def period(self) -> Array | None:
        return np.array([cycle.period for cycle in self.cycles]) if self.cycles else None

    @property
    def minimum(self) -> Names[Array]:
        return self._extremes("minimum")

    @property
    def maximum(self) -> Names[Array]:
        return self._extremes("maximum")

    def _extremes(self, field: str) -> Names[Array]:
        return Names({name: np.array(row) for name, row in stacked(getattr(c, field) for c in self.cycles).items()})

    @property
    def _varied(self) -> dict[str, Array]:
        return {name: self.columns[name] for name in self.vary}

    @property
    def _states(self) -> Array:
        return np.column_stack([*(self.columns[name] for name in self.model.states), self.memory])

    def __getitem__(self, name: str) -> Array:
        """A parameter, state, definition or expression; or `R0`, `period`, `frequency`, `lyapunov`, `abscissa`."""
        if name in self.columns:
            return self.columns[name]
        declared = name in self.model._structure.scope
        if not declared and name in ("period", "frequency", "lyapunov", "abscissa") and getattr(self, name) is not None:
            return getattr(self, name)
        if self.cycles and not is_r0(self.model, name):
            return np.array([c.maximum[name] if name in c.maximum else c[name].max() for c in self.cycles])
        return read(self.model, name, self._varied, self._states)

    def at(self, /, **value: float) -> list[Any]:
        """The solutions at which one parameter, or another column, has exactly this value."""
        from bifurcation.steady.lookup import solutions_at

        if len(value) != 1:
            raise ModelError(f"give one name and its value, as in at({next(iter(self.vary))}=1.5)")
        return solutions_at(self, *value.popitem())

    def _stable_steps(self) -> Array:
        """The stability between each row and the next. A special point itself is neither stable nor unstable."""
        return self.stable[:-1] | self.stable[1:]

    def _headline(self) -> str:
        spans = ", ".join(f"{name} from {row.min():.8g} to {row.max():.8g}" for name, row in self._varied.items())
        what = self.kind if self.kind in (EQUILIBRIA, CYCLES) else f"{self.kind} points"
        return f"Branch of {what} of {self.model.name}: {len(self)} rows, {spans}; ends: {'; '.join(self.ends)}"

    def _overview(self) -> Table:
        return stacked(point._listed() for point in self.points)

    def table(self) -> Table:
        labels = np.full(len(self), "", dtype=object)
        for row, point in zip(self.point_rows, self.points, strict=True):
            labels[row] = f"{labels[row]} {point.kind}".strip()
        if self.cycles:
            bounds = (("min", self.minimum), ("max", self.maximum))
            body = {f"{name}_{end}": table[name] for name in bounds[0][1] for end, table in bounds}
            body["reliable"] = np.array([cycle.reliable for cycle in self.cycles])
        else:
            body = {name: self[name] for name in (*self.model.states, *self.model.definitions)}
        numbers = {
            k: getattr(self, k) for k in ("period", "frequency", "lyapunov", "abscissa") if getattr(self, k) is not None
        }
        return joined(self._varied, r0_column(self), body, numbers, {"stable": self.stable, "point": labels})


def r0_column(result: Any) -> Table:
    """R0 for a table, where the model defines it and it is quick to find."""
    model = result.model
    if not model.new_infections or model.forcing_period is not None:
        return {}
    return {r0_name(model): result[r0_name(model)]}


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Result):
    """Every branch found in a range, and every special point, each once."""

    model: Model
    vary: Names[tuple[float, float]]
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    settings: Names[Any]
    notes: tuple[str, ...] = ()

    @property
    def bistable(self) -> list[tuple[float, float]]:
        """The ranges of the parameter in which at least two of the solutions are stable."""
        return bistable_ranges(self.branches, next(iter(self.vary)))

    def _headline(self) -> str:
        name, (low, high) = next(iter(self.vary.items()))
        bistable = "".join(f"; bistable from {a:.8g} to {b:.8g}" for a, b in self.bistable)
        return (
            f"Diagram of {self.model.name} for {name} from {low:g} to {high:g}: "
            f"{len(self.branches)} branch(es){bistable}"
        )

    def _overview(self) -> Table:
        return stacked(point._listed() for point in self.points)

    def table(self) -> Table:
        return branch_table(self.branches)


def branch_table(branches: tuple[Branch, ...]) -> Table:
    tables = [
        joined({"branch": [k] * len(b), "solutions": [b.kind] * len(b)}, b.table()) for k, b in enumerate(branches)
    ]
    return stacked(dict(zip(table, row, strict=True)) for table in tables for row in zip(*table.values(), strict=True))


def bistable_ranges(branches: tuple[Branch, ...], name: str) -> list[tuple[float, float]]:
    steps = [np.sort([b[name][:-1], b[name][1:]], axis=0)[:, b._stable_steps()] for b in branches]
    low, high = np.concatenate([np.empty((2, 0)), *steps], axis=1)
    ranges: list[tuple[float, float]] = []
    for start, end in pairwise(np.unique([low, high]).tolist()):
        if ((low <= start) & (high >= end)).sum() > 1:
            ranges.append((ranges.pop()[0] if ranges and ranges[-1][1] == start else start, end))
    return [
        (start, end) for start, end in ranges if end - start > 1e-8 * max(abs(start), abs(end), 1e-3 * np.ptp(high))
    ]
