"""Where a simulation starts, and for a delay equation its past."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.language.names import canonical
from bifurcation.model.arguments import require
from bifurcation.model.compiled import raw_field
from bifurcation.model.model import Model, state_names
from bifurcation.steady.solutions import Solution
from continuation.arrays import Array

State = Mapping[str, float]
History = State | Callable[[float], State] | None


class Start(NamedTuple):
    """`past` is a constant state, or a function from an array of times to rows of states."""

    x: Array
    past: Array | Callable[[Array], Array]


def start_of(model: Model, time: float, initial: State | Solution | None = None, history: History = None) -> Start:
    """A state starts at its value in `initial`, or else in `history`, or else as the model says."""
    structure = model.structure
    given = _mapping("history", history(time) if callable(history) else history)
    given |= _mapping("initial", getattr(initial, "state", initial))
    x = model.numeric.state_vector(given, time)
    if isinstance(initial, Solution) and len(initial.memory) == len(x) - structure.visible:
        x[structure.visible :] = initial.memory
    if not (given or model.initial or structure.history or np.isfinite(raw_field(model).linearise_steady(x)[0]).all()):
        raise ModelError(f"{model.name} has no [initial], and its equations have no value at zero; give a start")
    if history is None:
        return Start(_sound(model, x), default_past(model, x))
    present = dict(zip(model.states, x.tolist(), strict=False))

    def at(then: float) -> Array:
        values = _mapping("history", history(then) if callable(history) else history)
        return _sound(model, model.numeric.state_vector(present | model.numeric.history(then) | values, then))

    varies = callable(history) or structure.history
    return Start(
        _sound(model, x), (lambda times: np.array([at(then) for then in times.tolist()])) if varies else at(time)
    )


def default_past(model: Model, x: Array) -> Array | Callable[[Array], Array]:
    """The past that the model's [history] gives; a state that it leaves out has always been at its start."""
    structure = model.structure
    if not structure.history:
        return x
    places = [model.states.index(name) for name in structure.history]

    def past(times: Array) -> Array:
        rows = np.tile(x, (len(times), 1))
        columns = structure.evaluate(list(structure.history.values()), model.numeric.values, time=times)
        for place, column in zip(places, columns, strict=True):
            rows[:, place] = column
        _sound(model, rows.min(axis=0), "has a history that reaches")
        _sound(model, rows.max(axis=0), "has a history that reaches")
        return rows

    return past


def _mapping(what: str, given: Any) -> dict[str, float]:
    if given is not None:
        require(given, Mapping, f"{what} as a mapping from state names to values")
    return {canonical(name): value for name, value in (given or {}).items()}


def _sound(model: Model, x: Array, verb: str = "starts at") -> Array:
    positive = model.structure.positive
    for i in np.flatnonzero(~np.isfinite(x) | (positive & (x < 0))):
        wanted = "finite" + " and not negative" * bool(positive[i])
        raise ModelError(f"{state_names(model)[i]} {verb} {x[i]:g}, but it must be {wanted}")
    return x
