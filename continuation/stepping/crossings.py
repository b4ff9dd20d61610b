"""Finding the first time in a step at which a switch changes over.

A step is taken with every switch frozen in its mode, so it sees smooth equations. A mode holds while the switch's guard
lies between `w.low` and `w.high`. While the solution slides along a switch, its guard is the share of its other side.
"""

import math

from continuation.native import addressed_kernel, nested_kernel
from continuation.stepping.rates import copy, interpolate
from continuation.stepping.work import NEGLIGIBLE, ROUNDING, Pointer, Work, evaluate, invoke, offset

SAMPLES = 5  # of the guards in each step, ends included
_SCAN = 32  # places at which the quartic through the samples is searched for a graze
_ROUGH = 0.03  # of a guard's range and distance; a larger fourth difference asks for shorter steps
_SHORTEST_LIMIT = 1e-6  # of the run; a guard that looks rough on a shorter scale is rounding noise
_CONTINUOUS = 1e-6  # of a guard's range in the step; one that lands further beyond its bound has jumped


@nested_kernel
def _outside(w: Work, time: float, guards: Pointer) -> bool:
    """Write the guards at `time`, and say whether any is out of bounds."""
    interpolate(w, time, w.trial)
    invoke(w.rates if w.sliding else w.load, w, time, w.trial, w.probe)
    evaluate(w.guard_code, w.z, guards)
    for k in range(w.sliding):
        j = w.slid[k]
        level = math.floor(guards[j] + 0.5) if w.is_floor[j] else 0.0
        w.reach[j], guards[j] = max(w.reach[j], 2 * abs(guards[j] - level)), w.shares[k]
    found = False
    for j in range(w.surfaces):
        found |= guards[j] < w.low[j] or guards[j] > w.high[j]
    return found


@nested_kernel
def _graze(w: Work, j: int) -> float:
    """The share of the step at which guard `j` may leave its bounds unseen, or 2. Also limits the next step."""
    s = w.surfaces
    a, b, c, d, e = w.samples[j], w.samples[s + j], w.samples[2 * s + j], w.samples[3 * s + j], w.samples[4 * s + j]
    lowest, highest = min(min(min(a, b), min(c, d)), e), max(max(max(a, b), max(c, d)), e)
    swing, distance = highest - lowest, max(0.0, min(lowest - w.low[j], w.high[j] - highest))
    w.slopes[j] = swing
    second, third, fourth = a - 2 * b + c, d - 3 * c + 3 * b - a, a - 4 * b + 6 * c - 4 * d + e
    roughness = max(abs(fourth), abs(third) / 3)  # either may vanish by symmetry
    if roughness > 1e-4 * _ROUGH * (swing + distance):
        growth = math.sqrt(math.sqrt(_ROUGH * (swing + distance) / roughness))
        w.step_limit = min(w.step_limit, max(growth * w.widths[w.count], _SHORTEST_LIMIT * w.span))
    if not distance < abs(second) + abs(third) + abs(fourth):
        return 2.0
    before, middle = a, a
    for place in range(-1, _SCAN + 2):
        x = place * (SAMPLES - 1) / _SCAN
        after = a + x * (b - a + (x - 1) / 2 * (second + (x - 2) / 3 * (third + (x - 3) / 4 * fourth)))
        margin = abs(fourth) + abs(after - 2 * middle + before)
        peak = before <= middle > after and middle + margin > w.high[j]
        if place > 0 and (peak or (before >= middle < after and middle - margin < w.low[j])):
            share = (place - 1 + (before - after) / (2 * (after - 2 * middle + before))) / _SCAN
            if 0 < share < 1 and _outside(w, w.t + share * w.widths[w.count], w.guards):
                return share
        before, middle = middle, after
    return 2.0


@nested_kernel
def _narrow(w: Work, low: float, high: float, inside: Pointer, outside: Pointer) -> float:
    """The first float out of bounds, by the Illinois method on the guard that seems to leave first."""
    weight, side, checked = 1.0, 0, high - low
    for iteration in range(400):
        share, exact = 1.0, True
        for j in range(w.surfaces):
            if outside[j] < w.low[j] or outside[j] > w.high[j]:
                bound = w.low[j] if outside[j] < w.low[j] else w.high[j]
                near, far = weight * abs(inside[j] - bound), abs(outside[j] - bound)
                share, exact = min(share, near / (near + far)), exact and far <= ROUNDING * abs(bound) + NEGLIGIBLE
        middle = low + (high - low) / 2
        if exact or not low < middle < high or high - low < 0.1 * ROUNDING * w.widths[w.count]:
            break
        least = 0.6 * ROUNDING * max(abs(low), abs(high))
        time = min(max(low + share * (high - low), low + least), high - least)
        if iteration % 4 == 3:
            time, checked = middle if high - low > checked / 4 else time, high - low
        if not low < time < high or (low == w.t and share < 1e-3):  # the run may just have left this very switch
            time = middle
        if _outside(w, time, w.guards):
            copy(w.guards, outside, w.surfaces)
            high, weight, side = time, weight / 2 if side > 0 else 1.0, 1
        else:
            copy(w.guards, inside, w.surfaces)
            low, weight, side = time, weight * 2 if side < 0 else 1.0, -1
    return high


@addressed_kernel
def locate(w: Work, end: float, _y: Pointer, _out: Pointer) -> float:
    """The time up to which the step holds. If a switch ends it, `w.crossing` is that switch."""
    s, h, first = w.surfaces, end - w.t, 2.0
    w.step_limit, w.tentative = math.inf, 1
    for j in range(s):
        w.reach[j] = w.reach[j] if w.is_sliding[j] else 0.0
    for k in range(SAMPLES):
        share = k / (SAMPLES - 1)
        if _outside(w, w.t + share * h if share < 1 else end, offset(w.samples, k * s)) and k:
            first = min(first, share)
    for j in range(s):
        first = min(first, _graze(w, j))
    if first <= 1:
        before = math.ceil(first * (SAMPLES - 1)) - 1
        inside, outside = offset(w.samples, before * s), offset(w.samples, (before + 1) * s)
        high = w.t + first * h if first < 1 else end
        _outside(w, high, outside)
        time = _narrow(w, w.t + before * h / (SAMPLES - 1), high, inside, outside)
        if time < end and end - time < 16 * ROUNDING * abs(end) and _outside(w, end, w.guards):
            time = end  # so that a change of parameters at this time comes first
            copy(w.guards, outside, s)
        end = time
        for j in range(s - 1, -1, -1):
            beyond = max(w.low[j] - outside[j], outside[j] - w.high[j])
            if beyond > 0:
                w.crossing = j
                if beyond <= _CONTINUOUS * w.slopes[j] and not w.is_sliding[j]:
                    w.reach[j] = 2 * abs(outside[j] - (math.floor(outside[j] + 0.5) if w.is_floor[j] else 0.0))
    w.tentative = 0
    return end
