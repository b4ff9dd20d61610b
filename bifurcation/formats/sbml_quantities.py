"""What each id of an SBML model is, and which of our words it belongs to."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from bifurcation import limits
from bifurcation.errors import ModelError

_TIME, _DELAY = "<time>", "<delay>"
Role = Literal[
    "parameter",
    "constant",  # a definition in parameters
    "rule",  # a definition
    "state",
    "amount",  # a concentration in a compartment that changes: its amount is the state
    "missing",  # it has no value, which matters only if it is used
]


@dataclass
class Quantity:
    kind: str
    label: str
    value: float
    compartment: str = ""
    is_concentration: bool = False
    conversion: str = ""  # "*" or "/": how the compartment's size turns `value` into what the id means
    reacts: bool = False
    rule: Any = None  # libSBML's formulas
    rate: Any = None
    start: Any = None
    role: Role = "missing"


class Quantities(dict[str, Quantity]):
    """`moving` holds the ids whose values depend on states or on the time."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self._collect(model)
        self.events = [one for one in model.getListOfEvents() if one.isSetTrigger() and one.getTrigger().isSetMath()]
        formulas = [formula for one in self.values() for formula in (one.rule, one.rate)]
        formulas += [one.getBody() for one in model.getListOfFunctionDefinitions()]
        formulas += [formula for event in self.events for formula in _formulas(event)]
        formulas += [one.getStoichiometryMath().getMath() for one in _references(model) if one.isSetStoichiometryMath()]
        used = {name for formula in formulas if formula is not None for name in _ids(formula)}
        self._delayed, self.timed = _DELAY in used, not used.isdisjoint((_TIME, _DELAY))
        targets = {name for event in self.events for name in _targets(event)}
        for name in targets:
            if self._declared(name, "an event").rule is not None:
                raise ModelError(f"an event sets '{name}', which an assignment rule or a kinetic law gives")
        self._needs = {name: set(_ids(one.rule)) for name, one in self.items() if one.rule is not None}
        states = {name for name, one in self.items() if one.rate is not None or (one.reacts and one.rule is None)}
        states |= self._jumping_states(targets) if states else targets
        jumping, amounts = self._followers(targets), set[str]()
        while True:  # a compartment may follow a species in another one
            self.moving = self._followers({_TIME, *states, *amounts}) - {_TIME}
            changing = self.moving | jumping
            more = {k for k, one in self.items() if one.is_concentration and one.compartment in changing}
            more = {name for name in more if self[name].rule is None and self[name].rate is None}
            if more <= amounts:
                break
            amounts |= more
        for name, one in self.items():
            if one.rate is not None and one.is_concentration and one.compartment in jumping - targets:
                raise ModelError(
                    f"a rate rule for '{name}' in a compartment that events change by a rule is not supported"
                )
            one.role = _role(name, one, name in states, name in amounts)
        if len(states | amounts) > limits.STATES:
            raise ModelError(f"the model has more than {limits.STATES:,} states, which is the limit")

    def _add(self, element: Any, kind: str, value: float, **more: Any) -> None:
        name, label = element.getId(), " ".join(element.getName().split())
        if name in self:
            raise ModelError(f"line {element.getLine()}: the id '{name}' is declared twice")
        self[name] = Quantity(kind, "" if label == name else label, value, **more)

    def _declared(self, name: str, user: str) -> Quantity:
        if name not in self:
            raise ModelError(f"{user} names '{name}', which the model does not declare")
        return self[name]

    def _collect(self, model: Any) -> None:
        for one in model.getListOfCompartments():
            self._add(one, "compartment", one.getSize() if one.isSetSize() or model.getLevel() == 1 else math.nan)
        for one in model.getListOfSpecies():
            self._declared(one.getCompartment(), f"the species {one.getId()}")
            place = model.getCompartment(one.getCompartment())
            diluted = not one.getHasOnlySubstanceUnits() and place.getSpatialDimensionsAsDouble() != 0
            if one.isSetInitialAmount():
                value, conversion = one.getInitialAmount(), "/" * diluted
            else:
                value = one.getInitialConcentration() if one.isSetInitialConcentration() else math.nan
                conversion = "*" * (one.getHasOnlySubstanceUnits() and place.getSpatialDimensionsAsDouble() != 0)
            reacts = not (one.getBoundaryCondition() or one.getConstant())
            where = {"compartment": place.getId(), "is_concentration": diluted}
            self._add(one, "species", value, conversion=conversion if value else "", reacts=reacts, **where)
        for one in model.getListOfParameters():
            self._add(one, "parameter", one.getValue() if one.isSetValue() else math.nan)
        for reaction in model.getListOfReactions():
            self._add(reaction, "reaction", math.nan, rule=reaction.getKineticLaw().getMath())
        for one in _references(model):
            if one.getId() and model.getLevel() > 2:
                self._add(one, "stoichiometry", one.getStoichiometry())
        for one in (one for one in model.getListOfInitialAssignments() if one.isSetMath()):
            self._declared(one.getSymbol(), "an initial assignment").start = one.getMath()
        for rule in (rule for rule in model.getListOfRules() if rule.isSetMath()):
            quantity = self._declared(rule.getVariable(), "a rule")
            if quantity.rule is not None or quantity.rate is not None:
                raise ModelError(f"line {rule.getLine()}: '{rule.getVariable()}' has two rules")
            quantity.rate, quantity.rule = (rule.getMath(), None) if rule.isRate() else (None, rule.getMath())
            quantity.reacts = False

    def _jumping_states(self, targets: set[str]) -> set[str]:
        """A parameter that events set must be a state if its start, or its past, is needed apart from its value."""
        early = any(not event.getTrigger().getInitialValue() for event in self.events)
        if early or self._delayed:
            return targets
        starts = {name for one in self.values() if one.start is not None for name in _ids(one.start)}
        starts |= {one.compartment for one in self.values()}
        needed = _reached(starts, self._needs)
        return {name for name in targets if name in needed or self[name].start is not None or self[name].conversion}

    def _followers(self, names: Iterable[str]) -> set[str]:
        """`names`, and all that rules compute from them."""
        users: dict[str, set[str]] = {}
        for name, needs in self._needs.items():
            for other in needs:
                users.setdefault(other, set()).add(name)
        return _reached(names, users)


