"""The model that users hold."""

from __future__ import annotations

import html
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bifurcation.errors import ModelError, suggestion
from bifurcation.language import graph
from bifurcation.language.names import Names, canonical
from bifurcation.model.specification import Specification, number, specify
from bifurcation.model.structure import Structure, structure_of
from continuation.arrays import Array


class Model:
    """An immutable system of ordinary or delay equations.

    The keyword arguments are the words of a model file: `equations`, `parameters`, `definitions`, `initial`,
    `positive`, `infected`, `new_infections`, `forcing_period`, `name`, `time_unit`, `description`, `descriptions`
    and `units`. Each is also an attribute.
    """

    name: str
    description: str
    time_unit: str
    positive: tuple[str, ...]
    infected: tuple[str, ...]
    forcing_period: float | str | None
    parameters: Names[float]
    definitions: Names[str]
    equations: Names[str]
    new_infections: Names[str]
    initial: Names[float | str]
    descriptions: Names[str]
    units: Names[str]
    _specification: Specification
    _structure: Structure

    def __init__(self, **words: Any) -> None:
        specification = specify(words)
        self._adopt(specification, structure_of(specification))
        self._check_values()

    def _adopt(self, specification: Specification, structure: Structure) -> None:
        vars(self).update(vars(specification), _specification=specification, _structure=structure)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    def with_parameters(self, mapping: Mapping[str, float | str] | None = None, /, **values: float | str) -> Model:
        """The same model at other parameter values. Nothing is compiled again."""
        values = {**(mapping or {}), **values}
        checked = {self._parameter(name): number(f"parameter {name}", value) for name, value in values.items()}
        model = self._at(checked)
        if not self._structure.fits(model._specification):
            return Model(**model.to_dict())
        model._check_values()
        return model

    def with_definitions(self, /, **expressions: str) -> Model:
        """A variant in which these existing definitions are replaced."""
        for name in expressions:
            if canonical(name) not in self.definitions:
                raise ModelError(f"unknown definition '{name}'{suggestion(name, self.definitions)}")
        return self.updated(definitions=expressions)

    def updated(self, /, **words: Any) -> Model:
        """A variant with these words of the model changed. Tables are merged; anything else is replaced."""
        merged = self.to_dict()
        for word, value in words.items():
            if isinstance(value, Mapping) and isinstance(merged.get(word), dict):
                value = merged[word] | {canonical(name): entry for name, entry in value.items()}
            merged[word] = value
        return Model(**merged)

    def to_dict(self) -> dict[str, Any]:
        """The keyword arguments that make this model."""
        return self._specification.to_dict()

    def to_toml(self) -> str:
        import tomli_w

        return tomli_w.dumps(self.to_dict())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a `.toml` or `.ode` file that `load_model` reads back."""
        from bifurcation.formats.files import write_model

        write_model(self, path)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Model is immutable; use with_parameters() or updated()")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._specification == other._specification and self.states == other.states

    def __hash__(self) -> int:
        return hash((tuple(self.equations.items()), frozenset(self.parameters.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.to_dict(),)

    def __repr__(self) -> str:
        lines = [f"Model {self.name!r}"]
        lines += [f"  {name}' = {text}" for name, text in self.equations.items()]
        lines += [f"  {name} = {text}" for name, text in self.definitions.items()]
        return "\n".join([*lines, "  " + ", ".join(f"{name} = {value:g}" for name, value in self.parameters.items())])

    def _repr_html_(self) -> str:
        entries = [(f"{name}'", name, text) for name, text in self.equations.items()]
        entries += [(name, name, text) for name, text in self.definitions.items()]
        entries += [(name, name, f"{value:g}") for name, value in self.parameters.items()]
        rows = "".join(
            "<tr>" + "".join(f'<td style="text-align:left">{html.escape(cell)}</td>' for cell in cells) + "</tr>"
            for label, name, text in entries
            for cells in [(label, text, self.units.get(name, ""), self.descriptions.get(name, ""))]
        )
        return f"<table><caption>{html.escape(self.name)}</caption>{rows}</table>"

    # The rest serves the analyses.

    def _at(self, values: Mapping[str, float]) -> Model:
        """`with_parameters` for values that are known to be sound."""
        model = object.__new__(Model)
        parameters = Names(self.parameters | {name: float(value) for name, value in values.items()})
        model._adopt(replace(self._specification, parameters=parameters), self._structure)
        return model

    def _parameter(self, name: str) -> str:
        """The canonical spelling of a parameter's name, or an error."""
        name = canonical(name)
        if name in self.parameters:
            return name
        if name in self.equations or name in self.definitions:
            raise ModelError(f"'{name}' is a {'state' if name in self.equations else 'definition'}, not a parameter")
        raise ModelError(f"unknown parameter '{name}'{suggestion(name, self.parameters)}")

    def _indices(self, names: Sequence[str]) -> Array:
        order = list(self.parameters)
        return np.array([order.index(name) for name in names], dtype=np.int64)

    @cached_property
    def _values(self) -> Array:
        return np.array(list(self.parameters.values()), dtype=float)

    @cached_property
    def _cache(self) -> dict[Any, Any]:
        return {}

    @cached_property
    def _delays(self) -> Array:
        return np.array(self._structure.evaluate(self._structure.delays, self._values), dtype=float)

    @cached_property
    def _period(self) -> float | None:
        node = self._structure.period
        return None if node is None else float(self._structure.evaluate([node], self._values)[0])

    def _initial_nodes(self) -> list[graph.Node]:
        """The initial value of each visible state as a function of the parameters."""
        formulas = self._structure.initial
        return [formulas.get(name) or graph.constant(float(self.initial.get(name, 0.0))) for name in self.equations]

    def _state_vector(self, given: Mapping[str, Any] | None = None, time: float = 0.0) -> Array:
        """All states: those in `given`, then [initial], then zero. Memory stages start at what they remember."""
        structure = self._structure
        vector = np.zeros(structure.n)
        vector[: structure.visible] = structure.evaluate(self._initial_nodes(), self._values)
        if given is not None and not isinstance(given, Mapping):
            raise ModelError(f"expected a mapping from state names to values, not {given!r}")
        for name, value in (given or {}).items():
            if canonical(name) not in self.equations:
                raise ModelError(f"unknown state '{name}'{suggestion(name, self.equations)}")
            vector[self.states.index(canonical(name))] = number(f"state {name}", value)
        for index, stage in enumerate(structure.stages, start=structure.visible):
            vector[index] = structure.evaluate([stage.origin], self._values, vector, time)[0]
        return vector

    def _check_values(self) -> None:
        structure = self._structure
        for leaf, delay in zip(structure.delayed, self._delays, strict=True):
            if not 0 <= delay < math.inf:
                raise ModelError(
                    f"{self._delay_owner(leaf)}: the delay is {delay:g}; it cannot be negative or infinite"
                )
        for mean in structure.evaluate([stage.mean for stage in structure.stages], self._values):
            if not 0 < mean < math.inf:
                raise ModelError(f"the mean of a memory kernel must be positive, but a stage has the mean {mean:g}")
        starts = structure.evaluate(list(structure.initial.values()), self._values)
        for name, value in zip(structure.initial, starts, strict=True):
            if not math.isfinite(value):
                raise ModelError(f"[initial] {name} = {self.initial[name]} is NaN or infinite")
        if self._period is not None and not 0 < self._period < math.inf:
            raise ModelError(f"forcing_period must be positive, not {self._period:g}")
        if structure.timed and self._period is None:
            name = next((k for k, rate in zip(self.equations, structure.rates, strict=False) if _has_time(rate)), "")
            raise ModelError(
                f"equation {name} contains t outside a delay; give the model a forcing_period, "
                "or switch parameters with simulate(changes=...)"
            )

    def _delay_owner(self, leaf: graph.Node) -> str:
        rates = zip(self.equations, self._structure.rates, strict=False)
        equation = next((name for name, rate in rates if leaf in graph.inputs_of([rate])), "")
        names = [list(self.parameters)[node.data[1]] for node in graph.inputs_of([leaf.data[2]])]
        return f"equation {equation}, with " + ", ".join(f"{name} = {self.parameters[name]:g}" for name in names)


def _has_time(node: graph.Node) -> bool:
    return any(leaf.data[0] == "time" for leaf in graph.inputs_of([node]))


def _rebuild(words: dict[str, Any]) -> Model:
    return Model(**words)
