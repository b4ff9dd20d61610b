"""Finding one cycle: simulate until the orbit nearly returns, then solve the collocation equations from there."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.orbits import cycle_of, cycle_system
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.cycles.timing import require_cyclic
from bifurcation.dynamics.simulation import run
from bifurcation.errors import ConvergenceError, ModelError, announce
from bifurcation.model.compiled import laws_of, raw_field, with_totals
from bifurcation.model.model import Model
from bifurcation.model.sizes import sizes_at
from bifurcation.model.specification import number
from bifurcation.model.vary import Vary
from bifurcation.runtime import numerical
from bifurcation.steady.equilibria import natural_start
from bifurcation.steady.solutions import Solution
from continuation.arrays import Array
from continuation.integration import Run
from continuation.logs import to_coordinates, to_states
from continuation.mesh import Mesh
from continuation.tolerances import RARE_SHARE, TINY

_SAMPLES = 6001
_TOLERANCE = 1e-7  # the simulation is only a first guess
_DOUBLINGS = 14
_MOST_TURNS = 200  # without a cycle after this many oscillations in one run, the motion is not periodic
_SUBHARMONICS = 16
_WHOLE_TURNS = 1e-6  # allows for a period typed with seven digits
_AT_REST = 1e-9  # of a rate's terms; a start this near an equilibrium takes too long to leave it
_NO_RATE = 1e-9  # of the fastest rate; slower ones are conserved quantities
_CLIMBS = 1e-6  # in a log over ten samples; above the simulation's error
_SLOWS = 1e-4  # the change of that slope over half the run
_SETTLED = 1e-5  # of a state's size; a hundred times the simulation's tolerance
_QUIET = 1e-3  # of the widest swing; a state that moves less has no say in a return
_CONSTANT = 1e-6  # of a state's size; a forced response with a smaller swing returns at any time
_LEAST_SPAN = 1e-4  # of a state's size; the mesh need not resolve a smaller swing
_GUESS_ERROR = 1e-4  # of the swing; near enough for Newton's method
_GUESS_AIM = 3e-6  # what each new mesh aims at, so that one more attempt reaches that
_NO_OSCILLATION = 1e-5  # of the states' sizes; Newton's method has found the equilibrium
_SAME_TURN = 1e-5  # of the amplitude; fifty times the mesh's tolerance


@numerical
def find_cycle(model: Model, start: Mapping[str, float] | Solution | None = None, period: float | None = None) -> Cycle:
    """The cycle near the state `start`, stable or not, or else the one that a simulation from there settles on.

    `period` is a first guess; for a forced model it is exact, and a whole multiple of the forcing period.
    """
    require_cyclic(model)
    state = start.state if isinstance(start, Solution) else start
    model = with_totals(model, state)
    x = model.numeric.state_vector(state)
    if isinstance(start, Solution) and len(start.vector) == len(x):
        x = start.vector
    if model.numeric.period is not None:
        if start is None and not model.initial and model.structure.positive.any():
            raise ModelError(f"{model.name} has no [initial]; give a start")
    else:
        x = _off_equilibrium(model, natural_start(model).vector if start is None and not model.initial else x)
    if (x[model.structure.positive] < 0).any():
        raise ModelError("the start has a negative value for a positive state")
    if period is not None:
        period = number("period", period)
        turns = period / model.numeric.period if model.numeric.period else 1.0
        if period <= 0 or round(turns) < 1 or abs(turns - round(turns)) > _WHOLE_TURNS:
            raise ModelError(
                "period must be positive, and for a forced model a whole "
                f"multiple of the forcing period; got {period:g}"
            )
        period = round(turns) * model.numeric.period if model.numeric.period else period
    cycle = search_cycle(model, x, period, near=start is not None)
    announce(cycle.notes)
    return cycle


def _off_equilibrium(model: Model, x: Array) -> Array:
    """A simulation that starts exactly on an unstable equilibrium would stay there."""
    field = raw_field(model)
    rates, jacobian = field.linearise_steady(x)
    if not (np.abs(rates) <= _AT_REST * np.abs(jacobian @ field.gather) @ np.abs(x))[: len(x)].all():
        return x
    nudge = np.where(field.positive, x, sizes_at(model, field, x)) * np.cos(np.arange(len(x)))
    for law in laws_of(model)[0]:
        nudge[law.pivot] -= np.dot(law.coefficients, nudge)
    return x + 0.01 * nudge


def search_cycle(model: Model, x: Array, period: float | None, near: bool) -> Cycle:
    span = 4 * (period or model.numeric.period or _time_scale(model, x))
    fallback = None
    for doubling in range(_DOUBLINGS):
        track = _Track(model, x, span)
        for from_start in (True, False) if near else (False,):
            for begin, length in track.returns(from_start, period):
                cycle = track.solved(begin, length, fixed_period=period is not None)
                if cycle is not None and (from_start or cycle.stable):
                    return cycle
                # With a state that stays zero, a run can settle on a cycle that is unstable in that direction.
                fallback = fallback or (cycle if period is not None or not track.swing.all() else None)
        if track.settled or (track.turns > _MOST_TURNS and doubling > 1) or (fallback and doubling > 2):
            break
        span *= 2
    if fallback is not None:
        return fallback
    if track.settled:
        raise ConvergenceError(
            "the simulation settles on an equilibrium; for an unstable cycle, give a state on it and its period"
        )
    raise ConvergenceError(
        f"no cycle was found by t = {span:.6g}; the motion may be chaotic, quasi-periodic or slowly dying out"
    )


def _time_scale(model: Model, x: Array) -> float:
    field = raw_field(model)
    jacobian = np.nan_to_num(
        field.linearise_steady(np.where(x != 0, x, RARE_SHARE * sizes_at(model, field, x)))[1], posinf=0, neginf=0
    )
    rates = np.abs(np.linalg.eigvals(jacobian[: field.n] @ field.gather))
    rates = rates[rates > _NO_RATE * rates.max()]
    return max(2 * np.pi / np.median(rates) if len(rates) else 1.0, 4 * model.numeric.delays.max(initial=0.0))


class _Track:
    """One simulation from time zero, in the coordinates that the cycle will have."""

    def __init__(self, model: Model, x: Array, span: float) -> None:
        from scipy.interpolate import CubicSpline

        self.model, self.span = model, span
        count = max(_SAMPLES, int(100 * span / model.numeric.period) + 1 if model.numeric.period else 0)
        self.times = np.linspace(0, span, count)
        result = run([(0.0, model)], x, lambda time: x, self.times, _TOLERANCE, [])
        self.logged = result.logged[-1]
        self.coordinates = self._coordinates(result)
        self.spline = CubicSpline(self.times, self.coordinates)
        late = self.coordinates[count // 2 :]
        self.swing = np.ptp(late, axis=0)
        self.sizes = np.where(self.logged, 1.0, np.abs(self.coordinates).max(axis=0) + TINY)
        visible = np.ptp(result.states[count // 2 :], axis=0) / (np.abs(result.states).max(axis=0) + TINY)
        # A log that still climbs is a trough between epidemics, not an equilibrium.
        climbing = self.logged & (late[-1] > late[-10] + _CLIMBS)
        slowing = self.logged & (late[-1] - late[-10] > late[9] - late[0] + _SLOWS)
        self.settled = not model.numeric.period and visible.max() < _SETTLED and not (climbing | slowing).any()
        widest = late[:, np.argmax(self.swing / self.sizes)]
        self.turns = int(np.count_nonzero(np.diff(widest > widest.mean())))

    def returns(self, from_start: bool, period: float | None) -> Iterator[tuple[float, float]]:
        """The beginning and length of each piece at one end of the run that nearly closes, the shortest first."""
        forcing = self.model.numeric.period
        if period is not None and (from_start or forcing):
            if not from_start or self.span == 4 * period:
                yield (0.0 if from_start else self.span - period), period
            return
        rows = self.coordinates if from_start else self.coordinates[::-1]
        half = rows[: len(rows) // 2]
        weights = 1 / np.maximum(
            np.ptp(half, axis=0), _QUIET * self.sizes * (np.ptp(half, axis=0) / self.sizes).max() + TINY
        )
        distance = np.abs((half - half[0]) * weights).max(axis=1)
        if forcing:
            lengths = forcing * np.arange(1, min(_SUBHARMONICS, int(self.span / 2 / forcing)) + 1)
            gaps = np.interp(lengths, self.times[: len(half)], distance)
            lengths = lengths[(gaps < 0.1) | (self.swing / self.sizes < _CONSTANT).all()]
        else:
            dips = 1 + np.flatnonzero((distance[1:-1] <= distance[:-2]) & (distance[1:-1] < distance[2:]))
            closeness = distance[dips] / np.maximum.accumulate(distance)[dips]
            lengths = self.times[dips[closeness < (0.05 if from_start else 0.15)]]
        for length in lengths[: 1 if from_start else 6]:
            yield (0.0 if from_start else self.span - length), float(length)

    def _closed(self, begin: float, length: float, shares: Array) -> Array:
        """A piece of the run, tilted so that its ends meet."""
        times = begin + length * np.concatenate([[0.0, 1.0], shares])
        first = max(int(np.searchsorted(self.times, begin)) - 1, 0)
        state = to_states(self.coordinates[first], self.logged)
        if self.model.numeric.delays.any() or not (state[self.logged] > 0).all():
            values = self.spline(times)
        else:  # an ODE can be run again for just these times, which resolves any spike between the samples
            instants, places = np.unique(np.append(times, self.times[first]), return_inverse=True)
            again = run([(instants[0], self.model)], state, lambda time: state, instants, _TOLERANCE, [])
            values = self._coordinates(again)[places[:-1]]
        return values[2:] - shares[:, None] * (values[1] - values[0])

    def _coordinates(self, result: Run) -> Array:
        coordinates = np.where(result.logged, result.coordinates, to_coordinates(result.coordinates, self.logged))
        return np.where(self.logged & ~result.logged & (result.coordinates == 0), coordinates[1], coordinates)

    def solved(self, begin: float, length: float, fixed_period: bool) -> Cycle | None:
        """The cycle that Newton's method finds from a piece of the run."""
        model, forced = self.model, self.model.numeric.period is not None
        mesh = Mesh.uniform(20)
        for attempt in range(8):  # fit the mesh to the piece
            middles = mesh.edges[:-1] + 0.4 * mesh.widths
            values, between = np.split(
                self._closed(begin, length, np.concatenate([mesh.times, middles])), [len(mesh.times)]
            )
            spans = np.maximum(np.ptp(values, axis=0), _LEAST_SPAN * self.sizes)
            error = (
                np.abs(mesh.interpolate(values, middles) - between) / np.where(self.logged, np.minimum(spans, 2), spans)
            ).max(axis=1)
            if attempt == 7 or (attempt > 1 and error.max() < _GUESS_ERROR):
                break
            mesh = mesh.adapted(error / _GUESS_AIM)
        try:
            system, u = cycle_system(CycleSystem, model, Vary(), mesh, values, self.logged, length)
            node = system.isolated(u)
        except ConvergenceError:
            return None
        system = node.system
        if not forced and system.norm(system.oscillation(node.u)) < _NO_OSCILLATION:
            return None
        if (turns := system.repetitions(node.u)) > 1:
            return self.solved(begin, length / turns, fixed_period) if length / turns > 5 * self.times[1] else None
        return cycle_of(node, model, [])
