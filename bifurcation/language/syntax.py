"""Expression text to syntax trees and back. Nothing here executes text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple, NoReturn

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.language.names import canonical


class Number(NamedTuple):
    value: float
    place: int = 0


class Name(NamedTuple):
    name: str
    place: int = 0


class Call(NamedTuple):
    """A function or a delayed state; the names "-" and "^" stand for negation and power."""

    name: str
    arguments: tuple[Tree, ...]
    place: int = 0


class Chain(NamedTuple):
    """Operands joined, left to right, by operators of one precedence. Long sums stay shallow this way."""

    operators: tuple[str, ...]
    arguments: tuple[Tree, ...]
    place: int = 0


Tree = Number | Name | Call | Chain

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_LEVELS = (("|",), ("&",), COMPARISONS, ("+", "-"), ("*", "/"))
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_NEGATION, _POWER, _ATOM = 5, 6, 7

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u2060\ufeff", " ")
    | {"≤": "<=", "≥": ">=", "≠": "!="}
)
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_FROM_SUPERSCRIPT = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_FRACTION = re.compile("[¼-¾⅐-⅞]")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\[[^\[\]]*\]|\s+in\s+[^\W\d]\w*)?)"  # S, S[a, p], or the range of a sum
    r"|(?P<sign>\*\*|[<>=!]=|\S)"
)
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class PlacedError(Exception):
    """A fault at a character of an expression; `explain` words it for the user."""

    def __init__(self, message: str, place: int) -> None:
        super().__init__(message)
        self.place = place

    def explain(self, where: str, text: str) -> ModelError:
        start = max(0, self.place - 60)
        shown = re.sub(r"\s", " ", text[start : self.place + 40])
        return ModelError(
            f"{where}, column {self.place + 1}: {str(self)[:500]}\n    {shown}\n    {' ' * (self.place - start)}^"
        )


def plain(text: str) -> str:
    """Replace the typography of a printed page by the signs of the language."""
    if text.isascii():
        return text.strip()
    text = _SUPERSCRIPT.sub(lambda match: f"^({match[0].translate(_FROM_SUPERSCRIPT)})", text)
    text = _FRACTION.sub(lambda match: f"({canonical(match[0])})", text)
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).strip()


def parse(text: str) -> Tree:
    parser = _Parser(text)
    tree = parser.expression()
    if parser.kind != "end":
        parser.unexpected()
    return tree


class _Parser:
    """Precedence climbing over a stream of tokens."""

    def __init__(self, text: str) -> None:
        self.matches, self.length, self.depth = _TOKEN.finditer(text), len(text), 0
        self.kind, self.token, self.place = "start", "", 0
        self.advance()

    def advance(self) -> str:
        self.previous_kind, self.previous = self.kind, self.token
        match = next(self.matches, None)
        if match is None:
            self.kind, self.token, self.place = "end", "", self.length
        else:
            self.kind, self.token, self.place = str(match.lastgroup), match[0], match.start()
        return self.previous

    def expression(self, lowest: int = 0) -> Tree:
        tree = self.unary()
        while (level := _PRECEDENCE.get(self.token, -1)) >= lowest:
            operators: list[str] = []
            place, arguments = self.place, [tree]
            while _PRECEDENCE.get(self.token) == level:
                if operators and self.token in COMPARISONS:
                    raise PlacedError("comparisons cannot be chained; write (a < b) & (b < c)", self.place)
                operators.append(self.advance())
                arguments.append(self.expression(level + 1))
            tree = Chain(tuple(operators), tuple(arguments), place)
        return tree

    def unary(self) -> Tree:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise PlacedError(f"nested more than {limits.NESTING} deep; move a part to [definitions]", self.place)
        place = self.place
        if self.token in ("-", "+"):
            tree = Call("-", (self.unary(),), place) if self.advance() == "-" else self.unary()
        else:
            tree = self.atom()
            if self.token in ("^", "**"):
                place = self.place
                self.advance()
                tree = Call("^", (tree, self.unary()), place)
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        place = self.place
        if self.kind == "number":
            value = float(self.advance())
            if not math.isfinite(value):
                raise PlacedError("this number is too large to be finite", place)
            return Number(value, place)
        if self.kind == "name":
            name = self.advance()
            name = canonical(name) if " " in name else name
            if self.token != "(":
                return Name(name, place)
            opening = self.place
            self.advance()
            arguments = [self.expression()]
            while self.token == ",":
                self.advance()
                arguments.append(self.expression())
            self.close("(", opening)
            return Call(name, tuple(arguments), place)
        if self.token in _CLOSING:
            bracket = self.advance()
            tree = self.expression()
            self.close(bracket, place)
            return tree
        found = "the end" if self.kind == "end" else repr(self.token)
        raise PlacedError(f"expected a number, a name or '(', but found {found}", place)

    def close(self, bracket: str, opening: int) -> None:
        if self.kind == "end":
            raise PlacedError(f"this '{bracket}' is never closed; add a '{_CLOSING[bracket]}'", opening)
        if self.token != _CLOSING[bracket]:
            self.unexpected()
        self.advance()

    def unexpected(self) -> NoReturn:
        before, after = self.previous[:40], self.token[:40]
        if self.kind == "number" and self.previous_kind == "number":
            message = f"two numbers in a row, {before} and {after}; remove the separator or add an operator"
        elif self.kind != "sign" or after in _CLOSING:
            message = f"no operator between '{before}' and '{after}'; for a product write {before}*{after}"
        elif after == "," and self.previous_kind == "number":
            message = "a comma in a number; write decimals with a point (0.5) and thousands with no separator"
        elif after in _CLOSING.values():
            message = f"this '{after}' has no opening bracket"
        elif after == "=":
            message = "unexpected '='; give only the right-hand side"
        else:
            message = f"unexpected {after!r}"
        raise PlacedError(message, self.place)


def walk(tree: Tree) -> Iterator[Tree]:
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Call | Chain):
            pending.extend(node.arguments)


def rewrite(tree: Tree, change: Callable[[Tree], Tree]) -> Tree:
    """Apply `change` to every node, leaves first."""
    if isinstance(tree, Call | Chain):
        tree = tree._replace(arguments=tuple(rewrite(argument, change) for argument in tree.arguments))
    return change(tree)


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def unparse(tree: Tree) -> str:
    """Text that parses back to `tree`, with brackets wherever other programs rank the operators differently."""

    def operand(node: Tree, level: int) -> str:
        written = text(node)
        return written if _level(node) > level and not written.startswith("-") else f"({written})"

    def text(node: Tree) -> str:
        if isinstance(node, Number):
            return number_text(node.value)
        if isinstance(node, Name):
            return node.name
        if isinstance(node, Chain):
            level = _level(node) if node.operators[0] in "+-*/" else _POWER
            head = node.arguments[0]
            first = text(head) if _level(head) == _NEGATION and level < _NEGATION else operand(head, level)
            rest = zip(node.operators, node.arguments[1:], strict=True)
            return first + "".join(operator + operand(argument, level) for operator, argument in rest)
        if node.name == "-":
            return "-" + operand(node.arguments[0], _POWER)
        if node.name == "^":
            return "^".join(operand(argument, _POWER) for argument in node.arguments)
        return f"{node.name}({','.join(map(text, node.arguments))})"

    return text(tree)


def _level(tree: Tree) -> int:
    if isinstance(tree, Chain):
        return _PRECEDENCE[tree.operators[0]]
    if isinstance(tree, Call):
        return {"-": _NEGATION, "^": _POWER}.get(tree.name, _ATOM)
    return _NEGATION if isinstance(tree, Number) and math.copysign(1, tree.value) < 0 else _ATOM
