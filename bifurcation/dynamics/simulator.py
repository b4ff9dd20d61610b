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

    def begin(
        self, model: Model, time: float, span: float, start: Start, tangents: Start | None = None, memory: float = 0.0
    ) -> Stepper:
        """Start a run, for the caller to advance. `tangents` holds a row for each direction."""
        stepper, equations, values = self.stepper, self.equations, model.numeric.values
        stepper.parameters[: len(values)], self.model = values, model
        x, past = start
        if len(stepper.y) > len(x):
            x = self._extended(x, None if tangents is None else tangents.x)
        if equations.lags:
            if len(x) > len(start.x):
                past = self._extended_past(start, tangents)
            self._history = History(past, equations.code.positive, self.tolerance)
            stepper.start(time, x, span, self._history, max(memory, self.longest_delay(model, start.x, time)))
        else:
            stepper.start(time, x, span)
        if model.structure.events or model.structure.timed:
            stepper.record.largest_step = largest_step(model, time, time + span)
            self._arm_timed_events(time)
        return stepper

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

    def longest_delay(self, model: Model, x: Array, time: float) -> float:
        """Also of those that only definitions have, with the past taken to be `x`."""
        if self.equations.code.depth:
            return float(np.max(model.structure.evaluate(model.structure.delays, model.numeric.values, x, time) or 0))
        return float(max(model.structure.evaluate(self.equations.lags, model.numeric.values)))

    def run(
        self, phases: Sequence[Phase], start: Start, times: Array, tangents: Start | None = None
    ) -> tuple[Run, Array]:
        """The stepper's states and the observed expressions at `times`."""
        model, first, last, memory = phases[0].model, float(times[0]), float(times[-1]), 0.0
        if self.equations.lags and len(phases) > 1:
            memory = max(self.longest_delay(phase.model, start.x, first) for phase in phases)
        while True:
            stepper = self.begin(model, first, last - first, start, tangents, memory)
            found = stepper.report_at(times)
            try:
                for k, phase in enumerate(phases[1:], start=1):
                    stepper.advance(phase.time, final=False)
                    self._change(phase, phases[k + 1].time if k + 1 < len(phases) else last)
                stepper.advance(last)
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
        if self.stepper.record.most_sliding > 1:
            notes.append(
                "the solution slides along several switches at once; their effects were added, "
                "which is exact only if no term holds two of them"
            )
        for name in self.model.structure.guards:
            values = observed[:, list(self.model.definitions).index(name)]
            below = values < -_ERROR_GROWTH * self.tolerance * np.abs(values).max()
            if below.any():
                notes.append(f"{name} is declared positive, but is negative from t = {times[below.argmax()]:g}")
        return notes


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
