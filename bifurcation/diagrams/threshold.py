"""The bifurcation at R0 = 1 (Castillo-Chavez and Song, Dynamical models of tuberculosis and their applications)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from bifurcation.diagrams.explorer import PROBES, Explorer
from bifurcation.diagrams.overlay import bistable_ranges, plot_diagram
from bifurcation.epidemic.quantities import crossings
from bifurcation.epidemic.reproduction import reproduction_number, require_new_infections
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
from bifurcation.steady.continuation import equilibrium_path, leave_branch_point
from bifurcation.steady.paths import steady_branch
from bifurcation.steady.points import Kind, SpecialPoint
from bifurcation.steady.search import Search
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from bifurcation.steady.windows import follow_equilibria
from continuation.arrays import Array
from continuation.follower import Path
from continuation.outcomes import Outcome
from continuation.system import correct
from continuation.tolerances import NEAR_ZERO_ROOT, TINY
from delay.roots import spectrum_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FURTHEST = 1e3  # times the range's end; how far a fold is sought beyond it
_NEAREST_ZERO = 1e-6  # times the range's end; the same towards zero
_CLEAR_OF_ONE = 1e-9  # in R0; more than the error of a point on a branch
_CLOSE_BY = 3e-3  # of the parameter's scale; where endemic states that leave the threshold are still small
_REACHES = 1e-3  # of a branch's extent; the follower may stall this near to a degenerate point
_FEW_PROBES = 1  # beside the two ends; a stable branch that misses the threshold mostly spans the range


class ThresholdNote(Outcome):
    FLAT = "a is zero, so the direction was read from the endemic branch"
    NOT_SIMPLE = (
        "several roots are zero here, so a and b have no value; the direction was read from the {count} endemic "
        "branch(es) that leave the point, and is backward if any of them is"
    )
    DISAGREES = "the sign of a disagrees with the endemic branch, from which the direction was read"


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
    branches: tuple[Branch, ...]  # the disease-free branch, then the endemic ones
    notes: tuple[str, ...] = ()
    others: tuple[Branch, ...] = ()  # partly stable endemic branches in the range that do not reach the threshold
    _derived = ("bistable",)

    @property
    def parameter(self) -> str:
        return next(iter(self.vary))

    @property
    def bistable(self) -> list[tuple[float, float]]:
        return bistable_ranges(self.branches + self.others, self.parameter)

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
        return plot_diagram(self.branches + self.others, ax, x or r0_name(self.model), y, log, color, points)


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
    search = Search(critical, [name])
    x = search.required_disease_free()
    u = np.append(x, value)
    system = EquilibriumSystem(critical, varied, u)
    point = SpecialPoint(critical, named(model, x), x[len(model.states) :], Kind.BRANCH_POINT, (name,))
    doubts: list[str] = []
    if simple := _simple_bifurcation(system, u):
        a, b, paths = simple
        branches, others = tuple(map(steady_branch, paths)), _endemic_branches(system, paths, _FEW_PROBES)
    else:
        a, b, (branches, others) = np.nan, np.nan, _branches_through(system, u)
        notes.append(ThresholdNote.NOT_SIMPLE.text(count=len(branches) - 1))
    sides = [_leaves_below_one(branch, system, u) for branch in branches[1:]]
    backward = any(sides) if not abs(a) > 0 else a > 0
    if a == 0:
        notes.append(ThresholdNote.FLAT.text())
    elif simple and sides[0] not in (None, backward):
        backward = not backward
        doubts.append(ThresholdNote.DISAGREES.text())
    fold = _lowest_fold(branches[1:])
    if backward and fold is None:
        fold = _fold_beyond(system, branches[1 + sides.index(True) if True in sides else 1])
        notes.append("the fold lies outside the range" if fold else "the endemic branch has no fold within reach")
    if fold is not None and not backward:
        notes.append(f"though the bifurcation is forward, endemic states exist down to R0 = {fold[r0_name(model)]:.8g}")
        fold = None
    others = [branch for branch in others if branch.stable.any()]
    doubts += [note for branch in (*branches, *others) for note in branch.notes]
    announce(doubts)
    notes += [*search.notes(), *doubts]
    direction, fold_r0 = "backward" if backward else "forward", fold[r0_name(model)] if fold else None
    return Threshold(
        model, Names(varied), value, direction, a, b, point, fold, fold_r0, branches, tuple(notes), tuple(others)
    )


def _simple_bifurcation(system: EquilibriumSystem, u: Array) -> tuple[float, float, list[Path]] | None:
    """a, b, and the disease-free and the endemic branch; None unless the zero root is simple.

    The right null vector's infected entries sum to 1, and the left one makes w Delta'(0) v = 1, so that the number
    infected obeys i' = a i^2/2 + b (p - p0) i.
    """
    model, expansion = system.model, system.expansion(u)
    infected, visible = model.structure.infected, len(model.states)
    roots, noise = spectrum_of(system.field, expansion.characteristic)
    directions = system.branch_directions(u)
    if (np.abs(roots) <= NEAR_ZERO_ROOT * noise).sum() > 1 or not directions:
        return None
    directions.sort(key=lambda direction: np.abs(direction[:-1] / system.sizes)[infected].sum())
    directions[0][:-1][infected] = 0.0
    v, w = (vector.real for vector in expansion.null_vectors(0.0))
    v = v / v[:visible][infected[:visible]].sum()
    w = np.where(infected, w, 0.0)
    w = w / (w @ expansion.characteristic.slope(0.0) @ v)
    along = (directions[0] / directions[0][-1])[system.field.spread]
    b = float(w @ system.field.derivative(expansion.z, expansion.history(v, 0.0), along))
    a, noise = expansion.quadratic(v, w)
    return a if abs(a) > noise else 0.0, b, [_path(system, u, direction) for direction in directions]


def _path(system: EquilibriumSystem, u: Array, direction: Array) -> Path:
    start = leave_branch_point(system, u, direction)
    if start is None:
        raise ConvergenceError("a branch leaves the threshold outside the range; widen the range")
    return follow_equilibria(start)


def _endemic_branches(
    system: EquilibriumSystem, known: list[Path], probes: int, more: Sequence[float] = ()
) -> list[Branch]:
    """Those that a search of the range finds beside the `known` paths."""
    explorer = Explorer(system.model, system.vary, {}, probes)
    explorer.paths, explorer.probes = list(known), np.append(explorer.probes[:-1], more)  # the last is the threshold
    explorer.explore(endemic=True)
    infected = np.append(system.model.structure.infected, False)
    paths = [path for path in explorer.paths[len(known) :] if any(node.u[infected].any() for node in path.nodes)]
    return list(map(steady_branch, paths))


def _branches_through(system: EquilibriumSystem, u: Array) -> tuple[tuple[Branch, ...], list[Branch]]:
    """The disease-free branch and the endemic ones that reach the threshold; and the other endemic ones."""
    vary = system.vary
    close_by = np.clip(u[-1] + system.scale[-1] * np.array([-_CLOSE_BY, _CLOSE_BY]), *vary.span)
    found = _endemic_branches(system, [], PROBES, close_by.tolist())
    reaching = [_distances(branch, system, u).min() < _REACHES for branch in found]
    if not any(reaching):
        raise ConvergenceError(
            f"R0 = 1 at {vary.name} = {u[-1]:.10g}, but the zero root there is not simple, and no endemic branch "
            "leaves it; this is so where the states without infection form a continuum, as with no births and no loss "
            "of immunity"
        )
    start = np.append(u[:-1], close_by[0] if close_by[0] != u[-1] else close_by[1])
    healthy = EquilibriumSystem(system.model_at(start), vary, start)
    path = follow_equilibria(correct(healthy, start, np.eye(len(u))[-1], fixed=-1))
    others = [branch for branch, reaches in zip(found, reaching, strict=True) if not reaches]
    return (steady_branch(path), *compress(found, reaching)), others


def _distances(branch: Branch, system: EquilibriumSystem, u: Array) -> Array:
    """Of each row from the threshold, against the branch's own extent."""
    rows = np.column_stack([branch.vectors, branch[system.vary.name]])
    return (np.abs(rows - u) / (np.abs(rows).max(axis=0) + TINY)).max(axis=1)


