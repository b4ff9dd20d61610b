"""Linear algebra of ODE collocation, at a cost linear in the number of intervals.

The equations are D u - width * (A u + columns p) = right side at each collocation point, closed by dense border rows.
In an interval that is `pulsed`, A multiplies the value at the left end instead.
"""

import numpy as np

from continuation.arrays import Array
from continuation.dense import solve_augmented
from continuation.lanes import LANES, triangulate
from continuation.native import inner_kernel, kernel, nested_kernel


@inner_kernel
def assemble(
    derivative: Array,
    widths: Array,
    pulsed: Array,
    u: Array,
    units: Array,
    outputs: Array,
    slopes: Array,
    residual: Array,
    rates: Array,
    jacobians: Array,
    columns: Array,
) -> None:
    """Fill the last four, in the `units` of the states, from the field's `outputs` and `slopes` at each point."""
    (points, n, width), degree = jacobians.shape, len(derivative)
    period = u[points * n]
    for k in range(points):
        interval, point = k // degree, k % degree
        for i in range(n):
            inverse, increment = 1 / units[i], 0.0
            for node in range(degree + 1):
                row = interval * degree - 1 + node
                increment += derivative[point, node] * u[(row if row >= 0 else points - 1) * n + i]
            rates[k, i] = outputs[k, i] * inverse
            residual[k, i] = increment * inverse - period * widths[interval] * rates[k, i]
            for j in range(width):
                jacobians[k, i, j] = period * inverse * slopes[k, i, j] * units[j]
            columns[k, i, 0] = 0.0 if pulsed[interval] else -widths[interval] * rates[k, i]  # a jump takes no time
            for j in range(1, columns.shape[2]):
                columns[k, i, j] = -widths[interval] * period * inverse * slopes[k, i, width + j - 1]


@nested_kernel
def _fill(
    block: Array, row: int, derivative: Array, jacobians: Array, width: float, pulsed: bool, start: int, first: int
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
                block[at, (start if pulsed else first + point * n) + j] -= width * jacobians[point, i, j]


@kernel
def solve_periodic(
    derivative: Array, widths: Array, pulsed: Array, jacobians: Array, columns: Array, borders: Array, right: Array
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
    block, pivots = np.zeros((origin + extra, -(-width // LANES) * LANES)), np.empty((count, size, width))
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
        _fill(block, n, derivative, jacobians[interval * degree :], widths[interval], pulsed[interval], np.int64(0), n)
        for k in range(size):
            for b in range(extra):
                block[origin + b, n + k] = borders[b, interval * size + k]
                block[n + k, tail + b] = columns[interval * size + k, b]
            for c in range(sides):
                block[n + k, tail + extra + c] = right[interval * size + k, c]
        step_sign, step_log = triangulate(block, size, origin)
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
def transfers(derivative: Array, widths: Array, pulsed: Array, jacobians: Array) -> Array:
    """For each interval, the matrix that takes a perturbation from its left end to its right end."""
    count, degree, n = len(widths), len(derivative), jacobians.shape[1]
    size, top = degree * n, np.int64(0)
    block, matrices = np.empty((size, -(-(size + n) // LANES) * LANES)), np.empty((count, n, n))
    for interval in range(count):
        block.fill(0.0)
        _fill(block, top, derivative, jacobians[interval * degree :], widths[interval], pulsed[interval], size, top)
        triangulate(block, size, size)
        for i in range(n - 1, -1, -1):
            row = size - n + i
            for c in range(n):
                total = -block[row, size + c]
                for j in range(i + 1, n):
                    total -= block[row, size - n + j] * matrices[interval, j, c]
                matrices[interval, i, c] = total / block[row, row]
    return matrices
