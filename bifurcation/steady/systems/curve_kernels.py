"""The systems of `curves` in compiled form. `steady_system` has linearised the model before it calls them."""

import math
from typing import Any

import numpy as np

from bifurcation.steady.systems.kernels import CENTRE, take_nearest
from continuation.arrays import Array
from continuation.calls import shaped
from continuation.dense import solve_augmented
from continuation.field import multilinear
from continuation.native import inner_kernel, nested_kernel
from continuation.stretch import EQUATIONS, SPECTRUM
from delay.normal_form import SUM_ROUNDING, SUSPECT, VECTOR_ERROR

FOLD, BRANCH_POINT, HOPF = 0, 1, 2
UNFOLDED = 1e-8  # the unfolding of a branch point that persists stays below this, the corrector's error
LEAST_SQUARE = 1e-12  # of the squared frequency's scale; Im g/w keeps ten digits there
LEAST_SHARE = 0.01  # of the highest squared frequency so far; a lower one is measured absolutely
CURVE_NOISE = 100.0  # times that of an equilibrium's roots; the critical ones make their neighbours less sharp
_RIGHT, _LEFT, _PLAIN = 0, 1, 2  # solves with the bordered matrix, its transpose, and Delta alone


@inner_kernel
def curve_system(work: Any, node: Any, task: int) -> bool:
    n, hopf, v, w = work.n, work.kind == HOPF, work.v, work.w
    frequency = math.sqrt(max(node.u[n], LEAST_SQUARE * node.scale[n])) if hopf else 0.0
    if task == SPECTRUM:
        node.noise *= CURVE_NOISE
        for k in range(2 if hopf else 1):
            target, count = complex(0.0, frequency * (1 - 2 * k)), n - work.artificials - k
            error = take_nearest(node, count, target) - target
            if count > 1 and abs(take_nearest(node, count - 1, target) - target) < CURVE_NOISE * abs(error):
                node.roots[count - 2] += error  # of two close roots, only the sum is accurate
        return True
    if task == CENTRE:
        _centre(work, node, frequency)
        return True
    for i in range(n + 1):
        v[i] = w[i] = 1.0 if i == n else 0.0
    for i in range(len(work.directions)):
        work.directions[i] = 0.0
    _solve(work, node, frequency, np.int64(_RIGHT), v)
    _solve(work, node, frequency, np.int64(_LEFT), w)
    overlap, reach = 0j, 0.0
    for i in range(n):
        overlap, reach = overlap + w[i] * v[i], max(reach, abs(v[i]) / node.scale[i])
    if task == EQUATIONS:
        _equations(work, node, frequency, overlap)
        return True
    if hopf:
        return _lyapunov(work, node, frequency, overlap, reach)
    directions, linear = shaped(work.directions, (2, work.unknowns - work.auxiliary)), 0.0
    for i in range(n):
        directions[0, i] = directions[1, i] = v[i]
        for j in range(n):
            linear += abs(w[i].real * work.jacobian[i, j] * v[j].real) * reach
    quadratic, terms = _form(work, np.int64(2))
    for i in range(n):
        directions[1, i] = node.scale[i] * reach * math.cos(i)
    node.tests[0], node.tests[1] = quadratic.real, overlap.real * node.rate
    node.test_noise[0] = VECTOR_ERROR * (terms + _form(work, np.int64(2))[1]) + SUM_ROUNDING * linear
    return work.kind == FOLD or abs(node.u[n]) <= UNFOLDED


@nested_kernel
def _solve(work: Any, node: Any, frequency: float, mode: int, vector: Array) -> None:
    """In place, with Delta(i frequency), as a real system of twice the size. `vector[n]` belongs to the border."""
    n, size, scale = work.n, work.n + 1, node.scale
    matrix = shaped(work.square, (2 * size, 2 * size + 1))
    for i in range(size):
        for j in range(size):
            row, column = (j, i) if mode == _LEFT else (i, j)
            if row < n and column < n:
                entry = -work.jacobian[row, column] * scale[column] / (scale[row] * node.rate)
            elif mode == _PLAIN or row == column:
                entry = 1.0 if mode == _PLAIN and row == column else 0.0
            else:
                entry = node.left[row] if row < n else node.right[column]
            shift = frequency / node.rate if i == j < n else 0.0
            matrix[i, j] = matrix[size + i, size + j] = entry
            matrix[i, size + j], matrix[size + i, j] = -shift, shift
        unit = 1.0 if i == n else 1 / (scale[i] * node.rate)
        matrix[i, 2 * size], matrix[size + i, 2 * size] = unit * vector[i].real, unit * vector[i].imag
    solve_augmented(matrix)
    for i in range(size):
        unit = 1.0 if i == n else 1 / (scale[i] * node.rate) if mode == _LEFT else scale[i]
        vector[i] = complex(unit * matrix[i, 2 * size], unit * matrix[size + i, 2 * size])


@nested_kernel
def _form(work: Any, order: int) -> tuple[complex, float]:
    """Put the derivative along `directions` into `form`. Returns w times it, and the size of that sum's terms."""
    n, width, total, terms = work.n, work.unknowns - work.auxiliary, 0j, 0.0
    multilinear(
        work.second if order == 2 else work.third,
        shaped(work.active, (width,)),
        shaped(work.directions, (order, 1, width)),
        shaped(work.inputs, ((order + 1) * work.size,)),
        shaped(work.output, (n,)),
        shaped(work.form, (1, n)),
    )
    for i in range(n):
        term = work.w[i] * work.form[i]
        total, terms = total + term, terms + abs(term)
    return total, terms


