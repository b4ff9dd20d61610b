"""Newton's method for constant solutions, from near and from far. Maps call these kernels for every cell."""

import math
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.dense import solve_augmented
from continuation.field import Code, call_steady
from continuation.native import call, inner_kernel, nested_kernel
from continuation.tolerances import ABSENT

# How to iterate. Far from a solution no single way always works, so searches mix them.
NEAR = 0  # plain Newton, given up as soon as it does not contract
DAMPED = 1  # Newton with limited steps, and positive states kept positive
PER_CAPITA = 2  # the same on f/x for the infected states, which has no disease-free solution
TRANSIENT = 3  # implicit Euler steps that grow into Newton steps
UNDEFINED, DIVERGED, CONVERGED = -1, 0, 1

_EPSILON = 2.3e-16  # one unit in the last place
_FLOOR = 1e-9  # of a state's typical size; below it, errors are measured absolutely
_NOISY = 1e-7  # a relative step this small may be rounding noise, and need not shrink
_CLOSE = 1e-3  # a relative step below which Newton's method needs no damping
_LAST_DIGITS = 1e-13  # a relative step that changes only those
_QUADRATIC = 1e-3  # a step that shrinks by this much leaves an error of its own square
_AT_REST = 1e-11  # a relative time step with which the transient has ended
_NO_SHIFT = 1e-9  # of the fastest rate; a smaller shift is a Newton step already
_ORDINARY_RESIDUAL = 1e-4  # of an equation's typical terms; a true solution leaves far less
_GUARD_ROUNDING = 1e-11  # of a guard's terms


class Problem(NamedTuple):
    code: Code
    z: Array  # inputs, with the parameters filled in; the rest is scratch
    sizes: Array  # typical sizes of the states
    terms: Array  # typical sizes of the terms in each equation
    positive: Array
    infected: Array
    pinned: Array  # states that keep their starting value
    buffer: Array
    matrix: Array
    weights: Array
    sums: Array  # of the sizes of each equation's terms
    # The address of a function that solves in place of the kernel, or zero. `matrix` then holds only the diagonal and
    # the right side, and the function leaves the solution there, and the determinant's sign in the first entry.
    solver: int


def problem(
    code: Code, z: Array, sizes: Array, terms: Array, positive: Array, infected: Array, pinned: Array
) -> Problem:
    buffer = np.empty(code.outputs + len(code.rows))
    return Problem(
        code,
        z.copy(),
        sizes,
        terms,
        positive,
        infected,
        pinned,
        buffer,
        np.empty((code.n, code.n + 1)),
        np.empty(code.n),
        np.empty(code.n),
        0,
    )


@nested_kernel
def _assemble(task: Problem, x: Array) -> int:
    """Fill [J*weights | -f]. Returns UNDEFINED, or CONVERGED if f is no more than its own rounding error."""
    code, matrix, buffer, weights, pinned = task.code, task.matrix, task.buffer, task.weights, task.pinned
    n, sources, rows, columns, sums = code.n, code.sources, code.rows, code.columns, task.sums
    last, dense = matrix.shape[1] - 1, task.solver == 0
    call_steady(code, x, task.z, buffer)
    for i in range(n):
        weights[i], sums[i] = abs(x[i]) + _FLOOR * task.sizes[i], 0.0
        for j in range(last):
            matrix[i, j] = 0.0
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        if i < n and j < n + len(sources):
            j = j if j < n else sources[j - n]
            if not (pinned[i] or pinned[j]):
                value = buffer[code.outputs + entry] * weights[j]
                sums[i] += abs(value) if x[j] != 0.0 else 0.0
                if dense or i == j:
                    matrix[i, j * dense] += value
    status = CONVERGED
    for i in range(n):
        matrix[i, last] = 0.0 if pinned[i] else -buffer[i]
        if pinned[i]:
            matrix[i, i * dense] = 1.0
        if not math.isfinite(matrix[i, last] + sums[i]):
            return UNDEFINED
        if abs(matrix[i, last]) > _EPSILON * sums[i]:
            status = DIVERGED
    return status


