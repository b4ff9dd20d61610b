"""Naming and locating the end of a branch of cycles whose period grows without bound."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.homoclinic.loop import Loop
from bifurcation.cycles.homoclinic.orbit import HomoclinicPoint, orbit_of, point_of, solved_orbit
from bifurcation.cycles.homoclinic.start import chart_and_ruler, parameters_of, system_around
from bifurcation.cycles.homoclinic.system import TRUNCATION, LoopEnd, reach_of, spanning
from bifurcation.cycles.orbits import CycleList
from bifurcation.errors import ConvergenceError
from bifurcation.model.compiled import characteristic_of, field_of
from bifurcation.model.model import moved
from bifurcation.model.vary import Vary
from bifurcation.steady.points import Kind
from bifurcation.steady.systems.curves import FoldSystem
from continuation.arrays import Array
from continuation.logs import to_states
from continuation.outcomes import Outcome
from continuation.system import Ending
from continuation.tolerances import SAME_POINT
from delay.roots import spectrum_of

_PASSES = 0.1  # of its size; a cycle that comes no nearer to a saddle is no sign of a homoclinic orbit
_AT_REST = 1e-6  # of its size; a cycle's mesh does not resolve smaller distances from an equilibrium
_BOTTLENECK = 0.2  # of the period; how far it may be from the time that passing a saddle-node takes
_ACCURATE = 1e-7  # of the parameter's scale; a larger error of its value is noted


class LoopNote(Outcome):
    FROM_CYCLE = "this is the last cycle of the branch, at {name} = {value:.10g}, opened where it is slowest"
    ROUGH = "the homoclinic orbit at {name} = {value:.10g} is located only to about {error:.1g}"


def close_at_homoclinic(rows: CycleList, end: int, trim: bool) -> bool:
    """If the cycles at this end (0 or -1) tend to a homoclinic orbit, add its point at their last row.

    With `trim`, it becomes the branch's ending, and flagged cycles that are all but that orbit are dropped.
    """
    cycles = rows.cycles[:: -1 if end else 1]
    point = homoclinic_end(cycles, rows.vary)
    if point is None:
        return False
    if trim or not rows.ends[end].complete:
        rows.ends[end] = Ending(LoopEnd.HOMOCLINIC if point.kind == Kind.HOMOCLINIC else LoopEnd.SADDLE_NODE)
    if trim:
        _drop(rows, end, _redundant(cycles, point, rows.vary))
    rows.points.insert(len(rows.points) if end else 0, (len(rows.cycles) - 1 if end else 0, point))
    rows.notes += point.notes
    return True


def _redundant(cycles: Sequence[Cycle], point: HomoclinicPoint, vary: Vary) -> int:
    """How many of the first cycles to drop, so that none is flagged among those that have the point's parameter."""
    value, (low, high) = point.parameters[vary.name], vary.span
    apart = (k for k, c in enumerate(cycles) if abs(c.parameters[vary.name] - value) > SAME_POINT * (high - low))
    return max((k + 1 for k in range(next(apart, 0)) if not cycles[k].reliable), default=0)


def _drop(rows: CycleList, end: int, count: int) -> None:
    first, stop = (0, len(rows.cycles) - count) if end else (count, len(rows.cycles))
    rows.cycles = rows.cycles[first:stop]
    rows.points = [(row - first, point) for row, point in rows.points if first <= row < stop]


def homoclinic_end(cycles: Sequence[Cycle], vary: Vary) -> HomoclinicPoint | None:
    """What `cycles` tend to, of which the first is the nearest to it."""
    structure = cycles[0].model.structure
    if structure.period is not None or cycles[0].period <= min(cycle.period for cycle in cycles):
        return None
    approach, (low, high) = _Approach(cycles, vary), vary.span
    for locate in (approach.saddle_node, approach.saddle):
        try:
            point = locate()
        except (ConvergenceError, np.linalg.LinAlgError):
            continue
        return point if low <= point.parameters[vary.name] <= high else None
    return None


