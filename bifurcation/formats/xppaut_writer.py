"""Models as XPPAUT files.

The equations are plain XPPAUT. What its language cannot say (positive states, new infections, long or Greek names,
memory kernels) follows `done`, where XPPAUT stops reading, as TOML in comment lines.
"""

from __future__ import annotations

import graphlib
import itertools
import math
from collections.abc import Mapping, Sequence

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.formats import translation
from bifurcation.language import graph
from bifurcation.language.builder import TIME
from bifurcation.language.graph import Node
from bifurcation.language.syntax import Call, Name, Tree, number_text, rewrite, unparse
from bifurcation.model.events import Event
from bifurcation.model.model import Model

MARK = "#% "
HEADING = "# The whole model, for the bifurcation workbench:"
_LONGEST_LINE, _LONGEST_HISTORY, _LONGEST_CHANGE = 1000, 79, 250  # characters; XPPAUT overruns its buffers beyond
_MOST_CHANGES = 20  # in one event
_LARGEST_TREE = 20  # nodes; lines made of such parts stay well within that
_LATE = 1 + 1e-9  # XPPAUT misses an event that falls exactly on one of its steps
_LONGEST_NAME = 9
_RESERVED = [
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "ln", "log", "log10"),
    *("sqrt", "abs", "max", "min", "heav", "sign", "mod", "flr", "ran", "normal", "besselj", "bessely", "besseli"),
    *("erf", "erfc", "lgamma", "poisson", "delay", "del_shft", "shift", "ishift", "hom_bcs", "sum", "of", "not"),
    *("if", "then", "else", "t", "pi", "start", "end", "done", "mouse_x", "mouse_y", "mouse_vx", "mouse_vy", "nxxqq"),
    *(f"arg{k}" for k in range(1, 21)),
]


def xppaut_names(model: Model) -> dict[str, str]:
    return translation.foreign_names(model, _RESERVED, _LONGEST_NAME, str.casefold)


def _text(tree: Tree) -> str:
    def conditional(node: Tree) -> Tree:
        if isinstance(node, Call) and node.name == "if":
            return Name("(if({})then({})else({}))".format(*map(unparse, node.arguments)))
        return node._replace(name="flr") if isinstance(node, Call) and node.name == "floor" else node

    return unparse(rewrite(tree, conditional))


def _formula_lines(model: Model, names: Mapping[str, str], split: bool) -> list[str]:
    """The definitions and equations. With `split`, their large parts get names too."""
    structure = model.structure
    rates, mark = (structure.updates, "(t+1)") if structure.discrete else (structure.rates, "'")
    fixed = [(names[name], node) for name, node in structure.definitions.items()]
    roots = translation.with_delays([node for _, node in fixed])
    if split:
        roots = translation.with_delays([*roots, *rates])
        taken = {name.casefold() for name in names.values()}
        spare = (name for k in itertools.count(1) if (name := f"part{k}") not in taken)
        fixed += zip(spare, graph.worth_naming(roots, _LARGEST_TREE, {node for _, node in fixed}), strict=False)
    # XPPAUT evaluates fixed quantities in the order in which they stand.
    place = {node: k for k, node in enumerate(graph.ordered(roots))}
    fixed.sort(key=lambda entry: place[entry[1]])
    known = {node: name for name, node in reversed(fixed)}
    texts = map(_text, translation.trees(model, [*(node for _, node in fixed), *rates], names, known))
    sides = [*(name for name, _ in fixed), *(names[key] + mark for key in translation.state_keys(model))]
    return [f"{side}={text}" for side, text in zip(sides, texts, strict=True)]


def _alone(model: Model, names: Mapping[str, str], node: Node, longest: int, what: str) -> str:
    """A formula without fixed quantities, which XPPAUT does not bring up to date for events and histories."""
    short = graph.written_size(translation.with_delays([node])) <= longest
    text = _text(translation.trees(model, [node], names, {})[0]) if short else ""
    if not 0 < len(text) <= longest:
        raise ModelError(f"{what} is too long for XPPAUT, which takes {longest} characters there")
    return text


