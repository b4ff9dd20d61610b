"""What the systems of constant solutions share: scales, guards and the spectrum.

Their unknowns are the states, then `auxiliary` unknowns of their own, then the free parameters.
"""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np

from bifurcation.model.compiled import field_of
from bifurcation.model.model import Model, moved, state_names
from bifurcation.model.sizes import invariant_zeros, sizes_at
from bifurcation.model.vary import Ranges, Vary
from bifurcation.steady.systems.stretches import SteadyStretches, can_compile
from continuation.arrays import Array
from continuation.dense import solve_bordered
from continuation.factors import solve_large_bordered
from continuation.outcomes import End, Outcome
from continuation.scales import Ruler
from continuation.system import Ending, Event, Node, Spectrum, Step, Stretches, System
from continuation.tolerances import TINY, ZERO_STATE
from delay.characteristic import Characteristic
from delay.large_expansion import LargeExpansion
from delay.leading import LeadingRoots, moved_eigenvalues
from delay.normal_form import Expansion
from delay.roots import NO_ROOTS, moved_roots, spectrum_of

_ON_ZERO = 1e-6  # of a state's size; a branch can meet zero at a singular point, located only this well
_ON_BOUND = 1e-8  # of a state's size; a bound is met at a regular point
_DEEPEST = -6.0


class SteadyEnd(Outcome):
    UNBOUNDED = "a state grows without bound"
    UNCROSSED = "the branches no longer cross"
    BOGDANOV_TAKENS = "the frequency fell to zero at a Bogdanov-Takens point"


def shallow(spectrum: Spectrum) -> Spectrum:
    """A map's exponents, with those of multipliers near zero all alike, as their logs move too fast to watch."""
    return spectrum._replace(values=np.where(spectrum.values.real > _DEEPEST, spectrum.values, _DEEPEST))


