"""The piece of a branch between two nodes, and the location of zeros on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Generic

from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.system import TIGHT_TOLERANCE, Node, S, T, correct

Test = Callable[[Node], float]
CLEARANCE = 2e-3  # from a singular point; interpolating across it errs by about its fourth power
_BESIDE = 1e-5  # arclength within which a neighbour's error carries over
_SHORT = 1e-3  # a step so short that a failure in it is no singular point
_ZERO_TOLERANCE = 1e-12  # in arclength; below the corrector's error
_CENTRE_TOLERANCE = 1e-4  # of the step; enough to place the interpolated piece
_ON_END = 1e-9  # a test function this small has its zero on the piece's end
_SAME_TANGENT = 1e-2  # a larger change is the tangent of the other branch
_LOOSEST = 1e-3  # of the interval, however short that is
_LAST_DIGIT = 2e-16  # of a position near one
_OFF_END = 1e-3  # of the interval; the first trial keeps clear of its ends


def hermite(start: Array, chord: Array, length: float | Array, first: Array, last: Array, s: float | Array) -> Array:
    """The cubic with the unit tangents `first` and `last` at the ends of a chord."""
    return start + s * s * (3 - 2 * s) * chord + s * (1 - s) * length * ((1 - s) * first - s * last)


class Segment(Generic[S]):
    """Positions s run from 0 at `a` to 1 at `b`.

    Newton's method fails at a branch point, so a short `interpolated` segment across one is not corrected.
    """

    def __init__(self, a: Node[S], b: Node[S], interpolated: bool = False) -> None:
        self.a, self.b, self.interpolated = a, b, interpolated
        self.system = b.system
        self.chord = b.u - a.u
        self.length = self.system.norm(self.chord)
        self._nodes = {0.0: a, 1.0: b}

    def guess(self, s: float | Array) -> Array:
        return hermite(self.a.u, self.chord, self.length, self.a.tangent, self.b.tangent, s)

    def node(self, s: float) -> Node[S]:
        if s not in self._nodes:
            self._nodes[s] = self.rough(s) if self.interpolated else self._corrected(s)
        return self._nodes[s]

    def _corrected(self, s: float) -> Node[S]:
        guess = self.guess(s)
        nearest = min(self._nodes, key=lambda known: abs(known - s))
        if abs(nearest - s) < 0.05:  # the interpolant errs alike at neighbouring positions
            offset = self._nodes[nearest].u - self.guess(nearest)
            guess = guess + offset
        try:
            return correct(self.system, guess, self.chord, TIGHT_TOLERANCE)
        except ConvergenceError:
            if abs(nearest - s) * self.length > _BESIDE or self.length < _SHORT:
                raise
            return Node(self.system, guess, self._nodes[nearest].tangent)  # on a singular point, beside a good node

    def rough(self, s: float) -> Node[S]:
        """The node on the interpolant itself."""
        u = self.guess(s)
        ends = (1 - s) * (1 - 3 * s) * self.a.tangent + s * (3 * s - 2) * self.b.tangent
        tangent = 6 * s * (1 - s) / self.length * self.chord + ends
        tangent /= self.system.norm(tangent)
        step = self.system.solve(u, tangent * self.system.metric)
        if not math.isfinite(step.log_determinant):
            raise ConvergenceError("the equations or their derivatives are not finite")
        return Node(self.system, u, tangent, step.sign, step.log_determinant)

    def bend(self) -> Array:
        """The second derivative by arclength at `b`."""
        return (2 * self.a.tangent + 4 * self.b.tangent - 6 / self.length * self.chord) / self.length

    def zero(self, test: Test) -> float:
        """The position at which `test` changes sign."""
        return find_zero(lambda s: test(self.node(s)), _ZERO_TOLERANCE / self.length)

    def around(self, test: Test) -> list[Segment[S]]:
        """This segment in pieces, of which an interpolated one holds the zero of `test`."""
        centre = find_zero(lambda s: test(self.node(s) if s in (0, 1) else self.rough(s)), _CENTRE_TOLERANCE)
        reach = min(CLEARANCE / self.length, 0.5)
        left, right = (self._clear_node(centre + side * reach, reach) for side in (-1, 1))
        pieces = [Segment(left, right, interpolated=True)]
        if test(left) * test(right) > 0 and min(abs(test(left)), abs(test(right))) > _ON_END:
            raise ConvergenceError("a sign change is not where the interpolation puts it")
        if left is not self.a:
            pieces.insert(0, Segment(self.a, left))
        if right is not self.b:
            pieces.append(Segment(right, self.b))
        return pieces

    def _clear_node(self, s: float, reach: float) -> Node[S]:
        """A node beside a singular point. Its tangent is sensitive, so it is taken once more at the solution itself."""
        node = self.a if s < 0.1 * reach else self.b if s > 1 - 0.1 * reach else self.node(s)
        step = self.system.solve(node.u, node.tangent * self.system.metric)
        if self.system.norm(step.tangent - node.tangent) < _SAME_TANGENT:
            node.tangent = step.tangent / self.system.norm(step.tangent)
        return node


def chord_between(system: T, first: Array, last: Array) -> Segment[T]:
    """The segment between two stored solutions, whose tangents are no longer known."""
    direction = (last - first) / system.norm(last - first)
    return Segment(Node(system, first, direction), Node(system, last, direction))


def zero_between(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """`tolerance` is a share of the interval."""
    return float(low + (high - low) * find_zero(lambda s: function(low + s * (high - low)), tolerance))


def find_zero(function: Callable[[float], float], tolerance: float) -> float:
    """The zero on [0, 1], by Chandrupatla's method. With no sign change, the end that is nearer to zero.

    SciPy's would do, but importing scipy.optimize takes as long as following ten branches.
    """
    a, b, fa, fb = 0.0, 1.0, float(function(0.0)), float(function(1.0))
    bracketed, tolerance = fa < 0 < fb or fb < 0 < fa, min(tolerance, _LOOSEST) + _LAST_DIGIT
    share = min(max(fa / (fa - fb), _OFF_END), 1 - _OFF_END) if bracketed else 0.5
    while bracketed and fa != 0 and abs(b - a) > 2 * tolerance:
        new = a + share * (b - a)
        value = float(function(new))
        if not math.isfinite(value):
            raise ConvergenceError("a test function is not finite")
        if (value > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa, share = new, value, 0.5
        ratio, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
        if rise**2 < ratio and (1 - rise) ** 2 < 1 - ratio:  # inverse quadratic interpolation is safe
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            if abs(share * (b - a)) < tolerance:
                return a
        margin = tolerance / abs(b - a)
        share = min(max(share, margin), 1 - margin)
    return a if abs(fa) <= abs(fb) else b
