"""Models as SBML Level 3 Version 2. Each state has a rate rule, and each definition an assignment rule."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

from bifurcation.errors import ModelError
from bifurcation.formats import translation
from bifurcation.language import graph, syntax
from bifurcation.language.graph import Node
from bifurcation.language.names import ascii_name
from bifurcation.language.syntax import Call, Chain, Name, Number, Tree
from bifurcation.model.events import Event
from bifurcation.model.model import Model

_LARGEST_TREE = 100  # nodes; larger parts get rules of their own, so that shared ones are written once
_LONGEST_ID = 200
_TYPES = {
    **{"+": "PLUS", "-": "MINUS", "*": "TIMES", "/": "DIVIDE", "^": "FUNCTION_POWER", "log": "FUNCTION_LN"},
    **{">=": "RELATIONAL_GEQ", ">": "RELATIONAL_GT", "<": "RELATIONAL_LT", "!=": "RELATIONAL_NEQ"},
    **{name: f"FUNCTION_ARC{name[1:].upper()}" for name in ("asin", "acos", "atan")},
    **{"if": "FUNCTION_PIECEWISE", "sqrt": "FUNCTION_ROOT"},
    **{name: f"FUNCTION_{name.upper()}" for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: f"FUNCTION_{name.upper()}" for name in ("abs", "min", "max", "floor", "delay")},
}
_ATAN2 = syntax.parse(f"if(b > 0, atan(a/b), if(a != 0, 2*atan((sqrt(a^2 + b^2) - b)/a), if(b < 0, {math.pi}, 0)))")


def sbml_names(model: Model) -> dict[str, str]:
    return translation.foreign_names(model, ["t"], _LONGEST_ID)


def sbml_document(model: Model) -> Any:
    import libsbml

    if model.structure.discrete:
        raise ModelError("SBML has no discrete time, so a model with [updates] cannot be written in it")
    if any(isinstance(past, str) or past != model.initial.get(name, past) for name, past in model.history.items()):
        raise ModelError("in SBML the past of a state is its start value, so this [history] cannot be written")
    document = libsbml.SBMLDocument(3, 2)
    _Writer(model, document.createModel()).write()
    return document


class _Writer:
    def __init__(self, model: Model, target: Any) -> None:
        self.model, self.target, self.names = model, target, sbml_names(model)
        self.taken = set(self.names.values())
        self.known: dict[Node, str] = {}
        self.counts = itertools.count(1)

    def _fresh(self, stem: str) -> str:
        return next(name for k in self.counts if (name := f"{stem}{k}") not in self.taken)

    def _variable(self, name: str, label: str = "", value: float | None = None, constant: bool = False) -> None:
        parameter = self.target.createParameter()
        parameter.setId(name)
        parameter.setConstant(constant)
        if value is not None:
            parameter.setValue(value)
        if label and (text := self.model.descriptions.get(label, label)) != name:
            parameter.setName("".join(filter(str.isprintable, text)))

    def _rule(self, rule: Any, name: str, tree: Tree) -> None:
        (rule.setSymbol if hasattr(rule, "setSymbol") else rule.setVariable)(name)
        rule.setMath(_formula(tree))

    def write(self) -> None:
        model, structure, names, target = self.model, self.model.structure, self.names, self.target
        identifier = ascii_name(model.name)
        target.setId(self._fresh(f"{identifier}_") if identifier in self.taken else identifier)
        target.setName("".join(filter(str.isprintable, model.name)))
        self.taken.add(target.getId())
        changed = {index for event in structure.events for index in event.parameters}
        for index, (name, value) in enumerate(model.parameters.items()):
            self._variable(names[name], name, value, constant=index not in changed)
        keys, starts = translation.state_keys(model), model.numeric.state_vector().tolist()
        for key, value in zip(keys, starts, strict=True):
            self._variable(names[key], "" if key[0] == "#" else key, value)
        rules = [(names[name], name, node) for name, node in structure.definitions.items()]
        jumps = [node for event in structure.events for node in (event.trigger, *event.nodes[2:])]
        roots = [*structure.definitions.values(), *structure.rates, *structure.initial.values(), *jumps]
        large = graph.worth_naming(translation.with_delays(roots), _LARGEST_TREE, set(structure.definitions.values()))
        rules += [(self._fresh("part"), "", node) for node in large]
        self.known = {node: name for name, _, node in reversed(rules)}
        trees = dict(zip([*large, *roots], translation.trees(model, [*large, *roots], names, self.known), strict=True))
        for name, label, node in rules:
            self._variable(name, label)
            self._rule(target.createAssignmentRule(), name, trees[node])
        for key, node in zip(keys, structure.rates, strict=True):
            self._rule(target.createRateRule(), names[key], trees[node])
        for name, node in structure.initial.items():
            self._rule(target.createInitialAssignment(), names[name], trees[node])
        for event in structure.events:
            self._event(event, trees, keys)

    def _event(self, event: Event, trees: Mapping[Node, Tree], states: list[str]) -> None:
        parameters, moment = list(self.model.parameters), trees[event.trigger]
        changes = {self.names[states[i]]: trees[node] for i, node in event.states.items()}
        changes |= {self.names[parameters[j]]: trees[node] for j, node in event.parameters.items()}
        if event.kind == "every":
            count = self._fresh("pulse")
            self._variable(count, value=1)
            changes[count] = Chain(("+",), (Name(count), Number(1.0)))
            moment = Chain(("*",), (Name(count), moment))
        test = _test(moment) if event.kind == "when" else Chain((">=",), (Name("t"), moment))
        element = self.target.createEvent()
        element.setId(self._fresh("event"))
        element.setUseValuesFromTriggerTime(False)
        trigger = element.createTrigger()
        trigger.setInitialValue(True)
        trigger.setPersistent(True)
        trigger.setMath(_formula(test))
        for name, tree in changes.items():
            self._rule(element.createEventAssignment(), name, tree)


def _test(tree: Tree) -> Tree:
    """A tree that is 1 or 0 as a comparison; a plain one where it is, so that other programs can locate it."""
    if isinstance(tree, Call) and tree.name == "if" and isinstance(tree.arguments[0], Chain):
        comparison, sides = tree.arguments[0], tree.arguments[1:]
        if sides in ((Number(1.0), Number(0.0)), (Number(0.0), Number(1.0))):
            return comparison._replace(operators=(">=" if sides[0] == Number(1.0) else "<",))
    return Chain((">",), (tree, Number(0.5)))


def _formula(tree: Tree) -> Any:
    import libsbml

    def node(kind: str, *children: Any) -> Any:
        made = libsbml.ASTNode(getattr(libsbml, f"AST_{kind}"))
        for child in children:
            made.addChild(child)
        return made

    if isinstance(tree, Number):
        made = node("REAL")
        made.setValue(float(tree.value))
    elif isinstance(tree, Name):
        made = node("NAME_TIME" if tree.name == "t" else "NAME")
        made.setName("time" if tree.name == "t" else tree.name)
    elif isinstance(tree, Chain):
        made = _formula(tree.arguments[0])
        for operator, argument in zip(tree.operators, tree.arguments[1:], strict=True):
            made = node(_TYPES[operator], made, _formula(argument))
    elif tree.name == "atan2":
        given = dict(zip("ab", tree.arguments, strict=True))
        made = _formula(syntax.rewrite(_ATAN2, lambda part: given[part.name] if isinstance(part, Name) else part))
    elif tree.name in _TYPES:
        parts = list(tree.arguments)
        parts[:2] = parts[1::-1] if tree.name == "if" else [Number(2.0), *parts] if tree.name == "sqrt" else parts[:2]
        made = node(_TYPES[tree.name], *map(_formula, parts))
        if tree.name == "delay":
            made.setName("delay")
    else:
        raise ModelError(f"SBML has no function {tree.name}, so this model cannot be written in it")
    return made
