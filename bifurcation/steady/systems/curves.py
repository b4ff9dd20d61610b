"""Minimally augmented systems for folds, Hopf points and branch points, for ODEs and DDEs alike.

The bordered matrix [[Delta(z), b], [c, 0]] gives a scalar g that vanishes exactly where Delta(z) is singular, with the
gradient -w dDelta v (Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria, chapter 4).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from bifurcation.steady.systems.base import SteadyEnd, SteadySystem, shallow
from bifurcation.steady.systems.curve_kernels import CURVE_NOISE, LEAST_SHARE, LEAST_SQUARE, UNFOLDED
from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.factors import SingularError, factorise, with_row
from continuation.system import TIGHT_TOLERANCE, Ending, Event, Limit, Node, Reading, Spectrum
from continuation.tolerances import OSCILLATING
from delay.large_expansion import LargeExpansion
from delay.normal_form import Expansion
from delay.roots import exponents_of

_ROUNDING = 1e-14  # of the scaled matrix


class Bordered(NamedTuple):
    g: complex
    v: Array
    w: Array
    solve: Callable[[Array], Array]  # with the bordered matrix, in the scaled states


class CurveSystem(SteadySystem):
    kind: str
    borders: tuple[Array, Array] | None = None  # unit vectors in the scaled states

    def root(self, u: Array) -> complex:
        """The characteristic root that the system holds on the axis."""
        return 0.0

    def centre(self, u: Array) -> None:
        known = self.borders is not None
        if known:  # with the old scales and borders, which still suit this point
            expansion, root = self.expansion(u), self.root(u)
            v, w = self.bordered(expansion, root)[1:3]
        super().centre(u)
        if not known:
            expansion, root = self.expansion(u), self.root(u)
            v, w = expansion.null_vectors(root)
        self.rate = float(np.abs(expansion.characteristic.matrix(root).diagonal()).max()) or 1.0
        self.borders = _real(w * self.sizes), _real(v / self.sizes)

    def bordered(self, expansion: Expansion, root: complex) -> Bordered:
        assert self.borders is not None
        if isinstance(expansion, LargeExpansion):
            return self._large_bordered(expansion, root)
        n, matrix = self.n, np.zeros((self.n + 1, self.n + 1), type(root))
        matrix[:n, :n] = expansion.characteristic.matrix(root) * (self.sizes / (self.sizes * self.rate)[:, None])
        matrix[:n, n], matrix[n, :n] = self.borders
        solve, identity = lapack.zgesv if isinstance(root, complex) else lapack.dgesv, np.eye(n + 1)
        _, _, inverse, singular = solve(matrix, identity)
        if singular:  # as exactly where a second root crosses; a rounding error beside that, the system is regular
            _, _, inverse, singular = solve(matrix + _ROUNDING * identity, identity)
        if singular:
            raise ConvergenceError("the critical root is not simple")
        return self._unscaled(inverse[:, n], inverse[n], inverse.dot)

    def _large_bordered(self, expansion: LargeExpansion, root: complex) -> Bordered:
        assert self.borders is not None
        matrix = with_row(
            with_row(expansion.scaled_matrix(root).T / self.rate, self.borders[0]).T, np.append(self.borders[1], 0)
        )
        try:
            solve = factorise(matrix).solve
        except SingularError:
            raise ConvergenceError("the critical root is not simple") from None
        last = np.append(np.zeros(self.n, type(root)), 1)
        return self._unscaled(solve(last), solve(last, True), solve)

    def _unscaled(self, right: Array, left: Array, solve: Callable[[Array], Array]) -> Bordered:
        return Bordered(right[-1], right[:-1] * self.sizes, left[:-1] / (self.sizes * self.rate), solve)

    def bend(self, expansion: Expansion, adjoint: Array, direction: Array) -> Array:
        """The gradient of adjoint F' direction, by the states and the free parameters."""
        if isinstance(expansion, LargeExpansion):
            return expansion.bend(adjoint, direction)
        return self.field.derivative(expansion.z, direction, self.field.gather.T) @ adjoint

    def gradient(self, expansion: Expansion, root: complex, at: Bordered) -> Array:
        """Of g, by the states and the free parameters."""
        field, n = self.field, self.n
        history = expansion.history(at.v, root)
        gradient = self.bend(expansion, at.w, history)
        if root and field.delayed:
            past = slice(n, n + field.delayed)
            weights = at.w @ expansion.characteristic.delayed * history[past]
            gradient -= root * weights @ expansion.jacobian[past] @ field.gather
        return gradient

    def assemble(self, expansion: Expansion, residuals: list[float], gradients: list[Array]) -> tuple[Array, Array]:
        """The equilibrium equations over further ones. The column of an auxiliary unknown is left zero."""
        n, rows = self.n, np.concatenate([expansion.steady_jacobian, gradients])
        jacobian = np.zeros((len(rows), len(self.scale)))
        jacobian[:, :n], jacobian[:, n + self.auxiliary :] = rows[:, :n], rows[:, n:]
        return np.concatenate([expansion.values[:n], residuals]), jacobian

    def isolated(self, u: Array) -> Array:
        """The point near `u` when only one parameter is free, so that the system is square."""
        for _ in range(20):
            residual, jacobian = self.equations(u)
            correction = self.solve_bordered(jacobian[:-1], residual[:-1], jacobian[-1], -residual[-1])[0]
            correction[self.pinned] = 0.0
            u = u + correction
            if np.abs(correction / self.scale).max() < TIGHT_TOLERANCE:
                return u
        raise ConvergenceError("Newton's method did not converge")

    def spectrum(self, u: Array) -> Spectrum:
        root = self.root(u)
        critical: Any = [root, root.conjugate()] if root.imag else [root]
        values, noise = self.roots(u, len(critical) + 1)
        if self.field.discrete:
            critical, values = exponents_of(np.array(critical, dtype=complex)), shallow(Spectrum(values, noise)).values
        for target in critical:
            nearest = np.abs(values - target).argmin()
            error, values = values[nearest] - target, np.delete(values, nearest)
            if len(values) and np.abs(values - target).min() < CURVE_NOISE * abs(error):
                values[np.abs(values - target).argmin()] += error  # of two close roots, only the sum is accurate
        return Spectrum(values, CURVE_NOISE * noise)

    def crossing_kind(self, exponent: complex) -> str | None:
        oscillates = abs(exponent.imag) > OSCILLATING * abs(exponent.real)
        return "zero_hopf" if oscillates and not self.field.discrete else None


