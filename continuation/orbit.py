"""The collocation equations of a periodic orbit of an ODE, on one mesh and in one choice of coordinates.

The unknowns u are the values at the collocation points, the period, and the free parameters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from continuation import condensation
from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.field import Field
from continuation.floquet import Floquet
from continuation.mesh import Mesh
from continuation.tolerances import PRODUCT_ROUNDING, TINY

_EARLY = 1e-11  # of the period; more than the error of a mesh's break, and less than any other
_MULTIPLIER_NOISE = 1e-9  # what the mesh leaves in a multiplier of size one


class Linearised(NamedTuple):
    """The equations at one u, in scaled states."""

    residual: Array
    rates: Array
    jacobians: Array  # by the current and the delayed states, times the period
    columns: Array  # the residual's derivatives by the period and the free parameters
    lags: Any = None


@dataclass(frozen=True, eq=False)
class Orbit:
    field: Field
    mesh: Mesh
    logged: Array
    sizes: Array  # the scale of each coordinate
    forced: bool = False

    @property
    def extra(self) -> int:
        return 1 + len(self.field.free)

    def values(self, u: Array) -> Array:
        return u[: -self.extra].reshape(-1, self.field.n)

    def period(self, u: Array) -> float:
        return float(u[-self.extra])

    def join(self, values: Array, tail: Any) -> Array:
        return np.concatenate([values.ravel(), tail])

    def on(self, mesh: Mesh) -> Self:
        return replace(self, mesh=mesh)

    def transfer(self, u: Array, mesh: Mesh) -> Array:
        """`u`, or a direction like it, on another mesh."""
        return self.join(self.mesh.interpolate(self.values(u), mesh.times), u[-self.extra :])

    @cached_property
    def _widths(self) -> Array:
        return np.repeat(self.mesh.widths, self.mesh.degree)[:, None]

    def _evaluate(self, u: Array, delayed: Array) -> tuple[Array, Array]:
        """The rates and their Jacobians, in scaled states."""
        field, n = self.field, self.field.n
        # A hair early, as an interval's last point is its right end, where the forcing may switch.
        times = (self.mesh.times - _EARLY) * self.period(u)
        z = field.inputs(self.values(u), delayed, u[len(u) - len(field.free) :], times)
        rates, jacobians = field.linearise_logged(z, self.logged)
        return rates[:, :n] / self.sizes, jacobians[:, :n] * self._ratios

    @cached_property
    def _ratios(self) -> Array:
        return np.concatenate([self.sizes, np.ones(len(self.field.free))])[self.field.spread] / self.sizes[:, None]

    def _assemble(self, u: Array, rates: Array, jacobians: Array, lags: Any = None) -> Linearised:
        period, width = self.period(u), self.field.n + self.field.delayed
        residual = self.mesh.increments(self.values(u)) / self.sizes - period * self._widths * rates
        columns = np.concatenate([rates[:, :, None], period * jacobians[:, :, width:]], axis=2)
        return Linearised(
            residual.ravel(), rates, period * jacobians[:, :, :width], -self._widths[:, :, None] * columns, lags
        )

    def linearise(self, u: Array) -> Linearised:
        return self._assemble(u, *self._evaluate(u, np.empty((1, 0))))

    def solve(self, at: Linearised, scale: Array, borders: Array, right: Array) -> tuple[Array, float, float]:
        """One solution for each column of `right`, with the sign and log of the determinant."""
        columns = at.columns.reshape(-1, self.extra) * scale[-self.extra :]
        solution, sign, log_size = self._solve_scaled(at, columns, borders * scale, right)
        return solution * scale, sign, log_size

    def _solve_scaled(self, at: Linearised, columns: Array, borders: Array, right: Array) -> tuple[Array, float, float]:
        derivative = self.mesh.scheme.derivative[1:]
        return condensation.solve_periodic(derivative, self.mesh.widths, at.jacobians, columns, borders, right)

    def floquet(self, at: Linearised, period: float) -> Floquet:
        if not np.isfinite(at.jacobians).all():
            raise ConvergenceError("the Jacobian is not finite")
        multipliers, trivial, noise = self._multipliers(at)
        for root in self.field.artificial:
            multipliers = np.delete(multipliers, np.abs(multipliers - np.exp(root * period)).argmin())
        order = np.lexsort((-multipliers.imag, -np.abs(multipliers)))
        return Floquet(multipliers[order], np.nan if self.forced else np.nan_to_num(trivial), noise)

    def _multipliers(self, at: Linearised) -> tuple[Array, float, float]:
        mesh = self.mesh
        flow = at.rates[mesh.degree - 1 :: mesh.degree]
        flow = np.zeros(flow.shape) if self.forced else flow / (np.linalg.norm(flow, axis=1, keepdims=True) + TINY)
        product, log_factor, trivial = condensation.monodromy(
            mesh.scheme.derivative[1:], mesh.widths, at.jacobians, flow
        )
        matrix, factor = product[:, :-1], np.exp(min(log_factor, 700.0))
        if not np.isfinite(matrix).all():
            raise ConvergenceError("the monodromy matrix is not finite")
        if not self.forced:
            matrix = across(matrix, flow[-1])
        return (
            np.linalg.eigvals(matrix).astype(complex) * factor,
            trivial,
            _MULTIPLIER_NOISE + PRODUCT_ROUNDING * factor * (len(matrix) > 1),
        )


def across(matrix: Array, direction: Array) -> Array:
    """`matrix` on the complement of the unit vector `direction`, which it maps to a multiple of itself."""
    normal = direction.copy()
    normal[0] += 1.0 if normal[0] >= 0 else -1.0
    normal *= np.sqrt(2 / (normal @ normal))
    reflected = matrix - np.outer(normal, normal @ matrix)
    return (reflected - np.outer(reflected @ normal, normal))[1:, 1:]
