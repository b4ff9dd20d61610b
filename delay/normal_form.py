"""Null vectors and normal-form coefficients, for ODEs and DDEs alike.

See Bosschaert, Janssens and Kuznetsov, Switching to nonhyperbolic cycles from codimension two bifurcations of
equilibria of delay differential equations.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.field import Field
from continuation.system import Reading
from delay.characteristic import Characteristic

_WEAK_ROW = 1e-4  # of the largest row; a row that is all rounding is not magnified further
VECTOR_ERROR = 1e-10  # of a null vector at a corrected point
SUM_ROUNDING = 1e-13  # of the terms of a sum
_TERM_ERROR = 1e-11  # of the Lyapunov coefficient's terms, which inherit the error of two vectors and two solves
_POINT_ERROR = 1e-11  # of its scales; above what the corrector leaves in an ordinary step
_DIFFERENCE = 1e-5  # of the states' sizes; a central difference over it keeps ten digits
SUSPECT = 1e-6  # a Lyapunov coefficient this small, beside its terms or over the states' sizes, may be all error


class Expansion:
    """The field near a constant solution. `point` holds the states, then the free parameters.

    `sizes` are those of the states, and `scales` those of the free parameters.
    """

    def __init__(self, field: Field, point: Array, sizes: Array, scales: Array | None = None) -> None:
        self.field, self.point, self.sizes, self.scales = field, point, sizes, scales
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
        if not np.isfinite(matrix).all():
            raise ConvergenceError("the Jacobian is not finite")
        rows = 1 / (np.abs(matrix).max(axis=1) / (np.abs(matrix).max() or 1.0) + _WEAK_ROW)
        left, _, right = np.linalg.svd(matrix * rows[:, None])
        p = left[:, -1].conj() * rows
        return right[-1].conj() * self.sizes, p / np.linalg.norm(p) / self.sizes

    def overlap(self, p: Array, q: Array, root: complex) -> Any:
        """p Delta'(root) q."""
        return p @ self.characteristic.slope(root) @ q

    def quadratic(self, q: Array, p: Array) -> Reading:
        """p B(q, q) at a zero root. Its noise is what an error in q, in any state, would make of it."""
        direction, stray = self.history(q, 0.0), self.sizes * np.abs(q / self.sizes).max() * np.cos(np.arange(len(q)))
        terms, strays = self.field.derivative(self.z, direction, np.array([direction, self.history(stray, 0.0)])) * p
        linear = np.abs(p) @ np.abs(self.jacobian[: len(q)]) @ np.abs(direction) * np.abs(q / self.sizes).max()
        return Reading(float(terms.sum()), float(VECTOR_ERROR * np.abs([terms, strays]).sum() + SUM_ROUNDING * linear))

    def lyapunov(self, frequency: float, visible: int, vectors: tuple[Array, Array] | None = None) -> float:
        """Re c1/frequency, with the first `visible` components of the eigenvector of unit length.

        It is exactly zero if the errors of the sum, or of the point itself, could account for it.
        """
        root = 1j * frequency
        q, p = vectors or self.null_vectors(root)
        q = q / (np.linalg.norm(q[:visible]) or np.linalg.norm(q))
        p = p / self.overlap(p, q, root)
        terms = self._cubic_terms(root, q) * p
        total, size = terms.sum().real, np.abs(terms).sum()
        if abs(total) < SUSPECT * max(size, frequency * np.abs(q / self.sizes).max() ** 2):
            shifts = [abs((near._cubic_terms(root, q) @ p).sum().real - total) for near in self._neighbours()]
            if abs(total) <= _TERM_ERROR * size + np.nansum(shifts):
                return 0.0
        return float(total / (2 * frequency))

    def _neighbours(self) -> list[Expansion]:
        """At points that are as good as this one: one with other states, and one for each free parameter."""
        n = self.field.n
        scales = np.abs(self.point[n:]) if self.scales is None else self.scales
        moves = [np.append(self.sizes * np.cos(np.arange(n)), 0 * scales)]
        moves += [np.append(np.zeros(n), row) for row in np.diag(scales)]
        return [Expansion(self.field, self.point + _POINT_ERROR * move, self.sizes) for move in moves]

    def _cubic_terms(self, root: complex, q: Array) -> Array:
        """Rows whose sum, times the adjoint vector, is 2 c1."""
        derivative, wave = self.field.derivative, self.history(q, root)
        back = wave.conj()
        double, mean = derivative(self.z, wave, np.array([wave, back]))
        if self._delays_move():
            second, offset, extra = self._with_moving_delays(root, wave, double, mean)
        else:
            second, offset, extra = self._response(2 * root, double), self._response(0.0, mean), 0 * double
        mixed = derivative(self.z, np.array([back, 2 * wave]), np.array([second, offset]))
        return np.vstack([mixed, derivative(self.z, wave, wave, back), extra])

    def _response(self, root: complex, forcing: Array) -> Array:
        # At a zero-Hopf point of a symmetric system Delta(0) is singular, but nothing drives that mode.
        return self.history(self.solve(root, forcing) if forcing.any() else forcing, root)

    def _delays_move(self) -> bool:
        """Whether a delay depends on the states."""
        code, width = self.field.code, self.field.n + self.field.delayed
        return width > code.n and bool(((code.rows >= code.n) & (code.rows < width) & (code.columns < width)).any())

    def _with_moving_delays(self, root: complex, wave: Array, double: Array, mean: Array) -> tuple[Array, Array, Array]:
        """The second-order inputs and one more cubic term, from x(s - d) = x(s) - d x'(s) + d^2 x''(s)/2."""
        past = slice(self.field.n, self.field.n + self.field.delayed)
        gains, slopes, lagged = self.characteristic.delayed, self.jacobian[past], wave[past]
        speed, shift = root * lagged, slopes @ wave
        drags = -2 * shift * speed, -2 * (shift.conj() * speed).real
        second, offset = (
            self._response(2 * root, double + gains @ drags[0]),
            self._response(0.0, mean + gains @ drags[1]),
        )
        cubic = root * shift * (2 * shift.conj() * speed - shift * speed.conj())
        cubic -= 2 * root * shift.conj() * second[past]
        second[past] += drags[0]
        offset[past] += drags[1]
        bend = self._slope_change(wave.real)[past] + 1j * self._slope_change(wave.imag)[past]
        cubic -= (slopes @ second + bend @ wave) * speed.conj() + 2 * (slopes @ offset + bend @ wave.conj()) * speed
        return second, offset, gains @ cubic

    def _slope_change(self, direction: Array) -> Array:
        """The derivative of the Jacobian along a real direction. Only the rates have compiled second derivatives."""
        width = self.field.n + self.field.delayed
        step = _DIFFERENCE / (np.abs(direction[:width] / self.sizes[self.field.spread[:width]]).max() or 1.0)
        inputs = np.array([self.z, self.z])
        inputs[:, self.field.active] += np.outer([step, -step], direction)
        ahead, behind = self.field.linearise(inputs)[1]
        return (ahead - behind) / (2 * step)
