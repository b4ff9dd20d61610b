"""Many runs of one model's equations, at any parameter values, with nothing built again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bifurcation.dynamics.equations import NO_DIRECTIONS, equations_of
from bifurcation.dynamics.pulses import largest_step
from bifurcation.dynamics.starts import Start
from bifurcation.dynamics.tangents import Directions
from bifurcation.errors import ModelError
from bifurcation.model.model import Model
from continuation.arrays import Array
from continuation.integration import Run, Stepper
from continuation.stepping.failures import PastForgotten
from delay.simulation import History

SEVERAL_SLIDING = (
    "the solution slides along several switches at once; their effects were added, "
    "which is exact only if no term holds two of them"
)
_ERROR_GROWTH = 1e3  # a whole run's error may be this many times that of a step


class Phase(NamedTuple):
    """From `time` on, `model` holds. It differs from the one before in the parameters at `changed`."""

    time: float
    model: Model
    changed: Sequence[int] = ()


class Simulator:
    """Not for two threads at once. Its results are overwritten by its next run."""

    def __init__(
        self, model: Model, tolerance: float, observing: bool = False, directions: Directions = NO_DIRECTIONS
    ) -> None:
        self.model, self.tolerance, self.equations = model, tolerance, equations_of(model, directions)
        self.stepper = Stepper(self.equations.code, tolerance, observing)
        self._directions, self._history = directions, History(np.empty(0), np.empty(0, bool), tolerance)
        self._coming: list[Phase] = []  # the next one last

    def begin(
        self, phases: Sequence[Phase], start: Start, span: float, tangents: Start | None = None, memory: float = 0.0
    ) -> Stepper:
        """Start a run of about the length `span`, for `advance` to go on with. `tangents` has a row for each."""
        (time, model, _), self._coming = phases[0], list(phases[:0:-1])
        stepper, equations, values, self._end = self.stepper, self.equations, model.numeric.values, time + span
        stepper.parameters[: len(values)], self.model = values, model
        x, past = start
        if len(stepper.y) > len(x):
            x = self._extended(x, None if tangents is None else tangents.x)
        if equations.lags:
            if len(x) > len(start.x):
                past = self._extended_past(start, tangents)
            longest = [self._longest_delay(phase.model, start.x, time) for phase in phases]
            self._history = History(past, equations.code.positive, self.tolerance)
            stepper.start(time, x, span, self._history, max(memory, *longest))
        else:
            stepper.start(time, x, span)
        if model.structure.events or model.structure.timed:
            stepper.record.largest_step = largest_step(model, time, time + span)
            self._arm_timed_events(time)
        return stepper

    def advance(self, end: float, most_steps: int = 0) -> None:
        while self._coming and self._coming[-1].time <= end:
            phase = self._coming.pop()
            self.stepper.advance(phase.time, final=False)
            self._change(phase, self._coming[-1].time if self._coming else self._end)
        self.stepper.advance(end, most_steps=most_steps)

    def _extended(self, x: Array, tangents: Array | None) -> Array:
        """With the parameters that events set, and the tangents. States lie along the last axis."""
        n, held = self.equations.n, self.equations.set_parameters
        full = np.zeros((*x.shape[:-1], len(self.stepper.y)))
        full[..., : x.shape[-1]], full[..., x.shape[-1] : n] = x, self.model.numeric.values[held]
        if tangents is not None:
            for k, parameter in enumerate(self._directions.parameters):
                own = full[..., n * (k + 1) : n * (k + 2)]
                own[..., : x.shape[-1]], own[..., x.shape[-1] :] = tangents[..., k, :], [j == parameter for j in held]
        return full

    def _extended_past(self, start: Start, tangents: Start | None) -> Array | Callable[[Array], Array]:
        past, more = start.past, None if tangents is None else tangents.past
        if not callable(past) and not callable(more):
            return self._extended(past, more)

        def rows(times: Array) -> Array:
            states = past(times) if callable(past) else np.tile(past, (len(times), 1))
            return self._extended(states, more(times) if callable(more) else more)

        return rows

    def _arm_timed_events(self, time: float) -> None:
        """An event at the very start fires; one before it does not."""
        structure = self.model.structure
        for number, event in enumerate(structure.events):
            if event.kind == "at" and structure.evaluate([event.trigger], self.model.numeric.values)[0] == time:
                self.stepper.record.arrays.last_signals[number] = 0.0

    def _longest_delay(self, model: Model, x: Array, time: float) -> float:
        """Also of those that only definitions have, with the past taken to be `x`."""
        if self.equations.code.depth:
            return float(np.max(model.structure.evaluate(model.structure.delays, model.numeric.values, x, time) or 0))
        return float(max(model.structure.evaluate(self.equations.lags, model.numeric.values)))

    def run(
        self, phases: Sequence[Phase], start: Start, times: Array, tangents: Start | None = None
    ) -> tuple[Run, Array]:
        """The stepper's states and the observed expressions at `times`."""
        memory = 0.0
        while True:
            found = self.begin(phases, start, float(times[-1] - times[0]), tangents, memory).report_at(times)
            try:
                self.advance(float(times[-1]))
                return found
            except PastForgotten as error:
                memory = error.memory

    def _change(self, phase: Phase, until: float) -> None:
        stepper, equations, structure = self.stepper, self.equations, phase.model.structure
        before, values = self.model.numeric.values, phase.model.numeric.values
        stepper.parameters[: len(values)], self.model = values, phase.model
        stepper.changed()
        for place, j in enumerate(equations.set_parameters, start=structure.n):
            if j in phase.changed:
                stepper.set_state(place, values[j])
                stepper.y[equations.n + place : equations.n * (equations.directions + 1) : equations.n] = 0.0
        for number, event in enumerate(structure.events):
            if event.kind == "every" and np.ptp(structure.evaluate([event.trigger], np.array([before, values]))[0]):
                stepper.record.arrays.last_signals[number] = np.nan  # pulses are counted anew
        if until > phase.time:
            stepper.record.largest_step = largest_step(phase.model, phase.time, until)

    def columns(self, found: tuple[Run, Array], start: Start) -> dict[str, Array]:
        """The states, the parameters that events set, and the definitions, by name."""
        (run, observed), model = found, self.model
        structure, states = model.structure, run.states.T
        exact = run.logged[0, : structure.n] & (run.coordinates[0, : structure.n] == np.log(start.x))
        states[: structure.n, 0] = np.where(exact, start.x, states[: structure.n, 0])
        states[: structure.n][structure.positive] = np.maximum(states[: structure.n][structure.positive], 0.0)
        names = list(model.parameters)
        return {
            **dict(zip(model.states, states.copy(), strict=False)),
            **{names[j]: states[structure.n + k].copy() for k, j in enumerate(self.equations.set_parameters)},
            **dict(zip(model.definitions, observed.T.copy(), strict=False)),
        }

    def notes(self, times: Array, observed: Array) -> list[str]:
        """The doubts about the last run."""
        notes = ["the history function is not smooth, so it was resolved only approximately"] * self._history.rough
        notes += [SEVERAL_SLIDING] * (self.stepper.record.most_sliding > 1)
        for name in self.model.structure.guards:
            values = observed[:, list(self.model.definitions).index(name)]
            below = values < -_ERROR_GROWTH * self.tolerance * np.abs(values).max()
            if below.any():
                notes.append(f"{name} is declared positive, but is negative from t = {times[below.argmax()]:g}")
        return notes