class FoldSystem(CurveSystem):
    kind, degenerate_kind = "fold", "cusp"
    compiled = True

    def equations(self, u: Array) -> tuple[Array, Array]:
        expansion = self.expansion(u)
        at = self.bordered(expansion, 0.0)
        return self.assemble(expansion, [at.g.real], [self.gradient(expansion, 0.0, at)])

    def tests(self, node: Node) -> dict[str, Reading]:
        expansion = self.expansion(node.u)
        _, v, w, _ = self.bordered(expansion, 0.0)
        double_zero = float(w @ expansion.characteristic.slope(0.0) @ v) * self.rate
        return {self.degenerate_kind: expansion.quadratic(v, w), "bogdanov_takens": Reading(double_zero)}

    def interpret(self, event: Event) -> Event:
        if event.kind == "cusp" and len(guards := np.abs(event.node.guards)):
            pinned = np.isin(self.wall_states, self.pinned)
            if (guards[: len(pinned)][~pinned] < self.coincidence).any():  # the fold meets the boundary's branch point
                event = event._replace(kind="direction_change")
        return super().interpret(event)


class BranchPointSystem(FoldSystem):
    """Moore's system: f + s b = 0 with an unfolding s, which stays zero if the branch point persists.

    Beside g, a second scalar says that the parameters, moved across the curve, do not leave the Jacobian's range.
    """

    kind, degenerate_kind, auxiliary = "branch_point", "direction_change", 1
    compiled = True
    across: Array | None = None

    def _auxiliary_scale(self, u: Array) -> list[float]:
        return [1.0]

    def equations(self, u: Array) -> tuple[Array, Array]:
        assert self.borders is not None
        expansion, field, n = self.expansion(u), self.field, self.n
        at = self.bordered(expansion, 0.0)
        across = self.across if self.across is not None else self.scale[n + 1 :] * 0.618 ** np.arange(len(self.vary))
        moved = at.solve(np.append(expansion.steady_jacobian[:, n:] @ across / (self.sizes * self.rate), 0.0))
        direction = np.concatenate([moved[:n] * self.sizes, across])[field.spread]
        gradients = [self.gradient(expansion, 0.0, at), self.bend(expansion, at.w, direction)]
        residual, jacobian = self.assemble(expansion, [at.g.real, moved[n]], gradients)
        jacobian[:n, n] = self.borders[0] * self.sizes * self.rate
        residual[:n] += u[n] * jacobian[:n, n]
        return residual, jacobian

    def renew(self, node: Node) -> Node[Self]:
        renewed = super().renew(node)
        scale = renewed.system.scale[-2:]
        first, second = renewed.tangent[-2:] / scale
        renewed.system.across = np.array([-second, first]) * scale / (math.hypot(first, second) or 1.0)
        return renewed

    def ending(self, node: Node) -> Ending | None:
        if abs(node.u[self.n]) > UNFOLDED:
            return Ending(SteadyEnd.UNCROSSED, complete=False)
        return super().ending(node)


