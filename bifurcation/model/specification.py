"""A model as the user wrote it, checked for form and brought to one spelling."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, cast

from bifurcation import limits
from bifurcation.errors import ModelError, suggestion
from bifurcation.language import syntax
from bifurcation.language.builder import Builder
from bifurcation.language.names import Names, canonical
from bifurcation.model.arrays import is_array
from bifurcation.model.families import Compact, Expansion, checked_sets, sets_of

_IDENTIFIER = re.compile(rf"[^\W\d]\w*|[^\W\d]\w{{0,{limits.NAME - 1}}}\[[^\[\]]+\]")
_TEXTS = ("name", "description", "time_unit")
TRIGGERS = ("at", "when", "every")
_LARGEST = 1e308  # just below overflow, for floats and for integers of any length


@dataclass(frozen=True)
class Specification:
    """Every table of an indexed model is written out here, with names such as S[child]."""

    name: str
    description: str
    time_unit: str
    positive: tuple[str, ...]
    infected: tuple[str, ...]
    forcing_period: float | str | None
    quadrature: int | None
    events: tuple[Names[Any], ...]
    sets: Names[int | tuple[str, ...]]
    parameters: Names[float]
    definitions: Names[str]
    equations: Names[str]  # with `updates`, each state's change in one step
    updates: Names[str]
    new_infections: Names[str]
    initial: Names[float | str]
    history: Names[float | str]
    disease_free: Names[float | str]
    descriptions: Names[str]
    units: Names[str]
    compact: Compact | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        entries = {word: getattr(self, word) for word in WORDS if word != "equations" or not self.updates}
        if self.compact:
            entries |= {**self.compact.words, "parameters": self.compact.parameters(self.parameters)}
        return {word: _plain(value) for word, value in entries.items() if value}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, tuple | list) else value


WORDS = tuple(word.name for word in fields(Specification) if word.compare)


def specify(words: Mapping[str, Any]) -> Specification:
    for word in words:
        if word not in WORDS:
            raise ModelError(f"a model has no table or key '{word}'{suggestion(word, WORDS)}")
    for word in _TEXTS:
        if not isinstance(words.get(word, ""), str):
            raise ModelError(f"{word} must be text, not {words[word]!r}")
    tables = {word: _table(word, words.get(word)) for word in WORDS[WORDS.index("sets") :]}
    if not (tables["sets"] or any(map(_is_indexed, tables.values()))):
        return _specified(words, tables)
    sets = checked_sets(tables["sets"])
    require_modest(" + ".join(v for table in tables.values() for v in table.values() if isinstance(v, str)))
    expansion = Expansion(sets_of(sets), tables)
    listed = {word: _names(word, words.get(word)) for word in ("positive", "infected")}
    events, period = _events(words.get("events")), words.get("forcing_period")
    written_out = {
        **{word: expansion.names(word, names) for word, names in listed.items()},
        "forcing_period": expansion.text("forcing_period", period),
        "events": [
            {k: (expansion.entries if k == "set" else expansion.text)(f"event {n}, {k}", v) for k, v in event.items()}
            for n, event in enumerate(events, start=1)
        ],
    }
    plain = _specified({**words, **written_out}, {**expansion.finished(), "sets": {}})
    kept = {
        word: _as_given(word, expansion.without_arrays(word, table))
        for word, table in tables.items()
        if word not in ("sets", "parameters")
    }
    kept_period = None if period is None else _number_or_expression("forcing_period", period)
    compact = Compact({**kept, **listed, "events": events, "forcing_period": kept_period}, expansion.layouts)
    return replace(plain, sets=sets, compact=compact)


def _node_count(given: Any) -> int | None:
    if given is not None and (not isinstance(given, numbers.Integral) or not 8 <= int(given) <= limits.QUADRATURE):
        raise ModelError(f"quadrature must be a whole number of nodes from 8 to {limits.QUADRATURE}, not {given!r}")
    return None if given is None else int(given)


def _is_indexed(table: Mapping[str, Any]) -> bool:
    return any(name.endswith("]") or is_array(value) for name, value in table.items())


def _as_given(word: str, table: Mapping[str, Any]) -> dict[str, Any]:
    if word in ("descriptions", "units"):
        return {name: str(text) for name, text in table.items()}
    read = _number_or_expression if word in ("initial", "history", "disease_free") else _expression
    return {name: read(f"[{word}] {name}", value) for name, value in table.items()}


def _specified(words: Mapping[str, Any], tables: dict[str, dict[str, Any]]) -> Specification:
    if tables["updates"]:
        if tables["equations"]:
            raise ModelError("a model has either [equations], in continuous time, or [updates], in steps; not both")
        if words.get("events"):
            raise ModelError("a model with [updates] takes no events; write the rule into an update with where(...)")
        tables["equations"] = {k: f"({_expression(f'[updates] {k}', v)}) - {k}" for k, v in tables["updates"].items()}
    if not tables["equations"]:
        raise ModelError('the model has no [equations]; give each state its time derivative, as in x = "-k*x"')
    if len(tables["equations"]) > limits.STATES:
        raise ModelError(f"the model has {len(tables['equations'])} states; the limit is {limits.STATES}")
    formulas = [table.values() for word, table in tables.items() if word not in ("descriptions", "units")]
    require_modest(" + ".join(value for values in formulas for value in values if isinstance(value, str)))

    def texts(word: str) -> Names[str]:
        return Names({name: _expression(f"[{word}] {name}", value) for name, value in tables[word].items()})

    def values(word: str) -> Names[float | str]:
        return Names({name: _number_or_expression(f"[{word}] {name}", value) for name, value in tables[word].items()})

    period = words.get("forcing_period")
    specification = Specification(
        name=words.get("name") or "model",
        description=words.get("description", ""),
        time_unit=words.get("time_unit", ""),
        positive=_names("positive", words.get("positive")),
        infected=_names("infected", words.get("infected")),
        quadrature=_node_count(words.get("quadrature")),
        forcing_period=None if period is None else _number_or_expression("forcing_period", period),
        events=_events(words.get("events")),
        sets=Names(),
        parameters=Names({k: number(f"parameter {k}", v) for k, v in tables["parameters"].items()}),
        definitions=texts("definitions"),
        equations=texts("equations"),
        updates=texts("updates"),
        new_infections=texts("new_infections"),
        initial=values("initial"),
        history=values("history"),
        disease_free=values("disease_free"),
        descriptions=Names({name: str(text) for name, text in tables["descriptions"].items()}),
        units=Names({name: str(text) for name, text in tables["units"].items()}),
    )
    _check_names(specification)
    return specification


def require_modest(text: str) -> None:
    """A count of signs, which refuses a huge model much sooner than parsing it would."""
    if len(text) > 20 * limits.OPERATIONS or 2 * sum(map(text.count, "+-*/^,=")) > limits.OPERATIONS:
        raise ModelError(f"the model has more than {limits.OPERATIONS:,} operations, which is the limit")


def number(where: str, value: Any) -> float:
    """A finite number, given as one or as a constant expression."""
    if type(value) is float and -_LARGEST < value < _LARGEST:
        return value
    if isinstance(value, str):
        text = syntax.plain(value)
        try:
            tree = syntax.parse(text)
            for node in syntax.walk(tree):
                if isinstance(node, syntax.Name) and node.name.lower() not in ("pi", "π", "nan", "inf"):
                    message = f"'{node.name}' is not a number; a value made from other names belongs in [definitions]"
                    raise syntax.PlacedError(message, node.place)
            value = Builder({}, 0, {}).build(tree).data
        except syntax.PlacedError as error:
            raise error.explain(where, text) from None
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ModelError(f"{where} must be a number, not {str(value)[:60]!r}")
    if not -_LARGEST < cast(float, value) < _LARGEST:
        raise ModelError(f"{where} is NaN or infinite; give a finite number")
    return float(value)


def _number_or_expression(where: str, value: Any) -> float | str:
    if isinstance(value, str) and not re.fullmatch(r"\s*-?[0-9]+(\.[0-9]+)?\s*", value):
        return syntax.plain(value)
    return number(where, value)


def _expression(where: str, value: Any) -> str:
    return syntax.plain(value) if isinstance(value, str) else syntax.number_text(number(where, value))


def _table(word: str, given: Any) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ModelError(f"[{word}] must be a table from names to values, not {type(given).__name__}")
    table: dict[str, Any] = {}
    for key, value in given.items():
        name = canonical(key)
        if name in ("positive", "infected") and isinstance(value, list):
            raise ModelError(f"'{name}' stands inside [{word}]; move it above the first table of the file")
        if not _IDENTIFIER.fullmatch(name):
            mend = "; write only the state's name on the left" if word == "equations" else ""
            raise ModelError(f"[{word}]: {name[:60]!r} is not a name (letters, digits and _, no digit first){mend}")
        if name in table:
            raise ModelError(f"[{word}]: '{name}' is declared twice")
        table[name] = value
    return table


def _events(given: Any) -> tuple[Names[Any], ...]:
    example = '{"at": 30, "set": {"S": "S/2"}}'
    if given is None:
        return ()
    if not isinstance(given, list | tuple) or not all(isinstance(event, Mapping) for event in given):
        raise ModelError(f"events must be a list of tables such as {example}; in a file, head each with [[events]]")
    if len(given) > limits.EVENTS:
        raise ModelError(f"the model has {len(given):,} events; the limit is {limits.EVENTS:,}")
    events = []
    for count, event in enumerate(given, start=1):
        for key in event:
            if key not in (*TRIGGERS, "set"):
                raise ModelError(f"event {count} has no key '{key}'{suggestion(str(key), [*TRIGGERS, 'set'])}")
        kinds = [kind for kind in TRIGGERS if kind in event]
        if len(kinds) != 1 or not event.get("set"):
            raise ModelError(f"event {count} needs one of at, when and every, and what to set, as in {example}")
        where, trigger = f"event {count}, {kinds[0]}", event[kinds[0]]
        if kinds == ["when"] and not isinstance(trigger, str):
            raise ModelError(f'{where} must be a test such as "I > cap", not {trigger!r}')
        changes = {k: _expression(f"event {count}, set {k}", v) for k, v in _table("events.set", event["set"]).items()}
        events.append(Names({kinds[0]: _number_or_expression(where, trigger), "set": Names(changes)}))
    return tuple(events)


def _names(word: str, given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise ModelError(f'{word} must be a list of names, as in {word} = ["I"]')
    return tuple(dict.fromkeys(map(canonical, given)))


def _check_names(model: Specification) -> None:
    declared: dict[str, str] = {}
    for word in ("parameters", "definitions", "equations"):
        for name in getattr(model, word):
            if name in declared:
                raise ModelError(f"'{name}' is declared twice: in [{declared[name]}] and in [{word}]")
            declared[name] = word
    references: list[tuple[str, str, Mapping[str, Any]]] = [
        ("positive", "a state or a definition", {**model.equations, **model.definitions}),
        ("infected", "a state", model.equations),
        ("initial", "a state", model.equations),
        ("history", "a state", model.equations),
        ("disease_free", "a state", model.equations),
        ("new_infections", "listed in infected", dict.fromkeys(model.infected)),
        ("descriptions", "declared", declared),
        ("units", "declared", declared),
    ]
    for word, meaning, known in references:
        for name in getattr(model, word):
            if name not in known:
                raise ModelError(f"{word}: '{name}' is not {meaning}{suggestion(name, known)}")
    settable = {**model.equations, **model.parameters}
    for count, event in enumerate(model.events, start=1):
        for name in event["set"]:
            if name not in settable:
                raise ModelError(f"event {count}: '{name}' is not a state or a parameter{suggestion(name, settable)}")
    if model.disease_free and not model.infected:
        raise ModelError("[disease_free] needs the list of infected states")
