"""What reading and writing other programs' expressions have in common."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.language import graph
from bifurcation.language.builder import delayed_inputs
from bifurcation.language.graph import ZERO, Node
from bifurcation.language.names import ascii_name
from bifurcation.language.syntax import Call, Chain, Name, Number, PlacedError, Tree, rewrite
from bifurcation.model.model import Model

Functions = Mapping[str, tuple[Sequence[str], Tree]]
_OURS_ALONE = (
    *("name", "description", "time_unit", "positive", "infected", "forcing_period", "sets"),
    *("new_infections", "disease_free", "descriptions", "units"),
)


class Inliner:
    """Writes out the calls of user functions, within one budget for the whole model."""

    def __init__(self, functions: Functions, key: Callable[[str], str] = str) -> None:
        self.functions, self.key, self.spent = functions, key, 0

    def inline(self, tree: Tree) -> Tree:
        return self._expand(tree, {}, (), 0)

    def _expand(
        self, tree: Tree, bound: Mapping[str, tuple[Tree, Any, Any]], within: tuple[str, ...], depth: int
    ) -> Tree:
        self.spent += 1
        if self.spent > limits.OPERATIONS // 2 or depth > 3 * limits.NESTING:
            raise PlacedError("with its functions written out, the model is too large or too deeply nested", 0)
        if isinstance(tree, Name) and self.key(tree.name) in bound:
            return self._expand(*bound[self.key(tree.name)], depth + 1)
        if isinstance(tree, Name | Number):
            return tree
        if isinstance(tree, Call) and (name := self.key(tree.name)) in self.functions:
            formals, body = self.functions[name]
            if name in within:
                raise PlacedError(f"the function {tree.name} calls itself", tree.place)
            if len(formals) != len(tree.arguments):
                raise PlacedError(
                    f"{tree.name} takes {len(formals)} argument(s), not {len(tree.arguments)}", tree.place
                )
            actual = {
                self.key(formal): (given, bound, within) for formal, given in zip(formals, tree.arguments, strict=True)
            }
            return self._expand(body, actual, (*within, name), depth + 1)
        return tree._replace(arguments=tuple(self._expand(part, bound, within, depth + 1) for part in tree.arguments))


def renamed(tree: Tree, names: Mapping[str, str]) -> Tree:
    return rewrite(
        tree,
        lambda node: node._replace(name=names.get(node.name, node.name)) if isinstance(node, Name | Call) else node,
    )


def foreign_names(
    model: Model, reserved: Collection[str], longest: int, key: Callable[[str], str] = str
) -> dict[str, str]:
    """For each of the model's names, and "#k" for its k-th state if that is hidden, one that another program
    accepts."""
    own = [*model.parameters, *model.equations, *model.definitions]
    hidden = {f"#{k}": f"stage{k + 1 - len(model.states)}" for k in range(len(model.states), model.structure.n)}
    wishes, taken, chosen = {name: ascii_name(name)[:longest] for name in own} | hidden, set(map(key, reserved)), {}
    counts: dict[str, int] = {}
    for name in sorted(wishes, key=lambda name: wishes[name] != name):  # names that can stay come first
        candidate, number = wishes[name], counts.get(wishes[name], 0)
        while key(candidate) in taken:
            number += 1
            candidate = f"{wishes[name][: longest - 1 - len(str(number))]}_{number}"
        taken.add(key(candidate))
        counts[wishes[name]] = number
        chosen[name] = candidate
    return {name: chosen[name] for name in wishes}


def with_the_rest(words: Mapping[str, Any], original: Model, source: str) -> dict[str, Any]:
    """`words` from an edited file, with those of the model that was written which its format cannot hold."""
    merged = {word: getattr(original, word) for word in _OURS_ALONE} | dict(words)
    try:
        if Model(**merged).structure.stages:
            raise ModelError("its new infections use a memory kernel")
    except ModelError as error:
        raise ModelError(f"the edited equations no longer fit {source} ({error}); mend or delete that part") from None
    return merged


def state_keys(model: Model) -> list[str]:
    return [*model.states, *(f"#{k}" for k in range(len(model.states), model.structure.n))]


def with_delays(roots: Sequence[Node]) -> list[Node]:
    """`roots`, after the delays that they use."""
    return [*(leaf.data[2] for leaf in delayed_inputs(roots)), *roots]


def trees(model: Model, roots: Sequence[Node], names: Mapping[str, str], known: Mapping[Node, str]) -> list[Tree]:
    """Graphs as syntax in foreign `names`. The nodes in `known` appear by name wherever another node uses them.

    Beyond the usual functions, the trees use delay(x, d) and if(test, a, b).
    """
    states, parameters = state_keys(model), list(model.parameters)
    built: dict[Node, Tree] = {}

    def use(node: Node) -> Tree:
        return Name(known[node]) if node in known and node.arguments else built[node]

    for node in graph.ordered(with_delays(roots)):
        if node.operation == "constant":
            built[node] = Number(node.data)
        elif node.operation == "input":
            kind = node.data[0]
            built[node] = Name(
                "t" if kind == "time" else names[(parameters if kind == "parameter" else states)[node.data[1]]]
            )
            if kind == "delayed":
                built[node] = Call("delay", (built[node], use(node.data[2])))
        else:
            built[node] = _operation(node, [use(argument) for argument in node.arguments])
    return [built[root] for root in roots]


def _operation(node: Node, parts: list[Tree]) -> Tree:
    operation, first = node.operation, parts[0]
    sign = {"add": "+", "sub": "-", "mul": "*", "div": "/"}.get(operation)
    if operation == "mul" and node.arguments[0] is node.arguments[1]:
        return Call("^", (first, Number(2.0)))
    if sign:
        if isinstance(first, Chain) and first.operators[0] in (("+", "-") if sign in "+-" else ("*", "/")):
            return Chain((*first.operators, sign), (*first.arguments, parts[1]))
        return Chain((sign,), tuple(parts))
    if operation == "expm1":
        return Chain(("-",), (Call("exp", (first,)), Number(1.0)))
    if operation == "log1p":
        return Call("log", (Chain(("+",), (Number(1.0), first)),))
    if operation != "select":
        return Call({"neg": "-", "pow": "^"}.get(operation, operation), tuple(parts))
    a, b, then, otherwise = node.arguments
    if (then, otherwise) in ((a, b), (b, a)):
        return Call("max" if then is a else "min", (parts[2], parts[3]))
    if b is ZERO and then is a and otherwise is -a:
        return Call("abs", (first,))
    test = Chain((">=",), (first, parts[1]))
    return Call("if", (test, parts[2], parts[3]))
