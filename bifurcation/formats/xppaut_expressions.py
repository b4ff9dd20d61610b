"""The syntax of XPPAUT's formulas, which rank their operators differently from print."""

import math
import re
from dataclasses import dataclass

from bifurcation import limits
from bifurcation.language.syntax import COMPARISONS, Call, Chain, Name, Number, PlacedError, Tree

INDEX = "i'"  # of a sum
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[iI]'|[^\W\d][\w.]*)|(?P<sign>\*\*|[<>=!]=|\S)"
)
# All group from the left. So a+b>c is a+(b>c), and a^b^c is (a^b)^c.
_SUM, _PRODUCT, _POWER = range(3)
_RANKS = {"+": _SUM, "-": _SUM, "|": _SUM, "*": _PRODUCT, "/": _PRODUCT, "&": _PRODUCT}
_RANKS |= dict.fromkeys(("^", *COMPARISONS), _POWER)
_IN_PRINT = {"|": 0, "&": 1, **dict.fromkeys(COMPARISONS, 2), "+": 3, "-": 3, "*": 4, "/": 4, "^": 6}
_CLAUSES = {"if": ("then", "else"), "sum": ("of",)}


@dataclass
class Formula:
    line: int
    text: str
    tree: Tree


def read_formula(line: int, text: str, doubts: list[str]) -> Formula:
    """In the tree, if(a)then(b)else(c) is if(a, b, c), and sum(a, b)of(c) is sum(a, b, c)."""
    text = text.strip().rstrip("; ")
    parser = _Parser(text)
    try:
        tree = parser.expression(_SUM)[0]
        if parser.token:
            raise parser.unexpected()
    except PlacedError as error:
        raise error.explain(f"line {line}", text) from None
    if parser.surprise:
        doubts.append(f"line {line}: XPPAUT applies {parser.surprise}, and so does this model; brackets make it plain")
    return Formula(line, text, tree)


class _Parser:
    def __init__(self, text: str) -> None:
        self.matches, self.length, self.depth = _TOKEN.finditer(text), len(text), 0
        self.kind, self.token, self.place, self.surprise = "", "", 0, ""
        self.advance()

    def advance(self) -> str:
        previous, match = self.token, next(self.matches, None)
        self.kind, self.token = (str(match.lastgroup), match[0].replace("**", "^")) if match else ("end", "")
        self.place = match.start() if match else self.length
        return previous

    def unexpected(self) -> PlacedError:
        if not self.token:
            return PlacedError("the formula ends too soon; is a ')' missing?", self.place)
        mend = "; is an operator missing?" if self.kind != "sign" or self.token == "(" else ""
        return PlacedError(f"unexpected {self.token[:40]!r}{mend}", self.place)

    def expect(self, token: str) -> None:
        if self.token.lower() != token:
            raise PlacedError(f"expected '{token}'", self.place) if self.token else self.unexpected()
        self.advance()

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > 2 * limits.NESTING:
            raise PlacedError(f"nested more than {limits.NESTING} deep", self.place)

    def expression(self, lowest: int) -> tuple[Tree, str]:
        """The tree, and its last operator if no brackets enclose that."""
        depth = self.depth
        self.deeper()
        tree, last = self.operand(lowest)
        while _RANKS.get(self.token, -1) >= lowest:
            place, operator = self.place, self.advance()
            right, inner = self.expression(_RANKS[operator] + 1)
            for other in filter(None, (last, inner)):
                if _IN_PRINT[other] < _IN_PRINT[operator] or other == operator == "^":
                    self.surprise = f"'{other}' before the '{operator}' beside it"
            if isinstance(tree, Chain) and last and operator in "+-*/&|" and _IN_PRINT[last] == _IN_PRINT[operator]:
                operators, arguments = [*tree.operators, operator], [*tree.arguments, right]
                while _IN_PRINT.get(self.token) == _IN_PRINT[operator]:  # at once, as a sum may be long
                    operators.append(self.advance())
                    right, inner = self.expression(_RANKS[operator] + 1)
                    arguments.append(right)
                    if inner and _IN_PRINT[inner] < _IN_PRINT[operator]:
                        self.surprise = f"'{inner}' before the '{operator}' beside it"
                tree = Chain(tuple(operators), tuple(arguments), tree.place)
            else:
                self.deeper()
                tree = Call("^", (tree, right), place) if operator == "^" else Chain((operator,), (tree, right), place)
            last = operator
        self.depth = depth
        return tree, last

    def operand(self, lowest: int) -> tuple[Tree, str]:
        place = self.place
        if self.token.lower() in ("-", "+", "not"):
            sign = self.advance().lower()
            tree, last = self.expression(max(lowest, _POWER))
            if sign == "-" and last in COMPARISONS:
                self.surprise = f"'{last}' before the '-' in front of it"
            return tree if sign == "+" else Call(sign, (tree,), place), ""
        if self.kind == "number":
            value = float(self.advance())
            if not math.isfinite(value):
                raise PlacedError("this number is too large to be finite", place)
            return Number(value, place), ""
        if self.kind == "name":
            name = self.advance()
            if self.token != "(":
                return Name(name, place), ""
            arguments = self.arguments()
            for clause in _CLAUSES.get(name.lower(), ()):
                self.expect(clause)
                arguments += self.arguments()
            return Call(name, tuple(arguments), place), ""
        if self.token != "(":
            raise self.unexpected()
        first, *others = self.arguments()
        if others:
            raise PlacedError("a comma within brackets; write decimals with a point", others[0].place)
        return first, ""

    def arguments(self) -> list[Tree]:
        self.expect("(")
        found = [self.expression(_SUM)[0]]
        while self.token == ",":
            self.advance()
            found.append(self.expression(_SUM)[0])
        if self.token != ")":
            raise self.unexpected()
        self.advance()
        return found
