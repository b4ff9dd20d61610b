"""A model's values at the observations, and their exact derivatives by the fitted parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from bifurcation.dynamics.equations import equations_of
from bifurcation.dynamics.simulation import TOLERANCE, prepare
from bifurcation.dynamics.simulator import Phase, Simulator, Simulators
from bifurcation.dynamics.starts import Start, State
from bifurcation.dynamics.tangents import Directions
from bifurcation.errors import BifurcationError
from bifurcation.language import graph
from bifurcation.model.model import Model
from continuation.arrays import Array

_START_STEP = 1e-5  # relative; central differences of the start's formulas are then right to ten digits
_MOST_STATES = 3000  # with their sensitivities; a larger system takes longer to compile than it saves


class Predictions:
    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        observed: Mapping[str, Array],
        start_time: float,
        switches: Sequence[tuple[float, dict[str, float]]],
        initial: State | None,
    ) -> None:
        self.model, self.names, self.switches, self.initial = model, names, switches, initial
        self.times = np.unique([start_time, *observed["time"]])
        self.rows = np.searchsorted(self.times, observed["time"])
        self.outputs, self.columns = np.unique(observed["output"], return_inverse=True)
        self._simulators = Simulators(TOLERANCE, observing=True)

    def _prepared(self, values: Mapping[str, float]) -> tuple[list[Phase], Start]:
        return prepare(self.model.with_parameters(values), self.times, self.switches, self.initial)

    def values(self, values: Mapping[str, float]) -> Array:
        phases, start = self._prepared(values)
        simulator = self._simulators.of(phases[0].model)
        found = simulator.run(phases, start, self.times)
        named = simulator.columns(found, start)
        return np.array([named[name] for name in self.outputs.tolist()])[self.columns, self.rows]

    @cached_property
    def _with_tangents(self) -> Simulator | None:
        """None where tangents would miss something: a jump of the past that moves, or a parameter that is overruled."""
        structure, equations = self.model.structure, equations_of(self.model)
        places = self.model.numeric.indices(self.names).tolist()
        fitted = {graph.variable("parameter", j) for j in places}
        if (
            equations.n * (len(places) + 1) > _MOST_STATES
            or any(name in changed for _, changed in self.switches for name in self.names)
            or any(name in structure.shapes for name in self.names)
            or (equations.lags and (equations.code.depth or structure.events or structure.history))
            or not fitted.isdisjoint(graph.inputs_of(equations.lags))
        ):
            return None
        return Simulator(self.model, TOLERANCE, observing=True, directions=Directions(tuple(places)))

    def slopes(self, values: Mapping[str, float]) -> Array | None:
        """Observations by parameters; None if the sensitivity equations do not hold for this run."""
        simulator, model = self._with_tangents, self.model
        try:
            phases, start = self._prepared(values)
            if simulator is None or phases[0].model.structure is not model.structure or callable(start.past):
                return None
            run, observed = simulator.run(phases, start, self.times, self._start_slopes(values, start))
        except BifurcationError:
            return None
        count, n = len(self.names), simulator.equations.n
        states = run.coordinates[:, n : n * (count + 1)].reshape(len(self.times), count, n)[..., : len(model.states)]
        definitions = observed.reshape(len(self.times), count + 1, len(model.definitions))[:, 1:]
        known = [*model.states, *model.definitions]
        places = np.array([known.index(name) for name in self.outputs.tolist()])
        slopes = np.concatenate([states, definitions], axis=2)[self.rows, :, places[self.columns]]
        return slopes if np.isfinite(slopes).all() and not simulator.stepper.record.most_sliding else None

    def _start_slopes(self, values: Mapping[str, float], start: Start) -> Start:
        slopes, structure = np.zeros((2, len(self.names), len(start.x))), self.model.structure
        for k, name in enumerate(self.names if structure.initial or structure.stages or structure.history else ()):
            step = _START_STEP * (abs(values[name]) or 1e-6)
            ahead, behind = (self._prepared({**values, name: values[name] + way * step})[1] for way in (1, -1))
            slopes[:, k] = (np.array(ahead) - np.array(behind)) / (2 * step)
        return Start(*slopes)
