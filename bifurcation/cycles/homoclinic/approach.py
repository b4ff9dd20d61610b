"""What a long cycle is about to become: a loop to a saddle, to a saddle-node, or to a saddle beside a threshold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.homoclinic.loop import Loop
from bifurcation.cycles.homoclinic.orbit import HomoclinicOrbit, HomoclinicPoint, orbit_of, point_of, solved_orbit
from bifurcation.cycles.homoclinic.projection import TRUNCATION, reach_of, spanning
from bifurcation.cycles.homoclinic.start import chart_and_ruler, parameters_of, system_around
from bifurcation.errors import ConvergenceError
from bifurcation.model.compiled import characteristic_of, field_of
from bifurcation.model.model import moved
from bifurcation.model.vary import Vary
from bifurcation.steady.points import Kind
from bifurcation.steady.systems.curves import FoldSystem
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from continuation.arrays import Array
from continuation.follower import follow_both_ways
from continuation.logs import to_states
from continuation.outcomes import Outcome
from continuation.system import Node, correct
from continuation.tolerances import RARE_SHARE, SAME_POINT, TINY
from delay.roots import spectrum_of

_PASSES = 0.1  # of its size; a cycle that comes no nearer to a saddle is no sign of a homoclinic orbit
_AT_REST = 1e-6  # of its size; a cycle's mesh does not resolve smaller distances from an equilibrium
_BOTTLENECK = 0.2  # of the period; how far it may be from the time that passing a saddle-node takes
_BESIDE = 0.1  # of the parameter's scale; how far from the last cycle a threshold is looked for
_FAR_ENOUGH = 1e-4  # of the same; cycles are not expected to come nearer to one than this
_ACCURATE = 1e-7  # of the parameter's scale; a larger error of its value is noted


class LoopNote(Outcome):
    FROM_CYCLE = "this is the last cycle of the branch, at {name} = {value:.10g}, opened where it is slowest"
    ROUGH = "the homoclinic orbit at {name} = {value:.10g} is located only to about {error:.1g}"


class TooShortError(ConvergenceError):
    """The cycles tend to a homoclinic orbit, but longer ones are needed to locate it."""


class Approach:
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

    def _stand_in(self, u: Array, slowest: int) -> HomoclinicOrbit:
        """The cycle itself, for the orbit to the equilibrium `u`."""
        loop = self._opened(slowest // self.cycle.collocation.degree, len(self.corners))
        note = LoopNote.FROM_CYCLE.text(name=self.vary.name, value=self.parameters[0])
        return orbit_of(moved(self.model, self.vary.at(u)), u[:-1], loop, self.logged, [note])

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
        return point_of(self._stand_in(u, int(speeds.argmin())), Kind.SADDLE_NODE_HOMOCLINIC, list(self.vary), None)

    def threshold(self) -> HomoclinicPoint:
        """A backward bifurcation, w' = r w + a w^2, that the cycle passes with some states all but absent.

        From its trough w0, it takes the time log(r/(a w0))/r to leave. It becomes homoclinic to the saddle w = -r/a at
        r = -a w0, which for a deep trough is the branch point itself.
        """
        states = to_states(self.values, self.logged)
        peaks = np.abs(states).max(axis=0) + TINY
        speeds = self.cycle.collocation.slopes(self.values) * np.where(self.logged, states, 1.0)
        slowest = int(np.abs(speeds / peaks).max(axis=1).argmin())
        absent = self.logged & (states[slowest] < RARE_SHARE * peaks)
        growth, node = self._branch_point(np.where(absent, 0.0, states[slowest]), absent)
        expansion = node.system.expansion(node.u)
        q, p = (vector.real for vector in expansion.null_vectors(0.0))
        q = q * np.sign((q / peaks)[absent].sum())
        p = p / expansion.overlap(p, q, 0.0)
        trough = np.logaddexp.reduce(self.values[:, absent] + np.log(np.abs(p[absent]) + TINY), axis=1).min()
        depth = np.log(2 * growth / expansion.quadratic(q, p).value) - trough  # NaN at a forward bifurcation
        if not abs(depth / growth / self.cycle.period - 1) < _BOTTLENECK:
            raise ConvergenceError("the cycle does not wait at a backward bifurcation")
        gap = abs(self.parameters[0] - node.u[-1])
        error = gap * math.exp(-depth)
        if error > _ACCURATE * self.scale and gap > _FAR_ENOUGH * self.scale:
            raise TooShortError("longer cycles will show the saddle itself")
        roots = node.spectrum.values[np.argsort(np.abs(node.spectrum.values))][1:]
        leading = np.array([0.0, roots[roots.real.argmax()]])
        notes = self._doubts(node.u[-1], error)
        return point_of(self._stand_in(node.u, slowest), Kind.HOMOCLINIC, list(self.vary), leading, notes)

    def _branch_point(self, x: Array, absent: Array) -> tuple[float, Node[EquilibriumSystem]]:
        """The one growth rate of the equilibrium near `x`, and the point nearby at which that is zero."""
        if not absent.any():
            raise ConvergenceError("the cycle stays away from every face")
        u, value = np.append(x, self.parameters), self.parameters[0]
        window = np.clip(value + _BESIDE * self.scale * np.array([-1, 1]), *self.vary.span)
        system = EquilibriumSystem(self.model, Vary({self.vary.name: tuple(window.tolist())}), u)
        start = correct(system, u, np.eye(len(u))[-1], fixed=len(x))
        growing = start.spectrum.values[start.spectrum.values.real > 0]
        events = [event for event in follow_both_ways(start).events if event.kind] if len(growing) == 1 else []
        if len(events) != 1 or events[0].kind != Kind.BRANCH_POINT or events[0].node.u[:-1][absent].any():
            raise ConvergenceError("no threshold lies near")
        return float(growing[0].real), events[0].node

    def saddle(self) -> HomoclinicPoint:
        steps = np.abs(self.chart.steps_to_rest(self.corners, self.parameters, self.reach)).max(axis=1)
        saddle = self.chart.equilibrium(self.corners[steps.argmin()], self.parameters, self.reach)
        distances = np.abs((self.corners - saddle) / self.reach).max(axis=1)
        if distances.min() > _PASSES:
            raise ConvergenceError("the cycle does not come near the saddle")
        if (steps[distances > 3 * _PASSES] < max(10 * _AT_REST, 3 * distances.min())).any():
            raise ConvergenceError("the cycle rests at another equilibrium too")
        # One excursion: a symmetric cycle makes two, and a long one rests for most of its period.
        nearest = distances.min()  # of the mesh points; on another pass they fall elsewhere
        resting = np.roll(distances <= max(min(3 * nearest, _PASSES / 10), nearest, _AT_REST), -distances.argmax())
        before, after = int(resting[::-1].argmax()) + 1, int(resting.argmax())
        loop = self._opened((int(distances.argmax()) - before) % len(distances), before + after)
        if not self.chart.field.delayed:
            with suppress(ConvergenceError):  # rounding defeats it where the saddle's rates are many decades apart
                return self._solved(loop, saddle)
        return self._from_long_cycle(loop, saddle)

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
        """The only way for a delay equation. The parameter converges exponentially; its last drift bounds the error."""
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
