"""Expressions as a graph in which equal parts are one node.

A computer algebra system would rearrange them: SymEngine turns the derivative of (s*x)^n into n*(s*x)^n/x, which is
NaN at x = 0, where every disease-free state lies. The graph keeps the arithmetic as it was typed.
"""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any
from weakref import ref

import numpy as np

BESSEL = {"besselj": "jv", "besseli": "iv", "bessely": "yv"}  # with their names in SciPy


def _special(name: str, *arguments: Any) -> Any:
    from scipy import special

    return getattr(special, name)(*arguments)


NUMPY: dict[str, Callable[..., Any]] = {
    **{name: partial(_special, function) for name, function in {**BESSEL, "erf": "erf", "erfc": "erfc"}.items()},
    "floor": np.floor,
    "atan2": np.arctan2,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": np.divide,
    "neg": operator.neg,
    "pow": np.power,
    "gate": lambda a, b: np.where(a == 0, 0.0, a * b),  # a product in which a zero `a` beats an infinite `b`
    "select": lambda a, b, x, y: np.where(a >= b, x, y),
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


class Node:
    """An operation on `arguments`; or a "constant" or "input", with its value or key in `data`."""

    __slots__ = ("__weakref__", "arguments", "data", "operation")
    operation: str
    arguments: tuple[Node, ...]
    data: Any

    def __add__(self, other: Node | float) -> Node:
        return apply("add", self, other)

    def __sub__(self, other: Node | float) -> Node:
        return apply("sub", self, other)

    def __mul__(self, other: Node | float) -> Node:
        return apply("mul", self, other)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("div", self, other)

    def __neg__(self) -> Node:
        return apply("neg", self)


class _Nodes:
    """The living nodes, by operation and arguments. Dead entries are swept now and then, which costs far less than a
    callback for each. A key holds its arguments' ids, which last as long as the node that holds those arguments."""

    def __init__(self) -> None:
        self.known: dict[Any, ref[Node]] = {}
        self.lock, self.sweep_at = threading.RLock(), _FEWEST_SWEPT

    def intern(self, operation: str, arguments: tuple[Node, ...], data: Any = None) -> Node:
        key = (operation, *map(id, arguments)) if arguments else (operation, data)
        with self.lock:
            entry = self.known.get(key)
            node = entry() if entry else None
            if node is None:
                node = Node()
                node.operation, node.arguments, node.data = operation, arguments, data
                self.known[key] = ref(node)
                if len(self.known) > self.sweep_at:
                    self.known = {key: entry for key, entry in self.known.items() if entry() is not None}
                    self.sweep_at = 4 * len(self.known) + _FEWEST_SWEPT
        return node


_FEWEST_SWEPT = 200_000
_intern = _Nodes().intern


def constant(value: float) -> Node:
    return _intern("constant", (), float(value) + 0.0)


def variable(*key: Any) -> Node:
    return _intern("input", (), key)


ZERO, ONE = constant(0), constant(1)


def apply(operation: str, *operands: Node | float) -> Node:
    arguments: tuple[Node, ...] = operands  # type: ignore[assignment]
    for operand in operands:
        if type(operand) is not Node:
            arguments = tuple([a if isinstance(a, Node) else constant(a) for a in operands])
            break
    for argument in arguments:
        if argument.operation != "constant":
            return _simplified(operation, arguments) or _intern(operation, arguments)
    with np.errstate(all="ignore"):
        return constant(NUMPY[operation](*[np.float64(a.data) for a in arguments]))


def _simplified(operation: str, arguments: tuple[Node, ...]) -> Node | None:
    """Drop zeros and ones, and use the forms of 1 - exp(x) and log(1 + x) that stay accurate for tiny x."""
    a, b = arguments[0], arguments[-1]
    if operation in ("mul", "gate"):
        if a is ZERO or b is ZERO:
            return ZERO
        if a is ONE or b is ONE:
            return b if a is ONE else a
        if operation == "gate" and "constant" in (a.operation, b.operation):
            return a * b
    elif operation == "add":
        return b if a is ZERO else a if b is ZERO else None
    elif operation == "sub":
        if a is ONE and b.operation == "exp":
            return -apply("expm1", *b.arguments)
        if b is ONE and a.operation == "exp":
            return apply("expm1", *a.arguments)
        return a if b is ZERO else -b if a is ZERO else None
    elif operation == "div":
        return a if a is ZERO or b is ONE else None
    elif operation == "neg" and a.operation == "neg":
        return a.arguments[0]
    elif operation == "pow" and b.operation == "constant" and b.data in (0, 1, 2, 3):
        return ONE if b.data == 0 else apply("pow", a, b.data - 1) * a
    elif operation == "log" and a.operation == "add" and ONE in a.arguments:
        return apply("log1p", a.arguments[a.arguments[0] is ONE])
    elif operation == "select" and arguments[2] is b:
        return b
    elif operation == "select" and a.operation == arguments[1].operation == "constant":
        return arguments[2] if a.data >= arguments[1].data else b
    return None


def ordered(roots: Iterable[Node]) -> list[Node]:
    """Every node under `roots`, each after its arguments, in an order that depends only on the expressions."""
    order: list[Node] = []
    seen: set[Node] = set()
    pending: list[Node | None] = [*reversed(list(roots))]
    while pending:
        node = pending.pop()
        if node is None:  # the mark above a node whose arguments are done
            order.append(pending.pop())  # type: ignore[arg-type]
        elif node not in seen:
            seen.add(node)
            if node.arguments:
                pending += (node, None, *node.arguments)
            else:
                order.append(node)
    return order


def inputs_of(roots: Iterable[Node]) -> list[Node]:
    return [node for node in ordered(roots) if node.operation == "input"]


def written_size(roots: Sequence[Node]) -> int:
    """The nodes of `roots` as trees, with each shared part repeated: the work of any program that walks them so."""
    sizes: dict[Node, int] = {}
    for node in ordered(roots):
        sizes[node] = 1 + sum(sizes[argument] for argument in node.arguments)
    return sum(sizes[root] for root in roots)


def worth_naming(roots: Sequence[Node], most: int, named: Container[Node] = ()) -> list[Node]:
    """Nodes to give names to, so that no tree of `roots` has much over `most` nodes. Each follows those it uses."""
    sizes: dict[Node, int] = {}
    chosen = []
    for node in ordered(roots):
        size = 1 + sum(sizes[argument] for argument in node.arguments)
        if size > most and node not in named:
            chosen.append(node)
        sizes[node] = 1 if size > most or node in named else size
    return chosen


@lru_cache(maxsize=256)
def _schedule(roots: tuple[Node, ...]) -> list[Node]:
    return ordered(roots)


def translate(
    roots: Sequence[Node],
    leaf: Callable[[Node], Any],
    operations: Mapping[str, Callable[..., Any]],
    order: Sequence[Node] | None = None,
) -> list[Any]:
    """Rebuild `roots` in another arithmetic: numbers, symbols or machine instructions."""
    values: dict[Node, Any] = {}
    for node in order or ordered(roots):
        arguments = node.arguments
        values[node] = operations[node.operation](*[values[a] for a in arguments]) if arguments else leaf(node)
    return [values[root] for root in roots]


def evaluate(roots: Sequence[Node], value_of: Callable[[Node], Any]) -> list[Any]:
    """The values of `roots`, given those of the inputs as numbers or arrays."""
    with np.errstate(all="ignore"):
        return translate(
            roots, lambda n: n.data if n.operation == "constant" else value_of(n), NUMPY, _schedule(tuple(roots))
        )


_REBUILD = {name: partial(apply, name) for name in NUMPY}


def substitute(roots: Sequence[Node], replace: Callable[[Node], Node]) -> list[Node]:
    """`roots` with each input passed through `replace`."""
    return translate(roots, lambda node: node if node.operation == "constant" else replace(node), _REBUILD)
