"""Simulation of ordinary and delay equations, and of maps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bifurcation.dynamics.changes import change_notes, with_courses
from bifurcation.dynamics.past import Switch, fitted_past, misfit_notes
from bifurcation.dynamics.simulator import Phase, Simulator, phases_of
from bifurcation.dynamics.starts import History, Start, State, start_of
from bifurcation.dynamics.trajectory import Trajectory
from bifurcation.errors import ModelError, announce
from bifurcation.language.builder import delayed_inputs
from bifurcation.language.names import Names, canonical
from bifurcation.model.arguments import numbers, require, require_model
from bifurcation.model.model import Model, parameter_name
from bifurcation.model.resolution import resolved_in_time
from bifurcation.model.specification import number
from bifurcation.runtime import numerical
from bifurcation.steady.solutions import Solution
from continuation.arrays import Array

TOLERANCE = 1e-10  # of a step; leaves about eight digits over a long run
_TIGHTEST = 1e-13  # rounding keeps a step from doing better
_LOOSEST = 1e-3  # beyond it, error estimates mean little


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
    structure = model.structure
    if history is not None and not (structure.delayed or delayed_inputs(structure.definitions.values())):
        raise ModelError(f"{model.name} has no delay, so it takes no history")
    switches = checked_changes(model, changes)

    def run_of(variant: Model) -> tuple[dict[str, Array], list[str]]:
        phases, start = prepare(with_integrals(variant, integrals), times, switches, initial, history)
        simulator = Simulator(phases[0].model, tolerance, observing=True)
        found = simulator.run(phases, start, times)
        misfits = misfit_notes(phases[0].model, start, times[0]) if history is not None or model.history else []
        return simulator.columns(found, start), simulator.notes(times, found[1]) + misfits

    columns, notes = resolved_in_time(model, run_of)
    notes += change_notes(model, [switch for switch in switches if times[0] < switch[0] < times[-1]])
    announce(notes)
    switched = Names({repr(time): Names(dict(values)) for time, values in switches})
    settings = Names({"tolerance": tolerance, "changes": switched, "integrals": Names(integrals or {})})
    return Trajectory(model, times, Names(columns), settings, tuple(notes))


def prepare(
    model: Model,
    times: Array,
    switches: Sequence[Switch] = (),
    initial: State | Solution | None = None,
    history: History = None,
) -> tuple[list[Phase], Start]:
    """What a `Simulator` of the first phase's model needs for one run. Every analysis in time starts here."""
    phases = phases_of(model, switches, times)
    start = start_of(phases[0].model, float(times[0]), initial, history)
    variant, inflows = phases[0].model, list[Switch]()
    if history is None and not model.history:
        variant, inflows, start = fitted_past(variant, start, float(times[0]))
    later = [switch for switch in switches if switch[0] > times[0]]
    variant = with_courses(variant, later)
    if variant is not phases[0].model:
        phases = phases_of(variant, sorted([*switches, *inflows], key=lambda switch: switch[0]), times)
    return phases, start


def increasing(times: Any) -> Array:
    times = numbers("times", times)
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise ModelError("times must hold at least two values, in increasing order; the first is the start")
    return times


def with_integrals(model: Model, integrals: Mapping[str, str] | None) -> Model:
    if not integrals:
        return model
    require(integrals, Mapping, 'integrals as a mapping such as {"cases": "beta*S*I"}')
    for name in integrals:
        if canonical(name) in model.structure.scope:
            raise ModelError(f"the integral '{name}' needs a name that the model does not use")
    if model.structure.discrete:
        return model.updated(updates={name: f"{name} + ({text})" for name, text in integrals.items()})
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
