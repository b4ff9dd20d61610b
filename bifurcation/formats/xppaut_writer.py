"""Models as XPPAUT files.

The equations are plain XPPAUT. What its language cannot say (positive states, new infections, long or Greek names,
memory kernels) follows `done`, where XPPAUT stops reading, as TOML in comment lines.
"""

from __future__ import annotations

from bifurcation.formats import translation
from bifurcation.language import graph
from bifurcation.language.syntax import Call, Name, Tree, number_text, rewrite, unparse
from bifurcation.model.model import Model

MARK = "#% "
_LONGEST_NAME = 9
_RESERVED = [
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "atan2",
    "sinh",
    "cosh",
    "tanh",
    "exp",
    "ln",
    "log",
    "log10",
    "sqrt",
    "abs",
    "max",
    "min",
    "heav",
    "sign",
    "mod",
    "flr",
    "ran",
    "normal",
    "besselj",
    "bessely",
    "besseli",
    "erf",
    "erfc",
    "lgamma",
    "poisson",
    "delay",
    "del_shft",
    "shift",
    "ishift",
    "hom_bcs",
    "sum",
    "of",
    "not",
    "if",
    "then",
    "else",
    "t",
    "pi",
    "start",
    "end",
    "done",
    "mouse_x",
    "mouse_y",
    "mouse_vx",
    "mouse_vy",
    "nxxqq",
] + [f"arg{k}" for k in range(1, 21)]


def xppaut_names(model: Model) -> dict[str, str]:
    return translation.foreign_names(model, _RESERVED, _LONGEST_NAME, str.casefold)


def _text(tree: Tree) -> str:
    def conditional(node: Tree) -> Tree:
        if isinstance(node, Call) and node.name == "if":
            return Name("(if({})then({})else({}))".format(*map(unparse, node.arguments)))
        return node

    return unparse(rewrite(tree, conditional))


def equation_lines(model: Model) -> list[str]:
    structure, names = model.structure, xppaut_names(model)
    states = [names[key] for key in translation.state_keys(model)]
    # XPPAUT evaluates fixed quantities in the order in which they stand.
    delays = [leaf.data[2] for leaf in graph.inputs_of(structure.definitions.values()) if leaf.data[0] == "delayed"]
    place = {node: k for k, node in enumerate(graph.ordered([*delays, *structure.definitions.values()]))}
    definitions = sorted(structure.definitions.items(), key=lambda entry: place[entry[1]])
    known = {node: names[name] for name, node in reversed(definitions)}
    texts = map(_text, translation.trees(model, [*(node for _, node in definitions), *structure.rates], names, known))
    sides = [*(names[name] for name, _ in definitions), *(f"{state}'" for state in states)]
    lines = [f"par {names[name]}={number_text(value)}" for name, value in model.parameters.items()]
    lines += [f"{side}={text}" for side, text in zip(sides, texts, strict=True)]
    # This form also sets the history of a delayed state, which `init` would leave at zero.
    lines += [
        f"{state}(0)={number_text(value)}" for state, value in zip(states, model.numeric.state_vector(), strict=True)
    ]
    if structure.delayed:
        lines.append(f"@ delay={number_text(2 * model.numeric.delays.max() or 1.0)}")
    return [*lines, "@ bound=1e30", "done"]


def ode_text(model: Model) -> str:
    renames = [f"# {new} is {old}" for old, new in xppaut_names(model).items() if old != new and old[0] != "#"]
    rest = [MARK + line for line in model.to_toml().split("\n") if line]
    return "\n".join([*renames, *equation_lines(model), "# The whole model, for the bifurcation workbench:", *rest, ""])
