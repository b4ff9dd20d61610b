"""The model as the stepping methods see it: rates in the run's coordinates, error scales, and a step's polynomial.

The inputs z of every model function are the states, the values looked up in the past, the modes of the switches,
time, and the parameters.
"""

import math

from continuation.logs import exponentiate_first
from continuation.native import addressed_kernel, nested_kernel
from continuation.stepping.work import NEGLIGIBLE, ROUNDING, TERMS, Pointer, Work, evaluate, invoke, offset

_AFTER_SIGN_CHANGE = 1e-4  # of its peak; near zero, a state that has changed sign is held to an absolute error
_ONE_SIGN = 1e-40  # the same for any other state with no log; following it down that far costs few steps


@nested_kernel
def copy(source: Pointer, target: Pointer, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@addressed_kernel
def load(w: Work, time: float, y: Pointer, _out: Pointer) -> float:
    """Fill the inputs, of which `w.recall` adds those from the past."""
    n, z, logged = w.n, w.z, w.logged
    z[w.time_slot] = time
    for sweep in range(w.depth + 1):  # a delay may read the states, and what another delay has looked up
        count = n
        if w.lookups and (sweep or not w.depth):
            invoke(w.recall, w, time, y, z)
            count += w.lookups
        for i in range(n):
            z[i] = y[i]
        if w.unlifted:
            for i in range(count):
                z[i] = math.exp(z[i]) if logged[i] else z[i]
        elif w.has_logs:
            exponentiate_first(z, logged, count)
    return 0.0


@addressed_kernel
def rates(w: Work, time: float, y: Pointer, out: Pointer) -> float:
    n, z, logged = w.n, w.z, w.logged
    if w.lookups or w.has_logs:
        invoke(w.load, w, time, y, out)
    else:
        z[w.time_slot] = time
        for i in range(n):
            z[i] = y[i]
    if w.sliding:
        invoke(w.slide, w, time, y, out)
    else:
        evaluate(w.rate_code, z, out)
    if w.surfaces or w.has_logs:
        total = 0.0
        for i in range(n):
            total += out[i]
        if math.isnan(total):  # a root, say, that has no value beyond its switch, or a hair below zero
            for i in range(n):
                z[i] = 0.0 if w.positive[i] and z[i] < 0 else z[i]
            z[w.free_slot] = 1.0
            evaluate(w.rate_code, z, out)
            z[w.free_slot] = 0.0
    if w.has_logs:
        for i in range(n):
            if logged[i]:
                out[i] /= z[i]
    return 0.0


@nested_kernel
def allowed_error(w: Work, i: int, new: float, duration: float) -> float:
    """For a step that takes coordinate `i` to `new`, while the rounding of its rate adds up for `duration`."""
    noise = duration * w.noise[i] + ROUNDING * abs(w.t * w.f[i]) / 4  # time is rounded too
    if w.logged[i]:
        return w.tolerance + 4 * ROUNDING * abs(w.y[i]) + min(noise, 1e-3)
    floor = (_AFTER_SIGN_CHANGE if w.crossed[i] else _ONE_SIGN) * w.peak[i]
    return w.tolerance * max(max(abs(w.y[i]), abs(new)), floor) + noise + NEGLIGIBLE


@nested_kernel
def value_at(polynomial: Pointer, share: float) -> float:
    value = polynomial[TERMS - 1]
    for power in range(TERMS - 2, -1, -1):
        value = value * share + polynomial[power]
    return value


@nested_kernel
def open_segment(w: Work, width: float) -> Pointer:
    """Where the polynomials of the step being tried go, in powers of the share of its `width`."""
    w.starts[w.count], w.widths[w.count], w.orders[w.count] = w.t, width, w.order
    for i in range(w.n):
        w.past_logged[w.count * w.n + i] = w.logged[i]
    return offset(w.polynomials, w.count * w.n * TERMS)


@nested_kernel
def interpolate(w: Work, time: float, out: Pointer) -> None:
    """The coordinates at a time within the step being tried."""
    share = (time - w.t) / w.widths[w.count]
    for i in range(w.n):
        out[i] = value_at(offset(w.polynomials, (w.count * w.n + i) * TERMS), share)


@nested_kernel
def report(w: Work, time: float, y: Pointer) -> None:
    copy(y, offset(w.rows, w.filled * w.n), w.n)
    for i in range(w.n):
        w.row_logged[w.filled * w.n + i] = w.logged[i]
    if w.observed:
        invoke(w.observe, w, time, y, offset(w.observations, w.filled * w.observed))
    w.filled += 1
