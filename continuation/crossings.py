"""Watching the exponents: is a step short enough to hide no crossing of the axis, and where are the crossings?"""

import math
from collections.abc import Iterator

import numpy as np

from continuation.arrays import Array
from continuation.native import inner_kernel
from continuation.segment import Segment, Test
from continuation.system import SLOPE_STEP, Node, System
from continuation.tolerances import TINY

SLIGHT_STRAIN = 0.3  # up to this, it does not matter whether rounding has blurred the exponents' slopes
BLURRED = 0.3  # of the largest slope; two difference quotients that differ by more show only rounding
_NARROWEST_BUBBLE = 1e-3  # in arclength
_BUBBLE_REACH = 30.0  # by arclength, the most that the log of a multiplier is taken to move in a bubble
_SECANT = 0.125  # of the step
_MOSTLY_ROUNDING = 1e-3  # of an exponent's real part; a true drift over SLOPE_STEP is far smaller
_TRUE_ZERO = 1e-3  # of the change over the step; what is left at a jump is of the order of that change


class MultiplierSystem(System):
    """A system whose exponents are the logs of multipliers. A negative one has the imaginary part pi."""


def strain(segment: Segment) -> float:
    """How far the step goes beyond the longest one that surely shows every crossing; up to 1 is safe.

    Each exponent is extrapolated to the other end. The error of that must be small beside the exponent's distance
    from the axis, or beside its change, so that it moved one way only.
    """
    a, b = segment.a, segment.b
    if not len(a.spectrum.values) or not len(b.spectrum.values):
        return 0.0
    if isinstance(segment.system, MultiplierSystem) and _may_hide_bubble(segment):
        return 2.0
    if not a.known.blurred:
        excess = _strain(segment, a.slopes, b.slopes)
        if excess <= SLIGHT_STRAIN or not _is_blurred(b):
            return excess
    # Rounding moves the eigenvalues of a long chain of stages so far that only a long secant shows their drift.
    b.known.blurred = True
    secants = [
        (segment.system.spectrum_near(segment.guess(s), end.spectrum.values) - end.spectrum.values)
        / (share * segment.length)
        for end, s, share in ((a, _SECANT, _SECANT), (b, 1 - _SECANT, -_SECANT))
    ]
    for end, secant in zip((a, b), secants, strict=True):  # and those that are mostly rounding cannot be watched
        secant[np.abs(end.slopes) * SLOPE_STEP > _MOSTLY_ROUNDING * np.abs(end.spectrum.values.real)] = np.nan
    return _strain(segment, *secants)


def _may_hide_bubble(segment: Segment) -> bool:
    """Whether a pair of multipliers met on the real axis and parted again within the step.

    In between they are real, and one may leave the unit circle, though their modulus shows nothing at either end.
    """
    a, b = segment.a, segment.b
    if segment.length < _NARROWEST_BUBBLE:
        return False
    passing = []
    for end, length in ((a, segment.length), (b, -segment.length)):
        values = end.spectrum.values
        paired = (values.imag > 0) & (values.imag < math.pi) & (np.abs(values.real) < _BUBBLE_REACH * segment.length)
        if not paired.any():
            return False
        # Their angle arrives as a square root, so twice as soon as its slope says.
        turns = (values + 2 * length * end.slopes).imag[paired]
        passing.append(((turns < 0).any(), (turns > math.pi).any()))
    return any(first and last for first, last in zip(*passing, strict=True))


def _is_blurred(node: Node) -> bool:
    """Whether a difference quotient over another distance gives other slopes."""
    return bool(np.abs(node.slopes_over(3 * SLOPE_STEP) - node.slopes).max() > BLURRED * np.abs(node.slopes).max())


def _strain(segment: Segment, slopes_a: Array, slopes_b: Array) -> float:
    a, b = segment.a.spectrum, segment.b.spectrum
    noise, touching = max(a.noise, b.noise), segment.a.sign != segment.b.sign
    ahead, *directions = one_way(a.values, segment.length * slopes_a, b.values, noise, touching)
    behind, *reverse = one_way(b.values, -segment.length * slopes_b, a.values, noise, touching)
    opposed = (directions[0] or reverse[1]) and (directions[1] or reverse[0])  # they would cancel in the count
    return max(ahead, behind, 2.0 * opposed)


