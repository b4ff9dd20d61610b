"""Equilibria in one parameter, and the directions in which they leave a branch point."""

import numpy as np

from bifurcation.model.sizes import beside
from bifurcation.steady.systems.base import SteadySystem
from continuation.arrays import Array
from continuation.system import Event, Node
from continuation.tolerances import OSCILLATING, SAME_POINT
from delay.characteristic import Characteristic

_NO_FREQUENCY = 1e-5  # of the fastest rate; such a pair is as large as the root of the point's error


class EquilibriumSystem(SteadySystem):
    fold_kind, branch_kind = "fold", "branch_point"
    compiled = True

    def largest_step(self, node: Node) -> float:
        rate = node.tangent[-1]
        distances = [(stop - node.u[-1]) / rate for stop in self.stops if rate]
        return min((distance for distance in distances if distance > SAME_POINT), default=np.inf)

    def equations(self, u: Array) -> tuple[Array, Array]:
        if self.field.large:
            return self.field.steady_matrix(u)
        values, jacobian = self.field.linearise_steady(u)
        if len(self.pinned) and not np.isfinite(jacobian[:, self.pinned].sum()):  # as that of a root is at zero
            jacobian = self.field.linearise_steady(self._beside(u))[1]
        return values[: self.n], jacobian[: self.n] @ self.field.gather if self.field.delayed else jacobian[: self.n]

    def _beside(self, u: Array) -> Array:
        """`u`, with the states that stay zero just above it."""
        inside = u.copy()
        inside[self.pinned] = beside(self.model, u[: self.n])[self.pinned]
        return inside

    def characteristic(self, u: Array) -> Characteristic:
        system = super().characteristic(u)
        singular = len(self.pinned) and not np.isfinite(system.current.sum() + system.delayed.sum())
        return super().characteristic(self._beside(u)) if singular else system

    def interpret(self, event: Event) -> Event:
        """Where a rate vanishes on a bound, a pair of roots may shrink to zero along the axis: no Hopf point."""
        u = event.node.u
        if event.kind == "hopf" and min(abs(u[-1] - end) for end in self.vary.span) < SAME_POINT * self.scale[-1]:
            rates = self.equations(u)[1][:, : self.n]
            if abs(event.exponent.imag) < _NO_FREQUENCY * (abs(rates) @ self.sizes / self.sizes).max():
                event = event._replace(kind=None)
        return super().interpret(event)

    def crossing_kind(self, exponent: complex) -> str | None:
        if self.field.discrete:
            return {0.0: self.branch_kind, np.pi: "period_doubling"}.get(abs(exponent.imag), "torus")
        return "hopf" if abs(exponent.imag) > OSCILLATING * abs(exponent.real) else self.branch_kind

    def branch_directions(self, u: Array) -> list[Array]:
        """The unit tangents of the two branches through a simple branch point, from the algebraic branching equation.

        See Kuznetsov, Elements of Applied Bifurcation Theory, section 10.2.3.
        """
        expansion = self.expansion(u)
        null, adjoint = (vector.real for vector in expansion.null_vectors(0.0))
        jacobian = expansion.steady_jacobian * self.scale / self.sizes[:, None]
        # The kernel is spanned by the null vector and by a move of the parameter that is orthogonal to it.
        bordered = np.block([[jacobian[:, :-1], (adjoint * self.sizes)[:, None]], [null / self.sizes, 0.0]])
        try:
            shift = np.linalg.solve(bordered, np.append(-jacobian[:, -1], 0.0))[:-1]
        except np.linalg.LinAlgError:
            return []
        kernel = np.array([np.append(null, 0.0), np.append(shift, 1.0) * self.scale])
        spread = kernel[:, self.field.spread]
        form = np.array([self.field.derivative(expansion.z, row, spread) @ adjoint for row in spread])
        if not np.isfinite(form).all():
            return []
        (low, high), axes = np.linalg.eigh(form)
        if not low < 0 < high:
            return []
        directions = [axes @ [np.sqrt(high), side * np.sqrt(-low)] @ kernel for side in (1, -1)]
        return [direction / self.norm(direction) for direction in directions]