@inner_kernel
def newton(task: Problem, x: Array, method: int, avoided: Array) -> tuple[int, float]:
    """Improve `x` in place, steering away from the rows of `avoided` by deflation (Farrell, Birkisson and Funke).

    Returns the outcome, and the sign of the Jacobian's determinant.
    """
    n, matrix, weights, positive = task.code.n, task.matrix, task.weights, task.positive
    last, dense = matrix.shape[1] - 1, task.solver == 0
    previous, sign, shift, fastest, collapses, stable_sign = math.inf, 0.0, 0.0, 0.0, 0, 1.0
    for i in range(n):
        stable_sign *= 1.0 if task.pinned[i] else -1.0
    for iteration in range(10 if method == NEAR else 150 if method == TRANSIENT else 70):
        status = _assemble(task, x)
        if status == UNDEFINED:
            return (UNDEFINED if iteration == 0 else DIVERGED), 0.0
        if method == TRANSIENT and iteration == 0:
            for i in range(n):
                if not task.pinned[i]:
                    shift = max(shift, 2 * abs(matrix[i, i * dense]) / weights[i], abs(matrix[i, last]) / task.sizes[i])
        for i in range(n):
            if method == PER_CAPITA and task.infected[i] and x[i] > 0:
                matrix[i, i * dense] += matrix[i, last] / x[i] * weights[i]
            if not task.pinned[i]:
                matrix[i, i * dense] -= shift * weights[i]
        if not dense:
            call(task.solver, x, matrix)
        sign, fastest = solve_augmented(matrix)[0] if dense else matrix[0, 0], max(fastest, shift)
        if status == CONVERGED:
            return _verdict(task, x), sign
        overshoots = sign != stable_sign  # a time step too long for a growing mode reverses it
        for i in range(n):
            overshoots = overshoots or (positive[i] and x[i] + matrix[i, last] * weights[i] < -_FLOOR * task.sizes[i])
        if shift > 0 and overshoots:
            shift *= 3
            continue
        size = 0.0
        for i in range(n):
            size = max(size, abs(matrix[i, last])) if math.isfinite(matrix[i, last]) else math.inf
        if size == math.inf or (method == NEAR and iteration > 1 and size > max(previous, _NOISY)):
            return DIVERGED, 0.0
        close = size < _CLOSE and shift == 0.0
        factor = 1.0 if close or method == NEAR else _damping(task, x, avoided)
        collapsed = False
        for i in range(n):
            moved = x[i] + factor * matrix[i, last] * weights[i]
            if method != NEAR and positive[i] and not close and moved < 0.1 * x[i]:
                moved, collapsed = 0.1 * x[i], collapsed or task.infected[i]
            x[i] = moved
        if close and (
            size < _LAST_DIGITS
            or (size < _NOISY and (size < _QUADRATIC * previous < math.inf or size > 0.9 * previous))
        ):
            return _verdict(task, x), sign
        collapses = collapses + 1 if collapsed else 0
        if collapses > 16 and method == PER_CAPITA:
            return DIVERGED, 0.0
        previous = size
        shift = (
            0.0
            if iteration > 110 or size < _AT_REST or shift < _NO_SHIFT * fastest
            else shift * (0.4 if size < 0.5 else 0.9)
        )
    return DIVERGED, 0.0


@nested_kernel
def _verdict(task: Problem, x: Array) -> int:
    """Where a term such as exp(x) is astronomically large, its rounding error hides a residual of ordinary size."""
    growth = 1.0
    for i in range(task.code.n):
        growth = max(growth, abs(x[i]) / task.sizes[i])
    for i in range(task.code.n):
        if abs(task.buffer[i]) > _ORDINARY_RESIDUAL * growth * task.terms[i] and not task.pinned[i]:
            return DIVERGED
    return CONVERGED


@nested_kernel
def _damping(task: Problem, x: Array, avoided: Array) -> float:
    """The share of the Newton step to take: deflated, and no leap of more than a few times a state's size."""
    n, step, weights, last = task.code.n, task.matrix, task.weights, task.matrix.shape[1] - 1
    slope = 0.0  # of log prod(1 + 1/distance^2) along the step
    for k in range(len(avoided)):
        squared, along = 0.0, 0.0
        for i in range(n):
            unit = abs(avoided[k, i]) + 0.01 * task.sizes[i]
            squared += ((x[i] - avoided[k, i]) / unit) ** 2
            along += (x[i] - avoided[k, i]) * step[i, last] * weights[i] / unit**2
        slope -= 2 * along / (squared * (1 + squared))
    factor, leap = 1 / (1 - slope), 0.0
    for i in range(n):
        change = factor * step[i, last] * weights[i]
        if change > 0 or not task.positive[i]:
            leap = max(leap, abs(change) / (abs(x[i]) + task.sizes[i]))
    return factor * min(1.0, 3.0 / leap)


@inner_kernel
def is_feasible(task: Problem, x: Array) -> bool:
    """Whether the positive states and the guards hold at `x`, the solution that `newton` has just returned."""
    code, buffer = task.code, task.buffer
    for i in range(code.n):
        if task.positive[i] and x[i] < -ABSENT * task.sizes[i]:
            return False
    for guard in range(code.n + len(code.sources), code.outputs):
        call_steady(code, x, task.z, buffer)
        terms = 0.0
        for entry in range(len(code.rows)):
            if code.rows[entry] == guard:
                terms += abs(buffer[code.outputs + entry] * task.z[code.columns[entry]])
        if not buffer[guard] >= -_GUARD_ROUNDING * terms:
            return False
    return True


@inner_kernel
def is_endemic(task: Problem, x: Array) -> bool:
    """Whether some infection is present. A converged disease-free state is far smaller than this floor."""
    for i in range(task.code.n):  # noqa: SIM110 (Numba has no generators)
        if task.infected[i] and x[i] > ABSENT * task.sizes[i]:
            return True
    return False
