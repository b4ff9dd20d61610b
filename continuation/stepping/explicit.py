"""The explicit method: Dormand and Prince's of order 8, with an interpolant of degree 7.

See Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, sections II.5, II.6 and II.10.
"""

import math
from functools import cache

import numpy as np

from continuation.arrays import Array
from continuation.native import addressed_kernel, nested_kernel
from continuation.stepping.rates import allowed_error, open_segment
from continuation.stepping.work import TERMS, Pointer, Work, invoke, offset

STAGES = 16
_END = 12  # the stage at the new state; those after it serve the interpolant alone
# Rows of the table, after those that make each stage.
_TIMES, _FIFTH_ORDER, _THIRD_ORDER, _POWERS = range(STAGES, STAGES + 4)
_INTERPOLATES = 1.2  # step times fastest rate; beyond it, the interpolant's error outgrows that of the step's end
_TRUST = 0.01  # in the gain from order 5 to 8. The authors' 0.1 lets errors of a hundred tolerances through.
_WAKING = 8  # refusals of one step, after which a state that leaves zero is too small for its error to matter


@cache
def table() -> Array:
    from numpy.polynomial import Polynomial
    from scipy.integrate import DOP853 as method

    rows = np.zeros((_POWERS + TERMS, STAGES))
    rows[:_END, :_END], rows[_END, :_END], rows[_END + 1 : STAGES] = method.A, method.B, method.A_EXTRA
    rows[_TIMES] = [*method.C, 1.0, *method.C_EXTRA]
    rows[_FIFTH_ORDER, : _END + 1], rows[_THIRD_ORDER, : _END + 1] = method.E5, method.E3
    change, first, last = rows[_END], np.eye(STAGES)[0], np.eye(STAGES)[_END]
    factor = Polynomial([1.0])
    for k, weights in enumerate([change, first - change, 2 * change - first - last, *method.D]):
        factor *= Polynomial([1.0, -1.0] if k % 2 else [0.0, 1.0])
        rows[_POWERS : _POWERS + k + 2] += np.outer(np.asarray(factor.coef, float), weights)
    return rows


@nested_kernel
def _stages(w: Work, h: float, first: int, last: int) -> None:
    n, y, stages, weights = w.n, w.y, w.stages, w.explicit_table
    for stage in range(first, last + 1):
        point, row = w.y_new if stage == _END else w.trial, offset(weights, stage * STAGES)
        for i in range(n):
            total = 0.0
            for j in range(stage):
                total += row[j] * stages[j * n + i]
            point[i] = y[i] + h * total
        invoke(w.rates, w, w.t + h * weights[_TIMES * STAGES + stage], point, offset(stages, stage * n))


@addressed_kernel
def step(w: Work, h: float, y: Pointer, _out: Pointer) -> float:
    """Try a step to `w.y_new`, and return its error as a share of what is allowed."""
    n, stages, weights = w.n, w.stages, w.explicit_table
    for i in range(n):
        stages[i] = w.f[i]
    _stages(w, h, np.int64(1), np.int64(_END))
    fifth, third, rate_gap, state_gap, total = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        w.f_new[i] = stages[_END * n + i]
        total += 0.0 * w.f_new[i] + 0.0 * w.y_new[i]
        w.scale[i] = allowed_error(w, i, w.y_new[i], h)
        if y[i] == 0 and w.refusals >= _WAKING and not w.logged[i]:  # a high power of time has no relative accuracy
            w.y_new[i] = max(w.y_new[i], 0.0) if w.positive[i] else w.y_new[i]
            continue
        high, low, inverse = 0.0, 0.0, 1 / w.scale[i]
        for j in range(1, _END):
            high += weights[_FIFTH_ORDER * STAGES + j] * (stages[j * n + i] - stages[i])
            low += weights[_THIRD_ORDER * STAGES + j] * (stages[j * n + i] - stages[i])
        fifth, third = max(fifth, abs(h * high * inverse)), max(third, abs(h * low * inverse))
        rate_gap = max(rate_gap, (abs(w.f_new[i] - stages[(_END - 1) * n + i]) - w.noise[i]) * inverse)
        state_gap = max(state_gap, abs(w.y_new[i] - w.trial[i]) * inverse)
    if total != 0 or not fifth + third < 1e150:
        return math.inf
    w.stiffness = h * rate_gap / state_gap if state_gap > 0 else 0.0
    error = fifth * fifth / math.sqrt(fifth * fifth + _TRUST**2 * third * third) if fifth > 1e-150 else 0.0
    error *= 1 + (min(w.stiffness, 6.0) / _INTERPOLATES) ** 4
    if w.wants_dense and error <= w.wants_dense:
        _stages(w, h, np.int64(_END + 1), np.int64(STAGES - 1))
        polynomials = open_segment(w, h)
        for i in range(n):
            polynomials[i * TERMS], polynomials[i * TERMS + 1] = y[i], h * stages[i]
            for power in range(2, TERMS):
                value = 0.0
                for j in range(5, STAGES):  # the weights sum to zero, and stages 1 to 4 have none
                    value += weights[(_POWERS + power) * STAGES + j] * (stages[j * n + i] - stages[i])
                polynomials[i * TERMS + power] = h * value
                total += 0.0 * value
    return error if total == 0 else math.inf
