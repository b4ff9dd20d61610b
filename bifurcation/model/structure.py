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
from bifurcation.language.builder import SWITCHES, TIME, Builder, delayed_inputs, is_constant_in_time
from bifurcation.language.functions import FUNCTIONS
from bifurcation.language.graph import ZERO, Node, variable
from bifurcation.language.indices import Expander
from bifurcation.language.quadrature import NODES
from bifurcation.model.events import Event, Margins
from bifurcation.model.families import grouped, sets_of
from bifurcation.model.specification import Specification
from continuation.arrays import Array

_KEPT_STRUCTURES = 64
_RECENT: dict[Any, Structure] = {}
_LOCK = threading.Lock()


def structure_of(model: Specification) -> Structure:
    """The structure of `model`, reused if the same equations were seen lately, with their compiled code."""
    tables = (model.definitions, model.equations, model.new_infections, model.history, model.disease_free)
    timing = (model.sets, model.forcing_period, model.events, bool(model.updates), model.quadrature)
    formulas = [(name, value) for name, value in model.initial.items() if isinstance(value, str)]
    key = repr((list(model.parameters), tables, formulas, model.positive, model.infected, timing))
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
        self.discrete = bool(model.updates)  # then a rate is the change in one step, and a fixed point is a zero
        scope = {name: variable("parameter", j) for j, name in enumerate(model.parameters)}
        scope |= {name: variable("state", i) for i, name in enumerate(model.equations)}
        self._builder = Builder(
            scope, self.visible, model.parameters, discrete=self.discrete, nodes=model.quadrature or NODES
        )
        self.scope = scope
        self._trees: dict[str, syntax.Tree] = {}
        self.definitions = self._define(model)
        self.updates = [self._build(f"update {name}", text) for name, text in model.updates.items()]
        self._sets = model.sets
        self.families = grouped(scope)  # of states, definitions and parameters: the names of their members
        self.rates = [update - scope[name] for name, update in zip(model.updates, self.updates, strict=True)] or [
            self._build(f"equation {name}", text) for name, text in model.equations.items()
        ]
        self.events = tuple(self._event(count, event) for count, event in enumerate(model.events, start=1))
        infections = {name: self._build(f"new_infections {name}", text) for name, text in model.new_infections.items()}
        self.stages = list(self._builder.stages)
        self.rates += [(stage.feed - state) / stage.mean for stage, state in self._builder.stages.items()]
        self.updates += [stage.feed for stage in self.stages if self.discrete]
        self.n = len(self.rates)
        self.new_infections = [infections.get(name, ZERO) for name in model.equations] + [ZERO] * len(self.stages)
        self.initial = {
            name: self._build_constant(f"[initial] {name}", text)
            for name, text in model.initial.items()
            if isinstance(text, str)
        }
        self.disease_free = {
            k: self._build_constant(f"[disease_free] {k}", str(v)) for k, v in model.disease_free.items()
        }
        self.history = {name: self._build_past(name, str(text)) for name, text in model.history.items()}
        self.period = self._period(model)
        self.shapes = {name: model.parameters[name] for name in self._builder.shapes}
        self.guards = {name: self.definitions[name] for name in model.positive if name in self.definitions}
        jumps = [node for event in self.events for node in event.nodes]
        self.delayed = delayed_inputs([*self.rates, *self.guards.values(), *infections.values(), *jumps])
        self.delays: list[Node] = [leaf.data[2] for leaf in self.delayed]
        self.state_dependent = not all(map(is_constant_in_time, self.delays))  # a delay reads states or t
        self.integrals = self._builder.integrals
        self.timed = TIME in graph.inputs_of([*self.rates, *self.delays])
        self._check_events(model)
        self.infected = self._infected(model)
        self.positive = self._positive(model)
        self.compiled: dict[Any, Any] = {}

    def fits(self, model: Specification) -> bool:
        """A kernel's shape sets the number of hidden states, so it is part of the structure; as is the cut-off of
        an endless integral."""
        tails = (integral.tail for integral in self.integrals if integral.tail)
        return all(tail.serves(list(model.parameters.values())) for tail in tails) and all(
            model.parameters[name] == value for name, value in self.shapes.items()
        )

    @cached_property
    def piecewise(self) -> bool:
        return any(node.operation in SWITCHES for node in graph.ordered([*self.rates, *self.delays]))

    @cached_property
    def sign_keeping(self) -> Array:
        """The states that cannot cross zero: the positive ones, and those whose rate has the state as a factor."""

        def vanishes_with(i: int) -> bool:
            state = variable("state", i)
            if any(i in event.states for event in self.events) or self.discrete:
                return False
            return graph.substitute([self.rates[i]], lambda leaf: ZERO if leaf is state else leaf)[0] is ZERO

        return np.array([self.positive[i] or vanishes_with(i) for i in range(self.n)])

    def expression(self, text: str, extra: Mapping[str, Node] | None = None) -> Node:
        """The graph of a further expression in this model's names."""
        if not isinstance(text, str):
            raise ModelError(f"expected an expression as text, not {text!r}")
        scope = {**self.scope, **(extra or {})}
        builder = replace(
            self._builder, scope=scope, stages=dict(self._builder.stages), shapes=set(), operations=0, integrals=[]
        )
        text = syntax.plain(text)
        if self.families and text not in scope:
            text = Expander(sets_of(self._sets), scope, self.families).template("expression", text).written({})
        node = self._build("expression", text, builder)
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
        except RecursionError:
            raise ModelError(f"{where}: delays are nested too deeply within one another") from None

    def _build_constant(self, where: str, text: str) -> Node:
        node = self._build(where, text)
        if not is_constant_in_time(node):
            raise ModelError(f"{where} may depend on parameters only, not on states or time: {text}")
        return node

    def _build_past(self, name: str, text: str) -> Node:
        node = self._build(f"[history] {name}", text)
        if any(leaf.data[0] not in ("parameter", "time") for leaf in graph.inputs_of([node])):
            raise ModelError(f"[history] {name} may depend on t and parameters only, not on states: {text}")
        return node

    def _period(self, model: Specification) -> Node | None:
        if model.forcing_period is not None:
            return self._build_constant("forcing_period", str(model.forcing_period))
        intervals = {event.trigger for event in self.events if event.kind == "every"}
        return intervals.pop() if len(intervals) == 1 else None

    def _event(self, count: int, words: Mapping[str, Any]) -> Event:
        kind: Any = next(key for key in words if key != "set")
        text = words[kind] if isinstance(words[kind], str) else syntax.number_text(words[kind])
        where, margin = f"event {count}, {kind}", None
        if kind == "when":
            trigger = self._build(where, text)
            if not (trigger.operation == "select" and set(trigger.arguments[2:]) == {ZERO, graph.ONE}):
                trigger = FUNCTIONS["where"][1](trigger, graph.ONE, ZERO)
            try:
                margin = Margins(self._builder.build, self._trees, self._moves).of(syntax.parse(text))
            except syntax.PlacedError as error:
                raise error.explain(where, text) from None
            except RecursionError:
                raise ModelError(f"{where}: the tests in its definitions are nested too deeply") from None
        else:
            trigger = self._build_constant(where, text)
        changes: dict[str, dict[int, Node]] = {"state": {}, "parameter": {}}
        for name, value in words["set"].items():
            target, index = self.scope[name].data
            changes[target][index] = self._build(f"event {count}, set {name}", value)
        return Event(kind, trigger, margin, changes["state"], changes["parameter"], f"{kind} {text}")

    def _moves(self, leaf: Node) -> bool:
        resting = leaf.data[0] == "state" and leaf.data[1] < self.visible and self.rates[leaf.data[1]] is ZERO
        return not resting and leaf.data[0] != "parameter"

    def _check_events(self, model: Specification) -> None:
        changed = {index for event in self.events for index in event.parameters}
        intervals = graph.inputs_of(event.trigger for event in self.events if event.kind == "every")
        for index, name in enumerate(model.parameters):
            if index in changed and (name in self.shapes or self.scope[name] in intervals):
                raise ModelError(
                    f"an event cannot set '{name}', which fixes a shape, an order or the time between pulses"
                )

    def _define(self, model: Specification) -> dict[str, Node]:
        trees, needs = self._trees, {}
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
        listed = set(model.infected)
        infected = [name in listed for name in model.equations]

        def without_infection(leaf: Node) -> Node:
            return ZERO if leaf.data[0] in ("state", "delayed") and infected[leaf.data[1]] else leaf

        for stage in self.stages:
            infected.append(graph.substitute([stage.origin], without_infection)[0] is ZERO)
        return np.array(infected)

    def _positive(self, model: Specification) -> Array:
        """A memory stage is positive if what it remembers is built from positive terms."""
        listed = {*model.positive, *model.infected}
        positive = [name in listed for name in model.equations]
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
