"""The loop over steps: their size, the choice of method and of coordinates, and the outputs.

A positive state is held as its log whenever that is smooth: not at zero, and not while it leaves or reaches zero.
"""

import math

import numpy as np

from continuation.logs import DEEPEST
from continuation.native import addressed_kernel, nested_kernel
from continuation.stepping import work
from continuation.stepping.implicit import STAGES
from continuation.stepping.rates import copy, interpolate, report
from continuation.stepping.settling import AT_THE_INSTANT, JUST_AFTER
from continuation.stepping.work import NEGLIGIBLE, ROUNDING, SMOOTH, TERMS, Pointer, Work, evaluate, invoke

LARGEST_LOG = 460.0  # a state beyond exp(this), 1e200, has blown up
NEGATIVE = 1e4  # times the tolerance, of a state's peak; more than a run's error
FIRST_PATIENCE = 20  # steps that look stiff before the stiff method is tried; it doubles after a try in vain
_WORK_AT_ONCE = 400_000  # steps times states, between two chances for Python to see an interrupt
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.85, 0.1, 8.0  # of a change of step
_MOST_STIFF_FACTOR = 2.5  # further on, the last polynomial is no start for Newton's method
_SHORTEST = 8 * ROUNDING  # of the time
_LOOKS_STIFF = 0.6  # step times fastest rate; accuracy alone keeps the explicit method well below it
_WORTH_STIFF = 500  # explicit steps; a shorter run is not worth factorising for
_TRUSTED_ERROR = 1e4  # tolerances; what a jump in the rates may cost in the shortest step
_YOUTH = 500  # steps after a state has left zero, in which it may outrun the shortest step
_MOST_RESTARTS, _LEAST_PROGRESS = 20_000, 1e-5  # so many crossings within this share of the run have no end


@nested_kernel
def _leave_logs(w: Work, rates: Pointer, duration: float, stuck: bool) -> bool:
    """Go back to the state itself where its log would change by more than 1 in `duration`."""
    left = False
    for i in range(w.n):
        helps = w.y[i] < w.peak[i] - 1 if stuck else w.y[i] > DEEPEST  # not blowing up; not lost to no purpose
        if w.logged[i] and helps and (abs(rates[i]) if stuck else rates[i]) * duration > 1:
            w.y[i], w.peak[i], w.logged[i] = math.exp(w.y[i]), math.exp(w.peak[i]), False
            left, w.young = True, _YOUTH if rates[i] > 0 else w.young
    if left:
        invoke(w.rates, w, w.t, w.y, w.f)
    return left


@nested_kernel
def _restart(w: Work) -> int:
    """Begin afresh, as the rates or the states may have jumped."""
    w.restart, w.predictable, w.jacobian_age, w.refusals = 0, 0, 1000, 0
    if w.lookups:
        invoke(w.next_break, w, w.t, w.y, w.y)
    status = int(invoke(w.settle, w, AT_THE_INSTANT, w.y, w.y)) if w.settle else work.GOING
    while w.filled < w.outputs and w.times[w.filled] <= w.t:
        report(w, w.t, w.y)
    if w.settle and status == work.GOING:
        status = int(invoke(w.settle, w, JUST_AFTER, w.y, w.y))
    invoke(w.rates, w, w.t, w.y, w.f)
    if w.has_logs:
        _leave_logs(w, w.f, 1e-4 * min(w.h, w.span) if w.h else 1e-6 * w.span, np.bool_(False))
    if w.h == 0:
        w.h = (1e-6 if w.surfaces else 1e-2) * w.span
        for i in range(w.n):
            size = 1.0 if w.logged[i] else abs(w.y[i])
            if 0 < size < 10 * w.h * abs(w.f[i]) < math.inf:
                w.h = max(0.1 * size / abs(w.f[i]), 1e-4 * w.h)
    w.restarts += 1
    if w.restarts % _MOST_RESTARTS == 0:
        if w.settle and w.t - w.restarts_since < _LEAST_PROGRESS * w.span:
            return work.ENDLESS_SWITCH
        w.restarts_since = w.t
    return status


