"""The one path follower: pseudo-arclength prediction, correction and step control.

See Allgower and Georg, Introduction to Numerical Continuation Methods, chapter 6.
"""

from __future__ import annotations

import contextlib
import copy
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from continuation import rules
from continuation.arrays import Array
from continuation.crossings import strain
from continuation.errors import ConvergenceError
from continuation.events import events_in
from continuation.outcomes import End, Remark
from continuation.rules import FIRST_STEP, LARGEST_ANGLE, LARGEST_STEP, WATCH_STEP
from continuation.segment import Segment
from continuation.system import SLOPE_STEP, TIGHT_TOLERANCE, Ending, Event, Limit, Node, S, correct
from continuation.tolerances import SAME_POINT

SMALLEST_STEP = 1e-9  # a shorter one is lost in the corrector's error
_LANDING = 1e-5  # from this near, a bound that Newton cannot land on is reached along the tangent
MAX_STEPS = 5000
_SAME_EVENT = 1e-7  # of the scales; one point located from two sides agrees to this
_PARALLEL = 1e-7  # of the unknown's scale; a tangent flatter than this runs along a limit
_ON_LIMIT = 1e-13  # of the unknown's scale; rounding
_CLOSES = 1e-5  # of the scales; two meshes give one cycle to about this


@dataclass
class Path(Generic[S]):
    nodes: list[Node[S]]
    events: list[Event[S]] = field(default_factory=list)
    ends: tuple[Ending, ...] = ()

    def growth(self) -> tuple[Array, Array, Array]:
        """For each node: the largest real part of an exponent, whether it is stable, and how many exponents grow."""
        spectra = [node.spectrum for node in self.nodes]
        parts = np.full((len(spectra), max(len(spectrum.values) for spectrum in spectra)), -np.inf)
        for row, spectrum in zip(parts, spectra, strict=True):
            row[: len(spectrum.values)] = spectrum.values.real
        largest = parts.max(axis=1, initial=-np.inf)
        return largest, largest < [-spectrum.noise for spectrum in spectra], (parts > 0).sum(axis=1)

    @property
    def ends_on_point(self) -> bool:
        return bool(self.events and self.events[-1].kind and self.events[-1].node.u is self.nodes[-1].u)

    def add(self, event: Event) -> None:
        last = self.nodes[-1]
        if event.node.u is not last.u:
            self.nodes.append(event.node)
        if (event.kind or event.note) and not (self.events and same_event(self.events[-1], event)):
            self.events.append(event)


def same_event(first: Event, second: Event) -> bool:
    a, b = first.node, second.node
    if first.kind != second.kind or abs(abs(first.exponent.imag) - abs(second.exponent.imag)) > SAME_POINT * abs(
        first.exponent
    ):
        return False
    return bool(
        (np.abs(a.system.signature(a.u) - b.system.signature(b.u)) <= _SAME_EVENT * a.system.signature_scale()).all()
    )


def follow_both_ways(start: Node[S], max_steps: int = MAX_STEPS) -> Path[S]:
    """The whole branch through `start`, running in the direction of its tangent."""
    ahead = follow(start, max_steps)
    if ahead.ends[0].kind is End.CLOSED:
        return Path(ahead.nodes, ahead.events, ahead.ends * 2)
    behind = follow(start.reversed(), max_steps)
    if behind.events and ahead.events and same_event(behind.events[0], ahead.events[0]):
        del behind.events[0]
    nodes = [node.reversed() for node in behind.nodes[:0:-1]] + ahead.nodes
    return Path(nodes, behind.events[::-1] + ahead.events, behind.ends + ahead.ends)


def follow(start: Node[S], max_steps: int = MAX_STEPS) -> Path[S]:
    """The branch from `start` in the direction of its tangent, until it has a reason to end."""
    path = Path([start])
    with np.errstate(all="ignore"):
        path.ends = (_run(path, start, max_steps),)
    if last := path.nodes[-1].system.last_event(path.nodes[-1]):
        path.add(last)
    return path


