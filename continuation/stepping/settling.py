"""What happens at one instant: switches take their modes, events fire, and sliding begins or ends.

The mode of a comparison is the sign of its guard, and that of a floor is its value. An event fires when its signal,
which depends on the modes, rises.
"""

import math

from continuation.logs import DEEPEST
from continuation.native import addressed_kernel, nested_kernel
from continuation.stepping.sliding import blend
from continuation.stepping.work import (
    ENDLESS_EVENT,
    ENDLESS_SWITCH,
    GOING,
    ROUNDING,
    Pointer,
    Work,
    evaluate,
    invoke,
)

AT_THE_INSTANT, JUST_AFTER = 0.0, 1.0
_ROUNDS = 200  # of events and switches that set each other off at one instant, beyond one for each switch
_ACCUMULATES = 1e-11  # of the time; an event that returns sooner is about to be lost in rounding
_SMALLEST = 5e-324  # the least positive float
_STILL_DEEP = 1e20  # times a lifted state; a smaller new value was computed from it


@nested_kernel
def _set_mode(w: Work, j: int, mode: float, slack: float) -> None:
    """The bounds are widened by `slack`, for a guard that rounding has left on the wrong side."""
    w.z[w.mode_slot + j] = mode
    if w.is_floor[j]:
        low, high = mode, mode + 1 - max(0.6 * ROUNDING * abs(mode + 1), _SMALLEST)
        slack += 2 * ROUNDING * (abs(mode) + 1) if slack else 0.0
    else:
        low = _SMALLEST if mode > 0 else -math.inf if mode < 0 else 0.0
        high = -_SMALLEST if mode < 0 else math.inf if mode > 0 else 0.0
    w.low[j], w.high[j] = low - slack, high + slack


@nested_kernel
def _list_sliding(w: Work) -> None:
    w.sliding = 0
    for j in range(w.surfaces):
        if w.is_sliding[j]:
            w.slid[w.sliding], w.low[j], w.high[j] = j, 0.0, 1.0
            w.sliding += 1


@nested_kernel
def _classify(w: Work) -> None:
    """Give each switch that is out of bounds the mode of its guard. One switch may move the guard of another."""
    invoke(w.load, w, w.t, w.y, w.y)
    for _ in range(w.surfaces + 1):
        evaluate(w.guard_code, w.z, w.guards)
        changed = False
        for j in range(w.surfaces):
            guard = w.guards[j]
            if not w.is_sliding[j] and (guard < w.low[j] or guard > w.high[j]):
                sign = 1.0 if guard > 0 else -1.0 if guard < 0 else 0.0
                _set_mode(w, j, guard // 1.0 if w.is_floor[j] else sign, 0.0)
                changed, w.order = True, min(w.order, 1)
        if not changed:
            break


@nested_kernel
def _release(w: Work, j: int) -> None:
    if w.is_sliding[j]:
        w.is_sliding[j] = False
        _set_mode(w, j, w.z[w.mode_slot + j], w.reach[j] + _SMALLEST)
        _list_sliding(w)


@nested_kernel
def _act(w: Work, action: int) -> None:
    invoke(w.load, w, w.t, w.y, w.y)
    evaluate(w.action_code, w.z, w.assigned)
    for place in range(w.first_target[action], w.first_target[action + 1]):
        i, value = w.targets[place], w.assigned[place]
        if value == w.z[i]:
            continue
        if not w.logged[i]:
            w.y[i] = value
        elif value > 0:
            deep = w.y[i] < DEEPEST and value < _STILL_DEEP * w.z[i]
            w.y[i] = w.y[i] + math.log(value / w.z[i]) if deep else math.log(value)
        else:
            w.y[i], w.peak[i], w.logged[i] = value, math.exp(w.peak[i]), False
        w.order = 0


@nested_kernel
def _fire(w: Work) -> int:
    """Fire the events whose signals have risen, in their order. Returns how many, or -1 if one has no end."""
    evaluate(w.signal_code, w.z, w.signals)
    fired = 0
    for event in range(w.events):
        rose, w.last_signals[event] = w.signals[event] > w.last_signals[event], w.signals[event]
        if rose:
            w.culprit, interval, w.last_fired[event] = event, w.t - w.last_fired[event], w.t
            if 0 < interval < _ACCUMULATES * abs(w.t):
                return -1
            _act(w, event)
            fired += 1
    for j in range(w.surfaces if fired else 0):
        _release(w, j)
    return fired


@nested_kernel
def _slope(w: Work, j: int, mode: float) -> float:
    """How fast guard `j` would move in this mode."""
    w.z[w.mode_slot + j] = mode
    if w.sliding:
        invoke(w.slide, w, w.t, w.y, w.probe)
    blend(w, w.slope_code, w.surfaces, w.slopes)
    return w.slopes[j]


@nested_kernel
def _steer(w: Work, j: int) -> bool:
    """For a switch that the solution is on, choose the side that it goes to, or sliding. True if that is a change."""
    guard, mode, was_sliding = w.guards[j], w.z[w.mode_slot + j], w.is_sliding[j] != 0
    level = (guard + 0.5) // 1.0 if w.is_floor[j] else 0.0
    _release(w, j)
    if not abs(guard - level) <= w.reach[j]:
        return was_sliding
    below, above = (level - 1, level) if w.is_floor[j] else (-1.0, 1.0)
    own, from_below, from_above = _slope(w, j, mode), _slope(w, j, below), _slope(w, j, above)
    chosen = mode
    if own == 0:
        pass
    elif from_below > 0 > from_above:
        chosen = below if mode == below else above
        w.is_sliding[j], w.other[j] = True, below + above - chosen
    elif from_below < 0 < from_above:
        chosen = above if own > 0 else below
    elif from_below + from_above != 0:
        chosen = above if from_below + from_above > 0 else below
    if chosen != mode or w.is_sliding[j] != was_sliding:
        _set_mode(w, j, chosen, abs(guard - level) + _SMALLEST)
    w.z[w.mode_slot + j] = chosen
    _list_sliding(w)
    return chosen != mode or w.is_sliding[j] != was_sliding


@addressed_kernel
def settle(w: Work, phase: float, _y: Pointer, _out: Pointer) -> float:
    """First for the instant itself, whose values are reported; then for just after it, where t > 5 differs from t >= 5.

    Tangent equations have two actions after the events' own: moving with the time of a crossing, and back.
    """
    if phase == AT_THE_INSTANT:
        if w.saltation and w.crossing >= 0:
            order, w.z[w.crossing_slot] = w.order, w.crossing
            _act(w, w.events)
            w.order = order
        for j in range(w.surfaces):
            _release(w, j)
    fired = 0
    for _ in range(_ROUNDS + w.surfaces):
        _classify(w)
        fired, changed = _fire(w), False
        if fired < 0:
            return float(ENDLESS_EVENT)
        for j in range(w.surfaces if phase == JUST_AFTER and not fired else 0):
            changed |= _steer(w, j)
        if not (fired or changed):
            if phase == JUST_AFTER:
                w.most_sliding = max(w.most_sliding, w.sliding)
                if w.saltation and w.crossing >= 0:
                    order = w.order
                    _act(w, w.events + 1)
                    w.order = order
                w.crossing = -1
            return float(GOING)
    return float(ENDLESS_EVENT if w.events and w.last_fired[max(w.culprit, 0)] == w.t else ENDLESS_SWITCH)
