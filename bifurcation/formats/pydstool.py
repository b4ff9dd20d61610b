"""PyDSTool specifications, in and out. This process never imports PyDSTool."""

from __future__ import annotations

import builtins
import keyword
import math
from collections.abc import Mapping
from typing import Any

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.formats import translation
from bifurcation.language import graph, syntax
from bifurcation.language.syntax import Call, PlacedError, Tree
from bifurcation.model.arguments import require_supported
from bifurcation.model.model import Model

_OUR_FUNCTIONS = {
    "if": "where",
    "pow": "^",
    "power": "^",
    "fabs": "abs",
    "arctan": "atan",
    "arcsin": "asin",
    "arccos": "acos",
}
_RESERVED = [
    *keyword.kwlist,
    *dir(builtins),
    *dir(math),
    "t",
    "ds",
    "sign",
    "heav",
    "globalindepvar",
    "initcond",
    "parsinps",
]


def from_pydstool(specification: Any, **words: Any) -> Model:
    """A model from `varspecs`, `pars`, `fnspecs` and `ics`, as entries of a mapping or as attributes.

    Further keyword arguments, such as `positive`, are words of the model.
    """

    def entry(name: str) -> Any:
        return specification.get(name) if isinstance(specification, Mapping) else getattr(specification, name, None)

    def table(name: str) -> dict[str, Any]:
        value = entry(name) or {}
        if not hasattr(value, "items"):
            raise ModelError(f"{name} must be a dictionary")
        return {str(key): item for key, item in value.items()}

    for unsupported in ("inputs", "events"):
        if entry(unsupported):
            raise ModelError(f"PyDSTool's {unsupported} are not supported")
    if not table("varspecs"):
        raise ModelError("the specification has no varspecs")
    functions = {}
    for name, definition in table("fnspecs").items():
        if name == "massMatrix" or not (isinstance(definition, tuple | list) and len(definition) == 2):
            raise ModelError(f"fnspecs {name}: only functions of the form ([arguments], expression) are supported")
        if name not in ("Jacobian", "Jacobian_pars"):  # derivatives are worked out here
            functions[name] = list(map(str, definition[0])), _tree(f"fnspecs {name}", definition[1], None)
    inliner = translation.Inliner(functions)
    texts = {name: syntax.unparse(_tree(f"varspecs {name}", text, inliner)) for name, text in table("varspecs").items()}
    auxiliary, states = (_listed(entry(name)) for name in ("auxvars", "vars"))
    equations = {name: text for name, text in texts.items() if name not in auxiliary and (not states or name in states)}
    found = {
        "name": str(entry("name") or "model"),
        "parameters": table("pars"),
        "equations": equations,
        "definitions": {name: text for name, text in texts.items() if name not in equations},
        "initial": {name: value for name, value in table("ics").items() if name in equations or name not in texts},
    }
    return Model(**found | words)


def _listed(names: Any) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names or ()))


def _tree(where: str, given: Any, inliner: translation.Inliner | None) -> Tree:
    text = syntax.plain(str(given))
    if "[" in text or "[" in where:
        raise ModelError(f"{where}: indexed macros, such as for() and sum(), are not supported")

    def ours(node: Tree) -> Tree:
        if isinstance(node, Call) and node.name in _OUR_FUNCTIONS:
            if _OUR_FUNCTIONS[node.name] == "^" and len(node.arguments) != 2:
                raise PlacedError(f"{node.name} takes two arguments", node.place)
            return node._replace(name=_OUR_FUNCTIONS[node.name])
        if isinstance(node, Call) and node.name == "heav":  # PyDSTool's is 0 at 0
            return syntax.Chain((">",), (node.arguments[0], syntax.Number(0.0)))
        return node

    try:
        tree = syntax.parse(text)
        return syntax.rewrite(inliner.inline(tree), ours) if inliner else tree
    except PlacedError as error:
        raise error.explain(where, text) from None


def pydstool_names(model: Model) -> dict[str, str]:
    return translation.foreign_names(model, _RESERVED, 60)


def to_pydstool(model: Model) -> dict[str, Any]:
    """The `name`, `varspecs`, `pars` and `ics` of an ODE, for `PyDSTool.args(**...)`.

    Definitions are written out. A name that Python or its math module uses, such as lambda, gets the suffix _1.
    """
    require_supported(model, "the export to PyDSTool", aperiodic=True)
    if graph.written_size(model.structure.rates) > limits.OPERATIONS // 2:
        raise ModelError("with its definitions written out, as PyDSTool needs them, the model is too large")
    lacking = {node.operation for node in graph.ordered(model.structure.rates)} & set(graph.BESSEL)
    if lacking:
        raise ModelError(f"PyDSTool lacks the function {lacking.pop()}")
    if model.structure.delayed:
        raise ModelError("PyDSTool has no delay equations; a memory kernel, erlang(), can stand in for the delay")
    names = pydstool_names(model)
    states = [names[key] for key in translation.state_keys(model)]

    def theirs(node: Tree) -> Tree:
        return node._replace(name="pow") if isinstance(node, Call) and node.name == "^" else node

    rates = translation.trees(model, model.structure.rates, names, {})
    return {
        "name": translation.ascii_name(model.name),
        "varspecs": {
            state: syntax.unparse(syntax.rewrite(rate, theirs)) for state, rate in zip(states, rates, strict=True)
        },
        "pars": {names[name]: value for name, value in model.parameters.items()},
        "ics": dict(zip(states, model.numeric.state_vector().tolist(), strict=True)),
    }
