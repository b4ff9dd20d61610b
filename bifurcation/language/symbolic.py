"""Expression graphs as SymEngine or SymPy expressions."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from bifurcation.errors import ModelError
from bifurcation.language import graph

_LARGEST_TREE = 100


def symbolic(
    library: Any,
    roots: Sequence[graph.Node],
    symbol_of: Callable[[graph.Node], Any],
    exact: bool = False,
    branching: bool = True,
    helpers: list[tuple[Any, Any]] | None = None,
) -> list[Any]:
    """`roots` in the module `library`. With `exact`, numbers become the fractions that they print as.

    These libraries walk an expression as a tree, which can take exponential time. So either large parts become
    symbols, appended with their values to `helpers`, or the caller must check `graph.written_size`.
    """
    operations: dict[str, Callable[..., Any]] = {
        **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")},
        "div": operator.truediv,
        "gate": operator.mul,
        "select": lambda a, b, x, y: library.Piecewise((x, a >= b), (y, True)),
        # Through tanh and atanh, which every back end has, these stay accurate for tiny arguments.
        "expm1": lambda x: library.exp(x) - 1 if exact else library.tanh(x / 2) * (library.exp(x) + 1),
        "log1p": lambda x: library.log(1 + x) if exact else 2 * library.atanh(x / (2 + x)),
    }

    def function(name: str, *arguments: Any) -> Any:
        if not hasattr(library, name):
            raise ModelError(f"this analysis needs {library.__name__}, which lacks the function {name}")
        return getattr(library, name)(*arguments)

    operations |= {name: partial(function, name) for name in graph.NUMPY if name not in operations}

    if not branching:  # both sides are evaluated, and weighted by 0 and 1

        def weighted(a: Any, b: Any, x: Any, y: Any) -> Any:
            first = library.Min(1, 1 + library.sign(a - b))
            return first * x + (1 - first) * y

        operations["select"] = weighted

    def leaf(node: graph.Node) -> Any:
        if node.operation == "input":
            return symbol_of(node)
        return library.Rational(repr(node.data)) if exact else library.sympify(node.data)

    named = set() if helpers is None else set(graph.worth_naming(roots, _LARGEST_TREE))
    values: dict[graph.Node, Any] = {}
    for node in graph.ordered(roots):
        parts = [values[argument] for argument in node.arguments]
        values[node] = operations[node.operation](*parts) if parts else leaf(node)
        if helpers is not None and node in named:
            helpers.append((library.Symbol(f"part{len(helpers)}"), values[node]))
            values[node] = helpers[-1][0]
    return [values[root] for root in roots]