def _flag_line(model: Model, names: Mapping[str, str], event: Event) -> str:
    what, states, parameters = f"the event '{event.label}'", translation.state_keys(model), list(model.parameters)
    late = event.trigger * _LATE
    test = event.margin or (TIME - late if event.kind == "at" else graph.apply("sin", TIME * math.tau / late))
    # XPPAUT sets states one after another, so each must come after the right sides that read it.
    order: graphlib.TopologicalSorter[tuple[str, int]] = graphlib.TopologicalSorter()
    changes = {("state", i): node for i, node in event.states.items()}
    changes |= {("parameter", j): node for j, node in event.parameters.items()}
    for target, node in changes.items():
        order.add(target)
        for leaf in graph.inputs_of([node]):
            if leaf.data[0] == "state" and leaf.data in changes and leaf.data != target:
                order.add(leaf.data, target)
    try:
        targets = list(order.static_order())
    except graphlib.CycleError:
        raise ModelError(f"{what} sets states from one another at once, which XPPAUT cannot do") from None
    texts = {target: _alone(model, names, node, _LONGEST_CHANGE, what) for target, node in changes.items()}
    parts = [f"{names[(states if kind == 'state' else parameters)[k]]}={texts[kind, k]}" for kind, k in targets]
    line = f"global 1 {{{_alone(model, names, test, _LONGEST_CHANGE, what)}}} {{{';'.join(parts)}}}"
    if len(line) > _LONGEST_LINE or len(parts) > _MOST_CHANGES:
        raise ModelError(f"{what} sets more than XPPAUT can in one line")
    return line


def _start_lines(model: Model, names: Mapping[str, str]) -> list[str]:
    """x(0)= also sets the history of a delayed state, which `init` would leave at zero."""
    lines, history = [], model.structure.history
    for key, value in zip(translation.state_keys(model), model.numeric.state_vector(), strict=True):
        if key in history:
            past = _alone(model, names, history[key], _LONGEST_HISTORY, f"[history] {key}")
            lines += [f"{names[key]}(0)={past}", f"init {names[key]}={number_text(value)}"]
        else:
            lines.append(f"{names[key]}(0)={number_text(value)}")
    return lines


def _lines(model: Model, split: bool) -> list[str]:
    structure, names = model.structure, xppaut_names(model)
    lines = [f"par {names[name]}={number_text(value)}" for name, value in model.parameters.items()]
    lines += _formula_lines(model, names, split)
    lines += [_flag_line(model, names, event) for event in structure.events] + _start_lines(model, names)
    if structure.delayed:
        room = 10 if structure.state_dependent else 2
        lines.append(f"@ delay={number_text(room * model.numeric.delays.max() or 1.0)}")
    return [*lines, *["@ meth=discrete"] * structure.discrete, "@ bound=1e30"]


def _whole_lines(model: Model) -> list[str]:
    """With no formula split, or none if those would be huge."""
    structure = model.structure
    roots = translation.with_delays([*structure.definitions.values(), *structure.rates])
    named = set(structure.definitions.values())
    try:
        return (
            []
            if graph.worth_naming(roots, limits.OPERATIONS // len(roots) + _LONGEST_LINE, named)
            else _lines(model, False)
        )
    except RecursionError:
        return []


def is_written_from(model: Model, lines: Sequence[str]) -> bool:
    return lines == _whole_lines(model) or lines == _lines(model, split=True)


def ode_text(model: Model) -> str:
    lines = _whole_lines(model)
    if not lines or max(map(len, lines)) > _LONGEST_LINE:
        lines = _lines(model, split=True)
    renames = [f"# {new} is {old}" for old, new in xppaut_names(model).items() if old != new and old[0] != "#"]
    rest = [MARK + line for line in model.to_toml().split("\n") if line]
    return "\n".join([*renames, *lines, "done", HEADING, *rest, ""])
