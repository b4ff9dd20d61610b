"""z I - A of a large matrix A: its factors at any z, and the number of eigenvalues right of a line."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import hessenberg

from continuation.arrays import Array
from continuation.factors import NARROW, Factors, SingularError, band_factors, rescaled, shifted, sparse_factors

_MOST_EVALUATIONS = 400  # beyond this, all eigenvalues are cheaper than the count
_DIFFERENCE = 1e-3  # of the step, for the logarithmic derivative
_PHASE_ERROR = 0.5  # radians; the most by which the trapezoid rule may miss a step's change of log det
_BEND = 2.5  # the step times the change of the derivative over it; one root beside the step's middle gives 4
_MOST_TURN = 300.0  # radians in one step, so that the difference quotient sees far less than a turn


class Resolvent:
    """The matrix is brought to the form that is cheapest to factorise: a narrow band, Hessenberg's, or as it is.

    Vectors therefore belong to a similar matrix. `sizes` are those of the states.
    """

    def __init__(self, matrix: Any, sizes: Array) -> None:
        self.n, self._typed, self.matrix = len(sizes), matrix, rescaled(matrix, 1 / sizes, sizes)
        self._band: Array | None = None
        if isinstance(matrix, np.ndarray):
            form = hessenberg(self.matrix, check_finite=False)
            rows, columns = np.nonzero(form)
            values = form[rows, columns]
        else:
            from scipy.sparse.csgraph import reverse_cuthill_mckee

            place, entries = np.argsort(reverse_cuthill_mckee(self.matrix)), self.matrix.tocoo()
            rows, columns, values = place[entries.row], place[entries.col], entries.data
        self._below, self._above = int((rows - columns).max(initial=0)), int((columns - rows).max(initial=0))
        if self._below <= 1 or self._below + self._above <= NARROW:
            self._band = np.zeros((2 * self._below + self._above + 1, self.n), order="F")
            self._band[self._below + self._above + rows - columns, columns] = -values

    @property
    def banded(self) -> bool:
        return self._band is not None

    @cached_property
    def _negated(self) -> tuple[Any, Array]:
        """-A with all its diagonal stored, and the places of that."""
        matrix = shifted(-self.matrix, 1j).tocsc()
        return matrix.real, np.flatnonzero(matrix.data.imag)

    def at(self, z: complex) -> Factors:
        """Raises SingularError at an eigenvalue. The factors are real if `z` is a float."""
        if self._band is None:
            matrix, diagonal = self._negated
            matrix = matrix.astype(type(z))
            matrix.data[diagonal] += z
            return sparse_factors(matrix)
        band, below, above = self._band.astype(type(z), order="F"), self._below, self._above
        band[below + above] += z
        return band_factors(band, below, above)

    def extent(self) -> tuple[float, float]:
        """Bounds on the real and the imaginary parts of the eigenvalues (Bendixson), in the better of two scalings."""
        bounds = []
        for matrix in (self._typed, self.matrix):
            diagonal, ones = matrix.diagonal(), np.ones(self.n)
            right = (abs(matrix + matrix.T) @ ones / 2 - np.abs(diagonal) + diagonal).max()
            bounds.append((right, (abs(matrix - matrix.T) @ ones / 2).max()))
        right, top = np.min(bounds, axis=0)
        return float(right), float(top)

    def count_unknown(self, line: float, known: Array) -> int | None:
        """How many eigenvalues lie right of the negative `line`, apart from `known`; None if that cannot be told.

        By the argument principle, around the upper half of a box that holds them all, with `known` divided out.
        """
        right, top = self.extent()
        top = 1.5 * top - line
        right = max(right, 0.0) + top
        corners = [complex(line), complex(line, top), complex(right, top), complex(right)]
        step, phase, budget = -0.1 * line, 0.0, _MOST_EVALUATIONS
        try:
            value, slope = self._logarithm(corners[0], step, known)
            for z, end in pairwise(corners):
                while z != end:
                    if (budget := budget - 1) < 0:
                        return None
                    ahead = end if step >= abs(end - z) else z + (end - z) * (step / abs(end - z))
                    new_value, new_slope = self._logarithm(ahead, step, known)
                    expected = (ahead - z) * (slope + new_slope) / 2
                    error = _unwound(new_value - value - expected)
                    excess = max(abs((ahead - z) * (new_slope - slope)) / _BEND, abs(error) / _PHASE_ERROR)
                    if not excess <= 1:
                        step = 0.4 * abs(ahead - z)
                        continue
                    phase += (expected + error).imag
                    z, value, slope = ahead, new_value, new_slope
                    step = min(step * min(2.0, 0.7 / math.sqrt(excess + 0.01)), _MOST_TURN / (abs(slope) + 1 / top))
        except SingularError:
            return None
        return round(-phase / math.pi)

    def _logarithm(self, z: complex, step: float, known: Array) -> tuple[complex, complex]:
        """Of det(z I - A) over the factors of the known eigenvalues; and its derivative."""
        offset = _DIFFERENCE * step
        here, beside = (self.at(point).log_determinant() - np.log(point - known).sum() for point in (z, z + offset))
        return here, _unwound(beside - here) / offset


def _unwound(logarithm: complex) -> complex:
    return complex(logarithm.real, (logarithm.imag + math.pi) % (2 * math.pi) - math.pi)
