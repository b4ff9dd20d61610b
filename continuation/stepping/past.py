"""Delays: looking up the past, steps longer than a delay, and stopping where a jump of the past arrives.

The past is the polynomials of earlier steps. See Bellen and Zennaro, Numerical Methods for Delay Differential
Equations, chapters 4 and 7.
"""

import math

from continuation.native import addressed_kernel
from continuation.stepping.rates import open_segment, value_at
from continuation.stepping.work import ROUNDING, SMOOTH, TERMS, Pointer, Work, evaluate, invoke, offset

_SAME_TIME = 32 * ROUNDING  # relative; sums of delays that differ by rounding alone
_SWEEPS = 8
_UNSETTLED = 50.0  # the error reported when the sweeps do not agree, which about halves the step
_HOPELESS = 1e4  # a larger error is not worth another sweep


@addressed_kernel
def recall(w: Work, time: float, y: Pointer, z: Pointer) -> float:
    """Write the delayed inputs, each as the coordinate that its state had then."""
    n, starts, last = w.n, w.starts, w.count - 1 + w.tentative
    if w.depth:
        evaluate(w.lag_code, z, w.lags)
    nudge = 2 * w.nudge if time == w.t else -2 * w.nudge  # at a jump, the side on which this step lies
    for lag in range(w.lag_count):
        then, k = time - w.lags[lag] + nudge, min(w.cursors[lag], last)
        while k > 0 and starts[k] > then:
            k -= 1
        while k < last and starts[k + 1] <= then:
            k += 1
        w.cursors[lag] = k
    for j in range(w.lookups):
        i, lag, k = w.sources[j], w.lags[w.lag_of[j]], w.cursors[w.lag_of[j]]
        polynomial, share = offset(w.polynomials, (k * n + i) * TERMS), (time - lag - starts[k]) / w.widths[k]
        share = max(share, 0.0)
        value, logged = (y[i], w.logged[i]) if lag <= 0 else (value_at(polynomial, share), w.past_logged[k * n + i])
        if w.is_slope[j]:
            slope = 0.0
            for power in range(TERMS - 1, 0, -1):
                slope = slope * share + power * polynomial[power]
            value, logged = slope / w.widths[k] * (math.exp(value) if logged else 1.0), 0
        z[n + j], w.logged[n + j] = value, logged
    return 0.0


@addressed_kernel
def next_break(w: Work, until: float, y: Pointer, _out: Pointer) -> float:
    """The first time up to `until` at which a jump in a low derivative arrives; its order there is `w.break_order`.

    This also measures the delays, and names in `w.culprit` one that is negative.
    """
    if w.depth:
        invoke(w.load, w, w.t, y, y)
    evaluate(w.lag_code, w.z, w.lags)
    w.shortest_lag, w.break_order, w.culprit, first = math.inf, SMOOTH, -1, math.inf
    for lag in range(w.lag_count):
        w.longest_lag = max(w.longest_lag, w.lags[lag])
        if w.lags[lag] > 0 or w.depth:
            w.shortest_lag = min(w.shortest_lag, w.lags[lag])
    w.nudge = _SAME_TIME * (abs(w.t) + w.longest_lag)
    for lag in range(w.lag_count):
        delay, k = w.lags[lag], min(w.cursors[lag], w.count - 1)
        if not delay >= -100 * w.tolerance * w.longest_lag:
            w.culprit = lag
        if w.depth or delay <= w.nudge:
            continue
        while k > 0 and w.starts[k] + delay > w.t:
            k -= 1
        while k <= w.count:  # the last one is the step that is about to be taken
            arrival, order = (w.starts[k] + delay, w.orders[k]) if k < w.count else (w.t + delay, w.order)
            if arrival > min(first, until) + w.nudge:
                break
            if order <= w.tracked_order and arrival > w.t + w.nudge:
                w.break_order = order + 1 if arrival < first - w.nudge else min(w.break_order, order + 1)
                first = min(first, arrival)
            k += 1
    return first


@addressed_kernel
def delayed_step(w: Work, h: float, y: Pointer, out: Pointer) -> float:
    """A step that reaches into itself is taken again, on its own polynomial, until it no longer changes."""
    n, method = w.n, w.implicit if w.stiff else w.explicit
    if h <= (0.5 if w.depth else 1.0) * w.shortest_lag + w.nudge:
        return invoke(method, w, h, y, out)
    if w.order < SMOOTH or w.refusals or h > 3 * w.widths[w.count - 1]:  # the last polynomial is no guide
        polynomials = open_segment(w, h)
        for i in range(n):
            for power in range(TERMS):
                polynomials[i * TERMS + power] = y[i] if power == 0 else h * w.f[i] if power == 1 else 0.0
        w.tentative = 1
    wanted, w.wants_dense, before, error = w.wants_dense, math.inf, math.inf, math.inf
    for sweep in range(_SWEEPS + 1):
        error, change = invoke(method, w, h, y, out), 0.0
        w.tentative = 1
        for i in range(n):
            change, w.earlier[i] = max(change, abs(w.y_new[i] - w.earlier[i]) / w.scale[i]), w.y_new[i]
        if error == math.inf or (w.stiff and not w.contraction < 1) or (sweep and change <= 1):
            break
        if sweep and (error > _HOPELESS + change or not change < before or sweep == _SWEEPS):
            error = max(error, _UNSETTLED)
            break
        before = change if sweep else math.inf
    w.wants_dense, w.tentative = wanted, 0
    return error