@nested_kernel
def _rescue(w: Work, h: float) -> bool:
    """When even the shortest step fails, a log may be running off to or from minus infinity."""
    reach, always = 1e3 * h, np.bool_(True)
    copy(w.f, w.spare, w.n)
    for _ in range(min(w.n, 10) + 1):  # each look ahead follows an inflow through one more state
        if _leave_logs(w, w.spare, reach, always):
            w.h, w.refusals = reach, 0
            return True
        for i in range(w.n):
            w.trial[i] = w.y[i] + reach * w.spare[i]
        invoke(w.rates, w, w.t + reach, w.trial, w.spare)
    return False


@nested_kernel
def _choose_method(w: Work, end: float) -> None:
    """The explicit method gives way when stability holds it back, and returns when the stiff one gains too little."""
    if w.stiff:
        w.stiff_steps += 1
        w.stiff_votes = w.stiff_votes + 1 if w.stiffness < w.stiff_cost * w.explicit_stiffness else 0
        if w.stiff_votes > 10:
            w.patience = 2 * w.patience if w.stiff_steps < 25 else FIRST_PATIENCE
            w.h = min(w.h, w.explicit_stiffness / w.fastest)
            w.stiff, w.stiff_votes = 0, 0
    elif w.stiffness > _LOOKS_STIFF:
        w.stiff_votes += 1
        w.explicit_stiffness += 0.2 * (min(w.stiffness, 6.0) - w.explicit_stiffness)
        if w.stiff_votes > w.patience and (w.steps > _WORTH_STIFF or end - w.t > _WORTH_STIFF * w.h):
            w.stiff, w.stiff_votes, w.stiff_steps, w.predictable, w.jacobian_age = 1, 0, 0, 0, 1000
    else:
        w.stiff_votes = max(0, w.stiff_votes - 1)


@nested_kernel
def _accept(w: Work, time: float, h: float) -> int:
    """Move on to `time`, and look after each state's sign, peak and coordinate."""
    n, y, status = w.n, w.y, work.GOING
    if w.stiff:
        for i in range(n):
            for power in range(STAGES):
                w.last_increments[power * n + i] = w.polynomials[(w.count * n + i) * TERMS + power + 1]
        w.last_stiff_step, w.jacobian_age = h, w.jacobian_age + 1
    w.predictable = w.stiff
    w.t, w.count, w.steps, w.refusals, w.young = time, w.count + w.keeps, w.steps + 1, 0, max(0, w.young - 1)
    for i in range(n):
        old, new = y[i], w.y_new[i]
        y[i], w.f[i], w.peak[i] = new, w.f_new[i], max(w.peak[i], new if w.logged[i] else abs(new))
        if new > LARGEST_LOG if w.logged[i] else abs(new) > 1e200:
            status, w.culprit = work.BLOWN_UP, i
        if w.logged[i]:
            continue
        w.young = _YOUTH if old == 0 and new != 0 else w.young
        w.crossed[i] |= old < 0 < new or new < 0 < old
        if w.positive[i]:
            speed = abs(w.f[i]) + 1e3 * w.noise[i]
            if new < -NEGATIVE * w.tolerance * max(w.peak[i], w.least) - NEGLIGIBLE:
                status, w.culprit = work.NEGATIVE, i
            elif new > (1e-3 * w.peak[i] if w.crossed[i] else 1e-100) and h * speed < 0.3 * new:
                y[i], w.f[i], w.peak[i] = math.log(new), w.f[i] / new, math.log(w.peak[i])
                w.logged[i], w.crossed[i], w.predictable, w.jacobian_age = True, False, 0, 1000
    return status


