"""MathML, as libSBML holds it, to syntax trees of our language."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from itertools import pairwise
from typing import Any, Protocol

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.language import syntax
from bifurcation.language.syntax import Call, Chain, Name, Number, Tree

ZERO, ONE = Number(0.0), Number(1.0)
_DEEPEST = limits.NESTING // 4  # deeper parts become definitions
_LARGEST_ARGUMENT = 30  # nodes; a larger one becomes a definition, as a function may use it many times
_COMPARISONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_JOINS = {"plus": ("+", ZERO), "times": ("*", ONE), "and": ("&", ONE), "or": ("|", ZERO)}
_CONSTANTS = {"e": math.e, "pi": math.pi, "true": 1.0, "false": 0.0}
_SAME = ("abs", "exp", "ln", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_FORMULAS = {  # in the arguments a and b
    **{name: f"{name}(a)" for name in _SAME},
    **{f"arc{name}": f"a{name}(a)" for name in ("sin", "cos", "tan")},
    **{"sec": "1/cos(a)", "csc": "1/sin(a)", "cot": "cos(a)/sin(a)"},
    **{"sech": "1/cosh(a)", "csch": "1/sinh(a)", "coth": "1/tanh(a)"},
    **{"arcsec": "acos(1/a)", "arccsc": "asin(1/a)", "arccot": "atan2(where(a < 0, -1, 1), abs(a))"},
    "arcsinh": "where(a < 0, -ln(sqrt(a^2 + 1) - a), ln(sqrt(a^2 + 1) + a))",
    "arccosh": "ln(a + sqrt(a^2 - 1))",
    "arctanh": "(ln(1 + a) - ln(1 - a))/2",
    "arcsech": "ln((1 + sqrt(1 - a^2))/a)",
    "arccsch": "sign(a)*ln((1 + sqrt(1 + a^2))/abs(a))",
    "arccoth": "ln((a + 1)/(a - 1))/2",
    "ceiling": "ceil(a)",
    "not": "a == 0",
    "divide": "a/b",
    "power": "a^b",
    "root": "b^(1/a)",
    "log": "ln(b)/ln(a)",
    "quotient": "sign(a/b)*floor(abs(a/b))",
    "rem": "sign(a)*mod(abs(a), abs(b))",
    "implies": "(a == 0) | b",
}
_REPEATING = {kind for kind, form in _FORMULAS.items() if len(re.findall(r"\ba\b", form)) > 1}


class Meaning(Protocol):
    """What ids and the time stand for: during a run, or at its start."""

    def value(self, name: str) -> Tree: ...
    def time(self) -> Tree: ...
    def delayed(self, value: Tree, delay: Tree) -> Tree: ...
    def named(self, value: Tree) -> Tree: ...


@cache
def _kinds() -> dict[int, str]:
    """libSBML's types of node, by the last word of their names."""
    import libsbml

    prefixes = ("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_", "AST_CONSTANT_", "AST_NAME_", "AST_")
    names = (name for name in vars(libsbml) if name.startswith("AST_"))
    return {getattr(libsbml, name): reduce(str.removeprefix, prefixes, name).lower() for name in names}


def joined(operator: str, parts: Sequence[Tree]) -> Tree:
    return parts[0] if len(parts) == 1 else Chain((operator,) * (len(parts) - 1), tuple(parts))


def product(*factors: Tree) -> Tree:
    return joined("*", [factor for factor in factors if factor != ONE] or [ONE])


def _is_deeper(tree: Tree, depth: int) -> bool:
    parts = tree.arguments if isinstance(tree, Call | Chain) else ()
    return depth < 0 or any(_is_deeper(part, depth - 1) for part in parts)