@nested_kernel
def _equations(work: Any, node: Any, frequency: float, overlap: complex) -> None:
    """The rows under the equilibrium equations, and the column of the auxiliary unknown."""
    n, m, width, moved = work.n, work.unknowns, work.unknowns - work.auxiliary, work.forcing
    matrix, directions, g = shaped(work.matrix, (m, m + 2)), shaped(work.directions, (2, width)), work.v[n]
    matrix[n, m], matrix[n, n] = g.real, 0.0
    for row in range(n, n + (2 if work.kind == BRANCH_POINT else 1)):
        if row > n:
            for i in range(n):
                moved[i] = work.jacobian[i, n] * node.across[0] + work.jacobian[i, n + 1] * node.across[1]
                matrix[i, n] = node.left[i] * node.scale[i] * node.rate
                matrix[i, m] += node.u[n] * matrix[i, n]
            moved[n] = 0.0
            _solve(work, node, frequency, np.int64(_RIGHT), moved)
            directions[0, n], directions[0, n + 1] = node.across[0], node.across[1]
            matrix[row, m], matrix[row, n] = moved[n].real, 0.0
        for i in range(n):
            directions[0, i] = moved[i] if row > n else work.v[i]
        for j in range(width):
            directions[1, j] = 1.0
            slope, column = _form(work, np.int64(2))[0], j if j < n else j + work.auxiliary
            directions[1, j], matrix[row, column] = 0.0, slope.real
            if work.kind == HOPF:
                matrix[n + 1, column] = slope.imag / frequency
    if work.kind == HOPF:
        odd, below = g.imag / frequency, node.u[n] - frequency * frequency
        matrix[n, n], matrix[n + 1, n] = (
            overlap.imag / (2 * frequency),
            -(overlap.real + odd) / (2 * frequency * frequency),
        )
        matrix[n, m], matrix[n + 1, m] = g.real + below * matrix[n, n], odd + below * matrix[n + 1, n]
        for i in range(n):
            for j in range(m if work.pinned[i] else 0):
                matrix[i, j] = 1.0 if i == j else 0.0


@nested_kernel
def _lyapunov(work: Any, node: Any, frequency: float, overlap: complex, reach: float) -> bool:
    """As `Expansion.lyapunov`, to which a coefficient that may be all error is left."""
    n, v, forcing, squared = work.n, work.v, work.forcing, 0.0
    directions = shaped(work.directions, (3, work.unknowns - 1))
    for i in range(n):
        directions[0, i], directions[1, i], directions[2, i] = v[i], v[i], v[i].conjugate()
        squared += (v[i] * v[i].conjugate()).real if i < work.visible else 0.0
    total, size = _form(work, np.int64(3))
    for harmonic in (2.0, 0.0):
        for i in range(n):
            directions[0, i], directions[1, i] = v[i], v[i] if harmonic > 0 else v[i].conjugate()
        _form(work, np.int64(2))
        for i in range(n):
            forcing[i] = work.form[i]
        forcing[n] = 0.0
        _solve(work, node, harmonic * frequency, np.int64(_PLAIN), forcing)
        for i in range(n):
            directions[0, i], directions[1, i] = v[i].conjugate() if harmonic > 0 else v[i] + v[i], forcing[i]
        term, terms = _form(work, np.int64(2))
        total, size = total + term, size + terms
    weight = abs(overlap)
    value = (total * overlap.conjugate()).real / (weight * weight)
    node.lyapunov = node.tests[0] = value / (2 * frequency * squared)
    for i in range(work.roots):
        node.tests[0] *= -1.0 if node.roots[i].real > 0 else 1.0
    return squared > 0 and math.inf > abs(value) >= SUSPECT * max(size / weight, frequency * reach * reach)


@nested_kernel
def _centre(work: Any, node: Any, frequency: float) -> None:
    """New borders from the null vectors that the last task left, in the new scales."""
    n, scale, rate = work.n, node.scale, 0.0
    for i in range(n):
        rate = max(rate, abs(complex(work.jacobian[i, i], frequency)))
        work.w[i] *= scale[i]
        work.v[i] *= 1 / scale[i]
    node.rate = rate if rate > 0 else 1.0
    for side in range(2):
        vector, border, square, length = work.v if side else work.w, node.right if side else node.left, 0j, 0.0
        for i in range(n):
            square += vector[i] * vector[i]
        angle = 0.5 * math.atan2(square.imag, square.real)
        for i in range(n):
            border[i] = vector[i].real * math.cos(angle) + vector[i].imag * math.sin(angle)
            length += border[i] * border[i]
        for i in range(n):
            border[i] /= math.sqrt(length)
    if work.kind == HOPF:
        node.highest = max(node.highest, node.u[n])
        scale[n] = 2 * max(node.u[n], LEAST_SHARE * node.highest)
        node.metric[n] = 1 / (scale[n] * scale[n])
    if work.kind == BRANCH_POINT:
        first, second = node.tangent[n + 1] / scale[n + 1], node.tangent[n + 2] / scale[n + 2]
        length = math.hypot(first, second)
        node.across[0], node.across[1] = -second * scale[n + 1] / length, first * scale[n + 2] / length
