"""The collocation equations as a defining system: their scales, their phase condition and their adaptive mesh."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from continuation.arrays import Array
from continuation.crossings import MultiplierSystem
from continuation.errors import ConvergenceError
from continuation.floquet import Floquet
from continuation.mesh import FEWEST_INTERVALS, MOST_INTERVALS, Mesh
from continuation.orbit import Orbit
from continuation.scales import Ruler
from continuation.system import (
    STEP_TOLERANCE,
    TIGHT_TOLERANCE,
    Limit,
    Node,
    Step,
    correct,
)
from continuation.tolerances import TINY

MESH_TOLERANCE = 2e-7  # of each state's amplitude; for a log coordinate, of the state's own value
_RESOLVED = 3.0  # the largest |eigenvalue| * interval for a mode that does not die within one period
_ROUGH = 1e-5  # what a growth rate's highest term may add to one interval; the quadrature errs by about its square
_WASTEFUL = 0.6  # a mesh is replaced if this share of its intervals would do
_MODES_LAST = 4  # steps
_NO_DISTANCE = 1e-6  # in arclength; two meshes place one cycle to about this
_AIM = 0.03  # a new mesh aims this far below the tolerance, so that it lasts for a few steps
_QUIET = 1e-2  # of the widest swing; a state that moves less is resolved only as finely as this
_LEAST_SPAN = 1e-4  # of a state's size; the same for a cycle that is small in all states


class CollocationSystem(MultiplierSystem):
    _estimated: tuple[Array, Array] | None = None  # the last u whose errors were asked for, and those
    _modes: tuple[Mesh, Array, int] | None = None  # the last excess for the modes, with its mesh and its uses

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
        if not orbit.forced:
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
        phase, right[-count - 1, 0] = self._timing(u)
        right[len(u) - count :, 1:] = np.eye(count)
        borders, pinned = np.array([phase, *rows]), self.pinned
        if pinned.any():  # they stay exactly zero, and the system stays regular where they invade
            at, places = self.orbit.within(at, ~pinned), np.flatnonzero(np.tile(pinned, len(at.rates)))
            borders[:, places], right[places] = 0.0, 0.0
        solution, sign, log_size = self.orbit.solve(at, self.scale, borders, right)
        if pinned.any():
            solution[:, places] = 0.0
        return solution, sign, log_size

    def _timing(self, u: Array) -> tuple[Array, float]:
        """The row and right side that fix the phase, or the period of a forced cycle."""
        orbit = self.orbit
        if orbit.forcing is None:
            return self.phase, self.phase @ (self.reference - u)
        row, unit = np.zeros(len(u)), self.scale[-orbit.extra]
        row[-orbit.extra :] = np.append(1.0, -orbit.period_slopes(u)) / unit
        return row, (orbit.forcing.period(orbit.free(u)) - orbit.period(u)) / unit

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
        return self.orbit.floquet(self.orbit.linearise(u))

    def floquet_of(self, node: Node) -> Floquet:
        if node.known.floquet is None:
            found = self.floquet(node.u)
            node.known.floquet = self._confirmed(node, found) if found.delicate and not found.doubt else found
        return node.known.floquet

    def directions(self, node: Node) -> list[Array]:
        """Those in which the cycles can vary."""
        return [node.tangent] * len(self.parameters)

    def _confirmed(self, node: Node, found: Floquet) -> Floquet:
        """`found`, with how far it is from the multipliers of the same cycle on a mesh twice as fine."""
        orbit = self.orbit
        mesh = orbit.mesh.divided(np.where(orbit.mesh.pulsed, 1, 2))[0]
        u = orbit.transfer(node.u, mesh)
        system = self._carried(mesh, u)
        rows = [orbit.transfer(direction, mesh) * system.metric for direction in self.directions(node)]
        for _ in range(2):
            u = u + system.bordered(u, rows)[0][0]
        finer = system.floquet(u).multipliers
        gaps = np.abs(found.multipliers[:, None] - finer).min(axis=1)
        if self.parameters:  # one that races along the branch is right if a step too short to matter explains the gap
            ahead = self.floquet(node.u + _NO_DISTANCE * node.tangent).multipliers
            gaps = gaps - np.abs(found.multipliers - ahead)
        return found._replace(drift=float((gaps / np.maximum(np.abs(found.multipliers), 1.0)).max()))

    def errors(self, node: Node) -> Array:
        """Each interval's estimated relative error."""
        if self._estimated is not None and self._estimated[0] is node.u:
            return self._estimated[1]
        orbit, values = self.orbit, self.orbit.values(node.u)
        spans = (values.max(axis=0) - values.min(axis=0)) / orbit.sizes
        spans = np.maximum(spans, max(_QUIET * spans.max(), _LEAST_SPAN)) * orbit.sizes
        errors = (orbit.mesh.errors(values) / np.where(orbit.logged, np.minimum(spans, 2.0), spans)).max(axis=1)
        self._estimated = node.u, errors
        return errors

    def excess(self, node: Node) -> Array:
        """How far each interval is from fine enough; up to 1 will do."""
        if node.known.excess is None:
            node.known.excess = np.maximum(self.errors(node) / self.tolerance, self._unresolved_modes(node.u))
        return node.known.excess

    def _unresolved_modes(self, u: Array) -> Array:
        """The mesh must also resolve the perturbations that decide the multipliers, however smooth the cycle is."""
        mesh = self.orbit.mesh
        # They change little in a step, and for an ODE Liouville's formula would show what that misses.
        if self._modes and self._modes[0] is mesh and self._modes[2] < _MODES_LAST and not self.orbit.field.delayed:
            self._modes = mesh, self._modes[1], self._modes[2] + 1
            return self._modes[1]
        jacobians = self.orbit.linearise(u).jacobians[:, :, : self.orbit.field.n]
        if not math.isfinite(jacobians.sum()):
            jacobians = np.nan_to_num(jacobians, posinf=0, neginf=0)
        local = np.linalg.eigvals(jacobians[mesh.degree // 2 :: mesh.degree])
        fastest = np.where(local.real > -20, np.abs(local), 0).max(axis=1) * ~mesh.pulsed
        excess = (fastest * mesh.widths / _RESOLVED) ** (mesh.degree + 1)
        if self.pinned.any():  # the forcing may act on nothing but an absent state, and so leave no trace on the cycle
            rough = mesh.roughness(jacobians[:, self.pinned][:, :, self.pinned] * np.eye(self.pinned.sum()))
            excess = np.maximum(excess, rough.max(axis=1) / _ROUGH)
        self._modes = mesh, excess, 1
        return excess

    def accepts(self, node: Node) -> bool:
        # The multipliers of an ODE take finer intervals by themselves, so only the orbit must be resolved.
        excess = self.excess(node) if self.orbit.field.delayed else self.errors(node) / self.tolerance
        return excess.max() < 300 or len(self.orbit.mesh.widths) >= MOST_INTERVALS

    def renew(self, node: Node) -> Node[Self]:
        system = self.centred(self.orbit.placed(node.u), node.u)
        moved = node.moved_to(system)
        moved.tangent = system._along_phase(moved.tangent, node.u)
        if self.orbit.forcing is not None and self.orbit.forcing.breaks is not None:  # they may have met or parted
            mesh = system.orbit.mesh.broken(self.orbit.forcing.breaks(self.orbit.free(node.u)))
            moved = system.remeshed(moved, mesh, None, STEP_TOLERANCE)
            system = moved.system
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
            least = max(FEWEST_INTERVALS, ((excess / _AIM) ** (1 / (mesh.degree + 1))).sum())
            if excess.max() <= 1 and least >= _WASTEFUL * len(mesh.widths):
                break
            finer = mesh.adapted(excess / _AIM)
            wasteful = attempt == 0 and len(finer.widths) < _WASTEFUL * len(mesh.widths)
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

    def signature(self, u: Array) -> Array:
        values, weights = self.orbit.values(u), self.orbit.mesh.weights
        mean = weights @ values
        return np.concatenate([mean, np.sqrt(weights @ (values - mean) ** 2), u[-self.orbit.extra :]])

    def signature_scale(self) -> Array:
        return np.concatenate([self.orbit.sizes, self.orbit.sizes, self.scale[-self.orbit.extra :]])