def _role(name: str, one: Quantity, is_state: bool, is_amount: bool) -> Role:
    if one.rule is not None:
        return "rule"
    if one.start is None and not math.isfinite(one.value):
        if is_state:
            raise ModelError(f"the {one.kind} '{name}' changes, but has no finite value to start from")
        return "missing"
    if is_amount or is_state:
        return "amount" if is_amount else "state"
    return "constant" if one.start is not None or one.conversion else "parameter"


def _reached(names: Iterable[str], links: Mapping[str, set[str]]) -> set[str]:
    found = set(names)
    pending = list(found)
    while pending:
        new = links.get(pending.pop(), set()) - found
        found |= new
        pending += new
    return found


def _references(model: Any) -> Iterator[Any]:
    for reaction in model.getListOfReactions():
        yield from (*reaction.getListOfReactants(), *reaction.getListOfProducts())


def _targets(event: Any) -> list[str]:
    return [one.getVariable() for one in event.getListOfEventAssignments() if one.isSetMath()]


def _formulas(event: Any) -> list[Any]:
    changes = (one.getMath() for one in event.getListOfEventAssignments() if one.isSetMath())
    return [event.getTrigger().getMath(), *changes]


def _ids(formula: Any) -> Iterator[str]:
    """With marks for the time and for a delay."""
    import libsbml

    marks, pending = {libsbml.AST_NAME_TIME: _TIME, libsbml.AST_FUNCTION_DELAY: _DELAY}, [formula]
    while pending:
        node = pending.pop()
        if node.getType() == libsbml.AST_NAME or node.getType() in marks:
            yield marks.get(node.getType()) or node.getName()
        pending += map(node.getChild, range(node.getNumChildren()))
