"""Results about epidemic thresholds and sensitivities."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.base import Result, Table, joined
from bifurcation.steady.branch import Branch, bistable_ranges
from bifurcation.steady.solutions import SpecialPoint
from continuation.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Threshold(Result):
    """Where R0 = 1, and how the endemic states leave that point.

    `a` and `b` are the coefficients of Castillo-Chavez and Song. For a backward bifurcation, `fold` is where the
    endemic states end, and `fold_r0` is R0 there: the eradication threshold.
    """

    model: Model
    vary: Names[tuple[float, float]]
    value: float
    direction: str
    a: float
    b: float
    point: SpecialPoint
    fold: SpecialPoint | None
    fold_r0: float | None
    branches: tuple[Branch, ...]  # the disease-free branch, then the endemic one
    notes: tuple[str, ...] = ()

    @property
    def parameter(self) -> str:
        return next(iter(self.vary))

    @property
    def bistable(self) -> list[tuple[float, float]]:
        return bistable_ranges(self.branches, self.parameter)

    def _headline(self) -> str:
        line = (
            f"{self.direction.capitalize()} bifurcation of {self.model.name}: "
            f"R0 = 1 at {self.parameter} = {self.value:.10g}"
        )
        if self.fold is not None:
            line += (
                f"; endemic states last to {self.fold.parameters[self.parameter]:.10g}, where R0 = {self.fold_r0:.8g}"
            )
        return line

    def _overview(self) -> Table:
        return self.table()

    def table(self) -> Table:
        fold = self.fold.parameters[self.parameter] if self.fold else None
        row = {"direction": self.direction, "a": self.a, "b": self.b, "fold": fold, "fold_R0": self.fold_r0}
        return {
            name: [value] for name, value in joined({"parameter": self.parameter, "value": self.value}, row).items()
        }


@dataclass(frozen=True, eq=False, repr=False)
class Elasticities(Result, Mapping[str, float]):
    """A mapping from each parameter p to (p/Q) dQ/dp, for the `quantity` Q that has this `value`."""

    model: Model
    quantity: str
    value: float
    indices: Names[float]
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> float:
        return self.indices[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.indices)

    def __len__(self) -> int:
        return len(self.indices)

    def _headline(self) -> str:
        return f"Elasticities of {self.quantity} = {self.value:.8g} in {self.model.name}"

    def _overview(self) -> Table:
        return self.table()

    def table(self) -> Table:
        return {"parameter": list(self.indices), "elasticity": list(self.indices.values())}


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Result):
    """R0 in closed form. A name in `disease_free`, such as S_0, stands for a state's disease-free value."""

    model: Model
    expression: str
    latex: str
    disease_free: Names[float]
    notes: tuple[str, ...] = ()

    def _headline(self) -> str:
        return f"R0 = {self.expression}"

    def _repr_latex_(self) -> str:
        return f"$R_0 = {self.latex}$"

    _repr_html_ = None  # type: ignore[assignment]

    def table(self) -> Table:
        return {"expression": [self.expression], "latex": [self.latex]}


@dataclass(frozen=True, eq=False, repr=False)
class RouthHurwitz(Result):
    """The characteristic polynomial z^n + a1 z^(n-1) + ... + an, and its Hurwitz determinants.

    All determinants are positive exactly if the equilibrium is stable; `agrees` compares that with its eigenvalues.
    """

    model: Model
    coefficients: Array
    determinants: Array
    stable: bool
    agrees: bool
    notes: tuple[str, ...] = ()

    def _headline(self) -> str:
        verdict = "hold" if self.stable else "fail"
        return f"The Routh-Hurwitz conditions {verdict}; the eigenvalues {'agree' if self.agrees else 'disagree'}"

    def _overview(self) -> Table:
        return self.table()

    def table(self) -> Table:
        return {
            "k": list(range(1, len(self.coefficients) + 1)),
            "coefficient": self.coefficients,
            "determinant": self.determinants,
        }