def _run(path: Path, node: Node, max_steps: int) -> Ending:
    length, trouble, stretches = FIRST_STEP, "", node.system.stretches(node)
    while len(path.nodes) < max_steps:
        if (limit := _limit_ahead(node, 0.0)) is not None:
            return node.system.ending(node) or _at_limit(node, limit)
        if stretches and length > WATCH_STEP and not node.known.blurred:
            with contextlib.suppress(ConvergenceError):
                stretch, length = stretches(node, length, max_steps - len(path.nodes) - 1)
                path.nodes += stretch
                node = stretch[-1] if stretch else node
        length = min(length, LARGEST_STEP, node.system.largest_step(node))
        if length < SMALLEST_STEP:
            rescued = _rescue(path, node)
            if rescued is None:
                return _stalled(node, trouble)
            node, length = rescued, 10 * WATCH_STEP
            continue
        try:
            segment = Segment(node, _step(node, length))
            growth = _growth(segment)
            closing = _closing(segment, path.nodes[0]) if len(path.nodes) > 3 else None
            if closing is not None:
                segment = Segment(node, closing)
            events = _parted(segment, events_in(segment), path.ends_on_point)
            if not any(event.final for event in events):
                segment.b.known.bend = segment.bend()
                renewed = segment.system.renew(segment.b)
        except ConvergenceError as error:
            # The equations may have no value on a bound, as 1/T has none at T = 0; creeping up on it gains nothing.
            length, trouble = 0.0 if _limit_ahead(node, _LANDING) else 0.45 * length, str(error)
            continue
        for event in events:
            if event.final:
                _ensure_spectrum(event.node, node)
                path.add(event)
                return event.final
            if event.kind and path.events and closing and same_event(path.events[0], event):
                continue
            path.add(event)
        if segment.b is not path.nodes[-1]:
            path.nodes.append(renewed)
        if closing is not None:
            return Ending(End.CLOSED)
        if (ending := renewed.system.ending(renewed)) is not None:
            return ending
        node, length = renewed, min(length, 1.5 * segment.length) * growth
    return Ending(End.OUT_OF_STEPS, value=max_steps, complete=False)


def _parted(segment: Segment, events: list[Event], from_point: bool) -> list[Event]:
    """With a plain node between any two points, also of different pieces or steps, to show the stability there."""
    parted, before = [], 0.0 if from_point else None
    for event in events:
        position = float((event.node.u - segment.a.u) @ (segment.chord * segment.system.metric)) / segment.length**2
        if event.kind and before is not None and (position - before) * segment.length > segment.system.coincidence:
            with contextlib.suppress(ConvergenceError):
                parted.append(Event(None, segment.node((before + position) / 2)))
        parted.append(event)
        before = position if event.kind else None
    return parted


def _ensure_spectrum(last: Node, before: Node) -> None:
    """On a boundary the Jacobian may have no value, as that of sqrt(x) has none at zero."""
    try:
        last.known.spectrum = last.system.spectrum_of(last)
    except ConvergenceError:
        last.known.spectrum = before.spectrum._replace(values=before.spectrum.values * np.nan)


def _limit_ahead(node: Node, distance: float) -> Limit | None:
    """A limit that the tangent reaches within `distance`."""
    for limit in node.system.limits:
        value, rate = node.u[limit.unknown], node.tangent[limit.unknown]
        if abs(rate) > _PARALLEL * node.system.scale[limit.unknown]:
            reached = value + distance * rate
            if reached >= limit.high if rate > 0 else reached <= limit.low:
                return limit
    return None


def _bound_ahead(node: Node, limit: Limit) -> float:
    return limit.high if node.tangent[limit.unknown] > 0 else limit.low


def _at_limit(node: Node, limit: Limit) -> Ending:
    return Ending(End.BOUND, limit.name, _bound_ahead(node, limit))


def _step(node: Node, length: float) -> Node:
    """Predict and correct; a step that would pass a limit lands exactly on it."""
    system = node.system
    guess = node.u + length * node.tangent + (0.0 if node.known.bend is None else 0.5 * length**2 * node.known.bend)
    try:
        landed = _land(node, node.u + rules.OVERREACH * (guess - node.u))
        if landed is not None:
            return landed
    except ConvergenceError:
        pass  # the branch may turn before the limit
    reached = correct(system, guess, node.tangent)
    return _land(node, reached.u) or reached