def _leaves_below_one(endemic: Branch, system: EquilibriumSystem, u: Array) -> bool | None:
    """Whether R0 is below 1 at the nearest row where it clearly differs from 1; None if it nowhere does."""
    steps = np.abs(np.arange(len(endemic)) - _distances(endemic, system, u).argmin())
    excess = (endemic[r0_name(system.model)] - 1)[np.argsort(steps, kind="stable")][1:]
    return next((bool(value < 0) for value in excess if abs(value) > _CLEAR_OF_ONE), None)


def _lowest_fold(endemic: Sequence[Branch]) -> SpecialPoint | None:
    folds = [(p[r0_name(p.model)], p) for branch in endemic for p in branch.points if p.kind == Kind.FOLD]
    return min((pair for pair in folds if pair[0] < 1), key=lambda pair: pair[0], default=(1, None))[1]


def _fold_beyond(system: EquilibriumSystem, endemic: Branch) -> SpecialPoint | None:
    """Look further on the side where R0 < 1, keeping the parameter's sign."""
    name, (low, high) = system.vary.name, system.vary.span
    row = int(np.nanargmin(endemic[r0_name(system.model)]))
    u, far = np.append(endemic.vectors[row], endemic[name][row]), _FURTHEST * max(abs(low), abs(high))
    if u[-1] < system.model.parameters[name]:
        wider = _NEAREST_ZERO * low if low >= 0 else -far, high
    else:
        wider = low, far if high > 0 else _NEAREST_ZERO * high
    beyond = EquilibriumSystem(system.model_at(u), Vary({name: wider}), u)
    fold = _lowest_fold([steady_branch(equilibrium_path(beyond, u))])
    return fold and replace(fold, notes=(*fold.notes, "it lies outside the range that was asked for"))