@addressed_kernel
def advance(w: Work, end: float, y: Pointer, _out: Pointer) -> float:
    """Step towards `end`, and return why the loop stopped. It can always be entered again."""
    n = w.n
    for _ in range(_WORK_AT_ONCE // (n + w.lookups + w.surfaces) + 10):
        if w.t >= end and not w.final:
            return float(work.DONE)
        if w.count + 2 > w.capacity:
            return float(work.FULL)
        if w.restart:
            status = _restart(w)
            if status != work.GOING:
                return float(status)
        while w.filled < w.outputs and w.times[w.filled] <= w.t:
            report(w, w.t, y)
        if w.t >= end or 0 < w.last_step <= w.steps:
            return float(work.DONE)
        if w.stiff and not w.implicit:
            return float(work.WANTS_STIFF)
        if w.noisy and not w.term_code:
            return float(work.WANTS_TERMS)
        if w.noisy:  # no step can be more accurate than the rounding of its rates
            invoke(w.load, w, w.t, y, y)
            evaluate(w.term_code, w.z, w.noise)
            for i in range(n):
                noise = 8 * ROUNDING * w.noise[i] / (w.z[i] if w.logged[i] else 1.0)
                w.noise[i] = noise if noise < math.inf else 0.0

        shortest, stop, order = _SHORTEST * abs(w.t) + NEGLIGIBLE, end, SMOOTH
        h = max(min(w.h, w.largest_step), shortest)
        if w.lookups:
            arrival = invoke(w.next_break, w, min(end, w.t + 1.1 * h), y, y)
            if w.culprit >= 0:
                return float(work.NEGATIVE_DELAY)
            if w.t - w.longest_lag * (1.5 if w.depth else 1.0) < w.starts[0] - w.nudge and w.wants_past:
                return float(work.WANTS_PAST)
            if arrival < math.inf:
                stop, order = arrival if arrival < end - w.nudge else end, w.break_order
            if w.shortest_lag < h < 2 * w.shortest_lag and not w.depth:
                h = w.shortest_lag
        time = stop if w.t + (1.0 if w.refusals else 1.05) * h >= stop else w.t + h
        proposed, h = h, time - w.t
        lenient = proposed <= shortest
        due = w.filled < w.outputs and w.times[w.filled] < time
        w.wants_dense = (math.inf if lenient else 1.0) if due or w.keeps or w.surfaces else 0.0
        error = invoke(w.delayed_step if w.lookups else w.implicit if w.stiff else w.explicit, w, h, y, y)
        factor = _SAFETY * (error + NEGLIGIBLE) ** -0.125

        if not error <= 1:
            w.rejections, w.refusals, w.h = w.rejections + 1, w.refusals + 1, h * max(factor, _LEAST_FACTOR)
            w.noisy |= w.refusals > 3 or w.rejections > 200 + 0.3 * w.steps
            if w.stiff and (w.refusals > 8 or lenient):
                w.stiff, w.stiff_votes = 0, 0
                continue
            if not lenient or _rescue(w, shortest):
                continue
            if w.t - w.trusted_since > 1e6 * shortest:
                w.trusted, w.trusted_since = 0, w.t
            w.trusted += 1
            if w.trusted > _YOUTH or not error < (math.inf if w.young else _TRUSTED_ERROR):
                return float(work.STALLED)
        else:
            factor = min(factor, 1.0 if w.refusals else _MOST_FACTOR)
            if w.predictable:  # Gustafsson's rule: an error that is growing will grow on
                trend = h / w.last_stiff_step * (max(w.last_error, 1e-2) / (error + NEGLIGIBLE)) ** 0.125
                factor = min(factor * min(1.0, max(trend, 0.3)), _MOST_STIFF_FACTOR)
            w.last_error = error
            if w.stiff and 0.95 < factor < 1.2:  # the same factors serve again
                factor = 1.0
            w.h = max(h * factor, proposed) if time == stop and factor > 1 else h * factor

        if w.surfaces:
            reached = invoke(w.locate, w, time, y, y)
            w.h = min(w.h, max(w.step_limit, 0.5 * w.h if time == stop else 0.0))
            if reached < time:
                time = reached
                interpolate(w, time, w.y_new)
        w.tentative = 1
        while w.filled < w.outputs and w.times[w.filled] < time:
            interpolate(w, w.times[w.filled], w.spare)
            report(w, w.times[w.filled], w.spare)
        w.tentative, w.order = 0, min(order if time == stop else SMOOTH, 1 if w.crossing >= 0 else SMOOTH)
        w.restart = w.order < SMOOTH
        status = _accept(w, time, h)
        if status != work.GOING:
            return float(status)
        _choose_method(w, end)
    return float(work.PAUSED)
