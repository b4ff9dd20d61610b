"""The operators and functions of the model language, as constructions of graphs."""

import math
from collections.abc import Callable
from functools import reduce

from bifurcation.language import graph
from bifurcation.language.graph import ONE, ZERO, Node, apply


def _if_equal(a: Node, b: Node, then: Node, otherwise: Node) -> Node:
    return apply("select", a, b, apply("select", b, a, then, otherwise), otherwise)


OPERATORS: dict[str, Callable[[Node, Node], Node]] = {
    "+": Node.__add__,
    "-": Node.__sub__,
    "*": Node.__mul__,
    "/": Node.__truediv__,
    ">=": lambda a, b: apply("select", a, b, 1, 0),
    "<=": lambda a, b: apply("select", b, a, 1, 0),
    "<": lambda a, b: apply("select", a, b, 0, 1),
    ">": lambda a, b: apply("select", b, a, 0, 1),
    "==": lambda a, b: _if_equal(a, b, ONE, ZERO),
    "!=": lambda a, b: _if_equal(a, b, ZERO, ONE),
    "&": lambda a, b: _if_equal(a * b, ZERO, ZERO, ONE),
    "|": lambda a, b: _if_equal(a * a + b * b, ZERO, ZERO, ONE),
}


def _interpolated(x: Node, *points: Node) -> Node:
    """Straight lines through (x1, y1), (x2, y2), ..., which go on past the ends; chosen by bisection."""
    if len(points) == 4:
        left, low, right, high = points
        return low + (high - low) / (right - left) * (x - left)
    middle = len(points) // 4 * 2
    return apply(
        "select", x, points[middle], _interpolated(x, *points[middle:]), _interpolated(x, *points[: middle + 2])
    )


_SMOOTH = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "erfc")
# name -> (number of arguments, or None for two or more; construction)
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Node]]] = {
    **{name: (1, lambda x, name=name: apply(name, x)) for name in _SMOOTH},
    "ln": (1, lambda x: apply("log", x)),
    "log10": (1, lambda x: apply("log", x) / math.log(10)),
    "abs": (1, lambda x: apply("select", x, 0, x, -x)),
    "sign": (1, lambda x: apply("select", x, 0, apply("select", 0, x, 0, 1), -1)),
    "heav": (1, lambda x: apply("select", x, 0, 1, 0)),
    "floor": (1, lambda x: apply("floor", x)),
    "ceil": (1, lambda x: -apply("floor", -x)),
    "mod": (2, lambda a, b: a - b * apply("floor", a / b)),
    **{name: (2, lambda a, b, name=name: apply(name, a, b)) for name in ("atan2", *graph.BESSEL)},
    "min": (None, lambda *xs: reduce(lambda a, b: apply("select", b, a, a, b), xs)),
    "max": (None, lambda *xs: reduce(lambda a, b: apply("select", a, b, a, b), xs)),
    "interpolate": (None, _interpolated),
    "where": (3, lambda test, a, b: _if_equal(test, ZERO, b, a)),
    "-": (1, Node.__neg__),
    "^": (2, lambda a, b: apply("pow", a, b)),
}
