"""Exact derivatives of expression graphs: forward along a direction, and backward for gradients."""

import math
from collections.abc import Callable, Mapping, Sequence

from bifurcation.language.graph import BESSEL, ONE, ZERO, Node, apply, ordered

# The partial derivative of a function of one argument, from that argument x and the function's value y.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "exp": lambda x, y: y,
    "expm1": lambda x, y: apply("exp", x),
    "log": lambda x, y: ONE / x,
    "log1p": lambda x, y: ONE / (x + 1),
    "sqrt": lambda x, y: apply("div", 0.5, y),
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: -apply("sin", x),
    "tan": lambda x, y: y * y + 1,
    "asin": lambda x, y: ONE / apply("sqrt", ONE - x * x),
    "acos": lambda x, y: -ONE / apply("sqrt", ONE - x * x),
    "atan": lambda x, y: ONE / (x * x + 1),
    "sinh": lambda x, y: apply("cosh", x),
    "cosh": lambda x, y: apply("sinh", x),
    "tanh": lambda x, y: ONE - y * y,
    "erf": lambda x, y: apply("exp", -(x * x)) * (2 / math.sqrt(math.pi)),
    "erfc": lambda x, y: apply("exp", -(x * x)) * (-2 / math.sqrt(math.pi)),
    "floor": lambda x, y: ZERO,
}


def _chain(node: Node, index: int, seed: Node, guarded: bool) -> Node:
    """`seed` times the partial derivative of `node` by its argument `index`.

    Where that derivative can be infinite, or lies in the unused side of a `select`, a zero seed gives zero.
    """
    operation, arguments = node.operation, node.arguments
    a, b = arguments[0], arguments[-1]
    times = "gate" if guarded else "mul"
    if operation in ("add", "sub", "neg"):
        return seed if operation == "add" or (operation == "sub" and index == 0) else -seed
    if operation == "mul":
        return apply(times, seed, arguments[1 - index])
    if operation == "gate":
        return apply("gate", seed, b) if index == 0 else apply("gate", a, seed)
    if operation == "div":
        return apply(times, seed, ONE / b if index == 0 else -(node * (ONE / b)))
    if operation == "select":
        sides = (seed, ZERO) if index == 2 else (ZERO, seed)
        return ZERO if index < 2 else apply("select", a, arguments[1], *sides)
    if operation == "pow":
        slope = apply("gate", b, apply("pow", a, b - 1)) if index == 0 else apply("gate", node, apply("log", a))
        return apply("gate", seed, slope)
    if operation == "atan2":
        return apply("gate", seed, (b if index == 0 else -a) / (a * a + b * b))
    if operation in BESSEL:  # the order is a constant
        below, above = apply(operation, a - 1, b), apply(operation, a + 1, b)
        return apply("gate", seed, (below + above if operation == "besseli" else below - above) * 0.5)
    return apply("gate", seed, _SLOPES[operation](a, node))


def directional(roots: Sequence[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """The derivatives of `roots` when each input moves at the rate in `seeds`. Costs a few times their size."""
    rates = dict(seeds)
    for node in ordered(roots):
        if node.arguments:
            total = ZERO
            for index, argument in enumerate(node.arguments):
                if rates.get(argument, ZERO) is not ZERO:
                    total += _chain(node, index, rates[argument], guarded=False)
            rates[node] = total
    return [rates.get(root, ZERO) for root in roots]


def gradient(root: Node) -> dict[Node, Node]:
    """The derivative of `root` by each input that it depends on."""
    order = ordered([root])
    guarded = any(node.operation == "select" for node in order)
    adjoints = {root: ONE}
    for node in reversed(order):
        seed = adjoints.get(node, ZERO)
        if seed is not ZERO:
            is_sum = node.operation == "add"  # most nodes of a large model are
            for index, argument in enumerate(node.arguments):
                if argument.operation != "constant":
                    share = seed if is_sum else _chain(node, index, seed, guarded)
                    adjoints[argument] = adjoints[argument] + share if argument in adjoints else share
    return {node: slope for node, slope in adjoints.items() if node.operation == "input" and slope is not ZERO}
