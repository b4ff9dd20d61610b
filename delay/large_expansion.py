"""`Expansion` for a large ordinary equation, with factors in place of inverses and singular vectors."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.factors import Factors, SingularError, factorise, rescaled, shifted
from continuation.field import Field
from delay.characteristic import Characteristic
from delay.normal_form import Expansion

_OFF_ROOT = 1e-13  # of the fastest rate; keeps the matrix regular, and the next root is far beyond it
_ITERATIONS = 3
_DIFFERENCE = 1e-5  # of the scales; a central difference over it keeps ten digits


class LargeExpansion(Expansion):
    """The dense Jacobian is made only for those who ask for it."""

    def __init__(self, field: Field, point: Array, sizes: Array, scales: Array | None = None) -> None:
        self.field, self.point, self.sizes, self.scales = field, point, sizes, scales
        self.z = field.steady_inputs(point)
        self.values = field.evaluate(self.z)[: field.code.outputs]

    @cached_property
    def jacobian(self) -> Array:  # type: ignore[override]
        return self.field.linearise_steady(self.point)[1]

    @cached_property
    def characteristic(self) -> Characteristic:  # type: ignore[override]
        return Characteristic.of(self.field, self.values, self.jacobian)

    def history(self, vector: Array, root: complex) -> Array:
        return np.append(vector, np.zeros(len(self.field.free), type(root)))

    def overlap(self, p: Array, q: Array, root: complex) -> Any:
        return p @ q

    @cached_property
    def _matrix(self) -> Any:
        """Minus the Jacobian, in the scaled states."""
        return rescaled(self.field.steady_matrix(self.point)[1][:, : self.field.n], -1 / self.sizes, self.sizes)

    @property
    def steady_jacobian(self) -> Array:
        return self.jacobian[: self.field.n]

    def scaled_matrix(self, root: complex) -> Any:
        return shifted(self._matrix, root)

    def _factors(self, root: complex) -> Factors:
        return factorise(self.scaled_matrix(root))

    def solve(self, root: complex, right_side: Array) -> Array:
        try:
            return self._factors(complex(root)).solve(right_side / self.sizes + 0j) * self.sizes
        except SingularError:
            return right_side * np.nan

    def null_vectors(self, root: complex) -> tuple[Array, Array]:
        """By inverse iteration."""
        try:
            factors = self._factors(root + _OFF_ROOT * abs(self._matrix).max())
        except SingularError:
            return super().null_vectors(root)
        q = p = np.cos(np.arange(1, self.field.n + 1) ** 2.0).astype(type(root))
        for _ in range(_ITERATIONS):
            q, p = factors.solve(q), factors.solve(p, True)
            q, p = q / np.linalg.norm(q), p / np.linalg.norm(p)
        return q * self.sizes, p / self.sizes

    def bend(self, adjoint: Array, direction: Array) -> Array:
        """The gradient of adjoint J direction, which by symmetry is the change of adjoint J along the direction.

        It serves only as a row of Newton's matrix, so four Jacobians take the place of a derivative for each state.
        """
        scales = np.append(self.sizes, np.abs(self.point[self.field.n :]) if self.scales is None else self.scales)

        def along(move: Array) -> Array:
            step = _DIFFERENCE / (np.abs(move / scales).max() or 1.0)
            ahead, behind = (self.field.steady_matrix(self.point + side * step * move)[1] for side in (1, -1))
            return adjoint @ (ahead - behind) / (2 * step)

        return along(direction.real) + 1j * along(direction.imag) if np.iscomplexobj(direction) else along(direction)
