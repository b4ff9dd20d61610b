"""A simulation as the first guess of a cycle: where it nearly returns, and Newton's method from such a piece."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.orbits import absent_states, cycle_of, cycle_system
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.cycles.timing import emptied, forcing_of, turns_of
from bifurcation.dynamics.simulation import prepare
from bifurcation.dynamics.simulator import Phase, Simulator
from bifurcation.dynamics.starts import Start, default_past
from bifurcation.errors import ConvergenceError
from bifurcation.model.compiled import raw_field
from bifurcation.model.conservation import invariants_of
from bifurcation.model.model import Model
from bifurcation.model.vary import Vary
from continuation.arrays import Array
from continuation.integration import Run
from continuation.logs import to_coordinates, to_states
from continuation.mesh import SAME_TIME, Mesh
from continuation.system import Node
from continuation.tolerances import TINY, ZERO_STATE

_SAMPLES = 6000
_SAMPLES_PER_TURN = 101  # at least; a prime, so that few fall on a pulse
_TOLERANCE = 1e-7  # the simulation is only a first guess
_SUBHARMONICS = 16
_CLIMBS = 1e-6  # in a log over ten samples; above the simulation's error
_SLOWS = 1e-4  # the change of that slope over half the run
_SETTLED = 1e-5  # of a state's size; a hundred times the simulation's tolerance
_QUIET = 1e-3  # of the widest swing; a state that moves less has no say in a return
_CONSTANT = 1e-6  # of a state's size; a forced response with a smaller swing returns at any time
_LEAST_SPAN = 1e-4  # of a state's size; the mesh need not resolve a smaller swing
_GUESS_ERROR = 1e-4  # of the swing; near enough for Newton's method
_GUESS_AIM = 3e-6  # what each new mesh aims at, so that one more attempt reaches that
_NO_OSCILLATION = 1e-5  # of the states' sizes; Newton's method has found the equilibrium
_FADED = 25.0  # e-folds below its highest value; a state that still falls there may be dying out
_NO_LONGER_THERE = 1e-6  # of its largest value; the same for a state that is not in logs


def sampled(model: Model, x: Array, times: Array) -> Run:
    """A rough simulation from `x`, with positive states in logs, and the counters held where a cycle has them."""
    (laws, counters), n = invariants_of(model), len(x)
    phases, start = [Phase(float(times[0]), model)], Start(x, default_past(model, x))
    if any(law.transits for law in laws):  # a fixed period needs a past that fits its start
        phases, start = prepare(model, times, initial=dict(zip(model.states, x.tolist(), strict=False)))
    found = Simulator(phases[0].model, _TOLERANCE).run(phases, start, times)[0]
    coordinates, logged = found.coordinates[:, :n], found.logged[:, :n] & ~counters
    if counters.any():
        coordinates = np.where(counters, model.numeric.state_vector(), coordinates)
    plain = model.structure.positive & ~logged & ~counters & (coordinates > 0)
    return Run(to_coordinates(coordinates, plain), logged | plain)


def in_coordinates(result: Run, logged: Array) -> Array:
    """A state that starts at zero, and is to be in logs, takes its second value for its first."""
    rising = logged & ~result.logged
    coordinates = to_coordinates(to_states(result.coordinates, result.logged & ~logged), rising)
    return np.where(rising & (result.coordinates == 0), coordinates[1], coordinates)


class Track:
    """One simulation from time zero, in the coordinates that the cycle will have."""

    def __init__(self, model: Model, x: Array, span: float) -> None:
        self.model, self.span, turns = model, span, turns_of(model, span)
        self._per_turn = _SAMPLES_PER_TURN * max(1, _SAMPLES // (_SAMPLES_PER_TURN * turns))
        count = turns * self._per_turn + 1
        self.times = np.linspace(0, span, count)
        result = sampled(model, x, self.times)
        states = result.states
        self.logged = result.logged[-1] & ~emptied(model, Vary(), states.max(axis=0) + TINY)
        self.coordinates, self.peaks = in_coordinates(result, self.logged), np.abs(states).max(axis=0)
        late = self.coordinates[count // 2 :]
        self.swing = np.ptp(late, axis=0)
        self.sizes = np.where(self.logged, 1.0, self.peaks + TINY)
        visible = np.ptp(states[count // 2 :], axis=0) / (self.peaks + TINY)
        # A log that still climbs is a trough between epidemics, not an equilibrium.
        climbing = self.logged & (late[-1] > late[-10] + _CLIMBS)
        slowing = self.logged & (late[-1] - late[-10] > late[9] - late[0] + _SLOWS)
        self.settled = not model.numeric.period and visible.max() < _SETTLED and not (climbing | slowing).any()
        widest = late[:, np.argmax(self.swing / self.sizes)]
        self.turns = int(np.count_nonzero(np.diff(widest > widest.mean())))

    @property
    def end(self) -> Array:
        return to_states(self.coordinates[-1], self.logged)

    def fading(self) -> Array:
        """The states that seem to be dying out."""
        heights = np.where(self.logged, self.coordinates, np.abs(self.coordinates))
        tops = np.array([part.max(axis=0) for part in np.array_split(heights, 4)])
        falling = (np.diff(tops[1:], axis=0) < 0).all(axis=0) & (heights[-1] < tops.max(axis=0) - _FADED)
        low = np.where(self.logged, falling, tops[-1] <= _NO_LONGER_THERE * self.peaks)
        return self._staying_zero(low)

    def _staying_zero(self, low: Array) -> Array:
        """Those of the `low` states that have been present, and that would stay zero together."""
        if not (low & (self.peaks > 0)).any():
            return np.zeros_like(low)
        return absent_states(self.model, Vary(), 1.0 * ~low, self.peaks + TINY, raw_field(self.model)) & (
            self.peaks > 0
        )

    def returns(self, from_start: bool, period: float | None) -> Iterator[tuple[float, float]]:
        """The beginning and length of each piece at one end of the run that nearly closes, the shortest first."""
        forcing = self.model.numeric.period
        if period is not None and (from_start or forcing):
            if not from_start or self.span == 4 * period:
                yield (0.0 if from_start else self.span - period), period
            return
        rows = self.coordinates if from_start else self.coordinates[::-1]
        half = rows[bool(forcing) : len(rows) // 2 + 2]  # forced, one sample on, as a pulse falls on the first
        weights = 1 / np.maximum(
            np.ptp(half, axis=0), _QUIET * self.sizes * (np.ptp(half, axis=0) / self.sizes).max() + TINY
        )
        distance = np.abs((half - half[0]) * weights).max(axis=1)
        if forcing:
            gaps = distance[self._per_turn :: self._per_turn][:_SUBHARMONICS]
            lengths = forcing * (1 + np.flatnonzero((gaps < 0.1) | (self.swing / self.sizes < _CONSTANT).all()))
        else:
            dips = 1 + np.flatnonzero((distance[1:-1] <= distance[:-2]) & (distance[1:-1] < distance[2:]))
            closeness = distance[dips] / np.maximum.accumulate(distance)[dips]
            lengths = self.times[dips[closeness < (0.05 if from_start else 0.15)]]
        for length in lengths[: 1 if from_start else 6]:
            yield (0.0 if from_start else self.span - length), float(length)

    def _closed(self, begin: float, length: float, shares: Array) -> Array:
        """A piece of the run, tilted so that its ends meet."""
        from scipy.interpolate import CubicSpline

        times = begin + length * np.concatenate([[SAME_TIME, 1 + SAME_TIME], shares])
        first = max(int(begin / self.times[1] - 0.5), 0)
        state = to_states(self.coordinates[first], self.logged)
        if self.model.structure.delayed or not (state[self.logged] > 0).all():
            rows = slice(max(first - 4, 0), first + int(length / self.times[1]) + 6)
            values = CubicSpline(self.times[rows], self.coordinates[rows])(times)
        else:  # an ODE can be run again for just these times, which resolves any spike between the samples
            instants, places = np.unique(np.append(times, self.times[first]), return_inverse=True)
            values = in_coordinates(sampled(self.model, state, instants), self.logged)[places[:-1]]
        return values[2:] - shares[:, None] * (values[1] - values[0])

    def _fitted(self, begin: float, length: float) -> tuple[Mesh, Array]:
        """A mesh that suits a piece of the run, and the values on it."""
        model, mesh = self.model, Mesh.uniform(20)
        if model.structure.events:
            mesh = mesh.broken(forcing_of(model, Vary(), length)[1])
        last = 1 if model.structure.events and model.structure.delayed else 7  # a spline rings beside a pulse
        for attempt in range(last + 1):
            middles = mesh.edges[:-1] + 0.4 * mesh.widths
            sides = SAME_TIME * np.repeat(np.where(mesh.pulsed, 1.0, -1.0 * mesh.pulsed.any()), mesh.degree)
            values, between = np.split(
                self._closed(begin, length, np.append(mesh.times + sides, middles)), [len(sides)]
            )
            spans = np.maximum(np.ptp(values, axis=0), _LEAST_SPAN * self.sizes)
            misses = np.abs(mesh.interpolate(values, middles) - between) * ~mesh.pulsed[:, None]
            error = (misses / np.where(self.logged, np.minimum(spans, 2), spans)).max(axis=1)
            if attempt == last or (attempt > 1 and error.max() < _GUESS_ERROR):
                break
            mesh = mesh.adapted(error / _GUESS_AIM)
        return mesh, values

    def solved(self, begin: float, length: float) -> Cycle | None:
        """The cycle, with its least period, that Newton's method finds from a piece of the run."""
        try:
            node = self._isolated(*self._fitted(begin, length), self.logged, length)
            orbit = node.system.orbit
            mesh, values, period = orbit.mesh, orbit.values(node.u), orbit.period(node.u)
            if not orbit.forced and node.system.amplitude(node)[0] < _NO_OSCILLATION:
                return None
            # What Newton's method leaves of a state that has died out would be taken for its scale.
            left = ~orbit.logged & (np.abs(values).max(axis=0) <= ZERO_STATE * self.peaks)
            gone, count = self._staying_zero(left) & values.any(axis=0), node.system.repetitions(node.u)
            if count > 1 or gone.any():
                node = self._isolated(*mesh.turn(np.where(gone, 0.0, values), count), orbit.logged, period / count)
            return cycle_of(node, self.model, [])
        except ConvergenceError:
            return None

    def _isolated(self, mesh: Mesh, values: Array, logged: Array, period: float) -> Node[CycleSystem]:
        system, u = cycle_system(CycleSystem, self.model, Vary(), mesh, values, logged, period)
        return system.isolated(u)