class SteadySystem(System):
    auxiliary = 0
    compiled = False  # whether `kernels` has this very class
    stops: tuple[float, ...] = ()  # parameter values that no step may pass without ending close by

    def __init__(
        self, model: Model, vary: Vary, u: Array, bounds: Ranges | None = None, sizes: Array | None = None
    ) -> None:
        self.model, self.vary, self.bounds = model, vary, bounds or {}
        self.field = field = field_of(model, list(vary))
        self.n, self.piecewise, x = field.n, field.piecewise, u[: field.n]
        self.weight = min(1, 3 / self.n)  # of a state in the arclength
        self.limits, self.parameters = vary.limits, tuple(range(-len(vary), 0))
        sizes = sizes_at(model, field, x, vary) if sizes is None else sizes
        self.ruler = Ruler.of(x, sizes, field.positive, list(vary.values()))
        self.pinned = np.flatnonzero(invariant_zeros(field, x, sizes))
        names = state_names(model)
        walls = [(i, 0.0, 1.0, Ending(End.ZERO, names[i])) for i in np.flatnonzero(field.positive).tolist()]
        for name, span in self.bounds.items():
            sides = [(value, side) for value, side in zip(span, (1.0, -1.0), strict=True) if np.isfinite(value)]
            walls += [(names.index(name), value, side, Ending(End.BOUND, name, value)) for value, side in sides]
        self.wall_states = np.array([wall[0] for wall in walls], dtype=int)
        self.wall_values, self.wall_sides = (np.array([wall[k] for wall in walls]) for k in (1, 2))
        self.guard_endings = (
            *(wall[3] for wall in walls),
            *(Ending(End.ZERO, name) for name in model.structure.guards),
        )
        self._leading = LeadingRoots()
        self._latest = [NO_ROOTS]  # the roots last found on this path, shared by all copies of the system
        self.centre(u)

    @classmethod
    def unknowns(cls, states: Array, frequency: Any, parameters: Array) -> Array:
        """The one layout of u. The arguments may hold a row for each of several solutions."""
        return np.concatenate([states, cls._auxiliary_values(frequency, states.shape[:-1]), parameters], axis=-1)

    @classmethod
    def _auxiliary_values(cls, frequency: Any, rows: tuple[int, ...]) -> Array:
        return np.zeros((*rows, cls.auxiliary))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))  # every node has its own copy, and the general way takes five times as long
        vars(twin).update(vars(self))
        return twin

    def stretches(self, start: Node) -> Stretches | None:
        # A subclass has equations of its own, unless it says otherwise.
        compiled = vars(type(self)).get("compiled") and not self.stops and can_compile(self.field, len(start.u))
        return SteadyStretches(start, getattr(self, "kind", None)) if compiled else None

    def centre(self, u: Array) -> None:
        """Adapt the scales to `u`."""
        n = self.n
        self.ruler = self.ruler.seeing(u[:n])
        self.sizes = self.ruler.states(u[:n])
        self.scale = np.concatenate(
            [self.sizes, self._auxiliary_scale(u), self.ruler.parameters(u[n + self.auxiliary :])]
        )
        self.metric = self.scale**-2.0
        self.metric[:n] *= self.weight

    def _auxiliary_scale(self, u: Array) -> list[float]:
        return []

    def equations(self, u: Array) -> tuple[Array, Any]:
        """The residual and its Jacobian, which for a large model may be sparse."""
        raise NotImplementedError

    def point(self, u: Array) -> Array:
        """The states and the free parameters."""
        return np.concatenate([u[: self.n], u[self.n + self.auxiliary :]]) if self.auxiliary else u

    def expansion(self, u: Array) -> Expansion:
        kind = LargeExpansion if self.field.large else Expansion
        return kind(self.field, self.point(u), self.sizes, self.scale[self.n + self.auxiliary :])

    def model_at(self, u: Array) -> Model:
        return moved(self.model, self.vary.at(u))

    def solve(self, u: Array, row: Array) -> Step:
        residual, jacobian = self.equations(u)
        step = Step(*self.solve_bordered(jacobian, residual, row, 0.0))
        if len(self.pinned):
            step.correction[self.pinned] = step.tangent[self.pinned] = 0.0
        return step

    def solve_bordered(
        self, jacobian: Any, residual: Array, row: Array, gap: float
    ) -> tuple[Array, Array, float, float]:
        return (solve_large_bordered if self.field.large else solve_bordered)(jacobian, residual, row, gap, self.scale)

    def renew(self, node: Node) -> Node[Self]:
        system = copy.copy(self)
        system.centre(node.u)
        return node.moved_to(system)

    def characteristic(self, u: Array) -> Characteristic:
        return Characteristic.of(self.field, *self.field.linearise_steady(self.point(u)))

    def roots(self, u: Array, at_least: int = 1) -> Spectrum:
        """The leading roots, with any that the system holds on the axis."""
        if self.field.large:
            return self._leading.spectrum(self.field, self._matrix(u), self.sizes)
        spectrum = spectrum_of(self.field, self.characteristic(u), at_least, self._latest[0])
        self._latest[0] = spectrum.values
        return spectrum

    def _matrix(self, u: Array) -> Any:
        return self.field.steady_matrix(self.point(u))[1][:, : self.n]

    def spectrum(self, u: Array) -> Spectrum:
        spectrum = self.roots(u)
        return shallow(spectrum) if self.field.discrete else spectrum

    def spectrum_near(self, u: Array, values: Array) -> Array:
        if self.field.large:
            return moved_eigenvalues(self._matrix(u), self.sizes, values)
        return moved_roots(self.characteristic(u), values) if self.field.delayed else super().spectrum_near(u, values)

    def guards(self, u: Array) -> Array:
        states = self.wall_states
        walls = self.wall_sides * (u[states] - self.wall_values) / self.sizes[states]
        first = self.n + self.field.delayed
        if first == self.field.code.outputs:
            return walls
        values, jacobian = self.field.linearise_steady(self.point(u))
        terms = np.abs(jacobian[first:]) @ self.point(self.scale)[self.field.spread]
        return np.concatenate([walls, values[first:] / (terms + np.abs(values[first:]) + TINY)])

    def interpret(self, event: Event) -> Event:
        """Put an interpolated point exactly on the wall or the invariant subspace that it lies in."""
        if event.final or event.kind == "branch_point":
            u, states = event.node.u, self.wall_states
            on_wall = (
                np.abs(u[states] - self.wall_values)
                < np.where(self.wall_values == 0, _ON_ZERO, _ON_BOUND) * self.sizes[states]
            )
            x = u[: self.n]
            x[np.abs(x) < ZERO_STATE * self.sizes] = 0.0
            u[states[on_wall]] = self.wall_values[on_wall]
        return event

    def ending(self, node: Node) -> Ending | None:
        return Ending(SteadyEnd.UNBOUNDED) if self.ruler.escaped(node.u[: self.n]) else None
