"""Branches of periodic orbits: their special points, and where they end."""

from __future__ import annotations

import math

import numpy as np

from bifurcation.cycles.systems.collocation import CollocationSystem
from continuation.arrays import Array
from continuation.floquet import Floquet
from continuation.orbit import Orbit
from continuation.outcomes import End, Outcome
from continuation.system import (
    Ending,
    Event,
    Node,
    Spectrum,
)
from continuation.tolerances import TINY

SMALL_AMPLITUDE = 4e-3  # scaled; smaller cycles are too near the equilibrium to tell their stability
_VANISHED = 18.0  # a state whose peak falls by this many e-folds has left the cycle
_DEEP_EXPONENT = -6.0
_LEAST_RATE = 1e-9  # keeps the step finite where the amplitude turns
_NEGATIVE = 1e-6  # of a state's size; beyond the mesh's error
_STANDS_STILL = 1e-8  # of a parameter's scale
_SAME_SHAPE = (
    1e-3  # of a state's swing; on a canard the parameter stands still too, but the cycle grows, or its trough deepens
)
_LONGER = 1.3  # the growth of the period, with those two at rest, that shows a homoclinic orbit
_CONSTANT = 1e-6  # of a state's size; a smaller swing repeats after any time
_HALVED = 1e-6  # scaled; two turns that differ by less are the same, to within the mesh's error
_INVADES = 1e-5  # a located multiplier is nearer to 1
_CRITICAL = 0.05  # the most by which a multiplier may miss its place on the unit circle at a special point
_SAME_TURN = 1e-5  # of the amplitude; fifty times the mesh's tolerance
_MOST_REPETITIONS = 16


class CycleEnd(Outcome):
    FROM_HOPF = "it starts at a Hopf point"
    FROM_GENERALIZED_HOPF = "it starts at a generalized Hopf point"
    FROM_DOUBLING = "it starts at a period doubling"
    FROM_BRANCH_POINT = "it starts at a branch point"
    AT_HOPF = "the cycle shrank to a Hopf point"
    AT_EQUILIBRIUM = "the cycle shrank to an equilibrium"
    HALVED = "the cycle joined one of half its period"
    UNBOUNDED = "the cycle grows without bound"
    RESONANCE = "a strong resonance: the critical multipliers became real"
    HOMOCLINIC = "the period grows while the parameter stands still, as it does at a homoclinic orbit"
    MAX_PERIOD = "the period reached max_period = {value:.8g}, as it does near a homoclinic orbit"


