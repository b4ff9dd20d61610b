"""Everything that happens within one step: special points, turning points and the edge of the feasible region."""

import math
from itertools import pairwise

import numpy as np

from continuation.crossings import count_change, crossings, rank_test, ranked
from continuation.errors import ConvergenceError
from continuation.segment import Segment, Test
from continuation.system import TIGHT_TOLERANCE, Event, Node

GUARD_NOISE = 1e-10
TANGENT_NOISE = 1e-8
STABILITY_JUMP = "the stability changes by a jump, with no root on the axis"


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
    a, b, system = segment.a, segment.b, segment.system
    found: list[tuple[float, Event]] = []

    def add(kind: str | None, position: float, exponent: complex = 0j, note: str = "") -> None:
        found.append((position, Event(kind, segment.node(position), exponent, note)))

    def near(position: float, kind: str | None) -> bool:
        return any(e.kind == kind and abs(s - position) * segment.length < system.coincidence for s, e in found)

    if system.branch_kind and a.sign != b.sign:
        position = segment.zero(_determinant_test(a))
        _require_true_crossing(segment, position)
        add(system.branch_kind, position)
    ranks = count_change(segment)
    for index in system.parameters:
        slopes = a.tangent[index] / system.scale[index], b.tangent[index] / system.scale[index]
        if slopes[0] * slopes[1] <= 0 and abs(slopes[0] - slopes[1]) > TANGENT_NOISE:
            position = segment.zero(lambda node, index=index: node.tangent[index])  # type: ignore[misc]
            value, resolution = segment.node(position).u[index], TIGHT_TOLERANCE * system.scale[index]
            if not (system.branch_kind and near(position, system.branch_kind)) and all(
                abs(e.node.u[index] - value) > resolution for _, e in found if e.kind
            ):
                # With no root crossing, the branch is only so steep that rounding turned its tangent.
                add(system.fold_kind if ranks or a.sign != b.sign else None, position)
    zero_explained = any(event.kind for _, event in found)
    if not (zero_explained and len(ranks) == 1):
        for position, exponent, genuine in crossings(segment, ranks):
            kind = system.crossing_kind(exponent)
            if not genuine:
                add(None, position, note=STABILITY_JUMP)
            elif kind and not near(position, kind):
                # A single zero root is for the tangent and the determinant to report, but on a bound they cannot.
                on_bound = any(segment.node(position).u[k.unknown] in (k.low, k.high) for k in system.limits)
                if kind != system.branch_kind or (not zero_explained and (len(ranks) > 1 or on_bound)):
                    add(kind, position, exponent)
    for kind, (first, noise) in a.tests.items():
        last = b.tests[kind].value
        if first * last < 0 and abs(first - last) > noise + b.tests[kind].noise:
            position = segment.zero(lambda node, kind=kind: node.tests[kind].value)  # type: ignore[misc]
            if abs(segment.node(position).tests[kind].value) <= 1e-2 * max(abs(first), abs(last)):  # else a pole
                add(kind, position)
    for before, after in pairwise(sorted(position for position, _ in found)):
        if after - before > 1e-9:
            add(None, (before + after) / 2)  # shows the stability between two close points
    if (guard := _guard_test(segment)) is not None:
        edge = segment.zero(guard) if guard(a) > 0 else 0.0
        found = [(s, event) for s, event in found if (s - edge) * segment.length < system.coincidence]
        # A special point on the boundary is the branch's last node.
        last_node = next(
            (e.node for s, e in found if e.kind and (edge - s) * segment.length < system.coincidence), None
        )
        found = [(s, e) for s, e in found if e.kind or (edge - s) * segment.length > system.coincidence]
        reason = system.guard_reasons[int(np.argmin(b.guards))]
        found.append((math.inf, Event(None, last_node or segment.node(edge), final=reason)))
    return [system.interpret(_inside(event)) for _, event in sorted(found, key=lambda pair: pair[0])]


def _require_true_crossing(segment: Segment, position: float) -> None:
    """Tell a branch point from a leap across the gap between two branches that only come close.

    In a gap the residual is not zero. Newton's correction is measured a little to the side, where it is well posed.
    """
    system = segment.system
    aside = segment.rough(position + (0.2 if position < 0.5 else -0.2))
    correction = system.solve(aside.u, aside.tangent * system.metric).correction
    if system.norm(correction) > max(system.imperfection, 1e-4 * segment.length):
        raise ConvergenceError("the step leapt to another branch")


def _inside(event: Event) -> Event:
    """Refuse a step that left the range and came back; put a point that is on a bound exactly there."""
    node = event.node
    for limit in node.system.limits:
        value = node.u[limit.unknown]
        nearest = min(max(value, limit.low), limit.high)
        if abs(value - nearest) > 1e-9 * node.system.scale[limit.unknown]:
            raise ConvergenceError("the branch leaves the range within the step")
        if value != nearest:
            node.u[limit.unknown] = nearest
    return event
