"""Curves of homoclinic orbits: their special points, and where they end."""

from __future__ import annotations

import numpy as np

from bifurcation.cycles.homoclinic.projection import ProjectionSystem
from bifurcation.cycles.systems.cycles import SMALL_AMPLITUDE
from continuation.arrays import Array
from continuation.mesh import MOST_INTERVALS
from continuation.outcomes import Outcome
from continuation.system import (
    Ending,
    Event,
    Node,
    Reading,
    Spectrum,
)
from continuation.tolerances import TINY

_NEUTRAL = 1e-9  # of the two leading rates; the error of their sum
_STALLS = 1e-6  # of the other leading rate; the saddle is a saddle-node to the accuracy of a curve


class LoopEnd(Outcome):
    HOMOCLINIC = "the cycle became a homoclinic orbit"
    SADDLE_NODE = "the cycle became a homoclinic orbit to a saddle-node"
    AT_THRESHOLD = "the cycle became a homoclinic orbit as its saddle left the boundary, at a backward bifurcation"
    BOGDANOV_TAKENS = "the orbit shrank to a Bogdanov-Takens point"
    NO_SADDLE = "a root of the saddle reached the imaginary axis"
    UNBOUNDED = "the orbit grows without bound"
    TOO_STIFF = "the saddle's rates are too far apart for the largest mesh"


class HomoclinicSystem(ProjectionSystem):
    kind = "homoclinic"
    guard_endings = (Ending(LoopEnd.NO_SADDLE),) * 2

    def spectrum(self, u: Array) -> Spectrum:
        return Spectrum(np.empty(0, dtype=complex), 0.0)

    def crossing_kind(self, exponent: complex) -> str | None:
        return None

    def guards(self, u: Array) -> Array:
        rates = self.rates(u)
        return rates / np.abs(rates).sum()

    def tests(self, node: Node) -> dict[str, Reading]:
        leaving, returning = self.guards(node.u)
        return {"neutral_saddle": Reading(leaving - returning, _NEUTRAL)}

    def interpret(self, event: Event) -> Event:
        real = self.roots(event.node.u)[self.unstable - 1 + int(self.rates(event.node.u).argmin())].imag == 0
        return event._replace(kind="saddle_node_homoclinic") if event.final and real else event

    def amplitude(self, node: Node) -> tuple[float, float]:
        """The scaled distance of the orbit from the saddle, and its rate of change along the curve."""
        wave, change = ((self.loop(v).values - self.place(v)[: self.n]) / self.sizes for v in (node.u, node.tangent))
        widest = np.abs(wave).argmax()
        return abs(wave.flat[widest]), change.flat[widest] * np.sign(wave.flat[widest])

    def growing(self) -> Array:
        """A direction across the loops that are as far from their saddle as the central one."""
        direction, n = np.zeros(len(self.reference)), self.n
        wave = self.loop(self.reference).values - self.place(self.reference)[:n]
        self.loop(direction).values[:] = wave
        self.place(direction)[:n] = -(self.loop(self.metric).values * wave).sum(axis=0) / self.place(self.metric)[:n]
        return direction

    def largest_step(self, node: Node) -> float:
        amplitude, rate = self.amplitude(node)
        return 0.4 * amplitude / (abs(rate) + TINY)

    def ending(self, node: Node) -> Ending | None:
        amplitude, rate = self.amplitude(node)
        if amplitude < SMALL_AMPLITUDE and rate < 0:
            return Ending(LoopEnd.BOGDANOV_TAKENS)
        if len(self.mesh.widths) >= MOST_INTERVALS:
            return Ending(LoopEnd.TOO_STIFF, complete=False)
        if self.guards(node.u).min() < _STALLS:
            return Ending(LoopEnd.NO_SADDLE)
        largest = np.where(self.chart.logged, 0.0, np.abs(self.loop(node.u).values).max(axis=0))
        return Ending(LoopEnd.UNBOUNDED) if self.ruler.escaped(largest) else None

    def signature(self, u: Array) -> Array:
        return self.place(u)

    def signature_scale(self) -> Array:
        return self.place(self.scale)