class _Approach:
    """The last cycle of a branch, seen from the place where it is slowest."""

    def __init__(self, cycles: Sequence[Cycle], vary: Vary) -> None:
        self.cycles, self.cycle, self.vary = cycles, cycles[0], vary
        cycle, mesh = self.cycle, self.cycle.collocation
        self.model, self.logged, self.values = cycle.model, cycle.logged, cycle.coordinates.copy()
        self.parameters = parameters_of(self.model, vary)
        self.chart, ruler = chart_and_ruler(self.model, vary, self.values, self.logged)
        self.scale = float(ruler.parameters(self.parameters)[0])
        sizes = np.where(self.logged, np.maximum(1.5, np.ptp(self.values, axis=0) / 2), ruler.first)
        self.reach = reach_of(self.values, sizes, self.logged)
        self.corners = self.values[mesh.degree - 1 :: mesh.degree]

    def _drift(self, share: float) -> float:
        """How far the parameter has strayed from its last value since the period was this share of the last."""
        shorter = next((k for k, c in enumerate(self.cycles) if c.period < share * self.cycle.period), len(self.cycles))
        return max(abs(c.parameters[self.vary.name] - self.parameters[0]) for c in self.cycles[: shorter + 1])

    def _opened(self, first: int, count: int) -> Loop:
        """That many intervals of the cycle, from the end of the interval `first`."""
        mesh = self.cycle.collocation
        edges = self.cycle.period * np.append(mesh.edges[1:], mesh.edges[1:] + 1)[first : first + count + 1]
        return Loop.sampled(edges, lambda times: mesh.interpolate(self.values, times / self.cycle.period))

    def _saddle_node_point(self, u: Array, speeds: Array) -> HomoclinicPoint:
        loop = self._opened(int(speeds.argmin()) // self.cycle.collocation.degree, len(self.corners))
        note = LoopNote.FROM_CYCLE.text(name=self.vary.name, value=self.parameters[0])
        orbit = orbit_of(moved(self.model, self.vary.at(u)), u[:-1], loop, self.logged, [note])
        return point_of(orbit, Kind.SADDLE_NODE_HOMOCLINIC, list(self.vary), None)

    def saddle_node(self) -> HomoclinicPoint:
        """The fold of equilibria whose ghost, w' = b (p - p0) + a w^2, takes the whole period to pass."""
        speeds = np.abs(self.cycle.collocation.slopes(self.values) / self.reach).max(axis=1)
        u = np.append(to_states(self.values[speeds.argmin()], self.logged), self.parameters)
        system = FoldSystem(self.model, self.vary, u)
        u = system.isolated(u)
        expansion = system.expansion(u)
        q, p = (vector.real for vector in expansion.null_vectors(0.0))
        p = p / expansion.overlap(p, q, 0.0)
        push = p @ expansion.steady_jacobian[:, -1] * (self.parameters[0] - u[-1])
        product = push * expansion.quadratic(q, p).value / 2
        if not product > 0 or abs(math.pi / math.sqrt(product) / self.cycle.period - 1) > _BOTTLENECK:
            raise ConvergenceError("the cycle does not pass through a saddle-node")
        return self._saddle_node_point(u, speeds)

    def saddle(self) -> HomoclinicPoint:
        steps = np.abs(self.chart.steps_to_rest(self.corners, self.parameters, self.reach)).max(axis=1)
        saddle = self.chart.equilibrium(self.corners[steps.argmin()], self.parameters, self.reach)
        distances = np.abs((self.corners - saddle) / self.reach).max(axis=1)
        if distances.min() > _PASSES:
            raise ConvergenceError("the cycle does not come near the saddle")
        if (steps[distances > 3 * _PASSES] < max(10 * _AT_REST, 3 * distances.min())).any():
            raise ConvergenceError("the cycle rests at another equilibrium too")
        # One excursion: a symmetric cycle makes two, and a long one rests for most of its period.
        resting = np.roll(distances <= max(distances.min() * (1 + _PASSES), _AT_REST), -distances.argmax())
        before, after = int(resting[::-1].argmax()) + 1, int(resting.argmax())
        loop = self._opened((int(distances.argmax()) - before) % len(distances), before + after)
        return self._from_long_cycle(loop, saddle) if self.chart.field.delayed else self._solved(loop, saddle)

    def _solved(self, loop: Loop, saddle: Array) -> HomoclinicPoint:
        """With projection conditions; then again with longer tails, which shows the error."""
        system = system_around(self.model, self.vary, loop, saddle, self.logged)
        start, end = system.fitted_span(system.reference)
        edges = spanning(loop.edges, max(start, loop.edges[0]), min(end, loop.period))
        first = system.centred(Loop.sampled(edges, loop.at), system.place(system.reference)).isolated()
        first.truncation = TRUNCATION / 100
        system = first.isolated()
        u = system.reference
        if abs(u[-1] - self.parameters[0]) > max(2 * self._drift(0.5), SAME_POINT * self.scale):
            raise ConvergenceError("the cycles do not tend to this orbit")
        if not system.rates(u).min() > 0:
            raise ConvergenceError("the equilibrium is no saddle")
        leading = system.roots(u)[system.unstable - 1 : system.unstable + 1]
        notes = self._doubts(u[-1], abs(u[-1] - first.reference[-1]))
        return point_of(solved_orbit(system, u, self.model), Kind.HOMOCLINIC, list(self.vary), leading, notes)

    def _from_long_cycle(self, loop: Loop, saddle: Array) -> HomoclinicPoint:
        """For a delay equation. The parameter converges exponentially, so its last drift bounds the error."""
        x = to_states(saddle, self.logged)
        roots = spectrum_of(field_of(self.model), characteristic_of(self.model, x), 4).values
        unstable = int((roots.real > 0).sum())
        if not 0 < unstable < len(roots) or self._drift(0.8) > max(0.5 * self._drift(0.5), SAME_POINT * self.scale):
            raise ConvergenceError("the cycles do not tend to a homoclinic orbit")
        orbit = orbit_of(self.model, x, loop, self.logged)
        notes = self._doubts(self.parameters[0], self._drift(0.9))
        return point_of(orbit, Kind.HOMOCLINIC, list(self.vary), roots[unstable - 1 : unstable + 1], notes)

    def _doubts(self, value: float, error: float) -> list[str]:
        rough = error > _ACCURATE * self.scale
        return [LoopNote.ROUGH.text(name=self.vary.name, value=value, error=error)] if rough else []
