"""Feasible starts, near and far from the places that a model is known to visit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bifurcation.dynamics.scales import time_scale
from bifurcation.dynamics.simulation import prepare
from bifurcation.dynamics.simulator import Phase, Simulator
from bifurcation.dynamics.starts import Start
from bifurcation.errors import BifurcationError, ModelError, quietly
from bifurcation.language.graph import ZERO
from bifurcation.model.arguments import require_supported
from bifurcation.model.compiled import raw_field
from bifurcation.model.conservation import LawKind, invariants_of
from bifurcation.model.forcing import require_periodic
from bifurcation.model.model import Model, moved
from bifurcation.steady.equilibria import equilibria
from continuation.arrays import Array
from continuation.scales import natural_sizes
from continuation.tolerances import RARE_SHARE

FOR_EVER = np.array([0.0, 2.0**1000])  # the times of a run with no end
_NEAREST, _FURTHEST = 0.02, 3.0  # a start's distance from a known place: in e-folds, or in sizes of a state
_TOUR, _TOUR_PLACES = 60.0, 24  # the length of the first run, in time scales; and the places taken from it
_TOUR_STEPS = 20_000  # should the time scale at the start be far too long
_ATTEMPTS = 30


def require_long_run(model: Model, analysis: str) -> None:
    require_supported(model, analysis, pulses=True, events=True, discrete=True, state_dependent=True)
    for event in model.structure.events:
        if event.kind == "at":
            raise ModelError(f"the event '{event.label}' happens only once, so {analysis} does not apply; leave it out")
    if model.numeric.period is not None:
        require_periodic(model)
        if model.structure.discrete and model.numeric.period % 1:
            raise ModelError(f"the forcing_period of a map must be a whole number, not {model.numeric.period:g}")


class Region:
    """Sizes and constraints of a model's states, which hold while the parameters in `free` vary."""

    def __init__(self, model: Model, free: Sequence[str] = ()) -> None:
        structure, self.model = model.structure, model
        self.laws, self.counters = invariants_of(model, free)
        self.active = ~self.counters
        self.home = model.numeric.state_vector()
        self.scale = time_scale(model, self.home)
        self.places = self._tour()
        seen = np.abs(self.places).max(axis=0)
        self.sizes = seen if seen.all() else natural_sizes(raw_field(model), seen, seen)
        self.positive = structure.positive | (bool(model.infected) & (self.places >= 0).all(axis=0))
        self.held = self.counters.copy()  # states that a start leaves as the model has them
        self.held[[law.pivot for law in self.laws if law.kind is LawKind.STOCK]] = True

    def _tour(self) -> Array:
        """The model's own start, and states from a short run."""
        phases, start = prepare(self.model, FOR_EVER)
        times = self.scale * np.linspace(0, _TOUR, _TOUR_PLACES + 1)
        times = times.round() if self.model.structure.discrete else times
        if self.model.numeric.period:
            times = self.scale * (times / self.scale).round()
        try:
            simulator = Simulator(phases[0].model, 1e-6)
            stepper = simulator.begin(phases, start, times[-1])
            run = stepper.report_at(times)[0]
            simulator.advance(times[-1], _TOUR_STEPS)
        except BifurcationError:
            return self.home[None]
        states = np.vstack([run.states[: stepper.record.filled], stepper.state])[:, : len(self.home)]
        late, early = (np.abs(part).max(axis=0) for part in np.array_split(states, 2)[::-1])
        escapes = ((late > 1e3 * early) & (np.abs(states[-1]) == late) & self.active & (late > 1e3 * early.max())).any()
        return self.home[None] if escapes else states

    def steady_places(self, model: Model) -> list[Array]:
        """The equilibria, where a search for them applies. Each attractor that is one must be among them."""
        try:
            with quietly():
                return [found.vector for found in equilibria(model)]
        except BifurcationError:
            return []

    def draw(self, model: Model, centre: Array | None, random: np.random.Generator) -> Array:
        """A start around `centre`, which is then left only slightly; or else around a place of the first run."""
        home, near = model.numeric.state_vector(), centre is not None
        for attempt in range(_ATTEMPTS):
            place = centre if centre is not None else self.places[random.integers(len(self.places))]
            distance = _NEAREST * (0.1 if near else (_FURTHEST / _NEAREST) ** np.sqrt(random.random()))
            distance /= 1 + attempt / 5
            x = self.moved(place, distance * random.standard_normal(len(home)), near or random.random() < 0.3)
            if (start := self.feasible(model, x, home)) is not None:
                return start
        return home

    def moved(self, place: Array, steps: Array, by_ratio: bool) -> Array:
        """A state that cannot be negative is moved by ratio, and is no longer absent."""
        rare = np.where(self.positive, np.maximum(place, RARE_SHARE**2 * self.sizes), place)
        scaled = self.positive | (by_ratio & (np.abs(place) > RARE_SHARE * self.sizes))
        return np.where(scaled, rare * np.exp(steps), place + steps * self.sizes)

    def feasible(self, model: Model, x: Array, home: Array) -> Array | None:
        """`x` with the conserved totals of `home`; None if something positive is then negative."""
        structure, values = model.structure, model.numeric.values
        x = np.where(self.held, home, x)
        totals = [law for law in self.laws if law.kind is not LawKind.STOCK and law.decay is ZERO]
        if totals:
            weights = np.zeros((len(totals), len(x)))
            for row, law in zip(weights, totals, strict=True):
                row[list(law.weights)] = structure.evaluate(list(law.weights.values()), values)
            weights[:, structure.visible :] = 0.0
            shares = np.where(self.held, 0.0, np.where(self.positive, x, self.sizes))  # of the correction
            x = x + shares * (np.linalg.lstsq(weights * shares @ weights.T, weights @ (home - x))[0] @ weights)
        guards = structure.evaluate(list(structure.guards.values()), values, x)
        return x if (x[self.positive] >= 0).all() and min(guards, default=0.0) >= 0 else None

    def begun(self, model: Model, x: Array) -> tuple[list[Phase], Start]:
        return prepare(model, FOR_EVER, (), dict(zip(model.states, x.tolist(), strict=False)))

    def resumed(self, values: dict[str, float], end: Start) -> tuple[list[Phase], Start]:
        """A run at other parameter values from where one has ended, with its past unless a law forbids that."""
        model = moved(self.model, values)
        if not self.laws:
            return [Phase(0.0, model)], end
        home = model.numeric.state_vector()
        x = self.feasible(model, end.x, home)
        return self.begun(model, home if x is None else x)
