"""A model's structure at its own parameter values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bifurcation.errors import ModelError, suggestion
from bifurcation.language import graph
from bifurcation.language.builder import TIME, is_constant_in_time
from bifurcation.model.families import each_member
from bifurcation.model.specification import Specification, number
from bifurcation.model.structure import Structure
from continuation.arrays import Array


class Numeric:
    """The numbers that analyses need of a model, each computed once."""

    def __init__(self, words: Specification, structure: Structure) -> None:
        self.words, self.structure = words, structure
        self.cache: dict[Any, Any] = {}  # for whatever else depends on this model alone

    def indices(self, names: Sequence[str]) -> Array:
        order = list(self.words.parameters)
        return np.array([order.index(name) for name in names], dtype=np.int64)

    @cached_property
    def values(self) -> Array:
        return np.array(list(self.words.parameters.values()), dtype=float)

    @cached_property
    def delays(self) -> Array:
        """Those that depend on states are taken at the initial state."""
        states = self.state_vector() if self.structure.state_dependent else None
        return np.array(self.structure.evaluate(self.structure.delays, self.values, states), dtype=float)

    @cached_property
    def period(self) -> float | None:
        node = self.structure.period
        return None if node is None else float(self.structure.evaluate([node], self.values)[0])

    @cached_property
    def disease_free(self) -> dict[str, float]:
        """The model's guess at its disease-free state."""
        return self._named(self.structure.disease_free)

    def history(self, time: float) -> dict[str, float]:
        """The states that [history] gives, at a time up to the start."""
        return self._named(self.structure.history, time)

    def _named(self, nodes: Mapping[str, graph.Node], time: float = 0.0) -> dict[str, float]:
        values = self.structure.evaluate(list(nodes.values()), self.values, time=time)
        return dict(zip(nodes, map(float, values), strict=True))

    def initial_nodes(self, time: float = 0.0) -> list[graph.Node]:
        """The initial value of each visible state as a function of the parameters."""
        past = {name: node for name, node in self.structure.history.items() if name not in self.words.initial}
        ends = graph.substitute(list(past.values()), lambda leaf: graph.constant(time) if leaf is TIME else leaf)
        formulas = dict(zip(past, ends, strict=True)) | self.structure.initial
        return [
            formulas.get(name) or graph.constant(float(self.words.initial.get(name, 0.0)))
            for name in self.words.equations
        ]

    def state_vector(self, given: Mapping[str, Any] | None = None, time: float = 0.0) -> Array:
        """All states: those in `given`, then [initial], [history] and zero. Stages start at what they remember."""
        structure = self.structure
        vector = np.zeros(structure.n)
        vector[: structure.visible] = structure.evaluate(self.initial_nodes(time), self.values)
        if given is not None and not isinstance(given, Mapping):
            raise ModelError(f"expected a mapping from state names to values, not {given!r}")
        places = {name: place for place, name in enumerate(self.words.equations)} if given else {}
        for name, value in each_member(structure.families, given or {}, places).items():
            if name not in places:
                raise ModelError(f"unknown state '{name}'{suggestion(name, places)}")
            vector[places[name]] = number(f"state {name}", value)
        steps: dict[int, int] = {}
        for index, stage in enumerate(structure.stages, start=structure.visible):
            then = vector
            if structure.discrete and structure.history:  # a stage of a map is the value some steps ago
                steps[index] = 1 + (0 if stage.feed is stage.origin else steps[stage.feed.data[1]])
                then, past = vector.copy(), self.history(time - steps[index])
                then[[list(self.words.equations).index(name) for name in past]] = list(past.values())
            vector[index] = structure.evaluate([stage.origin], self.values, then, time)[0]
        return vector

    def check(self) -> None:
        structure = self.structure
        for leaf, delay in zip(structure.delayed, self.delays, strict=True):
            if not 0 <= delay < math.inf and is_constant_in_time(leaf.data[2]):
                raise ModelError(
                    f"{self._delay_owner(leaf)}: the delay is {delay:g}; it cannot be negative or infinite"
                )
        for mean in structure.evaluate([stage.mean for stage in structure.stages], self.values):
            if not 0 < mean < math.inf:
                raise ModelError(f"the mean of a memory kernel must be positive, but a stage has the mean {mean:g}")
        for shape in structure.evaluate([each.shape for each in structure.integrals if each.shape], self.values):
            if not shape >= 1:
                raise ModelError(f"the shape of a gamma kernel must be at least 1, not {shape:g}")
        starts = structure.evaluate(list(structure.initial.values()), self.values)
        for name, value in zip(structure.initial, starts, strict=True):
            if not math.isfinite(value):
                raise ModelError(f"[initial] {name} = {self.words.initial[name]} is NaN or infinite")
        for word, values in (("history", self.history(0.0)), ("disease_free", self.disease_free)):
            for name, value in values.items():
                if not math.isfinite(value):
                    raise ModelError(f"[{word}] {name} = {getattr(self.words, word)[name]} is NaN or infinite")
        timed = [event for event in structure.events if event.kind != "when"]
        for event, time in zip(timed, structure.evaluate([event.trigger for event in timed], self.values), strict=True):
            if not math.isfinite(time) or (event.kind == "every" and time <= 0):
                wanted = "positive" if event.kind == "every" else "finite"
                raise ModelError(f"the event '{event.label}' needs a {wanted} time, not {time:g}")
        if self.period is not None and not 0 < self.period < math.inf:
            raise ModelError(f"forcing_period must be positive, not {self.period:g}")

    def _delay_owner(self, leaf: graph.Node) -> str:
        rates = zip(self.words.equations, self.structure.rates, strict=False)
        equation = next((name for name, rate in rates if leaf in graph.inputs_of([rate])), "")
        names = [list(self.words.parameters)[node.data[1]] for node in graph.inputs_of([leaf.data[2]])]
        return f"equation {equation}, with " + ", ".join(f"{name} = {self.words.parameters[name]:g}" for name in names)
