"""Normalised sensitivities (p/Q) dQ/dp from exact derivatives: of R0, expressions, equilibria and bifurcation
points."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bifurcation.epidemic.next_generation import generation_fields, generation_jacobians, split
from bifurcation.epidemic.quantities import R0, quantity_graph
from bifurcation.epidemic.reproduction import reproduction_number
from bifurcation.errors import ConvergenceError, ModelError, quietly
from bifurcation.figures import style
from bifurcation.figures.bars import draw_bars
from bifurcation.language import derivatives, graph
from bifurcation.language.names import Names
from bifurcation.model.arguments import require
from bifurcation.model.compiled import field_of
from bifurcation.model.model import Model
from bifurcation.model.sizes import sizes_at
from bifurcation.model.vary import Vary
from bifurcation.results.base import Result
from bifurcation.results.tables import Table
from bifurcation.results.values import r0_name
from bifurcation.runtime import numerical
from bifurcation.steady.continuation import curve_unknowns
from bifurcation.steady.equilibria import equilibrium, require_steady
from bifurcation.steady.points import SpecialPoint
from bifurcation.steady.search import Search
from bifurcation.steady.solutions import Equilibrium
from bifurcation.steady.systems.curves import BranchPointSystem
from bifurcation.steady.systems.kinds import CURVE_SYSTEMS
from continuation.arrays import Array
from continuation.tolerances import TINY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEP = 1e-4  # relative; a central difference of values with twelve digits then keeps eight
_SINGULAR = 1e14  # a condition number beyond which a solve keeps no two digits
_SAME_EIGENVALUE = 1e-10  # relative; well above the rounding of a simple eigenvalue
_COMES_APART = 1e-8  # of the unfolding's scale; more than the error of the linear solve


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

    def _draw(self, ax: Axes | None) -> Axes:
        return draw_bars(self.indices, ax, f"elasticity of {style.symbol(self.quantity)}")


@numerical
def elasticities(model: Model | Equilibrium | SpecialPoint, quantity: str | None = None) -> Elasticities:
    """By what share `quantity` moves, for a share of change in each parameter.

    `quantity` is an expression in parameters, states and R0; by default it is R0. States are those of the given
    equilibrium, or of a model's endemic one. Given a fold, Hopf point or branch point, the point itself moves, in the
    parameter it was found in, which is then the default quantity.
    """
    source = model
    require(source, (Model, Equilibrium, SpecialPoint), "a Model, an Equilibrium or a SpecialPoint")
    base = source if isinstance(source, Model) else source.model
    moving = source.varied[-1] if isinstance(source, SpecialPoint) else None
    quantity = quantity if quantity is not None else moving or r0_name(base)
    node = quantity_graph(base, quantity)
    leaves = graph.inputs_of([node])
    # A parameter that is zero has the elasticity zero; leaving it out also keeps the conservation laws it allows.
    free = [k for k, value in base.parameters.items() if (value or k == moving) and k not in base.structure.shapes]
    n = base.structure.n
    x, motion = np.zeros(n), np.vstack([np.zeros((n, len(free))), np.eye(len(free))])
    if isinstance(source, SpecialPoint):
        x, motion = source.vector, _point_motion(source, free, str(moving))
    elif any(leaf.data[0] in ("state", "delayed") for leaf in leaves):
        solution = (
            source if isinstance(source, Equilibrium) else equilibrium(base, "endemic" if base.infected else None)
        )
        x, motion = solution.vector, _equilibrium_motion(base, solution.vector, free, np.ones(n, dtype=bool))
    values: dict[graph.Node, float] = {}
    slopes: dict[graph.Node, Array | float] = {}
    for leaf in leaves:
        kind = leaf.data[0]
        if leaf is R0:
            values[leaf], slopes[leaf] = reproduction_number(base), _r0_gradient(base, free) @ motion[n:]
        elif kind == "time":
            raise ModelError("an elasticity cannot be taken of an expression in t")
        elif kind == "parameter":
            name = list(base.parameters)[leaf.data[1]]
            values[leaf], slopes[leaf] = base.parameters[name], motion[n + free.index(name)] if name in free else 0.0
        else:
            values[leaf], slopes[leaf] = x[leaf.data[1]], motion[leaf.data[1]]
    partials = derivatives.gradient(node)
    value, *weights = graph.evaluate([node, *partials.values()], values.__getitem__)
    if not 0 < abs(value) < np.inf:
        raise ModelError(f"{quantity} is {value:g} here, so it has no elasticities")
    total = sum(
        (weight * slopes[leaf] for leaf, weight in zip(partials, weights, strict=True) if np.any(slopes[leaf])),
        np.zeros(len(free)),
    )
    found = {name: float(slope * base.parameters[name] / value) + 0.0 for name, slope in zip(free, total, strict=True)}
    indices = {k: found.get(k, 0.0) for k in base.parameters if k != moving and k not in base.structure.shapes}
    lost = [name for name, index in indices.items() if np.isnan(index)]
    notes = (f"there is no derivative by {', '.join(lost)}",) if lost else ()
    return Elasticities(base, quantity, float(value), Names(indices), notes)


def _solve_scaled(matrix: Array, right: Array, sizes: Array, what: str) -> Array:
    scaled = matrix * sizes
    rows = 1 / (np.abs(scaled).max(axis=1, keepdims=True) + TINY)
    if not np.isfinite(scaled).all() or np.linalg.cond(scaled * rows) > _SINGULAR:
        raise ConvergenceError(f"{what} is degenerate or not isolated, so it has no derivative by the parameters")
    return np.linalg.solve(scaled * rows, right * rows) * sizes[:, None]


def _equilibrium_motion(model: Model, x: Array, free: Sequence[str], unknown: Array) -> Array:
    """The derivatives of the states, then of the free parameters, by each free parameter."""
    field, n = field_of(model, free), len(x)
    jacobian = field.linearise_steady(np.concatenate([x, field.parameters[field.free]]))[1][:n] @ field.gather
    motion = np.vstack([np.zeros((n, len(free))), np.eye(len(free))])
    unknown = unknown & jacobian[:, :n][:, unknown].any(
        axis=1
    )  # a state with no dynamics here, as R in an SIR model, stays put
    if unknown.any():
        rows, sizes = jacobian[unknown], sizes_at(model, field, x)[unknown]
        motion[:n][unknown] = _solve_scaled(rows[:, :n][:, unknown], -rows[:, n:], sizes, "the equilibrium")
    return motion


def _r0_gradient(model: Model, free: Sequence[str]) -> Array:
    """From F v = R0 V v: dR0 = w (dF - R0 dV) v / (w V v), as the disease-free state moves too."""
    from scipy.linalg import eig

    if model.forcing_period is not None:
        return _differences(model, free, reproduction_number)
    infected, search = model.structure.infected, Search(model)
    x = search.required_disease_free()
    infections, transfers = (
        matrix[0] for matrix in split(*generation_jacobians(model, (), np.empty((1, 0)), x[None]), infected)
    )
    values, left, right = eig(infections, transfers, left=True)
    best = values.real.argmax()
    r0, w, v = values[best].real, left[:, best].real, right[:, best].real
    if (np.abs(values - r0) <= _SAME_EIGENVALUE * r0).sum() > 1:
        raise ConvergenceError("R0 is a multiple eigenvalue of the next-generation matrix, so it has no derivative")
    point, direction = (
        np.concatenate([x, model.numeric.values[model.numeric.indices(free)]]),
        np.zeros(len(x) + len(free)),
    )
    direction[: len(x)][infected] = v
    if search.is_isolated(x):
        motion = _equilibrium_motion(model, x, free, ~infected).T
    else:  # as in a closed population, where [initial] decides which of a continuum it is
        shifts = _differences(model, free, lambda variant: Search(variant).required_disease_free())
        motion = np.hstack([shifts.reshape(len(free), len(x)), np.eye(len(free))])
    d_infections, d_rates = (
        field.derivative(field.steady_inputs(point), direction[field.spread], motion[:, field.spread])[:, infected] @ w
        for field in generation_fields(model, free)
    )
    return (d_infections - r0 * (d_infections - d_rates)) / (w @ transfers @ v)


def _differences(model: Model, free: Sequence[str], compute: Callable[[Model], Array | float]) -> Array:
    """The derivative by each free parameter, by central differences."""
    slopes = []
    for name, value in ((name, model.parameters[name]) for name in free):
        with quietly():
            above, below = (compute(model.with_parameters({name: value * (1 + step)})) for step in (_STEP, -_STEP))
        slopes.append((above - below) / (2 * _STEP * value))
    return np.array(slopes)


def _point_motion(point: SpecialPoint, free: Sequence[str], moving: str) -> Array:
    """As `_equilibrium_motion`, with `moving` adjusted to keep the point's defining system solved."""
    require_steady(point)
    if point.kind not in CURVE_SYSTEMS:
        raise ModelError(f"elasticities are for folds, Hopf points and branch points, not for a {point.kind}")
    widths = {name: abs(point.parameters[name]) or 1.0 for name in free}
    vary = Vary({name: (point.parameters[name] - size, point.parameters[name] + size) for name, size in widths.items()})
    u = curve_unknowns(point, str(point.kind), list(free))
    system = CURVE_SYSTEMS[point.kind](point.model, vary, u)
    n, first, place = system.n, system.n + system.auxiliary, list(free).index(moving)
    if isinstance(system, BranchPointSystem):
        system.across = np.eye(len(free))[place] * widths[moving]
    jacobian, unknown = system.equations(u)[1], [*range(first), first + place]
    solved = _solve_scaled(jacobian[:, unknown], -jacobian[:, first:], system.scale[unknown], f"the {point.kind}")
    if isinstance(system, BranchPointSystem):  # a parameter that pulls the branches apart destroys the point
        solved[:, np.abs(solved[n]) * system.scale[first:] > _COMES_APART] = np.nan
    motion = np.vstack([solved[:n], np.eye(len(free))])
    motion[n + place] = solved[-1]
    return motion