@inner_kernel
def one_way(values: Array, changes: Array, others: Array, noise: float, touching: bool) -> tuple[float, bool, bool]:
    """The strain of extrapolating `values` to `others`; and whether any crosses to the right, and any to the left.

    Through a branch point, the exponent nearest zero may be only `touching` it, which the determinant reports.
    """
    edge, smallest = 0.0, 0
    for j in range(len(others)):
        edge = min(edge, others[j].real)
    for i in range(len(values)):
        edge, smallest = min(edge, values[i].real), i if abs(values[i]) < abs(values[smallest]) else smallest
    worst, rising, falling = 0.0, False, False
    for i in range(len(values)):
        predicted, nearest = values[i] + changes[i], 0
        for j in range(len(others)):
            nearest = j if abs(predicted - others[j]) < abs(predicted - others[nearest]) else nearest
        start, end = values[i].real, others[nearest].real
        leaving = len(values) != len(others) and max(start, predicted.real) <= 0.5 * edge  # far left, they come and go
        if leaving or (touching and i == smallest) or max(abs(start), abs(end)) <= noise or math.isnan(predicted.real):
            continue
        room = max(0.5 * abs(start - end), 0.0 if start * end < 0 else 2 * min(abs(start), abs(end)))
        worst = max(worst, abs(predicted.real - end) / (room + 10 * noise + TINY))
        rising, falling = rising or start < 0 < end, falling or end < 0 < start
    return worst, rising, falling


def count_change(segment: Segment) -> range:
    """The ranks, counted from the rightmost, of the exponents that change side.

    One that rests on the axis at an end counts.
    """
    a, b = segment.a.spectrum, segment.b.spectrum
    noise = min(a.noise, b.noise)
    for side in (1, -1) if len(a.values) and len(b.values) else ():
        low, high = sorted(int((end.values.real > side * noise).sum()) for end in (a, b))
        if low < high:
            return range(low, high)
    return range(0)


def ranked(node: Node, rank: int) -> complex:
    values: Array = node.spectrum.values
    if rank >= len(values):  # beyond the part of the spectrum that was computed
        return complex(min(values.real.min(initial=0.0), -1.0))
    return complex(values[np.argsort(-values.real, kind="stable")[rank]])


def rank_test(rank: int) -> Test:
    """The real part of a given rank is continuous, so finding its zero needs no matching of exponents."""
    return lambda node: ranked(node, rank).real


def crossings(segment: Segment, ranks: range) -> Iterator[tuple[float, complex, bool]]:
    """The position and exponent of each crossing, and whether it is a true zero rather than a jump."""
    pending = list(ranks)
    while pending:
        test = rank_test(pending[0])
        position = segment.zero(test)
        node = segment.node(position)
        exponent = ranked(node, pending[0])
        span = abs(test(segment.a)) + abs(test(segment.b))
        yield position, exponent, abs(exponent.real) <= _TRUE_ZERO * span + 10 * node.spectrum.noise
        paired = (node.spectrum.values == exponent.conjugate()).any() and exponent.imag != 0
        del pending[: 2 if paired else 1]


def _real_logs(node: Node, turn: float) -> Array:
    values: Array = node.spectrum.values
    return values.real[values.imag == turn]


def flips(segment: Segment, turn: float) -> bool:
    """Whether an odd number of multipliers pass exp(i turn), which is 1 or -1.

    The count of unstable ones can hide that: near a homoclinic orbit one runs from far above 1 to far below -1.
    """
    ends = segment.a, segment.b
    noise, (first, last) = min(end.spectrum.noise for end in ends), (_real_logs(end, turn) for end in ends)
    known = all(len(end.spectrum.values) for end in ends)
    return known and any(((first > edge).sum() + (last > edge).sum()) % 2 for edge in (noise, -noise))


def flip_test(turn: float) -> Test:
    """Changes sign where a multiplier passes exp(i turn), and nowhere else."""

    def test(node: Node) -> float:
        logs = _real_logs(node, turn)
        return float((-1) ** (logs > 0).sum() * np.abs(logs).min(initial=1.0))

    return test
