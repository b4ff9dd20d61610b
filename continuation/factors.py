"""LU factors of large matrices, by SuperLU where they are sparse and by LAPACK otherwise.

A "matrix" here is a NumPy array or one of SciPy's sparse arrays. `scipy.sparse` is imported only for the latter.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from continuation.arrays import Array
from continuation.dense import solve_bordered
from continuation.field import SPARSE

NARROW = 30  # diagonals; within a band this wide, LAPACK is several times faster than SuperLU
_PIVOT_SHARE = 0.1  # of its column's largest entry; a diagonal pivot this large is kept, which keeps the fill low
FULL_ROW = 1e-3  # the weight of a row with many entries, so that it is a pivot, and fills the factors, only in need
MANY_ENTRIES = 0.2  # of the columns
_MOST_CONDITION = 1e10  # rounding leaves a singular matrix with about 1e16


class SingularError(ArithmeticError):
    """A pivot is exactly zero, or an entry is not finite."""


class Factors(NamedTuple):
    solve: Callable[..., Array]  # (right side, transposed=False)
    pivots: Callable[[], Array]  # their product is the determinant

    def log_determinant(self) -> complex:
        """Its imaginary part is known only up to whole turns."""
        pivots = self.pivots()
        sizes = np.abs(pivots)
        return complex(np.log(sizes).sum(), np.angle(np.prod(pivots / sizes)))


def rescaled(matrix: Any, rows: Array, columns: Array) -> Any:
    """With each row and each column multiplied by its factor."""
    if isinstance(matrix, np.ndarray):
        return matrix * rows[:, None] * columns
    matrix = matrix.tocsr(copy=True)
    matrix.data *= np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return matrix


def shifted(matrix: Any, diagonal: Array | complex) -> Any:
    """With `diagonal` added."""
    diagonal = np.broadcast_to(diagonal, matrix.shape[:1])
    if isinstance(matrix, np.ndarray):
        return matrix + np.diag(diagonal)
    from scipy import sparse

    return matrix + sparse.diags_array(diagonal)


def with_row(matrix: Any, row: Array) -> Any:
    if isinstance(matrix, np.ndarray):
        return np.vstack([matrix, row])
    from scipy import sparse

    return sparse.vstack([matrix.tocsr(), sparse.csr_array(row[None])], format="csr")


def factorise(matrix: Any) -> Factors:
    """Rows are equilibrated here; the caller scales the columns."""
    dense = isinstance(matrix, np.ndarray)
    matrix = matrix if dense else matrix.tocsr()
    largest = np.abs(matrix).max(axis=1) if dense else abs(matrix).max(axis=1).toarray().ravel()
    if not ((largest > 0) & (largest < np.inf)).all():
        raise SingularError
    if not dense:
        largest /= np.where(np.diff(matrix.indptr) > MANY_ENTRIES * len(largest), FULL_ROW, 1.0)
    inner = (dense_factors if dense else sparse_factors)(rescaled(matrix, 1 / largest, np.ones(len(largest))))

    def solve(side: Array, transposed: bool = False) -> Array:
        return (inner.solve(side, True).T / largest).T if transposed else inner.solve((side.T / largest).T)

    return Factors(solve, lambda: inner.pivots() * largest)


def dense_factors(matrix: Array) -> Factors:
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    packed, swaps, singular = getrf(matrix)
    if singular:
        raise SingularError
    return Factors(
        lambda side, transposed=False: getrs(packed, swaps, side, trans=transposed)[0],
        lambda: packed.diagonal() * np.where(swaps == np.arange(len(swaps)), 1, -1),
    )


def sparse_factors(matrix: Any) -> Factors:
    from scipy.sparse.linalg import splu

    try:
        found = splu(matrix.tocsc(), diag_pivot_thresh=_PIVOT_SHARE)
    except RuntimeError:
        raise SingularError from None

    def pivots() -> Array:
        diagonal = found.U.diagonal()
        diagonal[0] *= _parity(found.perm_r[found.perm_c])
        return diagonal

    return Factors(lambda side, transposed=False: found.solve(side, "T" if transposed else "N"), pivots)


def band_factors(band: Array, below: int, above: int) -> Factors:
    """`band` is in LAPACK's form, with room for the fill, and is overwritten."""
    gbtrf, gbtrs = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    packed, swaps, singular = gbtrf(band, below, above, overwrite_ab=True)
    if singular:
        raise SingularError
    return Factors(
        lambda side, transposed=False: gbtrs(packed, below, above, side, swaps, trans=transposed)[0],
        lambda: packed[below + above] * np.where(swaps == np.arange(len(swaps)), 1, -1),
    )


def _parity(permutation: Array) -> int:
    """From the number of its cycles, whose least members are found by doubling the stride."""
    least = places = np.arange(len(permutation))
    for _ in range(len(places).bit_length()):
        least, permutation = np.minimum(least, least[permutation]), permutation[permutation]
    return -1 if np.count_nonzero(least != places) % 2 else 1


def solve_large_bordered(
    jacobian: Any, residual: Array, row: Array, gap: float, scale: Array
) -> tuple[Array, Array, float, float]:
    """`dense.solve_bordered` for a large Jacobian."""
    sides = np.zeros((len(row), 2))
    sides[:-1, 0], sides[-1] = -residual, (gap, 1.0)
    if isinstance(jacobian, np.ndarray) and np.count_nonzero(jacobian) <= SPARSE * jacobian.size:
        from scipy import sparse

        jacobian = sparse.csr_array(jacobian)
    try:
        factors = factorise(rescaled(with_row(jacobian, row), np.ones(len(row)), scale))
    except SingularError:  # the kernel solves a singular system if it is consistent
        return solve_bordered(
            jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray(), residual, row, gap, scale
        )
    correction, tangent = factors.solve(sides).T
    determinant = factors.log_determinant()
    return correction * scale, tangent * scale, math.copysign(1.0, math.cos(determinant.imag)), determinant.real


def is_regular(matrix: Any) -> bool:
    """Whether the matrix, whose columns are scaled, is clearly not singular. False decides nothing."""
    try:
        factors = factorise(matrix)
    except SingularError:
        return False
    terms = abs(matrix) @ np.ones(matrix.shape[0])
    probe = np.cos(np.arange(len(terms)) ** 2.0)
    return bool(np.abs(factors.solve(terms * probe)).max() < _MOST_CONDITION)
