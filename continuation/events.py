"""Everything that happens within one step: special points, turning points and the edge of the feasible region."""

import math
from itertools import pairwise

import numpy as np

from continuation.crossings import MultiplierSystem, count_change, crossings, flip_test, flips, rank_test, ranked
from continuation.errors import ConvergenceError
from continuation.outcomes import Outcome, Remark
from continuation.segment import Segment, Test
from continuation.system import TIGHT_TOLERANCE, Event, Node

GUARD_NOISE = 1e-10  # a scaled guard is known as well as the solution is
TANGENT_NOISE = 1e-8  # of a unit tangent, which comes from the last Newton step but one
_POLE = 1e-2  # of a test function's size at the ends; at a true zero it is far smaller, and at a pole far larger
_DISTINCT = 1e-9  # of a step; positions are located to about this, so closer ones are one
_INTERPOLATION = 1e-4  # of the step; the most that the cubic errs across a true crossing
_ON_CIRCLE = 0.05  # in the log of a multiplier; a turning point that is further from 1 is rounding's
_SENSED = 1e-5  # in the log of a multiplier; one that stays nearer to 1 than this cannot locate a fold
_SHORTEST_RETRY = 1e-4  # a shorter step that still leaves a change unexplained would do so at any length
_OUTSIDE = 1e-9  # of the unknown's scale; a point on a bound is located to this


def events_in(segment: Segment) -> list[Event]:
    """The events in order, up to the first boundary. Raises ConvergenceError if the step must be shorter."""
    singular = _singular_test(segment)
    if singular is None:
        return _regular_events(segment)
    events: list[Event] = []
    for piece in segment.around(singular):
        events += _regular_events(piece) if piece.interpolated else events_in(piece)
        if any(event.final for event in events):
            break
    return events


def _singular_test(segment: Segment) -> Test | None:
    """A test whose zero in this segment may be a point where branches cross."""
    a, b, system = segment.a, segment.b, segment.system
    if (guard := _guard_test(segment)) is not None:
        return guard
    if system.branch_kind is None:
        return None
    if a.sign != b.sign:
        return _determinant_test(a)
    ranks = count_change(segment)
    if len(ranks) > 1 and ranked(a, ranks[0]).imag == 0 == ranked(b, ranks[0]).imag:
        return rank_test(ranks[0])  # symmetry can take two real exponents through zero at once
    return None


def _guard_test(segment: Segment) -> Test | None:
    violated = segment.b.guards < -GUARD_NOISE
    return (lambda node: float(node.guards[violated].min())) if violated.any() else None


def _determinant_test(reference: Node) -> Test:
    return lambda node: node.sign * math.exp(min(node.log_determinant - reference.log_determinant, 200))


def _regular_events(segment: Segment) -> list[Event]:
    """Each finder knows what those before it have located, so that no point is reported twice."""
    located, ranks = _Located(segment), count_change(segment)
    _find_branch_point(located)
    if isinstance(segment.system, MultiplierSystem):
        _find_multiplier_crossings(located, ranks)
    else:
        _find_turning_points(located, root_crosses=bool(ranks))
        _find_crossings(located, ranks)
    _find_test_zeros(located)
    _separate(located)
    _cut_at_guard(located)
    return [segment.system.interpret(_inside(event)) for _, event in sorted(located.found, key=lambda pair: pair[0])]


class _Located:
    """The events of one segment so far, each with its position."""

    def __init__(self, segment: Segment) -> None:
        self.segment = segment
        self.found: list[tuple[float, Event]] = []

    def add(self, kind: str | None, position: float, exponent: complex = 0j, note: Outcome | None = None) -> None:
        self.found.append((position, Event(kind, self.segment.node(position), exponent, note)))

    def has_near(self, position: float, kind: str | None) -> bool:
        reach = self.segment.system.coincidence / self.segment.length
        return any(event.kind == kind and abs(other - position) < reach for other, event in self.found)


def _find_branch_point(located: _Located) -> None:
    segment = located.segment
    if segment.system.branch_kind and segment.a.sign != segment.b.sign:
        position = segment.zero(_determinant_test(segment.a))
        _require_true_crossing(segment, position)
        located.add(segment.system.branch_kind, position)


def _find_turning_points(located: _Located, root_crosses: bool) -> None:
    segment = located.segment
    a, b, system = segment.a, segment.b, segment.system
    for index in system.parameters:
        slopes = a.tangent[index] / system.scale[index], b.tangent[index] / system.scale[index]
        if slopes[0] * slopes[1] <= 0 and abs(slopes[0] - slopes[1]) > TANGENT_NOISE:
            position = segment.zero(lambda node, index=index: node.tangent[index])  # type: ignore[misc]
            value, resolution = segment.node(position).u[index], TIGHT_TOLERANCE * system.scale[index]
            if not (system.branch_kind and located.has_near(position, system.branch_kind)) and all(
                abs(event.node.u[index] - value) > resolution for _, event in located.found if event.kind
            ):
                # With no root crossing, the branch is only so steep that rounding turned its tangent.
                located.add(system.fold_kind if root_crosses or a.sign != b.sign else None, position)