class Mathematics:
    """Reads the formulas of one model, with its functions written out within one budget."""

    def __init__(self, functions: Mapping[str, Any], doubts: list[str]) -> None:
        self.functions, self.doubts, self.spent = functions, doubts, 0
        self._sizes: dict[str, int] = {}

    def read(self, where: str, node: Any, meaning: Meaning, bound: Mapping[str, Tree] | None = None) -> Tree:
        try:
            return self._tree(node, meaning, bound or {}, 0)
        except RecursionError:
            raise ModelError(f"{where}: its functions or start values are circular, or nested too deeply") from None
        except _FaultError as error:
            raise ModelError(f"{where}: {error}") from None

    def _tree(self, node: Any, meaning: Meaning, bound: Mapping[str, Tree], level: int) -> Tree:
        kind = _kinds().get(node.getType(), "unknown")
        self.spent += 1
        if self.spent + (self._size(node.getName()) if kind == "function" else 0) > limits.OPERATIONS // 2:
            raise _FaultError("with its functions written out, the model is over the limit of size")
        if kind == "name":
            return bound[node.getName()] if node.getName() in bound else meaning.value(node.getName())
        if kind == "time":
            return meaning.time()
        if kind in _CONSTANTS or kind == "avogadro" or node.isNumber():
            value = _CONSTANTS[kind] if kind in _CONSTANTS else node.getValue()
            if not math.isfinite(value):
                raise _FaultError("NaN and infinite values are not supported")
            return Number(float(value))
        parts = [self._tree(child, meaning, bound, level + 1) for child in _children(node, kind)]
        if kind == "function" or (len(parts) > 2 and kind in _COMPARISONS) or kind in _REPEATING:
            parts = [part if _is_small(part) else meaning.named(part) for part in parts]
        if kind == "function":
            tree = self._call(node.getName(), parts, meaning, level)
        elif kind == "delay" and len(parts) == 2:
            tree = meaning.delayed(*parts)
        elif kind == "piecewise":
            tree = self._piecewise(parts, meaning.named)
        else:
            tree = _operation(kind, node.getName() or kind, parts)
        return meaning.named(tree) if level and level % 4 == 0 and _is_deeper(tree, _DEEPEST) else tree

    def _size(self, name: str) -> int:
        """Of a function with all that it calls written out, found without doing so."""
        if name not in self._sizes:
            body = self.functions[name].getBody() if name in self.functions else None
            pending, size = [] if body is None else [body], 0
            while pending:
                node = pending.pop()
                size += 1 + (self._size(node.getName()) if _kinds().get(node.getType()) == "function" else 0)
                pending += map(node.getChild, range(node.getNumChildren()))
            self._sizes[name] = size
        return self._sizes[name]

    def _call(self, name: str, arguments: Sequence[Tree], meaning: Meaning, level: int) -> Tree:
        function = self.functions.get(name)
        if function is None or function.getBody() is None:
            raise _FaultError(f"the function '{name}' is not defined")
        if "distribution" in function.getAnnotationString().lower():
            raise _FaultError(f"the function '{name}' stands for noise, which is not supported")
        formals = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
        if len(formals) != len(arguments):
            raise _FaultError(f"{name} takes {len(formals)} argument(s), not {len(arguments)}")
        return self._tree(function.getBody(), meaning, dict(zip(formals, arguments, strict=True)), level + 1)

    def _piecewise(self, parts: list[Tree], named: Callable[[Tree], Tree]) -> Tree:
        if len(parts) % 2 == 0:
            self.doubts.append("a piecewise formula has no 'otherwise'; where none of its tests holds, it is 0 here")
        tree = parts.pop() if len(parts) % 2 else ZERO
        for count, (value, test) in enumerate(reversed(list(zip(parts[::2], parts[1::2], strict=True))), start=1):
            tree = Call("where", (test, value, tree if count % _DEEPEST else named(tree)))
        return tree


class _FaultError(Exception):
    """In a formula whose place the caller knows."""


def _is_small(tree: Tree) -> bool:
    return all(count < _LARGEST_ARGUMENT for count, _ in enumerate(syntax.walk(tree)))


def _children(node: Any, kind: str) -> list[Any]:
    """libSBML nests a long sum or product to the left; here it is flat again."""
    later = []
    while kind in ("plus", "times") and node.getNumChildren() == 2 and node.getChild(0).getType() == node.getType():
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *reversed(later)]


def _operation(kind: str, name: str, parts: list[Tree]) -> Tree:
    if kind in _JOINS:
        operator, neutral = _JOINS[kind]
        return joined(operator, parts or [neutral])
    if kind == "xor":
        return Call("mod", (joined("+", [ZERO, *(Chain(("!=",), (part, ZERO)) for part in parts)]), Number(2.0)))
    if kind in _COMPARISONS:
        return joined("&", [Chain((_COMPARISONS[kind],), pair) for pair in pairwise(parts)] or [ONE])
    if kind in ("min", "max") and parts:
        return Call(kind, tuple(parts)) if len(parts) > 1 else parts[0]
    if kind == "minus" and len(parts) in (1, 2):
        return Call("-", tuple(parts)) if len(parts) == 1 else joined("-", parts)
    if kind in ("root", "log") and parts and parts[:-1] in ([], [Number(2.0 if kind == "root" else 10.0)]):
        return Call("sqrt" if kind == "root" else "log10", (parts[-1],))
    if kind not in _FORMULAS:
        raise _FaultError(f"the function '{name}' is not supported")
    form = _form(kind)
    if len(parts) != len({node.name for node in syntax.walk(form) if isinstance(node, Name)}):
        raise _FaultError(f"{name} has the wrong number of arguments")
    return syntax.rewrite(form, lambda node: parts["ab".index(node.name)] if isinstance(node, Name) else node)


@cache
def _form(kind: str) -> Tree:
    return syntax.parse(_FORMULAS[kind])
