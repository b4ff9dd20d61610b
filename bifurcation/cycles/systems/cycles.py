"""Branches of periodic orbits: the defining system, with its adaptive mesh and its special points."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.floquet import Floquet
from continuation.mesh import MOST_INTERVALS, Mesh
from continuation.orbit import Orbit
from continuation.outcomes import End, Outcome
from continuation.scales import Ruler
from continuation.system import (
    STEP_TOLERANCE,
    TIGHT_TOLERANCE,
    Ending,
    Event,
    Limit,
    Node,
    Spectrum,
    Step,
    System,
    correct,
)
from continuation.tolerances import TINY

MESH_TOLERANCE = 2e-7  # of each state's amplitude; for a log coordinate, of the state's own value
SMALL_AMPLITUDE = 4e-3  # scaled; smaller cycles are too near the equilibrium to tell their stability
_RESOLVED = 3.0  # the largest |eigenvalue| * interval for a mode that does not die within one period
_VANISHED = 18.0  # a state whose peak falls by this many e-folds has left the cycle
_DEEP_EXPONENT = -6.0
_AIM = 0.03  # a new mesh aims this far below the tolerance, so that it lasts for a few steps
_QUIET = 1e-2  # of the widest swing; a state that moves less is resolved only as finely as this
_LEAST_SPAN = 1e-4  # of a state's size; the same for a cycle that is small in all states
_LEAST_RATE = 1e-9  # keeps the step finite where the amplitude turns
_NEGATIVE = 1e-6  # of a state's size; beyond the mesh's error
_SAME_TURN = 1e-3  # of the amplitude; the error of a point located by interpolation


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


class CycleSystem(System):
    fold_kind: str | None = "cycle_fold"
    branch_kind: str | None = "cycle_branch_point"
    imperfection = 1e-3  # a mesh breaks a symmetric branch point by about the root of its error
    coincidence = 1e-3  # and moves the points beside it as far

    def __init__(
        self, orbit: Orbit, u: Array, ruler: Ruler, limits: Sequence[Limit], names: Sequence[str], pinned: Array
    ) -> None:
        self.ruler, self.limits, self.names, self.pinned = ruler, tuple(limits), names, pinned
        self.parameters = tuple(range(-len(orbit.field.free), 0))
        self.piecewise = orbit.field.piecewise
        self.tolerance = MESH_TOLERANCE
        self.peaks = np.full(orbit.field.n, -np.inf)
        self.centre(orbit, u)

    def centre(self, orbit: Orbit, u: Array) -> None:
        """Take the scales and the phase condition from `u`."""
        values, mesh = orbit.values(u), orbit.mesh
        top, bottom = values.max(axis=0), values.min(axis=0)
        self.peaks = np.maximum(self.peaks, top)
        largest = np.where(orbit.logged, 0.0, np.maximum(top, -bottom))
        self.ruler = self.ruler.seeing(largest)
        log_sizes = np.maximum(1.5, np.maximum((top - bottom) / 2, self.peaks - top))
        sizes = np.where(orbit.logged, log_sizes, self.ruler.states(largest))
        self.orbit, self.reference = replace(orbit, sizes=sizes), u
        tail = np.concatenate([[1.5 * orbit.period(u)], self.ruler.parameters(u[len(u) - orbit.extra + 1 :])])
        self.scale = orbit.join(np.broadcast_to(sizes, values.shape), tail)
        self._weights = mesh.weights[:, None] * (min(1, 3 / len(sizes)) / sizes**2)
        self.metric = orbit.join(self._weights, tail**-2.0)
        if orbit.forced:
            self.phase = orbit.join(np.zeros(values.shape), np.eye(orbit.extra)[0] / tail[0])
        else:
            slopes = mesh.slopes(values)
            row = self._weights * slopes
            self.phase = orbit.join(row / (math.sqrt((row * slopes).sum()) + TINY), np.zeros(orbit.extra))

    def centred(self, orbit: Orbit, u: Array) -> Self:
        system = copy.copy(self)
        system.centre(orbit, u)
        return system

    def bordered(self, u: Array, rows: Sequence[Array], residual: Array | None = None) -> tuple[Array, float, float]:
        """Newton's correction, then for each of `rows` the null vector on which that row alone is 1."""
        at, count = self.orbit.linearise(u), len(rows)
        right = np.zeros((len(u), count + 1))
        right[: -count - 1, 0] = -at.residual if residual is None else residual
        right[-count - 1, 0] = self.phase @ (self.reference - u)
        right[len(u) - count :, 1:] = np.eye(count)
        solution, sign, log_size = self.orbit.solve(at, self.scale, np.array([self.phase, *rows]), right)
        if self.pinned.any():
            for vector in solution:
                self.orbit.values(vector)[:, self.pinned] = 0.0
        return solution, sign, log_size

    def solve(self, u: Array, row: Array) -> Step:
        if not self.orbit.period(u) > 0:
            return Step(u * np.nan, u * np.nan, 1.0, 0.0)
        (correction, tangent), sign, log_size = self.bordered(u, [row])
        return Step(correction, tangent, sign, log_size)

    def isolated(self, u: Array) -> Node:
        """The cycle near a rough guess when no parameter is free: damped Newton steps, on ever better meshes."""
        system = self
        for _ in range(8):
            for _ in range(30):
                correction = system.bordered(u, [])[0][0]
                size = np.abs(correction / system.scale).max()
                if not size < np.inf or size < TIGHT_TOLERANCE:
                    break
                u = u + min(1.0, 0.5 / size) * correction
                if not system.orbit.period(u) > 0:
                    raise ConvergenceError("the period has collapsed")
            if not size < self.noise_ceiling:
                raise ConvergenceError("Newton's method did not converge")
            node, mesh = Node(system, u, u), system.orbit.mesh
            if system.excess(node).max() <= 1:
                break
            mesh = mesh.adapted(system.excess(node) / _AIM)
            u = system.orbit.transfer(u, mesh)
            system = system._carried(mesh, u)
        return node

    def floquet(self, u: Array) -> Floquet:
        return self.orbit.floquet(self.orbit.linearise(u), self.orbit.period(u))

    def floquet_of(self, node: Node) -> Floquet:
        if node.known.floquet is None:
            node.known.floquet = self.floquet(node.u)
        return node.known.floquet

    def spectrum(self, u: Array) -> Spectrum:
        return exponents(self.floquet(u))

    def spectrum_of(self, node: Node) -> Spectrum:
        return exponents(self.floquet_of(node))

    def crossing_kind(self, exponent: complex) -> str | None:
        turn = abs(exponent.imag)
        return self.branch_kind if turn == 0 else "period_doubling" if turn == math.pi else "torus"

    def errors(self, node: Node) -> Array:
        """Each interval's estimated relative error."""
        orbit, values = self.orbit, self.orbit.values(node.u)
        spans = np.ptp(values, axis=0) / orbit.sizes
        spans = np.maximum(spans, max(_QUIET * spans.max(), _LEAST_SPAN)) * orbit.sizes
        return (orbit.mesh.errors(values) / np.where(orbit.logged, np.minimum(spans, 2.0), spans)).max(axis=1)

    def excess(self, node: Node) -> Array:
        """How far each interval is from fine enough; up to 1 will do."""
        if node.known.excess is None:
            node.known.excess = np.maximum(self.errors(node) / self.tolerance, self._unresolved_modes(node.u))
        return node.known.excess

    def _unresolved_modes(self, u: Array) -> Array:
        """The mesh must also resolve the perturbations that decide the multipliers, however smooth the cycle is."""
        mesh, n = self.orbit.mesh, self.orbit.field.n
        jacobians = self.orbit.linearise(u).jacobians[mesh.degree // 2 :: mesh.degree, :, :n]
        local = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0))
        fastest = np.where(local.real > -20, np.abs(local), 0).max(axis=1)
        return (fastest * mesh.widths / _RESOLVED) ** (mesh.degree + 1)

    def accepts(self, node: Node) -> bool:
        return self.excess(node).max() < 300 or len(self.orbit.mesh.widths) >= MOST_INTERVALS

    def renew(self, node: Node) -> Node[Self]:
        system = self.centred(self.orbit, node.u)
        moved = node.moved_to(system)
        moved.tangent = system._along_phase(moved.tangent, node.u)
        return system.refined(moved)

    def _along_phase(self, direction: Array, u: Array) -> Array:
        """`direction` without the drift in phase that the new phase condition forbids."""
        if not self.orbit.forced:
            shift = self.orbit.join(self.orbit.mesh.slopes(self.orbit.values(u)), np.zeros(self.orbit.extra))
            direction = direction - (self.phase @ direction) / (self.phase @ shift) * shift
        return direction / self.norm(direction)

    def refined(self, node: Node, fixed: int | None = None, tolerance: float = STEP_TOLERANCE) -> Node:
        """The same solution on a mesh that meets the tolerance, and is not much finer than that needs."""
        for attempt in range(8):
            system = node.system
            excess, mesh = system.excess(node), system.orbit.mesh
            finer = mesh.adapted(excess / _AIM)
            wasteful = attempt == 0 and len(finer.widths) < 0.6 * len(mesh.widths)
            if not wasteful and (excess.max() <= 1 or (attempt > 1 and len(mesh.widths) >= MOST_INTERVALS)):
                break
            node = system.remeshed(node, finer, fixed, tolerance)
        return node

    def remeshed(self, node: Node, mesh: Mesh, fixed: int | None, tolerance: float) -> Node:
        orbit = self.orbit
        u = orbit.transfer(node.u, mesh)
        system = self._carried(mesh, u)
        on_limit = [limit.unknown for limit in self.limits if u[limit.unknown] in (limit.low, limit.high)]
        moved = correct(system, u, orbit.transfer(node.tangent, mesh), tolerance, next(iter(on_limit), fixed))
        old, known = node.known, moved.known
        known.bend = None if old.bend is None else orbit.transfer(old.bend, mesh)
        if old.excess is None or old.excess.max() < 30:  # the old mesh was good enough for what steers the step
            known.spectrum, known.slopes, known.blurred = old.spectrum, old.slopes, old.blurred
        return moved

    def _carried(self, mesh: Mesh, u: Array) -> Self:
        return self.centred(self.orbit.on(mesh), u)

    def oscillation(self, u: Array) -> Array:
        values = self.orbit.values(u)
        return self.orbit.join(values - self.orbit.mesh.weights @ values, np.zeros(self.orbit.extra))

    def _amplitude(self, node: Node) -> tuple[float, float]:
        """The scaled amplitude, and its rate of change along the branch."""
        wave = self.oscillation(node.u)
        amplitude = self.norm(wave)
        return amplitude, float(wave @ (node.tangent * self.metric)) / (amplitude + TINY)

    def largest_step(self, node: Node) -> float:
        if self.orbit.forced:
            return math.inf
        amplitude, rate = self._amplitude(node)
        return amplitude * (1.5 if rate > 0 else 0.6) / (abs(rate) + _LEAST_RATE)

    def ending(self, node: Node) -> Ending | None:
        orbit, values = self.orbit, self.orbit.values(node.u)
        if not orbit.forced:
            amplitude, rate = self._amplitude(node)
            if amplitude < SMALL_AMPLITUDE and rate < -0.9:
                return Ending(CycleEnd.AT_HOPF)
        fallen = orbit.logged & (values.max(axis=0) < self.peaks - _VANISHED)
        falling = np.flatnonzero(
            fallen | (orbit.field.positive & ~orbit.logged & (values.min(axis=0) < -_NEGATIVE * orbit.sizes))
        )
        if len(falling):
            return Ending(End.ZERO, self.names[falling[0]])
        if self.ruler.escaped(np.where(orbit.logged, 0.0, np.abs(values).max(axis=0))):
            return Ending(CycleEnd.UNBOUNDED)
        return None

    def signature(self, u: Array) -> Array:
        values, weights = self.orbit.values(u), self.orbit.mesh.weights
        mean = weights @ values
        return np.concatenate([mean, np.sqrt(weights @ (values - mean) ** 2), u[-self.orbit.extra :]])

    def signature_scale(self) -> Array:
        return np.concatenate([self.orbit.sizes, self.orbit.sizes, self.scale[-self.orbit.extra :]])

    def interpret(self, event: Event) -> Event:
        """Keep a point only if trustworthy multipliers bear it out. Near a homoclinic orbit, rounding can mimic one."""
        if event.kind is None:
            return event._replace(note=None)
        floquet = self.floquet_of(event.node)
        critical = {"period_doubling": -1.0, "torus": np.exp(event.exponent)}.get(event.kind, 1.0)
        if floquet.doubt:
            return Event(None, event.node)
        if np.abs(floquet.multipliers - critical).min(initial=np.inf) > 0.05:
            return Event(None, event.node)
        if event.kind == self.branch_kind and self.repeats(event.node.u, 2):
            return event._replace(kind="period_doubling", final=Ending(CycleEnd.HALVED))
        return event

    def repeats(self, u: Array, count: int, tolerance: float = _SAME_TURN) -> bool:
        """Whether `u` is `count` turns of a shorter cycle."""
        orbit, values = self.orbit, self.orbit.values(u)
        later = orbit.mesh.interpolate(values, orbit.mesh.times + 1 / count)
        amplitude = (np.ptp(values, axis=0) / orbit.sizes).max()
        return bool(np.abs((later - values) / orbit.sizes).max() < tolerance * amplitude)


def exponents(floquet: Floquet) -> Spectrum:
    """The logs of the multipliers. Those far inside the unit circle are noise, and all count the same."""
    multipliers = floquet.multipliers[: 0 if floquet.doubt else None]
    moduli = np.log(np.abs(multipliers) + TINY)
    turns = np.where(multipliers.imag == 0, np.pi * (multipliers.real < 0), np.angle(multipliers))
    return Spectrum(np.where(moduli > _DEEP_EXPONENT, moduli + 1j * turns, _DEEP_EXPONENT), floquet.noise)
