"""What the path follower needs from a defining system F(u) = 0 with one more unknown than equations."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from continuation import rules
from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.floquet import Floquet
from continuation.outcomes import Message, Outcome

# Newton converges quadratically, so the error left is about the square of the last correction.
STEP_TOLERANCE = 2e-7
TIGHT_TOLERANCE = 1e-10  # for special points, which are then right to rounding
MAX_ITERATIONS = 12
SLOPE_STEP = 1e-6  # in arclength; a difference quotient over it keeps about six digits
_LEAVES_BOUND = 1e-6  # of the unknown's scale; a tangent flatter than this cannot be corrected with it held


class Step(NamedTuple):
    """The solutions of A du = (-F, 0) and A t = (0, 1) for A = [F'; row], and the determinant of A."""

    correction: Array
    tangent: Array
    sign: float
    log_determinant: float


class Limit(NamedTuple):
    unknown: int
    low: float
    high: float
    name: str


class Spectrum(NamedTuple):
    """Growth exponents (eigenvalues, or logs of multipliers), and the real part below which one counts as zero."""

    values: Array
    noise: float

    @property
    def stable(self) -> bool:
        return bool((self.values.real < -self.noise).all())


class Reading(NamedTuple):
    """The value of a test function, and the size below which its sign is only rounding."""

    value: float
    noise: float = 0.0


class Ending(NamedTuple):
    """Why a path goes no further. `name` and `value` are the data that the kind's text needs."""

    kind: Outcome
    name: str = ""
    value: float = math.nan
    complete: bool = True

    @property
    def reason(self) -> Message:
        return self.kind.text(name=self.name, value=self.value)


class Stretches(Protocol):
    def __call__(self, node: Node, length: float, most: int) -> tuple[list[Node], float]:
        """The renewed nodes of up to `most` uneventful steps from `node`, and the length of the step to try next."""


class System(ABC):
    """A system as it holds for one step. `renew` adapts a copy of it for the next."""

    scale: Array  # a typical size of each unknown; every tolerance is relative to it
    metric: Array  # weights of the squared arclength
    limits: tuple[Limit, ...] = ()
    parameters: tuple[int, ...] = (-1,)  # the unknowns whose turning points are located
    guard_endings: tuple[Ending, ...] = ()
    fold_kind: str | None = None
    branch_kind: str | None = None
    piecewise = False
    noise_ceiling = 1e-7  # a correction this small that no longer shrinks is rounding noise
    imperfection = 1e-9  # a gap between two branches up to this size is discretisation or rounding error
    coincidence = 1e-5  # points closer than this along the branch are one, if one of them is a branch point

    @abstractmethod
    def solve(self, u: Array, row: Array) -> Step: ...

    @abstractmethod
    def renew(self, node: Node) -> Node[Self]:
        """The same solution, in a system whose scales, borders or mesh suit the next step."""

    @abstractmethod
    def spectrum(self, u: Array) -> Spectrum:
        """The exponents that decide stability, without those that the system itself holds on the axis."""

    @abstractmethod
    def crossing_kind(self, exponent: complex) -> str | None:
        """What it is called when this exponent crosses the axis."""

    def spectrum_of(self, node: Node) -> Spectrum:
        return self.spectrum(node.u)

    def spectrum_near(self, u: Array, values: Array) -> Array:
        """Where each of `values` has moved to at the nearby point `u`."""
        moved = self.spectrum(u).values
        return moved[np.abs(values[:, None] - moved).argmin(axis=1)] if len(moved) else values

    def tests(self, node: Node) -> dict[str, Reading]:
        """Further functions whose sign changes mark special points, by kind."""
        return {}

    def guards(self, u: Array) -> Array:
        """The scaled quantities that must not become negative."""
        return np.empty(0)

    def signature(self, u: Array) -> Array:
        """Numbers that identify a solution whatever the mesh and scales, to tell when a branch closes."""
        return u

    def signature_scale(self) -> Array:
        return self.scale

    def largest_step(self, node: Node) -> float:
        return math.inf

    def interpret(self, event: Event) -> Event:
        """The system's last word on a located point."""
        return event

    def accepts(self, node: Node) -> bool:
        return True

    def ending(self, node: Node) -> Ending | None:
        """A reason of the system's own to stop at `node`."""
        return None

    def last_event(self, node: Node) -> Event | None:
        """The special point that `node` is, given that the path ends there."""
        return None

    def stretches(self, start: Node) -> Stretches | None:
        """What takes the uneventful steps of the path from `start` in compiled code, if anything can."""
        return None

    def norm(self, v: Array) -> float:
        return math.sqrt((v * v) @ self.metric)


S = TypeVar("S", bound=System, covariant=True)
T = TypeVar("T", bound=System)


@dataclass
class Known:
    """What has been computed about a node so far."""

    spectrum: Spectrum | None = None
    slopes: Array | None = None  # of the exponents, by arclength
    tests: dict[str, Reading] | None = None
    guards: Array | None = None
    bend: Array | None = None  # the second derivative of the unknowns by arclength
    blurred: bool = False  # rounding hides the exponents' slopes
    corner: bool = False  # the first node beyond a kink
    lyapunov: float | None = None  # on a curve of Hopf points
    floquet: Floquet | None = None  # of a cycle
    excess: Array | None = None  # of a cycle: each interval's error over its tolerance


@dataclass(eq=False)
class Node(Generic[S]):
    """A solution with its unit tangent. What is known about it is computed once, when first asked for."""

    system: S
    u: Array
    tangent: Array
    sign: float = 1.0
    log_determinant: float = 0.0
    iterations: int = 0
    known: Known = field(default_factory=Known)

    @classmethod
    def of(cls, system: T, u: Array, step: Step, heading: Array, iterations: int = 0) -> Node[T]:
        length = system.norm(step.tangent)
        if not 0 < length < math.inf:
            raise ConvergenceError("the equations or their derivatives are not finite")
        side = -1.0 if step.tangent @ (heading * system.metric) < 0 else 1.0
        log_size = step.log_determinant + math.log(length)  # now independent of the row
        return Node(system, u, step.tangent * (side / length), step.sign * side, log_size, iterations)

    @property
    def spectrum(self) -> Spectrum:
        if self.known.spectrum is None:
            self.known.spectrum = self.system.spectrum_of(self)
        return self.known.spectrum

    @property
    def slopes(self) -> Array:
        """How fast each exponent moves along the tangent. A difference quotient will do: it only steers the step."""
        if self.known.slopes is None:
            self.known.slopes = self.slopes_over(SLOPE_STEP)
        return self.known.slopes

    def slopes_over(self, step: float) -> Array:
        ahead, values = self.u + step * self.tangent, self.spectrum.values
        if not all(limit.low <= ahead[limit.unknown] <= limit.high for limit in self.system.limits):
            ahead, step = self.u - step * self.tangent, -step
        return (self.system.spectrum_near(ahead, values) - values) / step if len(values) else values

    @property
    def tests(self) -> dict[str, Reading]:
        if self.known.tests is None:
            self.known.tests = self.system.tests(self)
        return self.known.tests

    @property
    def guards(self) -> Array:
        if self.known.guards is None:
            self.known.guards = self.system.guards(self.u)
        return self.known.guards

    def moved_to(self, system: T) -> Node[T]:
        """This node in a system with the same unknowns and other scales."""
        factor, known = 1 / system.norm(self.tangent), copy.copy(self.known)
        known.slopes = None if known.slopes is None else known.slopes * factor
        known.bend = None if known.bend is None else known.bend * factor**2
        return Node(system, self.u, self.tangent * factor, self.sign, self.log_determinant, self.iterations, known)

    def reversed(self) -> Node[S]:
        known = copy.copy(self.known)
        known.slopes = None if known.slopes is None else -known.slopes
        return Node(self.system, self.u, -self.tangent, -self.sign, self.log_determinant, self.iterations, known)


class Event(NamedTuple, Generic[S]):
    """A located point. With no `kind` it is a plain solution worth keeping, such as the turning point of a curve."""

    kind: str | None
    node: Node[S]
    exponent: complex = 0j
    note: Outcome | None = None
    final: Ending | None = None  # if the branch ends here


def correct(
    system: T, guess: Array, heading: Array, tolerance: float = STEP_TOLERANCE, fixed: int | None = None
) -> Node[T]:
    """Newton's method in the plane through `guess` that is normal to `heading`, or with one unknown `fixed`."""
    row = heading * system.metric
    if fixed is not None:
        row = np.zeros(len(guess))
        row[fixed] = 1 / system.scale[fixed]
    u, previous = guess, math.inf
    for iteration in range(1, MAX_ITERATIONS + 1):
        step = system.solve(u, row)
        size = float(np.abs(step.correction / system.scale).max())
        verdict = rules.newton_verdict(size, previous, iteration, tolerance, system.noise_ceiling)
        if verdict == rules.NEWTON_FAILS:
            break
        u = u + step.correction
        if fixed is not None:
            u[fixed] = guess[fixed]
        if verdict == rules.NEWTON_ENDS:
            return Node.of(system, u, step, heading, iteration)
        previous = size
    raise ConvergenceError("Newton's method did not converge")


def first_node(system: T, u: Array) -> Node[T]:
    """The solution nearest to `u`, heading towards larger values of the first parameter."""
    generic = np.cos(np.arange(1, len(u) + 1) ** 2.0)  # normal to no tangent that structure could produce
    rising = np.zeros(len(u))
    rising[system.parameters[0]] = 1
    tangent = Node.of(system, u, system.solve(u, generic / system.scale), rising).tangent
    at_limit = [
        k.unknown
        for k in system.limits
        if u[k.unknown] in (k.low, k.high) and abs(tangent[k.unknown]) > _LEAVES_BOUND * system.scale[k.unknown]
    ]
    return correct(system, u, tangent, TIGHT_TOLERANCE, fixed=at_limit[0] if at_limit else None)
