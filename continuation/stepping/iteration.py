"""The loop for a map in discrete time, whose model function gives the next state."""

import math

from continuation.native import addressed_kernel
from continuation.stepping import work
from continuation.stepping.rates import report
from continuation.stepping.work import ROUNDING, Pointer, Work, evaluate

_WORK_AT_ONCE = 10_000_000  # steps times states, between two chances for Python to see an interrupt
_NEGATIVE = 1e3 * ROUNDING  # of a state's peak; more than rounding


@addressed_kernel
def iterate(w: Work, end: float, y: Pointer, _out: Pointer) -> float:
    """Step towards `end`, and return why the loop stopped."""
    n, z = w.n, w.z
    for _ in range(_WORK_AT_ONCE // n):
        while w.filled < w.outputs and w.times[w.filled] <= w.t:
            report(w, w.t, y)
        if w.t >= end:
            return float(work.DONE)
        for i in range(n):
            z[i] = y[i]
        z[w.time_slot] = w.t
        evaluate(w.rate_code, z, w.y_new)
        w.t, w.steps = w.t + 1, w.steps + 1
        for i in range(n):
            value, w.culprit = w.y_new[i], i
            if not abs(value) < 1e200:
                return float(work.UNDEFINED if math.isnan(value) else work.BLOWN_UP)
            if w.positive[i] and value < -_NEGATIVE * w.peak[i]:
                return float(work.NEGATIVE)
            y[i], w.peak[i] = max(value, 0.0) if w.positive[i] else value, max(w.peak[i], abs(value))
    return float(work.PAUSED)
