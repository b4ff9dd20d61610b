"""Homoclinic orbits of ODEs: collocation on a finite time, with projection boundary conditions.

The orbit starts in the saddle's unstable subspace and ends in its stable one (Beyn, The numerical computation of
connecting orbits in dynamical systems). The unknowns are the loop's values, its gap from end to start, the saddle, and
the free parameters. The time is fixed within a step, and fitted to the saddle's rates between steps.
"""

from __future__ import annotations

import copy
import math
from typing import Self

import numpy as np

from bifurcation.cycles.homoclinic.loop import Loop
from bifurcation.cycles.homoclinic.saddle import Chart, Subspace
from bifurcation.cycles.systems.collocation import MESH_TOLERANCE
from bifurcation.model.vary import Vary
from continuation import condensation
from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.mesh import DEGREE, MOST_INTERVALS
from continuation.scales import Ruler
from continuation.system import (
    STEP_TOLERANCE,
    TIGHT_TOLERANCE,
    Node,
    Step,
    System,
    correct,
)
from continuation.tolerances import TINY
from delay.roots import without_artificial

TRUNCATION = 1e-10  # of the loop's size; what cutting off its tails may leave in the parameters
_FARTHEST = 0.02  # of the loop's size; an end lies at least this near the saddle, however little its error matters
_SLACK = 4.0  # a tail is cut or lengthened only when its end is off by more than this factor
_QUIET = 1e-2  # of the widest swing; a state that moves less is measured against this
_AIM = 0.03  # a new mesh aims this far below the tolerance, so that it lasts for a few steps
_RESOLVED = 8.0  # the largest growth rate * interval; Radau collocation would turn much faster growth into decay
_DIFFERENCE = 1e-7  # of the scales; the slope of the Jacobian only speeds up Newton's method
_RATE_ROUNDING = 1e-13  # of a rate's terms, at a saddle that is itself only computed


def reach_of(values: Array, sizes: Array, logged: Array) -> Array:
    """For each state, the distance from a saddle at which an orbit with these values has left it."""
    spans = np.ptp(values, axis=0) / sizes
    spans = np.maximum(spans, _QUIET * spans.max() + TINY) * sizes
    return np.where(logged, np.minimum(spans, 1.0), spans)


