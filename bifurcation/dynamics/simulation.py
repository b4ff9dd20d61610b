"""Simulation of ordinary and delay equations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bifurcation.dynamics.trajectory import Trajectory
from bifurcation.errors import ModelError, announce
from bifurcation.language import graph
from bifurcation.language.names import Names, canonical
from bifurcation.language.symbolic import symbolic
from bifurcation.model import forcing
from bifurcation.model.arguments import numbers, require, require_model
from bifurcation.model.compiled import program_of, raw_field
from bifurcation.model.model import Model, parameter_name, state_names
from bifurcation.model.sizes import invariant_zeros
from bifurcation.model.specification import number
from bifurcation.runtime import numerical
from bifurcation.steady.solutions import Solution
from continuation.arrays import Array
from continuation.integration import Phase, Run, integrate
from continuation.scales import natural_sizes
from delay.compiled import CompiledDelaySystem
from delay.simulation import integrate_delayed

State = Mapping[str, float]
History = State | Callable[[float], State] | None
Schedule = Sequence[tuple[float, Model]]  # from each time on, that model holds
TOLERANCE = 1e-10  # of a step; leaves about eight digits over a long run
_TIGHTEST = 1e-13  # rounding keeps a step from doing better
_LOOSEST = 1e-3  # beyond it, error estimates mean little
_ERROR_GROWTH = 1e3  # a whole run's error may be this many times that of a step


@numerical
def simulate(
    model: Model,
    times: Any,
    initial: State | Solution | None = None,
    changes: Mapping[float, Mapping[str, float]] | None = None,
    *,
    history: History = None,
    integrals: Mapping[str, str] | None = None,
    tolerance: float = TOLERANCE,
) -> Trajectory:
    """The solution at `times`, starting at the first of them.

    `changes` switches parameters at given times. `history` is the past of a delay equation: a mapping of states, or a
    function from time to one. `integrals` names running integrals of expressions. `tolerance` is the relative error
    of one step.
    """
    require_model(model)
    times = increasing(times)
    if not _TIGHTEST <= number("tolerance", tolerance) <= _LOOSEST:
        raise ModelError(f"tolerance must lie between {_TIGHTEST:g} and {_LOOSEST:g}, not {tolerance:g}")
    if history is not None and not model.structure.delayed:
        raise ModelError(f"{model.name} has no delay, so it takes no history")
    extended = with_integrals(model, integrals)
    switches = checked_changes(model, changes)
    schedule = _schedule(extended, switches, times)
    first, visible = schedule[0][1], len(extended.states)
    past = (lambda time: history) if not callable(history) else history
    start = dict(_mapping("history", past(times[0]))) | _mapping("initial", getattr(initial, "state", initial))
    x = first.numeric.state_vector(start, times[0])
    if isinstance(initial, Solution) and len(initial.memory) == len(x) - visible:
        x[visible:] = initial.memory

    if not (start or model.initial or np.isfinite(raw_field(first).linearise_steady(x)[0]).all()):
        raise ModelError(f"{model.name} has no [initial], and its equations have no value at zero; give a start")

    def history_vector(time: float) -> Array:
        return (
            x
            if history is None
            else _sound(first, first.numeric.state_vector(start | _mapping("history", past(time)), time))
        )

    notes: list[str] = []
    instants, lookup = _instants(schedule, times)
    states = run(schedule, _sound(first, x), history_vector, instants, tolerance, notes).states
    states[:, first.structure.positive] = np.maximum(states[:, first.structure.positive], 0.0)
    states[0] = x

    def states_at(when: Array) -> Array:
        found = states[np.minimum(np.searchsorted(instants, when), len(instants) - 1)]
        for row in np.flatnonzero(when < times[0]):
            found[row] = history_vector(when[row])
        return found

    columns = dict(zip(extended.states, states[lookup].T.copy(), strict=False)) | _definitions(
        schedule, times, states_at
    )
    for name in model.structure.guards:
        below = columns[name] < -_ERROR_GROWTH * tolerance * np.abs(columns[name]).max()
        if below.any():
            notes.append(f"{name} is declared positive, but is negative from t = {times[below.argmax()]:g}")
    announce(notes)
    switched = Names({repr(time): Names(dict(values)) for time, values in switches})
    settings = Names({"tolerance": tolerance, "changes": switched, "integrals": Names(integrals or {})})
    return Trajectory(model, times, Names(columns), settings, tuple(notes))


def increasing(times: Any) -> Array:
    times = numbers("times", times)
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise ModelError("times must hold at least two values, in increasing order; the first is the start")
    return times


def _mapping(what: str, given: Any) -> dict[str, float]:
    if given is not None:
        require(given, Mapping, f"{what} as a mapping from state names to values")
    return {canonical(name): value for name, value in (given or {}).items()}


def _sound(model: Model, x: Array) -> Array:
    for name, value, positive in zip(state_names(model), x, model.structure.positive, strict=True):
        if not np.isfinite(value) or (positive and value < 0):
            raise ModelError(f"{name} starts at {value:g}, but it must be finite{' and not negative' * bool(positive)}")
    return x


def with_integrals(model: Model, integrals: Mapping[str, str] | None) -> Model:
    if not integrals:
        return model
    require(integrals, Mapping, 'integrals as a mapping such as {"cases": "beta*S*I"}')
    for name in integrals:
        if canonical(name) in model.structure.scope:
            raise ModelError(f"the integral '{name}' needs a name that the model does not use")
    return model.updated(equations=integrals)


def checked_changes(model: Model, changes: Any) -> list[tuple[float, dict[str, float]]]:
    if changes is not None:
        require(changes, Mapping, 'changes as a mapping such as {105: {"beta": 0.1}}')
    checked = []
    for time, values in (changes or {}).items():
        require(values, Mapping, 'each change as a mapping such as {"beta": 0.1}')
        values = {parameter_name(model, name): number(f"parameter {name}", value) for name, value in values.items()}
        checked.append((number("the time of a change", time), values))
    return sorted(checked, key=lambda change: change[0])


def _schedule(model: Model, switches: Sequence[tuple[float, dict[str, float]]], times: Array) -> Schedule:
    schedule = [(float(times[0]), model)]
    for time, values in switches:
        changed = schedule[-1][1].with_parameters(**values)
        if changed.structure is not model.structure:
            raise ModelError("the shape of a memory kernel cannot change during a run")
        if time <= schedule[-1][0]:
            schedule[-1] = schedule[-1][0], changed
        elif time <= times[-1]:
            schedule.append((time, changed))
    return schedule


def _parameter_rows(schedule: Schedule, times: Array) -> Array:
    phase = np.searchsorted([time for time, _ in schedule], times, side="right") - 1
    return np.array([model.numeric.values for _, model in schedule])[phase]


def _instants(schedule: Schedule, times: Array) -> tuple[Array, Array]:
    """`times`, and the earlier times that delayed definitions read; and where `times` lie among them."""
    structure = schedule[0][1].structure
    lags = {leaf.data[2] for leaf in graph.inputs_of(structure.definitions.values()) if leaf.data[0] == "delayed"}
    earlier = [times - lag for lag in structure.evaluate(list(lags), _parameter_rows(schedule, times))]
    instants = np.unique(np.clip([times, *earlier], times[0], times[-1]))
    return instants, np.searchsorted(instants, times)


def _definitions(schedule: Schedule, times: Array, states_at: Callable[[Array], Array]) -> dict[str, Array]:
    definitions, parameters, now = (
        schedule[0][1].structure.definitions,
        _parameter_rows(schedule, times),
        states_at(times),
    )

    def value_of(leaf: graph.Node) -> Array:
        kind = leaf.data[0]
        if kind == "delayed":
            return states_at(times - graph.evaluate([leaf.data[2]], value_of)[0])[:, leaf.data[1]]
        return times if kind == "time" else (parameters if kind == "parameter" else now)[:, leaf.data[1]]

    values = graph.evaluate(list(definitions.values()), value_of)
    return {name: value + np.zeros(len(times)) for name, value in zip(definitions, values, strict=True)}


def run(
    schedule: Schedule, x: Array, history: Callable[[float], Array], times: Array, tolerance: float, notes: list[str]
) -> Run:
    """Integrate checked arguments."""
    model = schedule[0][1]
    positive, delayed = model.structure.positive, any(variant.numeric.delays.any() for _, variant in schedule)
    needs_sizes = delayed or (x[~positive] == 0).any()
    sizes = (
        natural_sizes(raw_field(model), x, x) if needs_sizes else np.where(x != 0, np.abs(x), np.abs(x).max() or 1.0)
    )
    phases, ends, present = [], [time for time, _ in schedule[1:]] + [float(times[-1])], np.abs(x)
    for lag in model.numeric.delays:
        present = present + np.abs(history(times[0] - lag))
    for (start, variant), end in zip(schedule, ends, strict=True):
        field = raw_field(variant)
        resting = invariant_zeros(field, present, sizes) if not field.piecewise else np.zeros(len(x), dtype=bool)
        present = np.where(resting, 0.0, sizes)
        if start < end:
            phases.append(Phase(field, end, positive & ~resting, forcing.largest_step(variant, start, end)))
    if not delayed:
        return integrate(phases, x, times, sizes, tolerance, state_names(model))
    return integrate_delayed(
        _delay_system(model), phases, x, history, times, sizes, tolerance, state_names(model), notes
    )


def _delay_system(model: Model) -> Any:
    import symengine

    structure = model.structure
    if "jitcdde" not in structure.compiled:
        inputs = program_of(model, structure.rates).inputs

        def rates(
            states: Sequence[Any], past: Sequence[Any], parameters: Sequence[Any], time: Any, branching: bool
        ) -> list[Any]:
            symbols = dict(zip(inputs, [*states, *past, *parameters, 0, time], strict=True))
            return symbolic(symengine, structure.rates, symbols.__getitem__, branching=branching)

        sources = raw_field(model).code.sources
        structure.compiled["jitcdde"] = CompiledDelaySystem(rates, structure.n, sources, len(model.parameters))
    return structure.compiled["jitcdde"]
