"""Folds of cycles, period doublings, torus points and invasions in two parameters.

One equation on the multipliers joins the collocation equations. The cycles form a surface, and Newton's method needs
that equation's derivative only along the surface and along the step back onto it: three difference quotients. They
affect the speed of convergence, not the solution.
"""

from __future__ import annotations

from typing import Self

import numpy as np

from bifurcation.cycles.systems.cycles import SMALL_AMPLITUDE, CycleEnd, CycleSystem
from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.mesh import Mesh
from continuation.system import Ending, Event, Node, Spectrum, Step

_DIFFERENCE = 1e-6  # scaled; about the root of the multipliers' rounding error
_ON_SURFACE = 1e-5  # a correction below this leaves an error that the multipliers do not feel
_HUGE = 1e100  # its square is still a number
_LEAST_NORM = 1e-100  # keeps the step finite along a direction that is zero


class CycleCurveSystem(CycleSystem):
    fold_kind = branch_kind = None
    noise_ceiling = 2e-5  # near a generalized Hopf point, the multiplier hardly senses the fold
    least_amplitude = 3 * SMALL_AMPLITUDE
    kind: str
    across: Array  # a direction on the surface of cycles that leaves the curve

    def defining(self, kind: str, across: Array) -> Self:
        self.kind, self.across = kind, across
        self.guard_endings = (Ending(CycleEnd.RESONANCE),) if kind == "torus" else ()
        return self

    def face_steepest(self, u: Array) -> None:
        """Take for `across` the direction on the surface in which the condition changes fastest."""
        root = np.sqrt(self.metric)
        generic = np.cos(np.outer([1.0, 2.0], np.arange(len(u)) ** 2.0)) * root
        plane = np.linalg.qr((self.bordered(u, list(generic))[0][1:] * root).T)[0].T / root
        slopes = [self._condition(u + _DIFFERENCE * direction) - self._condition(u) for direction in plane]
        self.across = np.array(slopes) @ plane / np.linalg.norm(slopes)

    def otherwise_stable(self, node: Node) -> bool:
        """Whether all multipliers but the critical ones lie inside the unit circle."""
        multipliers = self.floquet_of(node).multipliers
        return bool((np.abs(np.delete(multipliers, self.critical(multipliers))) < 1).all())

    def _products(self, multipliers: Array) -> Array:
        """The numbers of which one equals 1 on the curve."""
        if self.kind == "torus":
            first, second = np.triu_indices(len(multipliers), 1)
            return multipliers[first] * multipliers[second]
        return -multipliers if self.kind == "period_doubling" else multipliers

    def _condition(self, u: Array) -> float:
        invaded = self.kind == "cycle_branch_point"
        products = self.of_absent_states(u) if invaded else self._products(self.floquet(u).multipliers)
        products = products / np.maximum(1.0, np.abs(products) / _HUGE)
        return float(np.prod((1 - products) / np.sqrt(1 + np.abs(products) ** 2)).real)

    def solve(self, u: Array, row: Array) -> Step:
        if not self.orbit.period(u) > 0:
            raise ConvergenceError("the period is not positive")
        # The multipliers of a small cycle are so sensitive that they mean something only very near the surface.
        rows, start = [row, self.across * self.metric], u
        for _ in range(6):
            (correction, along, across), _, _ = self.bordered(u, rows)
            if not _ON_SURFACE < self.norm(correction) < 1:
                break
            u = u + correction
        else:
            raise ConvergenceError("Newton's method did not converge")
        value = self._condition(u)

        def slope(direction: Array) -> float:
            step = _DIFFERENCE / (self.norm(direction) + _LEAST_NORM)
            return (self._condition(u + step * direction) - value) / step

        unit = across / slope(across)
        return Step(u - start + correction - (value + slope(correction)) * unit, along - slope(along) * unit, 1.0, 0.0)

    def renew(self, node: Node) -> Node[Self]:
        renewed = super().renew(node)
        system = renewed.system
        rows = [renewed.tangent * system.metric, system.across * system.metric]
        across = system.bordered(renewed.u, rows)[0][2]
        system.across = across / system.norm(across)
        return renewed

    def directions(self, node: Node) -> list[Array]:
        return [node.tangent, self.across]

    def _carried(self, mesh: Mesh, u: Array) -> Self:
        return super()._carried(mesh, u).defining(self.kind, self.orbit.transfer(self.across, mesh))

    def critical(self, multipliers: Array) -> list[int]:
        """The places of the multipliers that the curve holds on the unit circle."""
        nearest = int(np.abs(self._products(multipliers) - 1).argmin())
        return [int(k[nearest]) for k in np.triu_indices(len(multipliers), 1)] if self.kind == "torus" else [nearest]

    def guards(self, u: Array) -> Array:
        """A torus curve ends at a strong resonance, where its pair of multipliers meets on the real axis."""
        if self.kind != "torus":
            return np.empty(0)
        multipliers = self.floquet(u).multipliers
        return np.array([1 - multipliers[self.critical(multipliers)].real.mean() ** 2])

    def spectrum_of(self, node: Node) -> Spectrum:
        return Spectrum(np.empty(0, dtype=complex), 0.0)

    def interpret(self, event: Event) -> Event:
        return event
