"""XPPAUT's tables, and the `special` sums over arrays that take their weights from them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.formats.arrays import table_text
from bifurcation.formats.xppaut_expressions import read_formula
from bifurcation.language.syntax import Call, Chain, Name, Number, PlacedError, Tree

NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SPECIALS = {"conv": 5, "fconv": 7, "sparse": 5, "fsparse": 7, "mmult": 4, "fmmult": 6}  # with their arguments


@dataclass
class Table:
    """Values at even steps from `low` to `high`: listed, or a formula in t."""

    count: int
    low: float
    high: float
    values: Sequence[float] | Tree
    stepped: bool = False

    def point(self, k: int) -> float:
        return self.low + k * (self.high - self.low) / (self.count - 1)


def read_table(line: int, text: str, folder: Path, doubts: list[str]) -> Table:
    """From what follows a table's name."""
    if text.startswith("@"):
        raise ModelError(f"line {line}: tables of two dimensions are not supported")
    if text.startswith("%"):
        *head, formula = [*text[1:].split(None, 3), "", "", "", ""][:4]
        return Table(*_extent(f"line {line}", head), read_formula(line, formula, doubts).tree)
    name = text.split('"')[1] if text.startswith('"') else text.split()[0]
    try:
        rows = table_text(folder, name).split("\n")
    except ModelError as error:
        raise ModelError(f"line {line}: {error}") from None
    where, form = f"line {line}, {name}", rows[0].strip()[:1]
    if form == "s":
        raise ModelError(f"{where}: cubic tables are not supported")
    entries = [row.strip() for row in (rows[0].strip().removeprefix("i"), *rows[1:]) if row.strip()]
    count, low, high = _extent(where, entries[:3])
    if len(entries) < count + 3:
        raise ModelError(f"{where}: expected {count} values, one on each line, but found {len(entries) - 3}")
    return Table(count, low, high, [_leading(where, entry) for entry in entries[3 : count + 3]], form == "i")


def _leading(where: str, entry: str) -> float:
    found = NUMBER.match(entry.replace("−", "-"))
    if not found or re.match(r",[0-9]", entry[found.end() :]):
        raise ModelError(f"{where}: expected a number with a decimal point, but found '{entry[:20]}'")
    return float(found[0])


def _extent(where: str, head: Sequence[str]) -> tuple[int, float, float]:
    count, low, high = [_leading(where, entry) for entry in (*head, "", "", "")[:3]]
    if not (2 <= count <= limits.LOOKUP_POINTS and -1e308 < low < high < 1e308):
        raise ModelError(
            f"{where}: a table starts with its number of points (at least 2; the limit is {limits.LOOKUP_POINTS:,}), "
            "its first argument, and its larger last one"
        )
    return int(count), low, high


def checked_special(line: int, tree: Tree) -> Call:
    if not isinstance(tree, Call) or tree.name.lower() not in _SPECIALS:
        name = getattr(tree, "name", "")
        what = "noise (gill) is" if name.lower() == "gill" else f"the special operator '{name}' is"
        raise ModelError(f"line {line}: {what} not supported")
    if len(tree.arguments) != _SPECIALS[tree.name.lower()]:
        raise ModelError(f"line {line}: {tree.name} takes {_SPECIALS[tree.name.lower()]} arguments")
    return tree


def special_terms(
    special: Call, j: int, entry: Callable[[Tree, int], Tree], whole: Callable[[Tree], int]
) -> Iterator[tuple[Tree, Tree]]:
    """The weights and the weighted values, the latter still in XPPAUT's words, that add up to element `j`."""
    kind, given = special.name.lower(), list(special.arguments)
    other, function = (given.pop(-2), given.pop()) if kind[0] == "f" else (None, None)
    pairs: Iterator[tuple[int, int]]  # places in the table and in the array
    if kind.endswith("conv"):
        ends, size, reach = getattr(given[0], "name", "0").lower()[0], whole(given[1]), whole(given[2])
        if reach > limits.LOOKUP_POINTS:
            raise PlacedError(f"this {kind} reaches further than any table may, which is over the limit", 0)
        places = ((i + reach, _folded(ends, j + i, size)) for i in range(-reach, reach + 1))
        weights, pairs = given[3], ((k, place) for k, place in places if 0 <= place < size)
    elif kind.endswith("sparse"):
        size, width, weights = whole(given[0]), whole(given[1]), given[2]
        places = ((k, whole(entry(given[3], k))) for k in range(j * width, (j + 1) * width))
        pairs = ((k, place) for k, place in places if place >= 0)
    else:
        width, size, weights = whole(given[0]), whole(given[1]), given[2]
        pairs = ((j * width + i, i) for i in range(width))
    if not 0 <= j < size:
        raise PlacedError(f"this {kind} has the elements 0 to {size - 1}, not {j}", 0)
    for k, place in pairs:
        value: Tree = Call("shift", (given[-1], Number(place)))
        if other is not None:
            value = Call(
                function.name if isinstance(function, Name) else "", (value, Call("shift", (other, Number(j))))
            )
        yield entry(weights, k), value


def _folded(ends: str, place: int, size: int) -> int:
    """Where an array goes on past its ends: periodic, even, or zero."""
    if ends == "p":
        return place % max(size, 1)
    return place if ends != "e" else abs(place) if abs(place) < size else abs(2 * size - 2 - abs(place))


def total(terms: Sequence[Tree]) -> Tree:
    return Chain(("+",) * (len(terms) - 1), tuple(terms)) if len(terms) > 1 else terms[0] if terms else Number(0.0)
