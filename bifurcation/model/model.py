"""The model that users hold."""

from __future__ import annotations

import html
import os
import reprlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from bifurcation import seams
from bifurcation.errors import ModelError, suggestion
from bifurcation.language.indices import family_of
from bifurcation.language.names import Names, canonical
from bifurcation.model.families import each_member
from bifurcation.model.numeric import Numeric
from bifurcation.model.specification import Specification, number, specify
from bifurcation.model.structure import Structure, structure_of


class Model:
    """An immutable system of ordinary, delay or difference equations.

    The keyword arguments are the words of a model file: `equations` or `updates`, `parameters`, `definitions`, `sets`,
    `initial`, `history`, `positive`, `infected`, `new_infections`, `disease_free`, `forcing_period`, `events`, `name`,
    `time_unit`, `description`, `descriptions` and `units`. Each is also an attribute, with families written out member
    by member. `structure` and `numeric` serve the analyses, and may change in any release.
    """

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
    equations: Names[str]
    updates: Names[str]
    new_infections: Names[str]
    initial: Names[float | str]
    history: Names[float | str]
    disease_free: Names[float | str]
    descriptions: Names[str]
    units: Names[str]
    _specification: Specification
    structure: Structure

    def __init__(self, **words: Any) -> None:
        specification = specify(words)
        self._adopt(specification, structure_of(specification))
        self.numeric.check()

    def _adopt(self, specification: Specification, structure: Structure) -> None:
        vars(self).update(vars(specification), _specification=specification, structure=structure)
        if structure.period is not None and self.forcing_period is None:
            vars(self)["forcing_period"] = next(event["every"] for event in self.events if "every" in event)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    def with_parameters(self, mapping: Mapping[str, Any] | None = None, /, **values: Any) -> Model:
        """The same model at other parameter values, with nothing compiled again. A family takes a number or array."""
        values = each_member(self.structure.families, {**(mapping or {}), **values}, self.parameters)
        checked = {parameter_name(self, name): number(f"parameter {name}", value) for name, value in values.items()}
        model = moved(self, checked)
        if not self.structure.fits(model._specification):
            return Model(**model.to_dict())
        model.numeric.check()
        return model

    def with_definitions(self, /, **expressions: str) -> Model:
        """A variant in which these existing definitions are replaced."""
        for name in expressions:
            if canonical(name) not in self.definitions and canonical(name) not in self._given("definitions"):
                raise ModelError(f"unknown definition '{name}'{suggestion(name, self.definitions)}")
        return self.updated(definitions=expressions)

    def updated(self, /, **words: Any) -> Model:
        """A variant with these words of the model changed. Tables are merged; anything else is replaced."""
        merged = self.to_dict()
        for word, value in words.items():
            if isinstance(value, Mapping) and isinstance(merged.get(word), dict):
                general = {
                    family_of(key): key for key in merged[word] if " in " in key and family_of(key) not in merged[word]
                }
                value = merged[word] | {general.get(canonical(k), canonical(k)): entry for k, entry in value.items()}
            merged[word] = value
        return Model(**merged)

    def to_dict(self) -> dict[str, Any]:
        """The keyword arguments that make this model."""
        return self._specification.to_dict()

    def _given(self, word: str) -> Any:
        compact = self._specification.compact
        return compact.words[word] if compact else getattr(self, word)

    def to_toml(self) -> str:
        import tomli_w

        return tomli_w.dumps(self.to_dict())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a `.toml`, `.ode` or SBML `.xml` file that `load_model` reads back."""
        seams.write_model(self, path)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Model is immutable; use with_parameters() or updated()")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._specification == other._specification and self.states == other.states

    def __hash__(self) -> int:
        return hash((tuple(self.equations.items()), frozenset(self.parameters.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.to_dict(),)

    def _formulas(self) -> list[tuple[str, str, str]]:
        """The label, name and text of each."""
        mark, word = ("(t + 1)", "updates") if self.updates else ("'", "equations")
        entries = [(name + mark, name, text) for name, text in self._given(word).items()]
        return entries + [(name, name, text) for name, text in self._given("definitions").items()]

    def _jumps(self) -> list[tuple[str, str, str]]:
        return [
            (f"{kind} {trigger}", "", ", ".join(f"{name} = {text}" for name, text in changes.items()))
            for (kind, trigger), (_, changes) in (event.items() for event in self._given("events"))
        ]

    def _values(self) -> dict[str, str]:
        values = self.to_dict().get("parameters", {})
        return {k: reprlib.repr(value) if isinstance(value, list) else f"{value:g}" for k, value in values.items()}

    def __repr__(self) -> str:
        lines = [f"Model {self.name!r}"]
        lines += [f"  {label} = {text}" for label, _, text in self._formulas()]
        lines += [f"  {label}: {text}" for label, _, text in self._jumps()]
        return "\n".join([*lines, "  " + ", ".join(f"{name} = {text}" for name, text in self._values().items())])

    def _repr_html_(self) -> str:
        entries = self._formulas() + self._jumps()
        entries += [(name, name, text) for name, text in self._values().items()]
        rows = "".join(
            "<tr>" + "".join(f'<td style="text-align:left">{html.escape(cell)}</td>' for cell in cells) + "</tr>"
            for label, name, text in entries
            for cells in [(label, text, self.units.get(name, ""), self.descriptions.get(name, ""))]
        )
        return f"<table><caption>{html.escape(self.name)}</caption>{rows}</table>"

    @cached_property
    def numeric(self) -> Numeric:
        return Numeric(self._specification, self.structure)


def moved(model: Model, values: Mapping[str, float]) -> Model:
    """`with_parameters` for values that are known to be sound."""
    variant = object.__new__(Model)
    parameters = Names(model.parameters | {name: float(value) for name, value in values.items()})
    variant._adopt(replace(model._specification, parameters=parameters), model.structure)
    return variant


def parameter_name(model: Model, name: str) -> str:
    """The canonical spelling of a parameter's name, or an error."""
    name = canonical(name)
    if name in model.parameters:
        return name
    members = model.structure.families.get(name, [name])
    if members[0] in model.parameters:
        raise ModelError(f"'{name}' has several entries; name one, such as {members[0]}, or multiply it by a parameter")
    if name in model.equations or name in model.definitions:
        raise ModelError(f"'{name}' is a {'state' if name in model.equations else 'definition'}, not a parameter")
    raise ModelError(f"unknown parameter '{name}'{suggestion(name, model.parameters)}")


def state_names(model: Model) -> list[str]:
    """Of all states, for messages."""
    return [*model.states, *["a memory stage"] * len(model.structure.stages)]


def _rebuild(words: dict[str, Any]) -> Model:
    return Model(**words)