def _find_crossings(located: _Located, ranks: range) -> None:
    segment, system = located.segment, located.segment.system
    zero_explained = any(event.kind for _, event in located.found)
    if zero_explained and len(ranks) == 1:
        _require_lone_fold(located, ranks[0])
        return
    for position, exponent, genuine in crossings(segment, ranks):
        kind = system.crossing_kind(exponent)
        if not genuine:
            located.add(None, position, note=Remark.STABILITY_JUMP)
        elif kind and not located.has_near(position, kind):
            # A single zero root is for the tangent and the determinant to report, but on a bound they cannot.
            on_bound = any(segment.node(position).u[k.unknown] in (k.low, k.high) for k in system.limits)
            if kind != system.branch_kind or (not zero_explained and (len(ranks) > 1 or on_bound)):
                located.add(kind, position, exponent)


def _require_lone_fold(located: _Located, unstable: int) -> None:
    """A fold and a Hopf point that act in opposite ways change the count by one, just as the fold alone does.

    Then the other roots at the fold are not those that stay unstable throughout the step.
    """
    segment = located.segment
    for _, event in located.found:
        if event.kind == segment.system.fold_kind and segment.length > _SHORTEST_RETRY:
            values, noise = event.node.spectrum
            others = values[np.argsort(np.abs(values))[1:]].real
            if len(values) and not (others > noise).sum() <= unstable <= (others > -noise).sum():
                raise ConvergenceError("a fold and a Hopf point lie within the step")


def _find_multiplier_crossings(located: _Located, ranks: range) -> None:
    """Folds and doublings each have a sign of their own. What they leave of the change in the count is a torus."""
    segment, system = located.segment, located.segment.system
    branching, folding, at_one = bool(located.found), flips(segment, 0.0), flip_test(0.0)
    _find_turning_points(located, root_crosses=folding)
    # On a canard the parameter is constant to rounding, so that only the multiplier shows the fold.
    located.found = [
        (s, event) for s, event in located.found if branching or not event.kind or abs(at_one(event.node)) < _ON_CIRCLE
    ]
    if folding and not any(event.kind for _, event in located.found):
        if max(abs(at_one(segment.a)), abs(at_one(segment.b))) < _SENSED:
            return
        position = segment.zero(at_one)
        on_bound = any(segment.node(position).u[k.unknown] in (k.low, k.high) for k in system.limits)
        turning = abs(segment.node(position).tangent[-1]) < _SENSED * system.scale[-1]
        located.add(system.branch_kind if on_bound and not turning else system.fold_kind, position)
    if flips(segment, math.pi):
        located.add(system.crossing_kind(1j * math.pi), segment.zero(flip_test(math.pi)), 1j * math.pi)
    positions = sorted(position for position, event in located.found if event.kind)
    if positions and not branching:
        probes = [segment.node(s) for s in (0.0, *(sum(pair) / 2 for pair in pairwise(positions)), 1.0)]
        if all(len(count_change(Segment(*ends))) <= 1 for ends in pairwise(probes)):
            return
        if segment.length > _SHORTEST_RETRY:
            raise ConvergenceError("several multipliers cross the unit circle within the step")
    _find_crossings(located, ranks)


def _find_test_zeros(located: _Located) -> None:
    segment = located.segment
    for kind, (first, noise) in segment.a.tests.items():
        last, last_noise = segment.b.tests[kind]
        if first * last < 0 and abs(first - last) > noise + last_noise:
            position = segment.zero(lambda node, kind=kind: node.tests[kind].value)  # type: ignore[misc]
            if abs(segment.node(position).tests[kind].value) <= _POLE * max(abs(first), abs(last)):
                located.add(kind, position)


def _separate(located: _Located) -> None:
    """A plain node between two points shows the stability there."""
    for before, after in pairwise(sorted(position for position, _ in located.found)):
        if after - before > _DISTINCT:
            located.add(None, (before + after) / 2)


def _cut_at_guard(located: _Located) -> None:
    """End at the edge of the feasible region. A special point on that edge is the last node."""
    segment, system = located.segment, located.segment.system
    guard = _guard_test(segment)
    if guard is None:
        return
    edge, reach = segment.zero(guard) if guard(segment.a) > 0 else 0.0, system.coincidence / segment.length
    found = [(s, event) for s, event in located.found if s - edge < reach]
    last = next((event.node for s, event in found if event.kind and edge - s < reach), None) or segment.node(edge)
    located.found = [(s, event) for s, event in found if event.kind or edge - s > reach]
    located.found.append((math.inf, Event(None, last, final=system.guard_endings[int(np.argmin(segment.b.guards))])))


def _require_true_crossing(segment: Segment, position: float) -> None:
    """Tell a branch point from a leap across the gap between two branches that only come close.

    In a gap the residual is not zero. Newton's correction is measured a little to the side, where it is well posed.
    """
    system = segment.system
    aside = segment.rough(position + (0.2 if position < 0.5 else -0.2))
    correction = system.solve(aside.u, aside.tangent * system.metric).correction
    if system.norm(correction) > max(system.imperfection, _INTERPOLATION * segment.length):
        raise ConvergenceError("the step leapt to another branch")


def _inside(event: Event) -> Event:
    """Refuse a step that left the range and came back; put a point that is on a bound exactly there."""
    node = event.node
    for limit in node.system.limits:
        value = node.u[limit.unknown]
        nearest = min(max(value, limit.low), limit.high)
        if abs(value - nearest) > _OUTSIDE * node.system.scale[limit.unknown]:
            raise ConvergenceError("the branch leaves the range within the step")
        if value != nearest:
            node.u[limit.unknown] = nearest
    return event
