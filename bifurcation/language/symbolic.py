"""Expression graphs as SymPy expressions."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from bifurcation.language import graph


def symbolic(
    library: Any, roots: Sequence[graph.Node], symbol_of: Callable[[graph.Node], Any], exact: bool = False
) -> list[Any]:
    """`roots` in the module `library`. With `exact`, numbers become the fractions that they print as.

    SymPy walks an expression as a tree, which can take exponential time: check `graph.written_size` first.
    """
    operations: dict[str, Callable[..., Any]] = {
        **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")},
        "div": operator.truediv,
        "gate": operator.mul,
        "select": lambda a, b, x, y: library.Piecewise((x, a >= b), (y, True)),
        "expm1": lambda x: library.exp(x) - 1,
        "log1p": lambda x: library.log(1 + x),
    }
    operations |= {name: getattr(library, name) for name in graph.NUMPY if name not in operations}

    def leaf(node: graph.Node) -> Any:
        if node.operation == "input":
            return symbol_of(node)
        return library.Rational(repr(node.data)) if exact else library.sympify(node.data)

    return graph.translate(roots, leaf, operations)
