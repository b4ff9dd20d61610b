"""What the systems of constant solutions share: scales, guards and the spectrum.

Their unknowns are the states, then `auxiliary` unknowns of their own, then the free parameters.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping

import numpy as np

from bifurcation.model.compiled import field_of
from bifurcation.model.model import Model
from continuation.arrays import Array
from continuation.dense import solve_bordered
from continuation.field import Field
from continuation.scales import Ruler, natural_sizes
from continuation.system import Ending, Event, Limit, Node, Spectrum, Step, System
from delay.characteristic import Characteristic
from delay.normal_form import Expansion
from delay.roots import moved_roots, spectrum_of

Ranges = Mapping[str, tuple[float, float]]


def invariant_zeros(field: Field, x: Array, sizes: Array) -> Array:
    """The states that are zero at `x` and stay zero whatever the others and the free parameters do."""
    zeros, random = x == 0, np.random.default_rng(0)
    values = field.parameters[field.free]
    while zeros.any():
        states = np.where(zeros, 0.0, sizes * random.uniform(0.8, 1.0, (3, len(x))))
        moved = np.where(values == 0, 1e-3, values) * random.uniform(0.9, 1.0, (3, len(values)))
        rates = field.linearise(field.inputs(states, states[:, field.code.sources], moved, random.random(3)))[0]
        driven = zeros & (rates[:, : len(x)] != 0).any(axis=0)
        if not driven.any():
            break
        zeros &= ~driven
    return zeros


def sizes_at(model: Model, field: Field, x: Array, vary: Ranges | None = None) -> Array:
    hints = np.nan_to_num(model._state_vector(), posinf=0, neginf=0)
    return natural_sizes(field, x, hints, np.array([high - low for low, high in vary.values()]) if vary else 0.0)


def limits_of(vary: Ranges) -> tuple[Limit, ...]:
    return tuple(Limit(k - len(vary), low, high, name) for k, (name, (low, high)) in enumerate(vary.items()))


def state_names(model: Model) -> list[str]:
    return [*model.states, *["a memory stage"] * len(model._structure.stages)]


class SteadySystem(System):
    auxiliary = 0

    def __init__(
        self, model: Model, vary: Ranges, u: Array, bounds: Ranges | None = None, sizes: Array | None = None
    ) -> None:
        self.model, self.vary, self.bounds = model, vary, bounds or {}
        self.field = field = field_of(model, list(vary))
        self.n, self.piecewise, x = field.n, field.piecewise, u[: field.n]
        self.limits, self.parameters = limits_of(vary), tuple(range(-len(vary), 0))
        sizes = sizes_at(model, field, x, vary) if sizes is None else sizes
        self.ruler = Ruler.of(x, sizes, field.positive, list(vary.values()))
        self.pinned = np.flatnonzero(invariant_zeros(field, x, sizes))
        names = state_names(model)
        walls = [(i, 0.0, 1.0, f"{names[i]} reached zero") for i in np.flatnonzero(field.positive).tolist()]
        for name, span in self.bounds.items():
            sides = [(value, side) for value, side in zip(span, (1.0, -1.0), strict=True) if np.isfinite(value)]
            walls += [
                (names.index(name), value, side, f"{name} reached its bound {value:.10g}") for value, side in sides
            ]
        self._wall_states = np.array([wall[0] for wall in walls], dtype=int)
        self._wall_values, self._wall_sides = (np.array([wall[k] for wall in walls]) for k in (1, 2))
        self.guard_reasons = (
            *(wall[3] for wall in walls),
            *(f"{name} reached zero" for name in model._structure.guards),
        )
        self._centre(u)

    def _centre(self, u: Array) -> None:
        """Adapt the scales to `u`."""
        n = self.n
        self.ruler = self.ruler.seeing(u[:n])
        self.sizes = self.ruler.states(u[:n])
        self.scale = np.concatenate(
            [self.sizes, self._auxiliary_scale(u), self.ruler.parameters(u[n + self.auxiliary :])]
        )
        self.metric = self.scale**-2.0
        self.metric[:n] *= min(1, 3 / n)

    def _auxiliary_scale(self, u: Array) -> list[float]:
        return []

    def equations(self, u: Array) -> tuple[Array, Array]:
        """The residual and its Jacobian."""
        raise NotImplementedError

    def point(self, u: Array) -> Array:
        """The states and the free parameters."""
        return np.concatenate([u[: self.n], u[self.n + self.auxiliary :]]) if self.auxiliary else u

    def expansion(self, u: Array) -> Expansion:
        return Expansion(self.field, self.point(u), self.sizes)

    def model_at(self, u: Array) -> Model:
        return self.model._at(dict(zip(self.vary, u[-len(self.vary) :], strict=True)))

    def solve(self, u: Array, row: Array) -> Step:
        residual, jacobian = self.equations(u)
        step = Step(*solve_bordered(jacobian, residual, row, 0.0, self.scale))
        if len(self.pinned):
            step.correction[self.pinned] = step.tangent[self.pinned] = 0.0
        return step

    def renew(self, node: Node) -> Node:
        system = copy.copy(self)
        system._centre(node.u)
        return node.moved_to(system)

    def characteristic(self, u: Array) -> Characteristic:
        return Characteristic.of(self.field, *self.field.linearise_steady(self.point(u)))

    def spectrum(self, u: Array) -> Spectrum:
        return spectrum_of(self.field, self.characteristic(u))

    def spectrum_near(self, u: Array, values: Array) -> Array:
        return moved_roots(self.characteristic(u), values) if self.field.delayed else super().spectrum_near(u, values)

    def guards(self, u: Array) -> Array:
        states = self._wall_states
        walls = self._wall_sides * (u[states] - self._wall_values) / self.sizes[states]
        first = self.n + self.field.delayed
        if first == self.field.code.outputs:
            return walls
        values, jacobian = self.field.linearise_steady(self.point(u))
        terms = np.abs(jacobian[first:, :first]) @ self.sizes[self.field.spread[:first]]
        return np.concatenate([walls, values[first:] / (terms + np.abs(values[first:]) + 1e-300)])

    def interpret(self, event: Event) -> Event:
        """Put an interpolated point exactly on the wall or the invariant subspace that it lies in."""
        if event.final or event.kind == "branch_point":
            u, states = event.node.u, self._wall_states
            on_wall = (
                np.abs(u[states] - self._wall_values)
                < np.where(self._wall_values == 0, 1e-6, 1e-8) * self.sizes[states]
            )
            x = u[: self.n]
            x[np.abs(x) < 1e-9 * self.sizes] = 0.0
            u[states[on_wall]] = self._wall_values[on_wall]
        return event

    def ending(self, node: Node) -> Ending | None:
        return Ending("a state grows without bound") if self.ruler.escaped(node.u[: self.n]) else None
