"""Single solutions: equilibria, cycles and special points."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from bifurcation.language import graph
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results import values
from bifurcation.results.base import Result, Table, assignments, joined, show
from continuation.arrays import Array
from continuation.mesh import Mesh

_SAMPLES_PER_INTERVAL = 12
NO_FEASIBLE_CYCLES = "the cycles born here would make a positive state negative"


class Kind(StrEnum):
    """What a special point is. Each member equals its name in lower case."""

    FOLD = "fold"
    HOPF = "hopf"
    BRANCH_POINT = "branch_point"
    CUSP = "cusp"
    BOGDANOV_TAKENS = "bogdanov_takens"
    GENERALIZED_HOPF = "generalized_hopf"
    ZERO_HOPF = "zero_hopf"
    DOUBLE_HOPF = "double_hopf"
    DIRECTION_CHANGE = "direction_change"  # where a forward bifurcation turns backward
    CYCLE_FOLD = "cycle_fold"
    PERIOD_DOUBLING = "period_doubling"
    TORUS = "torus"
    CYCLE_BRANCH_POINT = "cycle_branch_point"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    model: Model
    state: Names[float]
    memory: Array  # the hidden states of memory kernels

    @property
    def parameters(self) -> Names[float]:
        return self.model.parameters

    @property
    def _vector(self) -> Array:
        return np.concatenate([list(self.state.values()), self.memory])

    def __getitem__(self, name: str) -> Any:
        """A state, a parameter, a definition, `R0`, or an expression in the first three."""
        return float(values.read(self.model, name, {}, self._vector))


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Solution):
    """For a delay equation, `eigenvalues` holds every root right of some line in the left half-plane."""

    eigenvalues: Array
    stable: bool
    notes: tuple[str, ...] = ()

    def _headline(self) -> str:
        leading = f"; rightmost root {show(complex(self.eigenvalues[0]))}" if len(self.eigenvalues) else ""
        return (
            f"Equilibrium of {self.model.name}, {'stable' if self.stable else 'not stable'}: "
            f"{assignments(self.state)}{leading}"
        )

    def table(self) -> Table:
        definitions = {name: self[name] for name in self.model.definitions}
        leading = self.eigenvalues[0] if len(self.eigenvalues) else complex(np.nan, np.nan)
        verdict = {"stable": self.stable, "abscissa": float(leading.real), "frequency": float(abs(leading.imag))}
        return {name: [value] for name, value in joined(self.state, definitions, verdict).items()}


@dataclass(frozen=True, eq=False, repr=False)
class Cycle(Solution):
    """A periodic orbit; `state` is its value at time 0.

    `error` is the estimated relative error of the orbit, and `trivial_error` the distance from 1 of the multiplier
    that must be 1. If either is too large, `reliable` is False and `notes` says why.
    """

    period: float
    minimum: Names[float]
    maximum: Names[float]
    multipliers: Array
    stable: bool
    reliable: bool
    error: float
    trivial_error: float
    mesh: Array  # the ends of the collocation intervals, as shares of the period
    coordinates: Array  # the states at the collocation points; their logs where `logged`
    logged: Array
    notes: tuple[str, ...] = ()

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self.mesh, len(self.coordinates) // (len(self.mesh) - 1))

    @property
    def times(self) -> Array:
        """One whole period, finer where the orbit moves fast."""
        count = len(self.mesh) - 1
        return self.period * np.interp(
            np.linspace(0, count, count * _SAMPLES_PER_INTERVAL + 1), range(count + 1), self.mesh
        )

    def __getitem__(self, name: str) -> Array:
        return self.sample(name, self.times)

    def sample(self, name: str, times: Any) -> Array:
        """A state, a definition or an expression at any times."""
        node = values.expression(self.model, name)
        return along(self.model, self._mesh, self.coordinates, self.logged, self.period, [node], np.asarray(times))[0]

    def _headline(self) -> str:
        verdict = ("stable" if self.stable else "not stable") if self.reliable else "NOT RELIABLE"
        leading = ", ".join(show(complex(value)) for value in self.multipliers[:4])
        return f"Cycle of {self.model.name}, {verdict}: period {self.period:.8g}; multipliers {leading}"

    def _overview(self) -> Table:
        return {
            "name": list(self.minimum),
            "minimum": list(self.minimum.values()),
            "maximum": list(self.maximum.values()),
        }

    def table(self) -> Table:
        return joined({"time": self.times}, {name: self[name] for name in self.minimum})


def along(
    model: Model, mesh: Mesh, coordinates: Array, logged: Array, period: float, nodes: list[graph.Node], times: Array
) -> list[Array]:
    """The values of expressions on a cycle."""
    cache: dict[Any, Array] = {}

    def value_of(leaf: graph.Node) -> Any:
        kind = leaf.data[0]
        if kind in ("time", "parameter"):
            return times if kind == "time" else model._values[leaf.data[1]]
        lag = leaf.data[2] if kind == "delayed" else graph.ZERO
        if lag not in cache:
            cache[lag] = mesh.interpolate(coordinates, (times - graph.evaluate([lag], value_of)[0]) / period)
        column = cache[lag][..., leaf.data[1]]
        return np.exp(column) if logged[leaf.data[1]] else column

    return [value + np.zeros(times.shape) for value in graph.evaluate(nodes, value_of)]


@dataclass(frozen=True, eq=False, repr=False)
class SpecialPoint(Solution):
    """A bifurcation, found while the parameters in `varied` moved."""

    kind: Kind
    varied: tuple[str, ...]
    frequency: float | None = None
    lyapunov: float | None = None
    period: float | None = None
    second_frequency: float | None = None  # of a double Hopf point
    cycle: Cycle | None = None
    tangent: Array | None = None  # of the branch of cycles that it was found on
    notes: tuple[str, ...] = ()

    def _row(self) -> dict[str, Any]:
        numbers = {k: getattr(self, k) for k in ("frequency", "second_frequency", "lyapunov", "period")}
        place = {name: self.parameters[name] for name in self.varied}
        known = {name: value for name, value in numbers.items() if value is not None}
        return joined({"kind": str(self.kind)}, place, known, {} if self.cycle else self.state)

    def _listed(self) -> dict[str, Any]:
        """The row in an overview."""
        return joined(self._row(), {"note": "; ".join(self.notes)} if self.notes else {})

    def _headline(self) -> str:
        row = self._row()
        sense = "" if not self.lyapunov else " (supercritical)" if self.lyapunov < 0 else " (subcritical)"
        return f"{row.pop('kind')}{sense}: {assignments(row)}"

    def table(self) -> Table:
        return {name: [value] for name, value in self._row().items()}
