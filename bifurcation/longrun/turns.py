"""Where the states of a stretch of solution turn round, also at corners and jumps."""

from __future__ import annotations

import numpy as np

from continuation.arrays import Array
from continuation.logs import to_states
from continuation.stepping.segments import Segments
from continuation.stepping.work import TERMS

_SHARES = np.linspace(0, 1, 5)  # of each segment, at which slopes are compared
_POWERS = np.arange(TERMS)
_BISECTIONS = 4
_FLAT = 10.0  # tolerances; a smaller change in one step has no direction


def turns(segments: Segments, end: float, i: int, tolerance: float, sign: int = 1) -> tuple[Array, Array]:
    """The times and values of the local maxima of state `i`, or with `sign` -1 of its minima."""
    ends, logged = np.append(segments.starts[1:], end), segments.past_logged[:, i]
    used = (ends - segments.starts) / segments.widths
    polynomials = segments.polynomials[:, i] * used[:, None] ** _POWERS
    derivatives = sign * polynomials[:, 1:] * _POWERS[1:]
    slopes = derivatives @ _SHARES ** _POWERS[:-1, None]
    first, last = to_states(polynomials[:, 0], logged), to_states(polynomials.sum(axis=1), logged)
    slopes[np.abs(slopes).max(axis=1) <= _FLAT * tolerance * np.where(logged, 1.0, np.abs(first))] = 0.0
    jumps = np.append(first[1:] - last[:-1], 0.0)
    jumps[np.abs(jumps) <= 1e3 * tolerance * np.abs(last) + tolerance * np.abs(last).max()] = 0.0
    directions = np.column_stack([slopes, sign * jumps]).ravel()
    moving = np.flatnonzero(directions)
    rising = directions[moving] > 0
    k, place = np.divmod(moving[1:][rising[:-1] & ~rising[1:]], len(_SHARES) + 1)  # where it first falls
    high = _SHARES[np.minimum(place, len(_SHARES) - 1)]
    low = np.where((place == 0) | (place == len(_SHARES)), high, high - _SHARES[1])
    shares = _root(derivatives[k], low, high)
    times = np.where(
        shares < 1, segments.starts[k] + shares * (ends - segments.starts)[k], np.nextafter(ends[k], -np.inf)
    )
    return times, to_states((polynomials[k] * shares[:, None] ** _POWERS).sum(axis=1), logged[k])


def _root(polynomials: Array, low: Array, high: Array) -> Array:
    """Of polynomials that fall through zero between `low` and `high`: bisection, then Newton's method."""
    bends = polynomials[:, 1:] * _POWERS[1:-1]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        before = (polynomials * middle[:, None] ** _POWERS[:-1]).sum(axis=1) > 0
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    shares = (low + high) / 2
    for _ in range(3):
        powers = shares[:, None] ** _POWERS[:-1]
        step = (polynomials * powers).sum(axis=1) / (bends * powers[:, :-1]).sum(axis=1)
        shares = np.fmin(np.fmax(shares - step, low), high)
    return shares