class CycleSystem(CollocationSystem):
    fold_kind: str | None = "cycle_fold"
    branch_kind: str | None = "cycle_branch_point"
    imperfection = 1e-3  # a mesh breaks a symmetric branch point by about the root of its error
    coincidence = 1e-3  # and moves the points beside it as far
    least_amplitude = SMALL_AMPLITUDE
    turns = 0  # the forcing periods in one period
    ends_at_rest = True  # whether to stop once nothing but the period changes
    _measured: tuple[Array, tuple[float, float]] | None = None  # the last amplitude, by its node's tangent
    _since: tuple[float, Array] | None = None  # the period when the parameters and extremes last moved, and those

    def centre(self, orbit: Orbit, u: Array) -> None:
        super().centre(orbit, u)
        self._measured = None
        values, free = orbit.values(u), orbit.free(u)
        extremes = np.array([values.min(axis=0), values.max(axis=0)])
        now = np.concatenate([free, extremes.ravel()])
        swing = _SAME_SHAPE * (extremes[1] - extremes[0] + _CONSTANT * np.abs(extremes[1]))
        room = np.concatenate([_STANDS_STILL * orbit.free(self.scale), swing, swing])
        if self._since is None or len(now) != len(self._since[1]) or (np.abs(now - self._since[1]) > room).any():
            self._since = orbit.period(u), now

    def spectrum(self, u: Array) -> Spectrum:
        return exponents(self.floquet(u))

    def spectrum_of(self, node: Node) -> Spectrum:
        return exponents(self.floquet_of(node))

    def crossing_kind(self, exponent: complex) -> str | None:
        turn = abs(exponent.imag)
        return self.branch_kind if turn == 0 else "period_doubling" if turn == math.pi else "torus"

    def oscillation(self, u: Array) -> Array:
        values = self.orbit.values(u)
        return self.orbit.join(values - self.orbit.mesh.weights @ values, np.zeros(self.orbit.extra))

    def amplitude(self, node: Node) -> tuple[float, float]:
        """The scaled amplitude, and its rate of change along the branch."""
        if self._measured is None or self._measured[0] is not node.tangent:
            self._measured = node.tangent, self._size(self.oscillation(node.u), node)
        return self._measured[1]

    def _size(self, part: Array, node: Node) -> tuple[float, float]:
        size = self.norm(part)
        return size, float(part @ (node.tangent * self.metric)) / (size + TINY)

    def _shifted(self, u: Array, count: int) -> Array:
        """How the values change when the cycle is moved on by one `count`th of its period."""
        mesh, values = self.orbit.placed(u).mesh, self.orbit.values(u)
        change = mesh.interpolate(values, mesh.times + 1 / count) - values
        if mesh.breaks:  # rounding decides on which side of a pulse such a time falls
            change[mesh.degree - 1 :: mesh.degree] = change[np.repeat(mesh.pulsed, mesh.degree)] = 0.0
        return change

    def asymmetry(self, node: Node) -> tuple[float, float]:
        """How far the cycle is from two turns of a shorter one, and the rate of that; infinite where it is not near."""
        if self.turns % 2:
            return math.inf, 0.0
        # Two equal turns have no first harmonic, and that is quicker to see.
        mesh, amplitude = self.orbit.mesh, self.amplitude(node)[0]
        harmonic = mesh.first_harmonic @ self.orbit.values(node.u) / self.orbit.sizes
        if np.abs(harmonic).max() > 0.3 * amplitude * max(1.0, len(harmonic) / 3) ** 0.5:
            return math.inf, 0.0
        size, rate = self._size(self.orbit.join(self._shifted(node.u, 2) / -2, np.zeros(self.orbit.extra)), node)
        return (size, rate) if size < 0.5 * amplitude else (math.inf, 0.0)

    def largest_step(self, node: Node) -> float:
        """Branches cross where the amplitude or the asymmetry vanishes, so such a place is only crept up on."""
        sizes = [self.asymmetry(node), *([] if self.orbit.forced else [self.amplitude(node)])]
        return min(size * (1.5 if rate > 0 else 0.6) / (abs(rate) + _LEAST_RATE) for size, rate in sizes)

    def ending(self, node: Node) -> Ending | None:
        orbit, values = self.orbit, self.orbit.values(node.u)
        if not orbit.forced:
            amplitude, rate = self.amplitude(node)
            if amplitude < self.least_amplitude and rate < -0.9:
                return Ending(CycleEnd.AT_HOPF)
            if self.ends_at_rest and self._since and orbit.period(node.u) > _LONGER * self._since[0]:
                return Ending(CycleEnd.HOMOCLINIC)
        asymmetry, rate = self.asymmetry(node)
        if rate < 0 and (asymmetry < _HALVED or (asymmetry < SMALL_AMPLITUDE and rate < -0.9 and self.has(node, 1))):
            return Ending(CycleEnd.HALVED)
        fallen = orbit.logged & (values.max(axis=0) < self.peaks - _VANISHED)
        falling = np.flatnonzero(
            fallen | (orbit.field.positive & ~orbit.logged & (values.min(axis=0) < -_NEGATIVE * orbit.sizes))
        )
        if len(falling):
            return Ending(End.ZERO, self.names[falling[0]])
        if self.ruler.escaped(np.where(orbit.logged, 0.0, np.abs(values).max(axis=0))):
            return Ending(CycleEnd.UNBOUNDED)
        return None

    def interpret(self, event: Event) -> Event:
        """Keep a point only if trustworthy multipliers bear it out. Near a homoclinic orbit, rounding can mimic one."""
        if event.kind is None:
            return event._replace(note=None)
        critical = {"period_doubling": -1.0, "torus": np.exp(event.exponent)}.get(event.kind, 1.0)
        if self.floquet_of(event.node).doubt or not self.has(event.node, critical):
            return Event(None, event.node)
        invaded = event.kind == self.fold_kind and self.is_invaded(event.node.u)
        return event._replace(kind=self.branch_kind) if invaded else event

    def of_absent_states(self, u: Array) -> Array:
        """Their multipliers, which say whether they can invade."""
        return self.orbit.multipliers_within(self.orbit.linearise(u), self.pinned)

    def is_invaded(self, u: Array) -> bool:
        return bool(self.pinned.any() and np.abs(self.of_absent_states(u) - 1).min() < _INVADES)

    def has(self, node: Node, multiplier: complex) -> bool:
        return bool(np.abs(self.floquet_of(node).multipliers - multiplier).min(initial=np.inf) < _CRITICAL)

    def repeats(self, u: Array, count: int) -> bool:
        """Whether `u` is `count` turns of a shorter cycle."""
        sizes = self.orbit.sizes
        amplitude = (np.ptp(self.orbit.values(u), axis=0) / sizes).max()
        return bool(amplitude < _CONSTANT or np.abs(self._shifted(u, count) / sizes).max() < _SAME_TURN * amplitude)

    def repetitions(self, u: Array) -> int:
        """The most turns of a shorter cycle that `u` is."""
        counts = [k for k in range(self.turns or _MOST_REPETITIONS, 1, -1) if self.turns % k == 0]
        return next((count for count in counts if self.repeats(u, count)), 1)


def exponents(floquet: Floquet) -> Spectrum:
    """The logs of the multipliers. Those far inside the unit circle are noise, and all count the same."""
    multipliers = floquet.multipliers[: 0 if floquet.doubt else None]
    moduli = np.log(np.abs(multipliers) + TINY)
    turns = np.where(multipliers.imag == 0, np.pi * (multipliers.real < 0), np.angle(multipliers))
    return Spectrum(np.where(moduli > _DEEP_EXPONENT, moduli + 1j * turns, _DEEP_EXPONENT), floquet.noise)
