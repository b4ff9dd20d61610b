"""XPPAUT's expressions in our language."""

import re
from dataclasses import dataclass

from bifurcation.errors import suggestion
from bifurcation.language import syntax
from bifurcation.language.builder import FUNCTIONS
from bifurcation.language.syntax import Call, Chain, Name, Number, PlacedError, Tree

_REFUSED_CALLS = {
    "ran": "noise",
    "normal": "noise",
    "poisson": "noise",
    "shift": "arrays",
    "ishift": "arrays",
    "del_shft": "arrays",
}
_GROUP = "_"  # brackets become calls of this name, so that the tree shows where they stood


@dataclass
class Formula:
    line: int
    text: str
    tree: Tree


def read_formula(line: int, text: str) -> Formula:
    text = text.strip()
    # Neither change moves a character, so that the places in messages stay right.
    text = re.sub(r"\)\s*(?:then|else)\s*\(", lambda match: ",".ljust(len(match[0])), text, flags=re.IGNORECASE)
    try:
        return Formula(line, text, syntax.rewrite(syntax.parse(text, group=_GROUP), _unambiguous))
    except PlacedError as error:
        raise error.explain(f"line {line}", text) from None


def _unambiguous(node: Tree) -> Tree:
    """Refuse the forms that XPPAUT groups differently from print: it reads a+b>c as a+(b>c), and a^b^c as (a^b)^c."""
    if isinstance(node, Chain) and node.operators[0] not in ("+", "-", "*", "/"):
        looser = ("+", "-", "*", "/") if node.operators[0] in ("&", "|") else ("+", "-", "*", "/", "^")
        for part in node.arguments:
            sign = part.operators[0] if isinstance(part, Chain) else part.name if isinstance(part, Call) else ""
            if sign in looser:
                raise PlacedError(
                    f"XPPAUT applies '{node.operators[0]}' before the '{sign}' beside it; add brackets", node.place
                )
    if (
        isinstance(node, Call)
        and node.name == "^"
        and isinstance(node.arguments[1], Call)
        and node.arguments[1].name == "^"
    ):
        raise PlacedError("XPPAUT reads a^b^c as (a^b)^c; add brackets", node.place)
    return node


def in_our_language(node: Tree, spelling: dict[str, str], states: set[str]) -> Tree:
    """One node of XPPAUT's language in ours."""
    if isinstance(node, Number | Chain):
        return node
    key = node.name.casefold()
    if isinstance(node, Name):
        if key == "pi" and key not in spelling:
            return Number(3.141592653589793) if "pi" in spelling.values() else Name("pi")
        if key not in spelling and key != "t":
            raise PlacedError(f"unknown name '{node.name}'{suggestion(node.name, spelling.values())}", node.place)
        return Name(spelling.get(key, key))
    if key == _GROUP and len(node.arguments) == 1:
        return node.arguments[0]
    if key == "delay":
        if len(node.arguments) != 2 or not (isinstance(node.arguments[0], Name) and node.arguments[0].name in states):
            raise PlacedError("write delay(state, time)", node.place)
        return Call(node.arguments[0].name, (Chain(("-",), (Name("t"), node.arguments[1])),))
    if key == "not" and len(node.arguments) == 1:
        return Chain(("==",), (node.arguments[0], Number(0.0)))
    if key in _REFUSED_CALLS:
        raise PlacedError(f"{node.name}() stands for {_REFUSED_CALLS[key]}, which is not supported", node.place)
    key = {"if": "where"}.get(key, key)
    if key not in FUNCTIONS or key in states:
        mend = (
            f"; for a product write {node.name}*(...)"
            if key in spelling
            else suggestion(key, filter(str.isalnum, FUNCTIONS))
        )
        raise PlacedError(f"the function '{node.name}' is unknown or not supported{mend}", node.place)
    if FUNCTIONS[key][0] not in (None, len(node.arguments)):
        raise PlacedError(f"{node.name} has the wrong number of arguments", node.place)
    return Call(key, node.arguments)
