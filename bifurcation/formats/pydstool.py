"""PyDSTool specifications, in and out, and a cross-check against its PyCont. This process never imports PyDSTool."""

from __future__ import annotations

import builtins
import importlib.util
import json
import keyword
import math
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bifurcation.errors import ConvergenceError, ModelError
from bifurcation.formats import translation
from bifurcation.language import syntax
from bifurcation.language.syntax import Call, PlacedError, Tree
from bifurcation.model.arguments import require, require_model
from bifurcation.model.compiled import laws_of
from bifurcation.model.model import Model
from bifurcation.results.statistics import Comparison
from bifurcation.steady.branch import EQUILIBRIA, Branch
from bifurcation.steady.equilibria import characteristic_of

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
_KINDS = {"LP": "fold", "H": "hopf", "BP": "branch_point"}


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


def _names(model: Model) -> dict[str, str]:
    return translation.foreign_names(model, _RESERVED, 60)


def to_pydstool(model: Model) -> dict[str, Any]:
    """The `name`, `varspecs`, `pars` and `ics` of an ODE, for `PyDSTool.args(**...)`.

    Definitions are written out. A name that Python or its math module uses, such as lambda, gets the suffix _1.
    """
    require_model(model)
    if model._structure.delayed:
        raise ModelError("PyDSTool has no delay equations; a memory kernel, erlang(), can stand in for the delay")
    names = _names(model)
    states = [names[key] for key in translation.state_keys(model)]

    def theirs(node: Tree) -> Tree:
        return node._replace(name="pow") if isinstance(node, Call) and node.name == "^" else node

    rates = translation.trees(model, model._structure.rates, names, {})
    return {
        "name": translation.ascii_name(model.name),
        "varspecs": {
            state: syntax.unparse(syntax.rewrite(rate, theirs)) for state, rate in zip(states, rates, strict=True)
        },
        "pars": {names[name]: value for name, value in model.parameters.items()},
        "ics": dict(zip(states, model._state_vector().tolist(), strict=True)),
    }


def cross_check(branch: Branch, *, timeout: float = 300.0) -> Comparison:
    """Follow an ODE's branch of equilibria with PyCont, in a child process, and set its special points beside ours."""
    require(branch, Branch, "a Branch, such as continue_equilibrium() returns")
    name = next(iter(branch.vary))
    if branch.kind != EQUILIBRIA or laws_of(branch.model, [name])[0]:
        raise ModelError("the cross-check is for a branch of equilibria of a model with no conserved quantity")
    theirs = [(_KINDS[kind], value) for kind, value in run_pycont(branch, timeout)["points"]]
    rows, width = [], float(np.ptp(branch[name]))
    for point in branch.points:
        ours = point.parameters[name]
        match = min(
            (pair for pair in theirs if pair[0] == point.kind), key=lambda pair: abs(pair[1] - ours), default=None
        )
        if match is not None and abs(match[1] - ours) < 0.02 * width:
            theirs = [pair for pair in theirs if pair[0] != match[0] or abs(pair[1] - match[1]) > 1e-6 * width]
            rows.append((str(point.kind), ours, match[1]))
        else:
            rows.append((str(point.kind), ours, np.nan))
    rows += [(kind, np.nan, value) for kind, value in theirs]
    kinds, ours_found, theirs_found = ([row[k] for row in rows] for k in range(3))
    lone = sum(np.isnan(row[1] + row[2]) for row in rows)
    notes = (f"{lone} point(s) were found by only one of the two programs",) if lone else ()
    return Comparison(
        branch.model, name, "PyCont", tuple(map(str, kinds)), np.array(ours_found), np.array(theirs_found), notes
    )


def run_pycont(branch: Branch, timeout: float) -> dict[str, Any]:
    """PyCont's special points, and the seconds that it took. It gets the model in scaled states, as it cannot scale."""
    specification, model, name = to_pydstool(branch.model), branch.model, next(iter(branch.vary))
    if importlib.util.find_spec("PyDSTool") is None:
        raise ModelError('the cross-check needs PyDSTool; install it with pip install "PyDSTool==0.91.0"')
    names, states, values = _names(model), branch._states, branch[name]
    keys = [*(names[key] for key in translation.state_keys(model)), names[name]]
    rows = np.column_stack([states, values])
    sizes = np.where(np.abs(rows).max(axis=0) > 0, np.abs(rows).max(axis=0), 1.0)
    sizes[-1] = np.ptp(values) or 1.0
    plain = np.setdiff1d(np.arange(len(rows)), branch.point_rows)
    first = plain[len(plain) // 2]
    # PyCont takes a small determinant for zero, so time is scaled to make it 1.
    jacobian = characteristic_of(model._at({name: values[first]}), states[first]).current
    rate = np.exp(np.linalg.slogdet(jacobian)[1] / len(jacobian))
    scaled = {key: f"({size!r}*{key})" for key, size in zip(keys, sizes.tolist(), strict=True)}
    for key, size in zip(keys[:-1], (sizes * rate).tolist(), strict=False):
        specification["varspecs"][key] = (
            f"({syntax.unparse(translation.renamed(syntax.parse(specification['varspecs'][key]), scaled))})/{size!r}"
        )
    start = dict(zip(keys, (rows[first] / sizes).tolist(), strict=True))
    specification["pars"][keys[-1]] = start.pop(keys[-1])
    length = float(np.linalg.norm(np.diff(rows / sizes, axis=0), axis=1).sum())
    span = [values.min() / sizes[-1], values.max() / sizes[-1]]
    job = {"specification": specification | {"ics": start}, "parameter": keys[-1], "span": span, "length": length}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", str(Path(__file__).with_name("pycont_child.py"))]
        try:
            done = subprocess.run(
                command, input=json.dumps(job), capture_output=True, text=True, timeout=timeout, cwd=folder
            )
        except subprocess.TimeoutExpired:
            raise ConvergenceError(f"PyCont did not finish within {timeout:g} s") from None
    if done.returncode:
        raise ConvergenceError(f"PyCont failed: {(done.stderr.strip().splitlines() or ['no message'])[-1]}")
    answer = json.loads(done.stdout.splitlines()[-1])
    margin = 1e-6 * (span[1] - span[0])
    inside = [
        (kind, value * sizes[-1]) for kind, value in answer["points"] if span[0] - margin <= value <= span[1] + margin
    ]
    return answer | {"points": inside}
