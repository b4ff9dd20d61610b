"""The bifurcation at R0 = 1 (Castillo-Chavez and Song, Dynamical models of tuberculosis and their applications)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bifurcation.diagrams.overlay import bistable_ranges, plot_diagram
from bifurcation.epidemic.quantities import crossings
from bifurcation.epidemic.reproduction import reproduction_number, reproduction_numbers, require_new_infections
from bifurcation.errors import ConvergenceError, ModelError, announce
from bifurcation.language.names import Names
from bifurcation.model.arguments import require_model
from bifurcation.model.model import Model, moved
from bifurcation.model.vary import Ranges, Vary
from bifurcation.results.base import Result
from bifurcation.results.tables import Table, joined
from bifurcation.results.values import named, r0_name
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch
from bifurcation.steady.continuation import leave_branch_point
from bifurcation.steady.paths import steady_branch
from bifurcation.steady.points import Kind, SpecialPoint
from bifurcation.steady.search import Search
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from bifurcation.steady.windows import follow_equilibria
from continuation.arrays import Array
from continuation.tolerances import NEAR_ZERO_ROOT, SAME_POINT
from delay.roots import spectrum_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BELOW_ONE = 1e-12  # more than the rounding of R0
_FURTHEST = 1e3  # times the range's end; how far a fold is sought beyond it
_NEAREST_ZERO = 1e-6  # times the range's end; the same towards zero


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
    _derived = ("bistable",)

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

    def _draw(
        self,
        ax: Axes | None,
        x: str | None = None,
        y: str | None = None,
        log: bool = False,
        color: str | None = None,
        points: bool = True,
    ) -> Axes:
        return plot_diagram(self.branches, ax, x or r0_name(self.model), y, log, color, points)


@numerical
def threshold(model: Model, vary: Ranges) -> Threshold:
    """Where R0 = 1 in a range of one parameter, and whether the bifurcation there is forward or backward.

    Backward means that endemic states leave the point on the side where R0 < 1.
    """
    require_model(model)
    require_new_infections(model)
    if model.forcing_period is not None:
        raise ModelError("a forced model has no equilibria to bifurcate; solve_parameter() finds where its R0 is 1")
    varied = Vary.parse(model, vary, 1)
    name = varied.name
    values = crossings(model, r0_name(model), name, varied[name], 1.0)
    value = min(values, key=lambda value: abs(value - model.parameters[name]))
    notes = [f"R0 = 1 also at {name} = {other:.10g}" for other in values if other != value]
    critical = moved(model, {name: value})
    reproduction_number(critical)  # checks the split into new infections and transfers
    x = Search(critical, [name]).required_disease_free()
    u = np.append(x, value)
    system = EquilibriumSystem(critical, varied, u)
    point = SpecialPoint(critical, named(model, x), x[len(model.states) :], Kind.BRANCH_POINT, (name,))
    a, b, directions = _centre_manifold(system, u)
    branches = tuple(_branch(system, u, direction) for direction in directions)
    backward = a > 0
    if a == 0:
        below = branches[1][r0_name(model)] < 1 - _BELOW_ONE
        backward = bool(below[np.argsort(np.abs(branches[1][name] - value))[1]])
        notes.append("a is zero, so the direction was read from the endemic branch")
    fold = _lowest_fold(branches[1])
    if backward and fold is None:
        fold = _fold_beyond(system, u, directions[1])
        notes.append("the fold lies outside the range" if fold else "the endemic branch has no fold within reach")
    if fold is not None and not backward:
        notes.append(f"though the bifurcation is forward, endemic states exist down to R0 = {fold[r0_name(model)]:.8g}")
        fold = None
    notes += [note for branch in branches for note in branch.notes]
    announce([note for branch in branches for note in branch.notes])
    direction, fold_r0 = "backward" if backward else "forward", fold[r0_name(model)] if fold else None
    return Threshold(model, Names(varied), value, direction, a, b, point, fold, fold_r0, branches, tuple(notes))


def _centre_manifold(system: EquilibriumSystem, u: Array) -> tuple[float, float, list[Array]]:
    """a, b, and the tangents of the disease-free and the endemic branch.

    The right null vector's infected entries sum to 1, and the left one makes w Delta'(0) v = 1, so that the number
    infected obeys i' = a i^2/2 + b (p - p0) i.
    """
    model, expansion = system.model, system.expansion(u)
    infected, visible = model.structure.infected, len(model.states)
    roots, noise = spectrum_of(system.field, expansion.characteristic)
    directions = system.branch_directions(u)
    if (np.abs(roots) <= NEAR_ZERO_ROOT * noise).sum() > 1 or not directions:
        raise ConvergenceError(
            f"R0 = 1 at {system.vary.name} = {u[-1]:.10g}, but the zero root there is not simple, so no single "
            "endemic branch leaves it; this is so in a model with no births and no loss of immunity"
        )
    directions.sort(key=lambda direction: np.abs(direction[:-1] / system.sizes)[infected].sum())
    directions[0][:-1][infected] = 0.0
    v, w = (vector.real for vector in expansion.null_vectors(0.0))
    v = v / v[:visible][infected[:visible]].sum()
    w = np.where(infected, w, 0.0)
    w = w / (w @ expansion.characteristic.slope(0.0) @ v)
    along = (directions[0] / directions[0][-1])[system.field.spread]
    b = float(w @ system.field.derivative(expansion.z, expansion.history(v, 0.0), along))
    a, noise = expansion.quadratic(v, w)
    return a if abs(a) > noise else 0.0, b, directions


def _branch(system: EquilibriumSystem, u: Array, direction: Array) -> Branch:
    start = leave_branch_point(system, u, direction)
    if start is None:
        raise ConvergenceError("a branch leaves the threshold outside the range; widen the range")
    return steady_branch(follow_equilibria(start))


def _lowest_fold(endemic: Branch) -> SpecialPoint | None:
    folds = [(point[r0_name(point.model)], point) for point in endemic.points if point.kind == Kind.FOLD]
    return min((pair for pair in folds if pair[0] < 1), key=lambda pair: pair[0], default=(1, None))[1]


def _fold_beyond(system: EquilibriumSystem, u: Array, direction: Array) -> SpecialPoint | None:
    """Look further on the side where R0 < 1, keeping the parameter's sign."""
    name, (low, high) = system.vary.name, system.vary.span
    downwards = reproduction_numbers(system.model, {name: u[-1] - SAME_POINT * system.scale[-1]}) < 1
    far = _FURTHEST * max(abs(low), abs(high))
    wider = (
        (_NEAREST_ZERO * low if low >= 0 else -far, high)
        if downwards
        else (low, far if high > 0 else _NEAREST_ZERO * high)
    )
    fold = _lowest_fold(_branch(EquilibriumSystem(system.model, Vary({name: wider}), u), u, direction))
    return fold and replace(fold, notes=(*fold.notes, "it lies outside the range that was asked for"))