class HopfSystem(CurveSystem):
    """Re g(i w) = 0 and Im g(i w)/w = 0, in the unknown w^2.

    With real borders both are smooth in w^2, so the system stays regular at a Bogdanov-Takens point, which is simply
    the bound w^2 = 0.
    """

    kind, auxiliary = "hopf", 1
    compiled = True
    highest = 0.0  # squared frequency so far

    @classmethod
    def _auxiliary_values(cls, frequency: Any, rows: tuple[int, ...]) -> Array:
        return np.reshape(np.square(0.0 if frequency is None else frequency), (*rows, 1))

    def _auxiliary_scale(self, u: Array) -> list[float]:
        if not self.highest:
            self.limits += (Limit(self.n, 0.0, math.inf, "the frequency"),)
        self.highest = max(self.highest, u[self.n])
        return [2 * max(u[self.n], LEAST_SHARE * self.highest)]

    def root(self, u: Array) -> complex:
        return 1j * math.sqrt(max(u[self.n], LEAST_SQUARE * self.scale[self.n]))

    def equations(self, u: Array) -> tuple[Array, Array]:
        expansion, root, n = self.expansion(u), self.root(u), self.n
        at, frequency = self.bordered(expansion, root), root.imag
        gradient = self.gradient(expansion, root, at)
        slope = -at.w @ expansion.characteristic.slope(root) @ at.v
        odd = at.g.imag / frequency
        residual, jacobian = self.assemble(expansion, [at.g.real, odd], [gradient.real, gradient.imag / frequency])
        jacobian[n:, n] = -slope.imag / (2 * frequency), (slope.real - odd) / (2 * frequency**2)
        residual[n:] += (u[n] - frequency**2) * jacobian[n:, n]  # continues the equations a little below w^2 = 0
        for i in self.pinned:  # their own equations turn singular where a real root crosses
            jacobian[i] = np.arange(len(u)) == i
        return residual, jacobian

    def lyapunov(self, node: Node) -> float:
        if node.known.lyapunov is None:
            expansion, root = self.expansion(node.u), self.root(node.u)
            vectors, visible = self.bordered(expansion, root)[1:3], len(self.model.states)
            node.known.lyapunov = expansion.lyapunov(root.imag, visible, vectors) if node.u[self.n] > 0 else math.nan
        return node.known.lyapunov

    def tests(self, node: Node) -> dict[str, Reading]:
        # At a zero-Hopf point the coefficient changes sign through a pole, and so does this count of real roots.
        values = node.spectrum.values
        return {"generalized_hopf": Reading(self.lyapunov(node) * (-1) ** int((values.real > 0).sum()))}

    def interpret(self, event: Event) -> Event:
        """Beside a zero root the Lyapunov coefficient has a pole, and no zero."""
        least = self.coincidence * abs(self.root(event.node.u))
        if event.kind == "generalized_hopf" and (np.abs(event.node.spectrum.values) < least).any():
            event = event._replace(kind=None)
        return super().interpret(event)

    def crossing_kind(self, exponent: complex) -> str | None:
        return "double_hopf" if super().crossing_kind(exponent) else "zero_hopf"

    def ending(self, node: Node) -> Ending | None:
        if node.u[self.n] == 0:
            return Ending(SteadyEnd.BOGDANOV_TAKENS)
        return super().ending(node)

    def last_event(self, node: Node) -> Event | None:
        return Event("bogdanov_takens", node) if node.u[self.n] == 0 else None


def _real(vector: Array) -> Array:
    """The real unit vector nearest to a multiple of `vector`."""
    if vector.dtype.kind == "c":
        vector = (vector * np.exp(-0.5j * np.angle(vector @ vector))).real
    return vector / np.linalg.norm(vector)
