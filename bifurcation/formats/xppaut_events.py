"""XPPAUT's `global` lines as events."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.formats.xppaut_expressions import Formula, read_formula
from bifurcation.formats.xppaut_meaning import Translator
from bifurcation.language import syntax
from bifurcation.language.syntax import Chain, Name, Number, Tree

_FLAG = re.compile(r"([-+]?[01])[\s,]*(\{[^{}]*\}|[^{}]+)\s*\{([^{}]*)\}[\s;]*")
_OUTPUT = ("out_put", "no_interp")  # these steer XPPAUT's output and its stepper


class Flag(NamedTuple):
    sign: int
    test: Formula
    changes: list[tuple[str, Formula]]


def read_flag(line: int, text: str, doubts: list[str]) -> Flag:
    found = _FLAG.fullmatch(" ".join(text.split()))
    parts = [part.partition("=") for part in found[3].split(";") if part.strip()] if found else []
    if not found or not all(sign for _, sign, _ in parts):
        raise ModelError(f"line {line}: write global sign {{test}} {{name=value; ...}}, with the sign 1, -1 or 0")
    changes = [(name.strip(), read_formula(line, value, doubts)) for name, _, value in parts]
    return Flag(int(found[1]), read_formula(line, found[2].strip(" {}"), doubts), changes)


def apply_flags(
    flags: Sequence[Flag], translator: Translator, initial: dict[str, Tree], doubts: list[str]
) -> list[dict[str, Any]]:
    """The events. `global 0 t`, which is XPPAUT's way to compute a start, changes `initial` instead where it can."""
    file, events = translator.file, []
    states = {file.spelling[key] for key in file.equations}
    varying = {file.spelling[key] for key in file.fixed}
    for flag in flags:
        test, changes = translator.tree(flag.test), _changes(flag, translator, doubts)
        tests = [
            Chain(("<=" if sign < 0 else ">=",), (test, Number(0.0)))
            for sign in ([flag.sign] if flag.sign else [1, -1])
        ]
        if flag.sign == 0 and isinstance(test, Name) and test.name == "t":
            used = {node.name for tree in changes.values() for node in syntax.walk(tree) if isinstance(node, Name)}
            if states.issuperset(changes) and varying.isdisjoint(used):
                start = dict.fromkeys([*states, "t"], Number(0.0)) | initial
                initial |= {name: _substituted(tree, start, flag.test.line) for name, tree in changes.items()}
                continue
            tests = [Chain((">",), (test, Number(0.0)))]
        elif flag.sign == 0:
            doubts.append(
                f"line {flag.test.line}: with the sign 0, XPPAUT acts only if a step lands on the zero of the test; "
                "here every crossing acts"
            )
        texts = {name: syntax.unparse(tree) for name, tree in changes.items()}
        events += [{"when": syntax.unparse(when), "set": texts} for when in tests if texts]
    return events


def _changes(flag: Flag, translator: Translator, doubts: list[str]) -> dict[str, Tree]:
    """From the values before the event. XPPAUT's right sides see the states set before them, not the parameters."""
    file, line = translator.file, flag.test.line
    states: dict[str, Tree] = {}
    parameters: dict[str, Tree] = {}
    for name, formula in flag.changes:
        key = name.casefold()
        if key in file.equations or key in file.parameters:
            value = _substituted(translator.tree(formula), states, line)
            (states if key in file.equations else parameters)[file.spelling[key]] = value
        elif key == "arret":
            doubts.append(f"line {line}: XPPAUT stops the run at this event (arret); here the run goes on")
        elif key not in _OUTPUT:
            raise ModelError(f"line {line}: an event can set a state or a parameter, and '{name[:40]}' is neither")
    return states | parameters


def _substituted(tree: Tree, values: Mapping[str, Tree], line: int) -> Tree:
    tree = syntax.rewrite(tree, lambda node: values.get(node.name, node) if isinstance(node, Name) else node)
    if any(count > limits.OPERATIONS // limits.NESTING for count, _ in enumerate(syntax.walk(tree))):
        raise ModelError(f"line {line}: written out, this event is over the limit of size")
    return tree