class Simulators(dict[object, Simulator]):
    """A simulator for each structure that comes up, as a parameter such as a kernel's shape may change it."""

    def __init__(self, tolerance: float, observing: bool = False) -> None:
        self.tolerance, self.observing = tolerance, observing

    def of(self, model: Model) -> Simulator:
        if model.structure not in self:
            self[model.structure] = Simulator(model, self.tolerance, self.observing)
        return self[model.structure]


def phases_of(model: Model, switches: Sequence[tuple[float, dict[str, float]]], times: Array) -> list[Phase]:
    """`switches` are checked changes of parameters, in order of time."""
    phases = [Phase(float(times[0]), model)]
    if model.structure.discrete and any(time % 1 for time in [*times.tolist(), *(time for time, _ in switches)]):
        raise ModelError(f"{model.name} is a map in discrete time, so its times must be whole numbers")
    for time, values in switches:
        changed, places = phases[-1].model.with_parameters(values), model.numeric.indices(list(values)).tolist()
        if changed.structure is not model.structure:
            raise ModelError("the shape of a memory kernel cannot change during a run")
        if time <= phases[-1].time:
            phases[-1] = Phase(phases[-1].time, changed, [*phases[-1].changed, *places])
        elif time <= times[-1]:
            phases.append(Phase(time, changed, places))
    return phases