def _land(node: Node, beyond: Array) -> Node | None:
    """The solution on the first limit that lies between `node` and `beyond`, if one does."""
    hits = []
    for limit in node.system.limits:
        value, target = node.u[limit.unknown], beyond[limit.unknown]
        bound = min(max(target, limit.low), limit.high)
        if abs(bound - target) > _ON_LIMIT * node.system.scale[limit.unknown]:
            hits.append(((bound - value) / (target - value), limit.unknown, bound))
    if not hits:
        return None
    share, index, bound = min(hits)
    if share <= 0:
        raise ConvergenceError("the branch leaves the range at once")
    guess = node.u + share * (beyond - node.u)
    guess[index] = bound
    landed = correct(node.system, guess, node.tangent, fixed=index)
    if node.system.norm(landed.u - guess) > 0.3 * node.system.norm(guess - node.u) + SMALLEST_STEP:
        raise ConvergenceError("the branch does not reach the bound here")
    return _land(node, landed.u) or landed


def _growth(segment: Segment) -> float:
    """The factor for the next step's length. Raises ConvergenceError if this step was too long."""
    a, b, system = segment.a, segment.b, segment.system
    if not segment.length > 0 or not system.accepts(b):
        raise ConvergenceError("the step is not accurate enough")
    direction = segment.chord / segment.length
    angle = max(system.norm(a.tangent - b.tangent), *(2 * system.norm(end.tangent - direction) for end in (a, b)))
    if angle > LARGEST_ANGLE and (segment.length > WATCH_STEP or not system.piecewise):
        raise ConvergenceError("the branch bends too sharply")
    excess = strain(segment) if segment.length > WATCH_STEP else 0.0
    if excess > 1:
        raise ConvergenceError("a root moves too fast near the axis")
    growth = rules.allowed_growth(b.iterations, angle, excess)
    for kind, (last, noise) in b.tests.items():
        growth = min(growth, rules.growth_towards_zero(a.tests[kind].value, last, noise, segment.length))
    return growth


def _closing(segment: Segment, start: Node) -> Node | None:
    """The node at which this step passes through the start of the path again."""
    system, scale = segment.system, segment.system.signature_scale()
    origin = start.system.signature(start.u)

    def offset(node: Node) -> Array:
        return (system.signature(node.u) - origin) / scale

    first, last = offset(segment.a), offset(segment.b)
    chord = last - first
    if not first @ chord < 0 <= last @ chord:
        return None
    if np.linalg.norm(first - (first @ chord) / (chord @ chord) * chord) > rules.PASSES_START * np.linalg.norm(chord):
        return None
    heading = (start.system.signature(start.u + SLOPE_STEP * start.tangent) - origin) / scale
    if heading @ chord < 0.5 * np.linalg.norm(heading) * np.linalg.norm(chord):
        return None
    node = segment.node(segment.zero(lambda node: offset(node) @ chord))
    return node if np.abs(offset(node)).max() < _CLOSES and node is not segment.a else None


def _rescue(path: Path, node: Node) -> Node | None:
    """Get past a stall just short of a limit, where the system may be singular, or at a kink of a piecewise model."""
    system = node.system
    if (limit := _limit_ahead(node, _LANDING)) is not None:
        bound = _bound_ahead(node, limit)
        u = node.u + (bound - node.u[limit.unknown]) / node.tangent[limit.unknown] * node.tangent
        u[limit.unknown] = bound
        path.nodes.append(Node(system, u, node.tangent, node.sign, node.log_determinant, known=copy.copy(node.known)))
        return path.nodes[-1]
    if not system.piecewise or path.nodes[-1].known.corner:
        return None
    try:
        probe = node.u + 10 * SMALLEST_STEP * node.tangent
        beyond = Node.of(system, probe, system.solve(probe, node.tangent * system.metric), node.tangent)
        heading = beyond.tangent * beyond.sign * node.sign  # the determinant keeps its sign along a path
        turned = correct(system, probe + WATCH_STEP * heading, heading, TIGHT_TOLERANCE)
        changed = node.spectrum.stable != turned.spectrum.stable
    except ConvergenceError:
        return None
    if system.fold_kind and turned.tangent[-1] * node.tangent[-1] < 0:
        path.add(Event(system.fold_kind, node, note=Remark.KINK))
    elif changed:
        path.add(Event(None, node, note=Remark.STABILITY_JUMP))
    turned.known.corner = True
    path.nodes.append(turned)
    return turned


def _stalled(node: Node, trouble: str) -> Ending:
    guards = node.system.guards(node.u)
    falling = node.system.guards(node.u + 0.1 * SMALLEST_STEP * node.tangent) < guards
    for ending, value, falls in zip(node.system.guard_endings, guards, falling, strict=True):
        if falls and value < WATCH_STEP:  # the equations, such as x^0.5, have no value beyond it
            return ending
    return Ending(End.STALLED, trouble, complete=False)
