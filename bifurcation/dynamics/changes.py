"""Parameters that change during a run, while people are under way in a delay.

The value of a definition at t - tau is the one that it had then, with the parameters of that time. A switch of the
parameter itself would act on the past too, so in such a definition it is replaced by its course in time.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress

from bifurcation.dynamics.past import Switch, unused_prefix, without_events
from bifurcation.errors import ModelError
from bifurcation.language import graph
from bifurcation.language.syntax import Call, Name, parse, rewrite, unparse, walk
from bifurcation.model.conservation import LawKind, invariants_of
from bifurcation.model.model import Model
from continuation.outcomes import Outcome

_MOST_STEPS = 100  # of one parameter; each is a term in every definition that reads it
_KERNELS = ("gamma_kernel", "uniform_kernel")  # sums over delays; the stages of the others remember by themselves


class ChangeNote(Outcome):
    UNDER_WAY = (
        "the change of {name} acts on the past too, so those under way in a delay leave in other numbers than they "
        "entered; this is avoided only for a rate in a delayed definition f(t - tau) that `changes` switches"
    )
    MOVED = "an event sets {name}, but those in it still leave as they entered, so the difference stays"


def with_courses(model: Model, switches: Sequence[Switch]) -> Model:
    """A variant whose delayed definitions remember what the parameters were before the `switches`."""
    if not switches or not model.structure.delayed:
        return model
    remembered = _delayed_definitions(model)
    read = _names_in(model.definitions[name] for name in remembered)
    read -= _set_by_events(model) | _parameters_in(model, model.structure.delays)
    prefix = unused_prefix(model, "course_")
    courses, added = {}, dict[str, float]()

    def parameter(value: float) -> str:  # and no number, so that all runs of an ensemble share their code
        added[name := f"{prefix}{len(added)}"] = value
        return name

    for name in (name for name in model.parameters if name in read):
        steps, last = [(time, values[name]) for time, values in switches if name in values], model.parameters[name]
        if 0 < len(steps) <= _MOST_STEPS:
            text = parameter(last)
            for time, value in steps:
                text, last = f"{text} + {parameter(value - last)}*(t >= {parameter(time)})", value
            courses[name] = parse(text)
    definitions = {
        name: unparse(rewrite(parse(model.definitions[name]), lambda part: courses.get(_name(part), part)))
        for name in remembered
    }
    with suppress(ModelError):  # as where such a definition must be constant in time; `change_notes` then tells
        return model.updated(definitions=definitions, parameters=added, forcing_period=None) if courses else model
    return model


def change_notes(model: Model, switches: Sequence[Switch], drawn: Iterable[str] = ()) -> list[str]:
    """For each changing parameter that still acts on the past. Those `drawn` change at every step."""
    changing = _set_by_events(model) | {name for _, values in switches for name in values} | set(drawn)
    if not model.structure.delayed or not (changing or model.structure.events):
        return []
    jumping = {state for event in model.structure.events for state in event.states}
    laws = invariants_of(without_events(model)).laws if jumping else ()
    moved = [model.states[law.pivot] for law in laws if law.kind is LawKind.STOCK and law.pivot in jumping]
    model = with_courses(model, switches)
    read = _names_in(model.definitions[name] for name in _delayed_definitions(model))
    for law in invariants_of(model).laws:
        for flow, lags, coefficients in law.transits:
            read |= _parameters_in(model, [*lags, *coefficients, *(atom for atom, _ in flow)])
    notes: list[str] = [ChangeNote.UNDER_WAY.text(name=name) for name in sorted(changing & read)]
    return notes + [ChangeNote.MOVED.text(name=name) for name in moved]


def _delayed_definitions(model: Model) -> list[str]:
    """Those that are read at an earlier time, and all that they use."""
    texts = [*model.equations.values(), *model.definitions.values()]
    calls = [part for text in texts for part in walk(parse(text)) if isinstance(part, Call)]
    found = [call.name for call in calls]
    found += [_name(part) for call in calls if call.name in _KERNELS for part in walk(call.arguments[0])]
    found = [name for name in dict.fromkeys(found) if name in model.definitions]
    for name in found:
        found += sorted(_names_in([model.definitions[name]]).intersection(model.definitions).difference(found))
    return found


def _name(part: object) -> str:
    return part.name if isinstance(part, Name) else ""


def _names_in(texts: Iterable[str]) -> set[str]:
    return {_name(part) for text in texts for part in walk(parse(text))}


def _parameters_in(model: Model, nodes: Iterable[graph.Node]) -> set[str]:
    names = list(model.parameters)
    return {names[leaf.data[1]] for leaf in graph.inputs_of(list(nodes)) if leaf.data[0] == "parameter"}


def _set_by_events(model: Model) -> set[str]:
    names = list(model.parameters)
    return {names[index] for event in model.structure.events for index in event.parameters}
