"""A past that fits the start of an epidemic with fixed periods.

In E' = f - f(t - tau), E is the integral of f over the last tau, which a constant past seldom makes true. So the past
has no infection, and those who start in such a class are spread evenly over its ages, and leave it as they come due.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bifurcation.dynamics.starts import Start
from bifurcation.language import graph
from bifurcation.model.conservation import Law, LawKind, invariants_of
from bifurcation.model.model import Model
from bifurcation.model.reduction import level, quantity, stay
from bifurcation.model.terms import Valuation, terms_of
from continuation.arrays import Array
from continuation.outcomes import Outcome
from continuation.tolerances import RARE_SHARE

Switch = tuple[float, dict[str, float]]

_FITS = 1e-6  # of a law's terms; a start typed with seven digits satisfies it this well


class PastNote(Outcome):
    MISFIT = "{name} starts at {value:.6g}, but the history has put {held:.6g} into it; the difference never leaves"


def fitted_past(model: Model, start: Start, time: float) -> tuple[Model, list[Switch], Start]:
    """A variant of `model` with a further inflow for each state that those people leave or reach, the changes of these
    inflows, and the start. It is the model itself if it has no fixed period."""
    laws = _laws_with_a_past(model)
    stocks, x = [law for law in laws if law.kind is LawKind.STOCK], start.x
    if not laws:
        return model, [], start
    healthy = np.where(model.structure.infected, 0.0, x)
    if stocks:
        constant_fits = all(abs(_value(model, law, x, x, time)) <= _FITS * abs(x[law.pivot]) for law in stocks)
    else:  # what is under way is unseen, so the total of [initial] decides
        constant_fits = not model.initial or _misfit(model, laws, x, x, time) <= _misfit(model, laws, x, healthy, time)
    if not constant_fits:
        start = Start(_with_stages(model, laws, x), healthy)
    moves = [move for law in stocks if law.transits for move in _moves(model, law, start, time)]
    return *_with_inflows(model, moves, time), start


def misfit_notes(model: Model, start: Start, time: float) -> list[str]:
    """For a history that the user has given."""
    return [
        PastNote.MISFIT.text(name=model.states[law.pivot], value=value, held=value - excess)
        for law in _laws_with_a_past(model)
        if law.kind is LawKind.STOCK and law.transits
        for value, excess in [(start.x[law.pivot], _value(model, law, start.x, start.past, time))]
        if abs(excess) > RARE_SHARE * max(abs(value), abs(value - excess))
    ]


def _laws_with_a_past(model: Model) -> list[Law]:
    structure = model.structure
    if not model.infected or not (structure.delayed or structure.stages):
        return []
    if any(event.states for event in structure.events):  # a law holds until an event breaks it
        model = without_events(model)
    return [law for law in invariants_of(model).laws if law.kind is not LawKind.TOTAL]


def without_events(model: Model) -> Model:
    if "without events" not in model.numeric.cache:
        model.numeric.cache["without events"] = model.updated(events=[])
    return model.numeric.cache["without events"]


def unused_prefix(model: Model, prefix: str) -> str:
    """For the names of parameters that a variant adds."""
    while any(name.startswith(prefix) for name in model.structure.scope):
        prefix += "_"
    return prefix


def _value(model: Model, law: Law, x: Array, past: Any, time: float) -> float:
    """Q at the start."""
    if not callable(past):  # the stages are part of the past, and the flows under way are constant
        x, visible = x.copy(), model.structure.visible
        x[visible:] = past[visible:]

    def value_of(leaf: graph.Node) -> float:
        kind = leaf.data[0]
        if kind == "delayed":
            then = time - graph.evaluate([leaf.data[2]], value_of)[0]
            return (past(np.array([then]))[0] if callable(past) else past)[leaf.data[1]]
        return time if kind == "time" else (x if kind == "state" else model.numeric.values)[leaf.data[1]]

    return float(graph.evaluate([quantity(model, law)], value_of)[0])


def _misfit(model: Model, laws: Sequence[Law], x: Array, past: Array, time: float) -> float:
    levels = model.structure.evaluate([level(model, law) for law in laws], model.numeric.values)
    return sum(abs(_value(model, law, x, past, time) - wanted) for law, wanted in zip(laws, levels, strict=True))


def _with_stages(model: Model, laws: Sequence[Law], x: Array) -> Array:
    """The memory stages of a class share its people evenly, and others in a law hold no infection yet."""
    x, visible = x.copy(), model.structure.visible
    for law in sorted(laws, key=lambda law: law.kind is LawKind.STOCK):
        stages = np.array([state for state in law.weights if state >= visible], dtype=int)
        if law.kind is LawKind.STOCK and len(stages):
            x[stages] = x[law.pivot] / -law.coefficients[stages].sum()
        else:
            x[stages[model.structure.infected[stages]]] = 0.0
    return x


def _moves(model: Model, law: Law, start: Start, time: float) -> Iterator[tuple[int, float, float, float]]:
    """A state, its further inflow, and from when until when after the start; as if one flow had been larger."""
    terms, number = terms_of(model.structure), Valuation(model.numeric.values)
    held = [number(stay(model, law, transit)) for transit in law.transits]
    (flow, lags, _), weight = max(zip(law.transits, held, strict=True), key=lambda pair: -pair[1])
    more = -_value(model, law, start.x, start.past, time) / weight if weight else 0.0
    youngest, oldest = number(lags[0]), number(lags[-1])
    for state, rate in enumerate(terms.rates[: model.structure.visible]):
        for term in (term for term in rate if term.flow == flow and term.lag is not graph.ZERO):
            lag = number(term.lag)
            yield state, more * number(terms.coefficient([term])), max(lag - oldest, 0.0), max(lag - youngest, 0.0)


def _with_inflows(
    model: Model, moves: Sequence[tuple[int, float, float, float]], time: float
) -> tuple[Model, list[Switch]]:
    if not moves:
        return model, []
    prefix = unused_prefix(model, "first_cases_")
    names = {state: f"{prefix}{state}" for state, *_ in moves}
    equations = {model.states[i]: f"({model.equations[model.states[i]]}) + {name}" for i, name in names.items()}
    switches: list[Switch] = []
    for moment in sorted({0.0, *(end for move in moves if move[1] for end in move[2:])}):
        inflows = dict.fromkeys(names.values(), 0.0)
        for state, inflow, first, last in moves:
            inflows[names[state]] += inflow * (first <= moment < last)
        switches.append((time + moment, inflows))
    return model.updated(equations=equations, parameters=switches[0][1]), switches[1:]
