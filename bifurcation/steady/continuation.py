"""Following equilibria in one parameter, and their bifurcations in two."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bifurcation.errors import ConvergenceError, ModelError, announce
from bifurcation.model.arguments import state_bounds
from bifurcation.model.resolution import resolved
from bifurcation.model.vary import Ranges, Vary
from bifurcation.results.base import noted
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch, telling_rows
from bifurcation.steady.equilibria import require_steady
from bifurcation.steady.paths import steady_branch
from bifurcation.steady.points import Kind, SpecialPoint
from bifurcation.steady.solutions import Equilibrium
from bifurcation.steady.systems.curves import BranchPointSystem
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from bifurcation.steady.systems.kinds import CURVE_SYSTEMS
from bifurcation.steady.windows import follow_equilibria
from continuation.arrays import Array
from continuation.events import GUARD_NOISE
from continuation.follower import Path, follow_both_ways
from continuation.system import TIGHT_TOLERANCE, Node, correct, first_node
from continuation.tolerances import TINY

SWITCH_STEPS = (0.02, 0.002, 0.0002)  # how far from a branch point the next branch is picked up
_CURVE_THROUGH = {
    Kind.CUSP: "fold",
    Kind.BOGDANOV_TAKENS: "fold",
    Kind.ZERO_HOPF: "hopf",
    Kind.GENERALIZED_HOPF: "hopf",
    Kind.DOUBLE_HOPF: "hopf",
    Kind.DIRECTION_CHANGE: "branch_point",
}
_SUSPECT_ZERO = 1e4  # times the spectrum's noise; generous, as a regular start only costs a test
_IN_RANGE = 1e-6  # of its terms; at a fold the parameter's column leaves the Jacobian's range by far more
_STAYS_ZERO = 1e-12  # of a state's size; the rounding error of a direction
_COMES_APART = 1e-7  # of the unfolding; above the error of a tangent


@numerical
def continue_equilibrium(eq: Equilibrium | SpecialPoint, vary: Ranges, bounds: Ranges | None = None) -> Branch:
    """The branch through `eq`, both ways, with its folds, branch points and Hopf points.

    It ends where it leaves `vary`, the state `bounds` or the `positive` region, or where it closes.
    """
    require_steady(eq)
    varied, bounds = Vary.parse(eq.model, vary, 1), state_bounds(eq.model, bounds)
    model = varied.holding(eq.model)
    for name, (low, high) in bounds.items():
        if not low <= eq.state[name] <= high:
            raise ModelError(f"the start has {name} = {eq.state[name]:g}, outside its bounds ({low:g}, {high:g})")
    u = np.append(eq.vector, model.parameters[varied.name])
    branch, coarse = resolved(
        model,
        lambda variant: steady_branch(equilibrium_path(EquilibriumSystem(variant, varied, u, bounds), u)),
        lambda found: telling_rows([found]),
    )
    branch = noted(branch, coarse)
    announce(branch.notes)
    return branch


def equilibrium_path(system: EquilibriumSystem, u: Array) -> Path:
    """The branch through `u`. If two cross there, the one that runs more nearly along the parameter."""
    values, noise = system.spectrum(u)
    if (np.abs(values) <= _SUSPECT_ZERO * noise).any():
        expansion = system.expansion(u)
        adjoint, column = expansion.null_vectors(0.0)[1].real, expansion.steady_jacobian[:, -1]
        if (
            abs(adjoint @ column) <= _IN_RANGE * (np.abs(adjoint) @ np.abs(column)) + TINY
        ):  # else a fold, which is regular
            directions = sorted(system.branch_directions(u), key=lambda direction: -abs(direction[-1]))
            for direction in [*directions, (np.arange(len(u)) == len(u) - 1) * system.scale]:
                start = leave_branch_point(system, u, direction)
                if start is not None and (np.abs(start.spectrum.values) > start.spectrum.noise).all():
                    return follow_equilibria(start)
            raise ConvergenceError(
                "the equilibrium is not isolated, so no single branch runs through it; "
                "look for a missing birth, death or waning term, or replace a conserved state by a definition"
            )
    return follow_equilibria(first_node(system, u))


def leave_branch_point(old: EquilibriumSystem, u: Array, direction: Array) -> Node | None:
    """A feasible solution a short way from the branch point `u`, along `direction` or against it."""
    n, system = old.n, copy.copy(old)
    # A state that starts from zero is measured by how far it gets while the parameter moves a little.
    reached = np.abs(direction[:n]) * 0.1 * old.scale[-1] / (abs(direction[-1]) + TINY)
    rising = (u[:n] == 0) & (np.abs(direction[:n] / old.sizes) > _STAYS_ZERO)
    system.ruler = replace(old.ruler, floors=np.where(rising, np.minimum(old.ruler.floors, reached), old.ruler.floors))
    system.pinned = np.empty(0, dtype=int)
    system.centre(u)
    direction = np.where(np.append((u[:n] == 0) & ~rising, False), 0.0, direction)
    direction /= system.norm(direction)
    limit = system.limits[0]
    for length in SWITCH_STEPS:
        for heading in (direction, -direction):
            guess = u + length * heading
            try:
                found = correct(system, guess, heading, TIGHT_TOLERANCE).u
                inside = limit.low <= found[-1] <= limit.high and system.guards(found).min(initial=0) >= -GUARD_NOISE
                if inside and system.norm(found - guess) < 0.2 * length:
                    found[:n][np.abs(found[:n]) < _STAYS_ZERO * system.sizes] = 0.0
                    fresh = EquilibriumSystem(system.model_at(found), old.vary, found, old.bounds, system.ruler.first)
                    fresh.ruler = system.ruler
                    fresh.centre(found)
                    return first_node(fresh, found)
            except ConvergenceError:
                continue
    return None


def curve_unknowns(point: SpecialPoint, kind: str, names: Iterable[str]) -> Array:
    return CURVE_SYSTEMS[kind].unknowns(point.vector, point.frequency, np.array([point.parameters[k] for k in names]))


def curve_path(point: SpecialPoint, vary: Vary) -> Path:
    kind = _CURVE_THROUGH.get(point.kind, str(point.kind))
    model = vary.holding(point.model)
    u = curve_unknowns(replace(point, model=model), kind, list(vary))
    system = CURVE_SYSTEMS[kind](model, vary, u)
    if isinstance(system, BranchPointSystem) and len(point.varied) == 1 and point.varied[0] in vary:
        system.across = system.scale[-2:] * [name in point.varied for name in vary]
    try:
        start = first_node(system, u)
    except ConvergenceError:
        raise ConvergenceError(
            f"no regular curve runs through this {point.kind} in {' and '.join(vary)}; "
            "the point may be degenerate, or neither parameter moves it"
        ) from None
    if (
        isinstance(system, BranchPointSystem)
        and max(abs(start.tangent[system.n]), abs(start.u[system.n])) > _COMES_APART
    ):
        raise ModelError(
            f"this branch point does not persist when both {' and '.join(vary)} vary: the two branches come apart"
        )
    return follow_both_ways(system.renew(start))
