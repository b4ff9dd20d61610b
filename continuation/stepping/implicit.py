"""The stiff method: Radau IIA with seven stages, of order 13.

See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8. The error is estimated from the
defect of the collocation polynomial between two stages, so the tolerance also holds for output within a step.
"""

import math
from functools import cache

import numpy as np

from continuation.arrays import Array
from continuation.native import addressed_kernel, nested_kernel
from continuation.stepping.banded import differentiate, factorise, fastest_rate, row_start, solve
from continuation.stepping.rates import allowed_error, open_segment
from continuation.stepping.work import TERMS, Pointer, Work, invoke, offset

STAGES = 7
MODES = 4  # eigenvalues of the method's matrix: the real one, and one of each pair
# Rows of the real table. From the stages' increments come the slopes at the stages, the polynomial, and its value and
# slope at the place where the defect is taken.
_SLOPES, _POWERS, _TIMES, _TEST_VALUE, _TEST_SLOPE = 0, STAGES, 2 * STAGES, 2 * STAGES + 1, 2 * STAGES + 2
_INTO_MODES, _FROM_MODES, _EIGENVALUES = 0, MODES, 2 * MODES  # rows of the complex table
_TEST_SHARE = 0.447  # of the step; midway between the two stages that lie furthest apart
_ITERATIONS = 8
_CONVERGED = 0.03  # of the allowed error
_SLOW = 3e-3  # a contraction of Newton's method beyond this asks for a new Jacobian
_OLDEST_JACOBIAN = 25  # steps; it also tells when the problem is stiff no more
_UNSOLVED = 100.0  # the error reported when Newton's method fails, which about halves the step


@cache
def tables() -> tuple[Array, Array]:
    from numpy.polynomial import legendre

    times = (np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]).real) + 1) / 2
    times[-1], powers = 1.0, np.arange(1, STAGES + 1)
    polynomial = np.linalg.inv(times[:, None] ** powers)
    slopes = (powers * times[:, None] ** (powers - 1)) @ polynomial
    tests = np.array([_TEST_SHARE**powers, powers * _TEST_SHARE ** (powers - 1)]) @ polynomial
    values, vectors = np.linalg.eig(slopes)
    kept = np.argsort(values.imag)[STAGES - MODES :]
    doubled = np.array([[1], [2], [2], [2]]) * vectors.T[kept]
    modes = np.vstack([np.linalg.inv(vectors)[kept], doubled, np.resize(values[kept], STAGES)])
    return np.vstack([slopes, polynomial, times, tests]), modes


@nested_kernel
def _combined(w: Work, row: int, increments: Pointer, i: int) -> float:
    total = 0.0
    for j in range(STAGES):
        total += w.stiff_table[row * STAGES + j] * increments[j * w.n + i]
    return total


@nested_kernel
def _predict(w: Work, h: float) -> None:
    """First increments from the last step's polynomial, which `w.last_increments` holds in powers."""
    n = w.n
    for j in range(STAGES):
        share = 1 + w.stiff_table[_TIMES * STAGES + j] * h / w.last_stiff_step
        for i in range(n):
            value, end = 0.0, 0.0
            for power in range(STAGES - 1, -1, -1):
                term = w.last_increments[power * n + i]
                value, end = (value + term) * share, end + term
            w.increments[j * n + i] = value - end if w.predictable else 0.0


