"""Null vectors and normal-form coefficients, for ODEs and DDEs alike.

See Bosschaert, Janssens and Kuznetsov, Switching to nonhyperbolic cycles from codimension two bifurcations of
equilibria of delay differential equations.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.field import Field
from continuation.system import Reading
from delay.characteristic import Characteristic

_WEAK_ROW = 1e-4  # of the largest row; a row that is all rounding is not magnified further
_VECTOR_ERROR = 1e-10  # of a null vector at a corrected point
_SUM_ROUNDING = 1e-13  # of the terms of a sum


class Expansion:
    """The field near a constant solution. `point` holds the states, then the free parameters."""

    def __init__(self, field: Field, point: Array, sizes: Array) -> None:
        self.field, self.sizes = field, sizes
        self.z = field.steady_inputs(point)
        values, jacobian = field.linearise(self.z[None])
        self.values, self.jacobian = values[0], jacobian[0]
        self.characteristic = Characteristic.of(field, self.values, self.jacobian)

    @property
    def steady_jacobian(self) -> Array:
        """Of the rates, by states and free parameters."""
        return self.jacobian[: self.field.n] @ self.field.gather

    def history(self, vector: Array, root: complex) -> Array:
        """The direction, in the active inputs, of the solution vector*exp(root*t)."""
        system, direction = self.characteristic, np.zeros(len(self.field.active), np.result_type(vector, root))
        direction[: len(vector)] = vector
        if len(system.delays):
            direction[len(vector) :][: len(system.delays)] = vector[system.sources] * np.exp(-root * system.delays)
        return direction

    def scaled(self, matrix: Array) -> Array:
        return matrix * self.sizes / self.sizes[:, None]

    def solve(self, root: complex, right_side: Array) -> Array:
        """Delta(root)^-1 right_side."""
        matrix = self.scaled(self.characteristic.matrix(root)).astype(complex)
        _, _, solution, singular = lapack.zgesv(matrix, right_side / self.sizes)
        return solution * (np.nan if singular else self.sizes)

    def null_vectors(self, root: complex) -> tuple[Array, Array]:
        """q and p with Delta q = 0 and p Delta = 0, each of unit length in the scaled states."""
        matrix = self.scaled(self.characteristic.matrix(root))
        rows = 1 / (np.abs(matrix).max(axis=1) / (np.abs(matrix).max() or 1.0) + _WEAK_ROW)
        left, _, right = np.linalg.svd(matrix * rows[:, None])
        p = left[:, -1].conj() * rows
        return right[-1].conj() * self.sizes, p / np.linalg.norm(p) / self.sizes

    def quadratic(self, q: Array, p: Array) -> Reading:
        """p B(q, q) at a zero root. Its noise is what an error in q, in any state, would make of it."""
        direction, stray = self.history(q, 0.0), self.sizes * np.abs(q / self.sizes).max() * np.cos(np.arange(len(q)))
        terms, strays = self.field.derivative(self.z, direction, np.array([direction, self.history(stray, 0.0)])) * p
        linear = np.abs(p) @ np.abs(self.jacobian[: len(q)]) @ np.abs(direction) * np.abs(q / self.sizes).max()
        return Reading(
            float(terms.sum()), float(_VECTOR_ERROR * np.abs([terms, strays]).sum() + _SUM_ROUNDING * linear)
        )

    def lyapunov(self, frequency: float, visible: int, vectors: tuple[Array, Array] | None = None) -> float:
        """Re c1/frequency, with the first `visible` components of the eigenvector of unit length."""
        root, derivative = 1j * frequency, self.field.derivative
        q, p = vectors or self.null_vectors(root)
        q = q / (np.linalg.norm(q[:visible]) or np.linalg.norm(q))
        p = p / (p @ self.characteristic.slope(root) @ q)
        wave = self.history(q, root)
        back = wave.conj()
        double, mean = derivative(self.z, wave, np.array([wave, back]))
        second = self.history(self.solve(2 * root, double), 2 * root)
        # At a zero-Hopf point of a symmetric system Delta(0) is singular, but nothing drives that mode.
        offset = self.history(self.solve(0.0, mean) if mean.any() else mean, 0.0)
        mixed = derivative(self.z, np.array([back, 2 * wave]), np.array([second, offset]))
        terms = np.vstack([mixed, derivative(self.z, wave, wave, back)]) * p
        total = terms.sum().real
        return 0.0 if abs(total) <= _SUM_ROUNDING * np.abs(terms).sum() else float(total / (2 * frequency))
