"""Small dense linear solves, callable from other kernels, where LAPACK's call overhead would dominate."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.native import kernel, nested_kernel

SINGULAR_PIVOT = 1e-30  # stands in for an exactly zero pivot, so that a consistent singular system still solves
_SMALL = 1e-100  # a running product is moved into its log outside these bounds, long before it overflows
_LARGE = 1e100  # the upper one


@nested_kernel
def eliminate(matrix: Array, count: int, candidates: int) -> tuple[float, float]:
    """Gaussian elimination of the first `count` columns, pivoting among the top `candidates` rows.

    Returns the sign and the log of the product of the pivots.
    """
    rows, columns = matrix.shape
    sign, log_size, product = 1.0, 0.0, 1.0
    for k in range(count):
        best = k
        for i in range(k + 1, candidates):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        if best != k:
            sign = -sign
            for j in range(k, columns):
                matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        if matrix[k, k] == 0.0:
            matrix[k, k] = SINGULAR_PIVOT
        pivot = matrix[k, k]
        if pivot < 0:
            sign = -sign
        product *= abs(pivot)
        if not _SMALL < product < _LARGE:
            log_size, product = log_size + math.log(product), 1.0
        inverse = 1.0 / pivot
        for i in range(k + 1, rows):
            factor = matrix[i, k] * inverse
            if factor != 0.0:
                # Unsigned indices spare the test for negative ones, which lets the loop vectorise.
                for j in range(np.uint64(k + 1), np.uint64(columns)):
                    matrix[i, j] -= factor * matrix[k, j]
    return sign, log_size + math.log(product)


@nested_kernel
def solve_augmented(matrix: Array) -> tuple[float, float]:
    """Overwrite B in [A | B] with the solution of A X = B. Returns the sign and the log of det A.

    Rows are equilibrated here; the caller scales the columns.
    """
    n, columns = matrix.shape
    log_rows, product = 0.0, 1.0
    for i in range(n):
        largest = 0.0
        for j in range(n):
            largest = max(largest, abs(matrix[i, j]))
        if largest > 0.0:
            product *= largest
            if not _SMALL < product < _LARGE:
                log_rows, product = log_rows + math.log(product), 1.0
            inverse = 1.0 / largest
            for j in range(columns):
                matrix[i, j] *= inverse
    sign, log_size = eliminate(matrix, n, n)
    for c in range(n, columns):
        for i in range(n - 1, -1, -1):
            total = matrix[i, c]
            for j in range(i + 1, n):
                total -= matrix[i, j] * matrix[j, c]
            matrix[i, c] = total / matrix[i, i]
    return sign, log_size + log_rows + math.log(product)


@kernel
def solve_bordered(
    jacobian: Array, residual: Array, row: Array, gap: float, scale: Array
) -> tuple[Array, Array, float, float]:
    """With A = [jacobian; row], solve A du = (-residual, gap) and A t = (0, 1).

    Returns du, t, and the sign and log of det A in the units of `scale`.
    """
    n = len(row)
    matrix = np.zeros((n, n + 2))
    for i in range(n - 1):
        for j in range(n):
            matrix[i, j] = jacobian[i, j] * scale[j]
        matrix[i, n] = -residual[i]
    for j in range(n):
        matrix[n - 1, j] = row[j] * scale[j]
    matrix[n - 1, n], matrix[n - 1, n + 1] = gap, 1.0
    sign, log_size = solve_augmented(matrix)
    correction, tangent = np.empty(n), np.empty(n)
    for j in range(n):
        correction[j], tangent[j] = matrix[j, n] * scale[j], matrix[j, n + 1] * scale[j]
    return correction, tangent, sign, log_size