@nested_kernel
def _newton_step(w: Work, h: float) -> float:
    """Correct the increments, and return the correction as a share of the allowed error."""
    n, increments, stages, modes, transformed = w.n, w.increments, w.stages, w.stiff_modes, w.transformed
    for j in range(STAGES):
        for i in range(n):
            w.trial[i] = w.y[i] + increments[j * n + i]
        invoke(w.rates, w, w.t + h * w.stiff_table[_TIMES * STAGES + j], w.trial, offset(stages, j * n))
        for i in range(n):
            stages[j * n + i] -= _combined(w, _SLOPES + j, increments, i) / h
    for mode in range(MODES):
        for p in range(n):
            real, imaginary = 0.0, 0.0
            for j in range(STAGES):
                weight, residual = modes[(_INTO_MODES + mode) * STAGES + j], stages[j * n + w.ordering[p]]
                real, imaginary = real + weight.real * residual, imaginary + weight.imag * residual
            transformed[mode * n + p] = complex(real, imaginary)
        solve(w, offset(w.factors, mode * n * w.band_width), offset(w.pivots, mode * n), offset(transformed, mode * n))
    size, total = 0.0, 0.0
    for p in range(n):
        i, largest = w.ordering[p], 0.0
        if stages[i] == 0 and stages[(STAGES - 1) * n + i] == 0 and increments[i] == 0:
            continue  # pivoting must not leak rounding errors into a state that rests, such as an absent strain
        for j in range(STAGES):
            change = 0.0
            for mode in range(MODES):
                weight, value = modes[(_FROM_MODES + mode) * STAGES + j], transformed[mode * n + p]
                change += weight.real * value.real - weight.imag * value.imag
            increments[j * n + i] += change
            largest, total = max(largest, abs(change)), total + 0.0 * change
        w.y_new[i] = w.y[i] + increments[(STAGES - 1) * n + i]
        w.scale[i] = allowed_error(w, i, w.y_new[i], h / (1 + h * abs(w.jacobian[row_start(w, p) + p])))
        size = max(size, largest / w.scale[i])
    return size if total == 0 else math.inf


@addressed_kernel
def step(w: Work, h: float, y: Pointer, _out: Pointer) -> float:
    """Try a step to `w.y_new`, and return its error as a share of what is allowed."""
    n, increments, transformed = w.n, w.increments, w.transformed
    if w.jacobian_age >= _OLDEST_JACOBIAN or (w.jacobian_age and (w.refusals or w.contraction > _SLOW)):
        differentiate(w)
        w.fastest, w.jacobian_age, w.factored_step = fastest_rate(w), 0, 0.0
    if not abs(h - w.factored_step) < 1e-3 * h:
        for mode in range(MODES):
            shift = w.stiff_modes[_EIGENVALUES * STAGES + mode] * (1 / h)
            factorise(w, shift, offset(w.factors, mode * n * w.band_width), offset(w.pivots, mode * n))
        w.factored_step = h
    w.stiffness = h * w.fastest
    _predict(w, h)
    for i in range(n):
        w.y_new[i] = y[i]
    before, w.contraction = math.inf, 0.0
    for iteration in range(_ITERATIONS + 1):
        size = _newton_step(w, h)
        w.contraction = size / before
        if size <= _CONVERGED or (iteration and size * w.contraction <= _CONVERGED * (1 - w.contraction)):
            break
        if not w.contraction < 1 or iteration == _ITERATIONS:
            w.newton_failures += w.jacobian_age == 0
            w.predictable, w.contraction, w.jacobian_age = 0, 1.0, _OLDEST_JACOBIAN
            return _UNSOLVED
        before = size

    for i in range(n):
        w.trial[i] = y[i] + _combined(w, np.int64(_TEST_VALUE), increments, i)
    invoke(w.rates, w, w.t + _TEST_SHARE * h, w.trial, w.probe)
    for p in range(n):
        transformed[p] = w.probe[w.ordering[p]] - _combined(w, np.int64(_TEST_SLOPE), increments, w.ordering[p]) / h
    solve(w, w.factors, w.pivots, transformed)
    invoke(w.rates, w, w.t + h, w.y_new, w.f_new)
    error, total, polynomials = 0.0, 0.0, open_segment(w, h)
    for p in range(n):
        i = w.ordering[p]
        if increments[i] != 0 or w.probe[i] != 0:
            error = max(error, abs(transformed[p].real) / w.scale[i])
        total += 0.0 * transformed[p].real + 0.0 * w.f_new[i]
        polynomials[i * TERMS] = y[i]
        for power in range(TERMS - 1):
            polynomials[i * TERMS + 1 + power] = _combined(w, _POWERS + power, increments, i) if power < STAGES else 0.0
    return error if total == 0 else math.inf
