"""An SBML model as the words of ours. Each id means what it means in the model's own formulas."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bifurcation.errors import ModelError, suggestion
from bifurcation.formats.sbml_math import ONE, ZERO, Mathematics, joined, product
from bifurcation.formats.sbml_quantities import Quantities, Quantity
from bifurcation.language import syntax
from bifurcation.language.functions import FUNCTIONS
from bifurcation.language.syntax import Call, Chain, Name, Number, Tree


class Reader:
    def __init__(self, model: Any, doubts: list[str], renames: Mapping[str, str] | None = None) -> None:
        self.model, self.quantities = model, Quantities(model)
        self.mathematics = Mathematics({one.getId(): one for one in model.getListOfFunctionDefinitions()}, doubts)
        self.names = {name: (renames or {}).get(name, name) for name in self.quantities}
        self.taken = {*self.names.values(), "t"}
        for name, quantity in self.quantities.items():
            if (name == "t" and self.quantities.timed) or (name in FUNCTIONS and quantity.role != "parameter"):
                self.names[name] = self.fresh(f"{name}_")
                doubts.append(f"'{name}' is called '{self.names[name]}' here, as that name is built in")
        self.amounts = {
            name: self.fresh(f"{name}_amount") for name, one in self.quantities.items() if one.role == "amount"
        }
        self.parameters: dict[str, float] = {}
        self.definitions: dict[str, Tree] = {}
        self.moving = {"t", *self.amounts.values(), *(self.names[name] for name in self.quantities.moving)}
        self.now, self.start = _Now(self), _Start(self)
        self._locals: dict[str, dict[str, Tree]] = {}

    def fresh(self, wish: str) -> str:
        name, count = wish, len(self.taken)
        while name in self.taken:
            name, count = f"{wish}{count}", count + 1
        self.taken.add(name)
        return name

    def define(self, wish: str, tree: Tree) -> Tree:
        """`tree`, under a name of its own if it is more than a name or a number."""
        if isinstance(tree, Name | Number):
            return tree
        name = self.fresh(wish)
        self.definitions[name] = tree
        if self.moves(tree):
            self.moving.add(name)
        return Name(name)

    def moves(self, tree: Tree) -> bool:
        return any(isinstance(node, Name | Call) and node.name in self.moving for node in syntax.walk(tree))

    def quantity(self, name: str) -> Quantity:
        if name not in self.quantities:
            raise ModelError(f"unknown id '{name}'{suggestion(name, self.quantities)}")
        if self.quantities[name].role == "missing":
            raise ModelError(f"the {self.quantities[name].kind} '{name}' is used, but has no finite value or size")
        return self.quantities[name]

    def formula(self, name: str, node: Any, meaning: _Now | _Start) -> Tree:
        quantity = self.quantities[name]
        if quantity.kind == "reaction" and name not in self._locals:
            self._locals[name] = dict(self._local_parameters(name))
        return self.mathematics.read(f"{quantity.kind} {name}", node, meaning, self._locals.get(name))

    def _local_parameters(self, reaction: str) -> Iterator[tuple[str, Tree]]:
        law = self.model.getReaction(reaction).getKineticLaw()
        for local in map(law.getParameter, range(law.getNumParameters())):
            if not (local.isSetValue() and math.isfinite(local.getValue())):
                raise ModelError(f"reaction {reaction}: its parameter '{local.getId()}' has no finite value")
            name = self.fresh(f"{reaction}_{local.getId()}")
            self.parameters[name] = local.getValue()
            yield local.getId(), Name(name)

    def words(self) -> dict[str, Any]:
        equations, initial, flows = {}, {}, self._flows()
        for key, quantity in self.quantities.items():
            name = self.names[key]
            if quantity.role == "parameter":
                self.parameters[name] = quantity.value
            elif quantity.role == "rule":
                self.definitions[name] = self.formula(key, quantity.rule, self.now)
            elif quantity.role == "constant":
                self.definitions[name] = self.start.formula(key)
            elif quantity.role == "amount":
                size, amount = quantity.compartment, self.amounts[key]
                equations[amount] = flows.get(key, ZERO)
                initial[amount] = product(self.start.value(key), self.start.value(size))
                self.definitions[name] = joined("/", [Name(amount), self.now.value(size)])
            elif quantity.role == "state":
                rate = flows.get(key, ZERO) if quantity.rate is None else self.formula(key, quantity.rate, self.now)
                diluted = key in flows and quantity.is_concentration
                equations[name] = joined("/", [rate, self.now.value(quantity.compartment)]) if diluted else rate
                initial[name] = self.start.value(key)
        if not equations:
            raise ModelError("the model has no state: no reaction, rate rule or event changes anything")
        events = self._events(initial)
        texts = {"equations": equations, "definitions": self.definitions, "initial": initial}
        words = {word: {name: _text(tree) for name, tree in table.items()} for word, table in texts.items()}
        labels = {
            self.names[key]: one.label for key, one in self.quantities.items() if one.label and one.role != "missing"
        }
        title = {"name": self.model.getName() or self.model.getId()}
        found = {**title, **words, "parameters": self.parameters, "events": events, "descriptions": labels}
        return {word: value for word, value in found.items() if value}

    def _flows(self) -> dict[str, Tree]:
        """The rate at which reactions change the amount of each species."""
        terms: dict[str, list[tuple[str, Tree]]] = {}
        for reaction in self.model.getListOfReactions():
            for sign, references in (("-", reaction.getListOfReactants()), ("+", reaction.getListOfProducts())):
                for reference in references:
                    if self.quantity(reference.getSpecies()).reacts:
                        flow = product(self._stoichiometry(reaction, reference), self.now.value(reaction.getId()))
                        terms.setdefault(reference.getSpecies(), []).append((sign, flow))
        flows = {}
        for name, ((sign, first), *others) in terms.items():
            first = Call("-", (first,)) if sign == "-" else first
            total = (
                Chain(tuple(sign for sign, _ in others), (first, *(flow for _, flow in others))) if others else first
            )
            factor = self.model.getSpecies(name).getConversionFactor() or self.model.getConversionFactor()
            flows[name] = product(self.now.value(factor) if factor else ONE, total)
        return flows

    def _stoichiometry(self, reaction: Any, reference: Any) -> Tree:
        where = f"reaction {reaction.getId()}"
        if reference.isSetStoichiometryMath():
            return self.mathematics.read(where, reference.getStoichiometryMath().getMath(), self.now)
        if reference.getId() in self.quantities and self.quantities[reference.getId()].kind == "stoichiometry":
            return self.now.value(reference.getId())
        if not math.isfinite(reference.getStoichiometry()):
            raise ModelError(f"{where}: the stoichiometry of {reference.getSpecies()} is not given")
        return Number(reference.getStoichiometry() / reference.getDenominator())

    def _events(self, initial: dict[str, Tree]) -> list[dict[str, Any]]:
        events: list[dict[str, Any]] = []
        shared: dict[str, dict[str, Tree]] = {}  # events with one trigger see the same values, unless they say not
        for event in self.quantities.events:
            where, trigger = f"event {event.getId() or len(events) + 1}", event.getTrigger()
            test = self.mathematics.read(where, trigger.getMath(), self.now)
            changes = self._changes(where, event, self.now)
            if not trigger.getInitialValue():  # it acts at the very start if its test holds then
                holds = self.start.named(self.mathematics.read(where, trigger.getMath(), self.start))
                for name, value in self._changes(where, event, self.start).items():
                    initial[name] = self.start.named(Call("where", (holds, value, initial[name])))
            timing = _timing(test, self)
            if event.getUseValuesFromTriggerTime() and str(timing) in shared:
                shared[str(timing)].update(changes)
            elif changes:
                shared[str(timing)] = changes
                events.append({**timing, "set": changes})
        return [event | {"set": {name: _text(tree) for name, tree in event["set"].items()}} for event in events]

    def _changes(self, where: str, event: Any, meaning: _Now | _Start) -> dict[str, Tree]:
        """An amount is what lasts: a concentration is set in the old size of its compartment, and follows the new."""
        listed = (one for one in event.getListOfEventAssignments() if one.isSetMath())
        given = {one.getVariable(): self.mathematics.read(where, one.getMath(), meaning) for one in listed}
        for key, one in self.quantities.items():
            if one.role == "state" and one.is_concentration and one.compartment in given:
                amount = product(given.get(key) or meaning.value(key), meaning.value(one.compartment))
                given[key] = joined("/", [amount, given[one.compartment]])
        changes = {}
        for key, value in given.items():
            quantity = self.quantity(key)
            if quantity.role == "amount":
                changes[self.amounts[key]] = product(value, meaning.value(quantity.compartment))
            else:
                changes[self.names[key]] = value
        return changes


def _timing(test: Tree, reader: Reader) -> dict[str, Any]:
    is_equation = isinstance(test, Chain) and test.operators == ("==",) and reader.quantities.timed
    if is_equation and isinstance(test, Chain) and Name("t") in test.arguments:
        moment = test.arguments[test.arguments[0] == Name("t")]
        if not reader.moves(moment):
            return {"at": _text(moment)}
    return {"when": syntax.unparse(test)}


def _text(tree: Tree) -> float | str:
    return tree.value if isinstance(tree, Number) else syntax.unparse(tree)


@dataclass
class _Now:
    reader: Reader

    def value(self, name: str) -> Tree:
        self.reader.quantity(name)
        return Name(self.reader.names[name])

    def time(self) -> Tree:
        return Name("t")

    def named(self, value: Tree) -> Tree:
        return self.reader.define("part", value)

    def delayed(self, value: Tree, delay: Tree) -> Tree:
        then = joined("-", [Name("t"), delay])
        if value == Name("t") or not self.reader.moves(value):
            return then if value == Name("t") else value
        named = self.named(value)
        return Call(named.name, (then,)) if isinstance(named, Name) else named


class _Start:
    """Values at time 0, in parameters. Before that time all keep those values."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.known: dict[str, Tree] = {}

    def value(self, name: str) -> Tree:
        reader = self.reader
        reader.quantity(name)
        if name not in reader.quantities.moving:
            return Name(reader.names[name])
        if name not in self.known:
            self.known[name] = reader.define(f"{name}_start", self.formula(name))
        return self.known[name]

    def formula(self, name: str) -> Tree:
        quantity = self.reader.quantity(name)
        node = quantity.rule if quantity.rule is not None else quantity.start
        if node is not None:
            return self.reader.formula(name, node, self)
        if quantity.conversion:
            return joined(quantity.conversion, [Number(quantity.value), self.value(quantity.compartment)])
        return Number(quantity.value)

    def time(self) -> Tree:
        return ZERO

    def named(self, value: Tree) -> Tree:
        return self.reader.define("part", value)

    def delayed(self, value: Tree, delay: Tree) -> Tree:
        return value
