"""A model's expression graphs. Models that differ only in parameter values share one `Structure`."""

from __future__ import annotations

import graphlib
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.language import graph, syntax
from bifurcation.language.builder import TIME, Builder, is_constant_in_time
from bifurcation.language.graph import ZERO, Node, variable
from bifurcation.model.specification import Specification
from continuation.arrays import Array

_KEPT_STRUCTURES = 64
_RECENT: dict[Any, Structure] = {}
_LOCK = threading.Lock()


def structure_of(model: Specification) -> Structure:
    """The structure of `model`, reused if the same equations were seen lately, with their compiled code."""
    tables = (model.definitions, model.equations, model.new_infections)
    formulas = [(name, value) for name, value in model.initial.items() if isinstance(value, str)]
    key = repr((list(model.parameters), tables, formulas, model.positive, model.infected, model.forcing_period))
    with _LOCK:
        structure = _RECENT.pop(key, None)
        if structure is None or not structure.fits(model):
            structure = Structure(model)
        _RECENT[key] = structure
        if len(_RECENT) > _KEPT_STRUCTURES:
            del _RECENT[next(iter(_RECENT))]
    return structure


class Structure:
    def __init__(self, model: Specification) -> None:
        self.visible = len(model.equations)
        scope = {name: variable("parameter", j) for j, name in enumerate(model.parameters)}
        scope |= {name: variable("state", i) for i, name in enumerate(model.equations)}
        self._builder = Builder(scope, self.visible, model.parameters)
        self.scope = scope
        self.definitions = self._define(model)
        self.rates = [self._build(f"equation {name}", text) for name, text in model.equations.items()]
        infections = {name: self._build(f"new_infections {name}", text) for name, text in model.new_infections.items()}
        self.stages = list(self._builder.stages)
        self.rates += [(stage.feed - state) / stage.mean for stage, state in self._builder.stages.items()]
        self.n = len(self.rates)
        self.new_infections = [infections.get(name, ZERO) for name in model.equations] + [ZERO] * len(self.stages)
        self.shapes = {name: model.parameters[name] for name in self._builder.shapes}
        self.initial = {
            name: self._build_constant(f"[initial] {name}", text)
            for name, text in model.initial.items()
            if isinstance(text, str)
        }
        period = model.forcing_period
        self.period = None if period is None else self._build_constant("forcing_period", str(period))
        self.guards = {name: self.definitions[name] for name in model.positive if name in self.definitions}
        used = graph.inputs_of([*self.rates, *self.guards.values(), *infections.values()])
        self.delayed = [leaf for leaf in used if leaf.data[0] == "delayed"]
        self.delays: list[Node] = [leaf.data[2] for leaf in self.delayed]
        self.timed = TIME in graph.inputs_of(self.rates)
        self.infected = self._infected(model)
        self.positive = self._positive(model)
        self.compiled: dict[Any, Any] = {}

    def fits(self, model: Specification) -> bool:
        """A kernel's shape sets the number of hidden states, so it is part of the structure."""
        return all(model.parameters[name] == value for name, value in self.shapes.items())

    @cached_property
    def piecewise(self) -> bool:
        return any(node.operation == "select" for node in graph.ordered(self.rates))

    @cached_property
    def sign_keeping(self) -> Array:
        """The states that cannot cross zero: the positive ones, and those whose rate has the state as a factor."""

        def vanishes_with(i: int) -> bool:
            state = variable("state", i)
            return graph.substitute([self.rates[i]], lambda leaf: ZERO if leaf is state else leaf)[0] is ZERO

        return np.array([self.positive[i] or vanishes_with(i) for i in range(self.n)])

    def expression(self, text: str, extra: Mapping[str, Node] | None = None) -> Node:
        """The graph of a further expression in this model's names."""
        if not isinstance(text, str):
            raise ModelError(f"expected an expression as text, not {text!r}")
        scope = {**self.scope, **(extra or {})}
        builder = replace(self._builder, scope=scope, stages=dict(self._builder.stages), shapes=set(), operations=0)
        node = self._build("expression", syntax.plain(text), builder)
        if len(builder.stages) > len(self.stages):
            raise ModelError(f"{text!r} has a memory kernel that the model lacks; add it to [definitions]")
        return node

    def evaluate(self, roots: Sequence[Node], parameters: Array, states: Any = None, time: Any = 0.0) -> list[Any]:
        """Values at constant solutions. States and parameters lie along the last axis; the rest broadcast."""

        def value_of(leaf: Node) -> Any:
            kind = leaf.data[0]
            return time if kind == "time" else (parameters if kind == "parameter" else states)[..., leaf.data[1]]

        return graph.evaluate(roots, value_of)

    def _build(self, where: str, text: str, builder: Builder | None = None, tree: syntax.Tree | None = None) -> Node:
        try:
            return (builder or self._builder).build(tree or syntax.parse(text))
        except syntax.PlacedError as error:
            raise error.explain(where, text) from None

    def _build_constant(self, where: str, text: str) -> Node:
        node = self._build(where, text)
        if not is_constant_in_time(node):
            raise ModelError(f"{where} may depend on parameters only, not on states or time: {text}")
        return node

    def _define(self, model: Specification) -> dict[str, Node]:
        trees, needs = {}, {}
        for name, text in model.definitions.items():
            try:
                trees[name] = syntax.parse(text)
            except syntax.PlacedError as error:
                raise error.explain(f"definition {name}", text) from None
            mentioned = (node.name for node in syntax.walk(trees[name]) if isinstance(node, syntax.Name | syntax.Call))
            needs[name] = [other for other in mentioned if other in model.definitions]
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            raise ModelError(f"circular definitions: {' -> '.join(reversed(error.args[1]))}") from None
        self.scope.update(dict.fromkeys(order, ZERO))  # placeholders, so that a misspelling can be matched to them
        for name in order:
            self.scope[name] = self._build(f"definition {name}", model.definitions[name], tree=trees[name])
        return {name: self.scope[name] for name in model.definitions}

    def _infected(self, model: Specification) -> Array:
        """A memory stage counts as infected if what it remembers vanishes with the infection."""
        infected = [name in model.infected for name in model.equations]

        def without_infection(leaf: Node) -> Node:
            return ZERO if leaf.data[0] in ("state", "delayed") and infected[leaf.data[1]] else leaf

        for stage in self.stages:
            infected.append(graph.substitute([stage.origin], without_infection)[0] is ZERO)
        return np.array(infected)

    def _positive(self, model: Specification) -> Array:
        """A memory stage is positive if what it remembers is built from positive terms."""
        positive = [name in model.positive or name in model.infected for name in model.equations]
        values = list(model.parameters.values())
        for stage in self.stages:
            known = set(self.guards.values())
            for node in graph.ordered([stage.origin]):
                if node.operation == "constant":
                    holds = node.data >= 0
                elif node.operation == "input":
                    kind = node.data[0]
                    holds = kind != "time" and (
                        values[node.data[1]] > 0 if kind == "parameter" else positive[node.data[1]]
                    )
                else:
                    holds = node.operation in ("add", "mul", "div", "pow", "sqrt") and known.issuperset(node.arguments)
                if holds:
                    known.add(node)
            positive.append(stage.origin in known)
        return np.array(positive)
