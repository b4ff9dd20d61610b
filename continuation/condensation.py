"""Linear algebra of ODE collocation, at a cost linear in the number of intervals.

The equations are D u - width * (A u + columns p) = right side at each collocation point, closed by dense border rows.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.dense import eliminate, solve_augmented
from continuation.native import kernel, nested_kernel
from continuation.tolerances import TINY


@nested_kernel
def _fill(
    block: Array, row: int, derivative: Array, jacobians: Array, interval: int, width: float, start: int, first: int
) -> None:
    """One interval's equations from `row` on; its left end has the columns from `start`, its points those from
    `first`."""
    degree, n = len(derivative), jacobians.shape[1]
    for point in range(degree):
        for i in range(n):
            at = row + point * n + i
            block[at, start + i] = derivative[point, 0]
            for node in range(degree):
                block[at, first + node * n + i] = derivative[point, node + 1]
            for j in range(n):
                block[at, first + point * n + j] -= width * jacobians[interval * degree + point, i, j]


@kernel
def solve_periodic(
    derivative: Array, widths: Array, jacobians: Array, columns: Array, borders: Array, right: Array
) -> tuple[Array, float, float]:
    """Solve for each column of `right`; also give the sign and log of the determinant.

    Interval by interval, Gaussian elimination with row pivoting leaves n equations that tie the current mesh point to
    the first one (Doedel, Keller and Kernevez, Numerical analysis and control of bifurcation problems II). Unlike a
    product of transfer matrices, this stays accurate on strongly unstable cycles.
    """
    count, degree, n = len(widths), len(derivative), jacobians.shape[1]
    extra, sides, size = len(borders), right.shape[1], degree * n
    origin = size + n  # columns: left end, collocation points, first mesh point, extra unknowns, right sides
    tail = origin + n
    width = tail + extra + sides
    block, pivots = np.zeros((origin + extra, width)), np.empty((count, size, width))
    carried = np.zeros((n + extra, width - size))
    for i in range(n):
        carried[i, i], carried[i, n + i] = 1.0, -1.0
    for b in range(extra):
        for c in range(extra + sides):
            carried[n + b, 2 * n + c] = (
                borders[b, count * size + c] if c < extra else right[count * size + b, c - extra]
            )
    sign, log_size = 1.0, 0.0
    for interval in range(count):
        block.fill(0.0)
        for i in range(n + extra):
            for c in range(width - size):
                block[i if i < n else size + i, c if c < n else size + c] = carried[i, c]
        _fill(block, n, derivative, jacobians, interval, widths[interval], np.int64(0), n)
        for k in range(size):
            for b in range(extra):
                block[origin + b, n + k] = borders[b, interval * size + k]
                block[n + k, tail + b] = columns[interval * size + k, b]
            for c in range(sides):
                block[n + k, tail + extra + c] = right[interval * size + k, c]
        step_sign, step_log = eliminate(block, size, origin)
        sign, log_size = sign * step_sign, log_size + step_log
        for i in range(origin + extra):
            for c in range(i if i < size else size, width):
                if i < size:
                    pivots[interval, i, c] = block[i, c]
                else:
                    carried[i - size, c - size] = block[i, c]
    closed = np.empty((n + extra, n + extra + sides))  # the last mesh point is the first
    for i in range(n + extra):
        for c in range(n + extra + sides):
            closed[i, c] = carried[i, n + c] + (carried[i, c] if c < n else 0.0)
    last_sign, last_log = solve_augmented(closed)
    solution, known = np.empty((sides, count * size + extra)), np.empty(tail + extra)
    for side in range(sides):
        for i in range(n + extra):
            known[origin + i] = closed[i, n + extra + side]
        for i in range(n):
            known[i] = known[origin + i]
        for b in range(extra):
            solution[side, count * size + b] = known[tail + b]
        for interval in range(count - 1, -1, -1):
            for i in range(n):
                known[size + i] = known[i]
            for i in range(size - 1, -1, -1):
                total = pivots[interval, i, tail + extra + side]
                for c in range(np.uint64(i + 1), np.uint64(tail + extra)):
                    total -= pivots[interval, i, c] * known[c]
                known[i] = total / pivots[interval, i, i]
            for k in range(size):
                solution[side, interval * size + k] = known[n + k]
    return solution, sign * last_sign, log_size + last_log


@kernel
def monodromy(derivative: Array, widths: Array, jacobians: Array, flow: Array) -> tuple[Array, float, float]:
    """The monodromy matrix, the log of a factor taken out of it, and the trivial multiplier.

    `flow` holds the unit direction of the cycle at each interval's right end. It is projected out as the product
    grows, so the trivial multiplier becomes a zero eigenvalue and cannot blur a neighbour near 1 (Lust, Improved
    numerical Floquet multipliers). Its own growth is the check. A forced system passes zeros.
    """
    count, degree, n = len(widths), len(derivative), jacobians.shape[1]
    size = degree * n
    block, product, moved = np.empty((size, size + n)), np.zeros((n, n + 1)), np.empty((n, n + 1))
    for i in range(n):
        product[i, i] = 1.0
    log_factor, trivial = 0.0, 1.0
    for interval in range(count):
        block.fill(0.0)
        _fill(block, np.int64(0), derivative, jacobians, interval, widths[interval], size, np.int64(0))
        eliminate(block, size, size)
        for i in range(n):
            product[i, n] = flow[interval - 1, i]
        largest = TINY
        for c in range(n + 1):
            along = 0.0
            for i in range(n - 1, -1, -1):
                row, total = size - n + i, 0.0
                for j in range(n):
                    total -= block[row, size + j] * product[j, c]
                for j in range(i + 1, n):
                    total -= block[row, size - n + j] * moved[j, c]
                moved[i, c] = total / block[row, row]
                along += moved[i, c] * flow[interval, i]
            if c == n:
                trivial *= along
            for i in range(n if c < n else 0):
                moved[i, c] -= along * flow[interval, i]
                largest = max(largest, abs(moved[i, c]))
        for i in range(n):
            for c in range(n):
                product[i, c] = moved[i, c] / largest
        log_factor += math.log(largest)
    return product, log_factor, trivial
