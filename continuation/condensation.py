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
    degree, n = np.uint64(len(derivative)), np.uint64(jacobians.shape[1])
    top, left, own = np.uint64(row), np.uint64(start), np.uint64(first)
    for point in range(degree):
        acted = left if pulsed else own + point * n
        for i in range(n):
            at = top + point * n + i
            block[at, left + i] = derivative[point, 0]
            for node in range(degree):
                block[at, own + node * n + i] = derivative[point, node + np.uint64(1)]
            for j in range(n):
                block[at, acted + j] -= width * jacobians[point, i, j]


@nested_kernel
def _dot(equation: Array, known: Array, first: int) -> float:
    """From `first` on. Backwards and in two sums, so that little waits for the entry that was solved last."""
    even, odd, c, one = 0.0, 0.0, np.uint64(len(known)), np.uint64(1)
    while c > np.uint64(first + 1):
        c -= one + one
        even, odd = even + equation[c] * known[c], odd + equation[c + one] * known[c + one]
    return even + odd + (equation[first] * known[first] if c > np.uint64(first) else 0.0)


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
    blocks = np.empty((count, origin + extra, -(-width // LANES) * LANES))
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
        block = blocks[interval]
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
        for i in range(n + extra):
            for c in range(width - size):
                carried[i, c] = block[size + i, size + c]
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
                equation = blocks[interval, i]
                known[i] = (equation[tail + extra + side] - _dot(equation, known, i + 1)) / equation[i]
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