class ProjectionSystem(System):
    noise_ceiling = 1e-6  # a small loop hardly senses its place along the curve of Hopf points

    def __init__(self, chart: Chart, vary: Vary, ruler: Ruler, loop: Loop, saddle: Array, parameters: Array) -> None:
        self.chart, self.vary, self.ruler, self.n = chart, vary, ruler, len(saddle)
        self.limits, self.parameters = vary.limits, tuple(range(-len(vary), 0))
        self.piecewise, self.truncation = chart.field.piecewise, TRUNCATION
        self._tail, self._kept = 2 * self.n + len(vary), np.flatnonzero(chart.active)
        self.centre(loop, np.append(saddle, parameters))
        self.unstable = int((self.roots(self.reference).real > 0).sum())
        if not 0 < self.unstable < len(self.roots(self.reference)):
            raise ConvergenceError("the equilibrium is no saddle")

    def centre(self, loop: Loop, place: Array) -> None:
        """Take the mesh, the scales and the phase condition from `loop`. `place` holds saddle and parameters."""
        values, logged, n = loop.values, self.chart.logged, self.n
        self.mesh, self.period, self.reference = loop.mesh, loop.period, _joined(loop, place)
        largest = np.where(logged, 0.0, np.abs(values).max(axis=0))
        self.ruler = self.ruler.seeing(largest)
        self.sizes = np.where(logged, np.maximum(1.5, np.ptp(values, axis=0) / 2), self.ruler.states(largest))
        self.reach = reach_of(values, self.sizes, logged)
        widths = self.ruler.parameters(place[n:])
        self.scale = np.concatenate([np.tile(self.sizes, len(values) + 2), widths])
        # Weighing by intervals, not by time, keeps long tails from hiding the loop itself.
        weights = np.tile(self.mesh.scheme.weights, len(self.mesh.widths))[:, None] / len(self.mesh.widths)
        weights[:DEGREE], share = 0.0, min(1, 3 / n)
        resting = share / np.where(logged, 1.5, self.sizes) ** 2
        self.metric = np.concatenate([(weights * share / self.sizes**2).ravel(), np.zeros(n), resting, widths**-2.0])
        slopes = self.mesh.slopes(values) * (weights > 0)
        row = self.mesh.weights[:, None] * slopes / self.sizes**2
        self.phase = np.append(row.ravel(), np.zeros(self._tail)) / (math.sqrt((row * slopes).sum()) + TINY)

    def loop(self, u: Array) -> Loop:
        return Loop(self.mesh, u[: -self._tail].reshape(-1, self.n), self.period)

    def place(self, u: Array) -> Array:
        return u[self.n - self._tail :]

    def _matrices(self, places: Array) -> Array:
        """The Jacobian of the active states at each place, in units of `reach`."""
        places, n = np.atleast_2d(places), self.n
        jacobians = self.chart.linearise(places[:, :n], places[:, n:])[1][:, :, :n] * self.reach / self.reach[:, None]
        return jacobians[:, self._kept][:, :, self._kept]

    def _subspaces(self, matrix: Array) -> tuple[Subspace, Subspace]:
        """For the start and for the end. The second is that of the reversed flow, so the two are used alike."""
        return Subspace.leading(matrix, self.unstable), Subspace.leading(-matrix, len(matrix) - self.unstable)

    def roots(self, u: Array) -> Array:
        """Of the saddle, rightmost first."""
        matrix = self._matrices(self.place(u))[0]
        if not np.isfinite(matrix).all():
            raise ConvergenceError("the Jacobian is not finite")
        roots = without_artificial(np.linalg.eigvals(matrix), self.chart.field)
        return roots[np.argsort(-roots.real)]

    def rates(self, u: Array) -> Array:
        """At which the orbit leaves the saddle, and returns."""
        return self.roots(u)[self.unstable - 1 : self.unstable + 1].real * (1, -1)

    def _boundary(self, u: Array) -> tuple[Array, Array]:
        """The residuals of the saddle's equations and of the boundary conditions, and their rows."""
        n, kept, place, size = self.n, self._kept, self.place(u), len(u) - self._tail
        rows, residuals = np.zeros((2 * n, len(u))), np.zeros(2 * n)
        rates, jacobians = self.chart.linearise(place[None, :n], place[n:])
        residuals[kept], rows[kept, size + n :] = rates[0, kept], jacobians[0, kept]
        steps = _DIFFERENCE * self.place(self.scale)
        matrices = self._matrices(np.vstack([place, place + np.diag(steps)]))
        changes, first = (matrices[1:] - matrices[0]) / steps[:, None, None], n
        for subspace, side, start in zip(
            self._subspaces(matrices[0]), (1, -1), ((DEGREE - 1) * n, size - n), strict=True
        ):
            offset = ((u[start : start + n] - place[:n]) / self.reach)[kept]
            here, normals = slice(first, first + len(subspace.outer)), subspace.normals.T / self.reach[kept]
            residuals[here], rows[here, start + kept] = subspace.normals.T @ offset, normals
            rows[here, size + n :] = subspace.tilts(side * changes, offset)
            rows[here, size + n + kept] -= normals
            first = here.stop
        for row, state in enumerate(np.flatnonzero(~self.chart.active), first):
            rows[state, size + n + state] = rows[row, size - n + state] = 1.0
        return residuals, rows

    def bordered(self, u: Array, rows: list[Array]) -> Array:
        """Newton's correction, then for each of `rows` the null vector on which that row alone is 1."""
        n, tail, mesh, values = self.n, self._tail, self.mesh, self.loop(u).values
        rates, jacobians = self.chart.linearise(values, self.place(u)[n:])
        rates[:DEGREE], jacobians[:DEGREE] = u[-tail : n - tail] / (self.period * mesh.widths[0]), 0.0
        spans = self.period * np.repeat(mesh.widths, DEGREE)[:, None]
        columns = np.zeros((len(values), n, tail))
        columns[:DEGREE, :, :n] = -np.eye(n)
        columns[:, :, 2 * n :] = -(spans / self.sizes)[:, :, None] * jacobians[:, :, n:] * self.scale[2 * n - tail :]
        residuals, borders = self._boundary(u)
        right = np.zeros((len(u), len(rows) + 1))
        right[:-tail, 0] = ((spans * rates - mesh.increments(values)) / self.sizes).ravel()
        right[-tail:][: 2 * n + 1, 0] = *-residuals, self.phase @ (self.reference - u)
        right[len(u) - len(rows) :, 1:] = np.eye(len(rows))
        solution = condensation.solve_periodic(
            mesh.scheme.derivative[1:],
            mesh.widths,
            mesh.pulsed,
            np.ascontiguousarray(self.period * jacobians[:, :, :n] * self.sizes / self.sizes[:, None]),
            columns.reshape(-1, tail),
            np.vstack([borders, self.phase, *rows]) * self.scale,
            right,
        )[0]
        solution[:, : len(u) - len(self.vary)] *= np.tile(self.chart.active, len(values) + 2)
        return solution * self.scale

    def solve(self, u: Array, row: Array) -> Step:
        correction, tangent = self.bordered(u, [row])
        return Step(correction, tangent, 1.0, 0.0)

    def isolated(self) -> Self:
        """With one free parameter: this system, centred on the orbit that damped Newton steps find from its centre."""
        system = self
        for _ in range(12):
            u = system.reference
            for _ in range(40):
                correction = system.bordered(u, [])[0]
                size = np.abs(correction / system.scale).max()
                if not size < np.inf:
                    break
                u = u + min(1.0, 0.3 / (size + TINY)) * correction
                if size < TIGHT_TOLERANCE:
                    break
            if not size < self.noise_ceiling:
                raise ConvergenceError("Newton's method did not converge")
            system = system.centred(system.loop(u), system.place(u))
            if (edges := system.better_edges(u)) is None:
                return system
            system = system.centred(system.extended(u, edges), system.place(u))
        raise ConvergenceError("no mesh resolves the homoclinic orbit")

    def centred(self, loop: Loop, place: Array) -> Self:
        system = copy.copy(self)
        system.centre(loop, place)
        return system

    def errors(self, u: Array) -> Array:
        """Each interval's estimated relative error."""
        return (self.loop(u).errors() / self.reach).max(axis=1)

    def _excess(self, u: Array) -> Array:
        growth = self.roots(u)[0].real * np.diff(self.loop(u).edges)
        return np.maximum(self.errors(u) / MESH_TOLERANCE, _AIM * (np.abs(growth) / _RESOLVED) ** (DEGREE + 1))

    def fitted_span(self, u: Array) -> tuple[float, float]:
        """The times at which the orbit had best start and end.

        An end at the distance r from the saddle is off its manifold by r^2. That error decays at the other rate, for
        as long as the orbit takes to leave.
        """
        loop, place, n, rates = self.loop(u), self.place(u), self.n, np.abs(self.rates(u)) + TINY
        offsets = ((loop.corners - place[:n]) / self.reach)[:, self._kept]
        speeds = (self.chart.linearise(loop.corners, place[n:])[0] / self.reach)[:, self._kept]
        matrix, span = self._matrices(place)[0], []
        for subspace, side, own, other in zip(self._subspaces(matrix), (1, -1), rates, rates[::-1], strict=True):
            astray = np.linalg.solve(subspace.outer - own * np.eye(len(subspace.outer)), (speeds @ subspace.normals).T)
            rounding = _RATE_ROUNDING * np.abs(matrix * (self.sizes / self.reach)[self._kept]).max() / rates.sum()
            astray = np.sqrt(np.maximum(np.abs(astray).max(axis=0) - rounding, 0.0))
            distances = np.maximum(np.abs(offsets).max(axis=1), astray)[::side]
            wanted, edges = min(_FARTHEST, self.truncation ** (1 / (2 + other / own))) / _SLACK, loop.edges[::side]
            inside = max(int(np.argmax(distances > wanted)) - 1, 0)
            if distances[0] > _SLACK * wanted:
                # Beside a saddle-node the orbit moves faster than the saddle's rate says.
                pace = max(own, 0.5 * abs(math.log(distances[1] / distances[0] + TINY) / (edges[1] - edges[0])))
                span.append(edges[0] - side * min(math.log(distances[0] / wanted) / pace, 2 * loop.period))
            else:
                span.append(edges[inside if distances[0] < wanted / _SLACK else 0])
        return span[0], span[1]

    def better_edges(self, u: Array) -> Array | None:
        """Those of a loop that meets the tolerances and is not much larger than that needs; None if this one does."""
        loop, excess, (start, end) = self.loop(u), self._excess(u), self.fitted_span(u)
        edges = loop.adapted(excess / _AIM)
        fine = excess.max() <= 1 or len(excess) >= MOST_INTERVALS
        if fine and len(edges) > 0.6 * len(excess) and (start, end) == (loop.edges[0], loop.edges[-1]):
            return None
        return spanning(edges, start, end)

    def extended(self, u: Array, edges: Array) -> Loop:
        """The orbit between other `edges`. Beyond its own, it follows the saddle's linear flow."""
        loop, place, kept = self.loop(u), self.place(u), self._kept
        subspaces, reach = self._subspaces(self._matrices(place)[0]), self.reach[kept]

        def curve(times: Array) -> Array:
            values = loop.at(times)
            for subspace, beyond, end in zip(
                subspaces, (loop.edges[0] - times, times - loop.period), (0, -1), strict=True
            ):
                if (beyond > 0).any():
                    offsets = subspace.earlier((loop.corners[end, kept] - place[kept]) / reach, beyond[beyond > 0])
                    values[np.ix_(beyond > 0, kept)] = place[kept] + offsets * reach
            return values

        return Loop.sampled(edges, curve)

    def renew(self, node: Node) -> Node[Self]:
        system = self.centred(self.loop(node.u), self.place(node.u))
        moved = node.moved_to(system)
        moved.tangent = system._along_phase(moved.tangent)
        return system.refined(moved)

    def _along_phase(self, direction: Array) -> Array:
        """`direction` without the drift in phase that the new phase condition forbids."""
        slopes = self.mesh.slopes(self.loop(self.reference).values)
        slopes[:DEGREE] = slopes[DEGREE]
        shift = np.append(slopes.ravel(), np.zeros(self._tail))
        direction = direction - (self.phase @ direction) / (self.phase @ shift) * shift
        return direction / self.norm(direction)

    def refined(self, node: Node, fixed: int | None = None, tolerance: float = STEP_TOLERANCE) -> Node:
        """The same solution, with the mesh and the tails that it needs."""
        for _ in range(6):
            old = node.system
            if (edges := old.better_edges(node.u)) is None:
                break
            system = old.centred(old.extended(node.u, edges), old.place(node.u))
            heading = _joined(Loop.sampled(edges, old.loop(node.tangent).at), old.place(node.tangent))
            u = system.reference
            on_limit = [limit.unknown for limit in self.limits if u[limit.unknown] in (limit.low, limit.high)]
            node = correct(system, u, heading, tolerance, next(iter(on_limit), fixed))
        return node

    def accepts(self, node: Node) -> bool:
        return self.errors(node.u).max() < 300 * MESH_TOLERANCE


def _joined(loop: Loop, place: Array) -> Array:
    return np.concatenate([loop.values.ravel(), loop.corners[0] - loop.corners[-1], place])


def spanning(edges: Array, start: float, end: float) -> Array:
    """`edges`, cut or continued to run from `start` to `end`."""
    inner = edges[(edges > start) & (edges < end)]
    if len(inner) < 4:
        raise ConvergenceError("the orbit does not leave the saddle")

    def stretch(outer: float, near: float, width: float) -> Array:
        count = min(round(abs(near - outer) / width), MOST_INTERVALS // 4)
        return np.linspace(outer, near, count + 1)[:-1] if count else np.array([outer])

    head, tail = stretch(start, inner[1], inner[2] - inner[1]), stretch(end, inner[-2], inner[-2] - inner[-3])
    return np.concatenate([head, inner[1:-1], tail[::-1]])
