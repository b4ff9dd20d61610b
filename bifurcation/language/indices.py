"""Sets and subscripts: a formula written once becomes one formula for each member.

`S[a]` with `a` bound to `child` becomes the plain name `S[child]`, so nothing after this step knows of sets.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bifurcation import limits
from bifurcation.errors import ModelError, suggestion
from bifurcation.language import syntax
from bifurcation.language.builder import Builder
from bifurcation.language.functions import FUNCTIONS
from bifurcation.language.graph import constant
from bifurcation.language.syntax import PlacedError

_NAME = r"[^\W\d]\w*"
_RANGE = re.compile(rf"({_NAME})\s+in\s+({_NAME})")
_STEP = re.compile(rf"({_NAME})\s*([-+]\s*[0-9]{{1,9}})?")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")


def family_of(name: str) -> str:
    return name.partition("[")[0]


def subscripts_of(name: str) -> tuple[str, ...]:
    parts: list[str] = []
    depth = 0  # a comma within round brackets belongs to a function, as in x[mod(i, 9) + 1]
    for part in name.partition("[")[2][:-1].split(",") if name.endswith("]") else ():
        parts.append(f"{parts.pop()},{part}" if depth > 0 else part)
        depth += part.count("(") - part.count(")")
    return tuple(parts)


def member_name(family: str, members: Collection[str]) -> str:
    return f"{family}[{','.join(members)}]" if members else family


class Index(NamedTuple):
    """A subscript that runs over a set."""

    name: str
    set: str


Bound = Mapping[str, tuple[str, int]]  # for each index, its set and its place in that


class Sets:
    def __init__(self, members: Mapping[str, tuple[str, ...]]) -> None:
        self.members = dict(members)
        self.known = {member for listed in members.values() for member in listed}
        self.numbered = {name for name, listed in members.items() if all(map(_WHOLE.fullmatch, listed))}

    def index(self, text: str, place: int = 0) -> Index | None:
        """What `text` says, if it has the form `a in age`."""
        found = _RANGE.fullmatch(text)
        if found and found[2] not in self.members:
            mend = suggestion(found[2], self.members) or "; declare it in [sets]"
            raise PlacedError(f"unknown set '{found[2]}'{mend}", place)
        if found and found[1] == "t":
            raise PlacedError("t is the time; give the index another name", place)
        return Index(found[1], found[2]) if found else None

    def size(self, indices: Collection[Index]) -> int:
        return math.prod(len(self.members[index.set]) for index in indices)

    def bindings(self, indices: Collection[Index]) -> Iterator[Bound]:
        for places in itertools.product(*(range(len(self.members[index.set])) for index in indices)):
            yield {index.name: (index.set, place) for index, place in zip(indices, places, strict=True)}

    def value(self, name: str, place: int) -> int:
        """An index as a number: the member itself in a set of numbers, and else its place, from 1."""
        return int(self.members[name][place]) if name in self.numbered else place + 1

    def member(self, subscript: str, bound: Bound, place: int) -> str:
        """The member that a subscript names. Past the end of a set it is one that nothing declares."""
        if subscript in bound:
            name, position = bound[subscript]
            return self.members[name][position]
        if subscript in self.known or _WHOLE.fullmatch(subscript):
            return subscript
        step = _STEP.fullmatch(subscript)
        if step and step[1] in bound:
            (name, position), shift = bound[step[1]], int(step[2].replace(" ", ""))
            listed = self.members[name]
            if name in self.numbered:
                return str(self.value(name, position) + shift)
            return listed[position + shift] if 0 <= position + shift < len(listed) else f"{listed[position]}{shift:+}"
        if step:
            mend = suggestion(step[1], [*bound, *sorted(self.known)])
            raise PlacedError(f"the subscript '{step[1]}' is neither an index here nor a member of a set{mend}", place)
        return self._computed(subscript, bound, place)

    def _computed(self, subscript: str, bound: Bound, place: int) -> str:
        scope = {index: constant(self.value(*at)) for index, at in bound.items() if at[0] in self.numbered}
        try:
            node = Builder(scope, 0, {}).build(syntax.parse(subscript))
        except PlacedError as error:
            raise PlacedError(f"in a subscript, which may use numbers and numbered indices: {error}", place) from None
        if node.operation != "constant" or not node.data.is_integer():
            raise PlacedError(f"the subscript {subscript} is not a whole number", place)
        return str(int(node.data))


class _Reference(NamedTuple):
    family: str
    subscripts: tuple[str, ...]  # none for an index that is used as a number
    place: int


class _Sum(NamedTuple):
    indices: tuple[Index, ...]
    body: list[_Piece]


_Piece = str | _Reference | _Sum


@dataclass
class Expander:
    """Writes out the formulas of one model, within one budget."""

    sets: Sets
    plain: Collection[str]  # the declared names that have no subscript
    families: Collection[str]
    uses: dict[tuple[str, int], dict[Index | str, None]] = field(default_factory=dict)  # of each family's axes
    spent: int = 0

    def template(self, where: str, text: str, indices: Collection[Index] = (), copies: int = 1) -> Template:
        """`text` made ready to be written out `copies` times."""
        try:
            tree = syntax.parse(text)
            pieces, size = self._pieces(tree, text, 0, len(text), {index.name: index for index in indices})
        except PlacedError as error:
            raise error.explain(where, text) from None
        self.spend(where, size * copies)
        return Template(self.sets, where, text, pieces)

    def spend(self, where: str, operations: int) -> None:
        self.spent += operations
        if self.spent > limits.OPERATIONS:
            raise ModelError(
                f"{where}: written out for each member, the model has more than {limits.OPERATIONS:,} operations, "
                "which is the limit"
            )

    def _pieces(
        self, tree: syntax.Tree, text: str, start: int, end: int, indices: Mapping[str, Index]
    ) -> tuple[list[_Piece], int]:
        """`text[start:end]`, which is `tree`, cut at whatever depends on an index; and its size when written out."""
        pieces: list[_Piece] = []
        pending, size = [tree], 0
        while pending:  # in the order of the text
            node = pending.pop()
            size += 1
            if isinstance(node, syntax.Call) and node.name == "sum" and "sum" not in self.plain:
                total, after, cost = self._sum(node, text, indices)
                pieces += [text[start : node.place], total]
                start, size = after, size + cost
                continue
            if isinstance(node, syntax.Name | syntax.Call) and (reference := self._reference(node, indices)):
                pieces += [text[start : node.place], reference]
                start = text.index("]", node.place) + 1 if reference.subscripts else node.place + len(node.name)
            if isinstance(node, syntax.Call | syntax.Chain):
                pending.extend(reversed(node.arguments))
        return [*pieces, text[start:end]], size

    def _sum(self, call: syntax.Call, text: str, outer: Mapping[str, Index]) -> tuple[_Sum, int, int]:
        body, *ranges = call.arguments
        found = [self.sets.index(part.name, part.place) if isinstance(part, syntax.Name) else None for part in ranges]
        indices = {index.name: index for index in found if index}
        if not found or None in found:
            raise PlacedError("write sum(expr, b in age)", call.place)
        if len(indices) < len(found) or not outer.keys().isdisjoint(indices):
            raise PlacedError("this sum's index is in use already; give it another name", ranges[0].place)
        start, end = text.index("(", call.place) + 1, text.rindex(",", 0, ranges[0].place)
        pieces, size = self._pieces(body, text, start, end, {**outer, **indices})
        after = text.index(")", ranges[-1].place) + 1
        return _Sum(tuple(indices.values()), pieces), after, size * self.sets.size(indices.values())

    def _reference(self, node: syntax.Name | syntax.Call, indices: Mapping[str, Index]) -> _Reference | None:
        name, subscripts = family_of(node.name), subscripts_of(node.name)
        if subscripts:
            if name not in self.families:
                mend = f"; for a product write {name}*[...]" if name in self.plain else suggestion(name, self.families)
                raise PlacedError(f"'{name}' is not declared with subscripts{mend}", node.place)
            for axis, subscript in enumerate(subscripts):
                step = None if subscript in self.sets.known and subscript not in indices else _STEP.fullmatch(subscript)
                self.uses.setdefault((name, axis), {})[indices.get(step[1], subscript) if step else subscript] = None
            return _Reference(name, subscripts, node.place)
        if name in indices and name in self.plain and indices[name].set in self.sets.numbered:
            raise PlacedError(f"'{name}' is both an index and a declared name; rename the index", node.place)
        if name in self.plain or (isinstance(node, syntax.Call) and name in FUNCTIONS):
            return None
        if name in indices:
            return _Reference(name, (), node.place)
        if name in self.families:
            raise PlacedError(f"'{name}' needs a subscript; for its total write sum({name}[a], a in ...)", node.place)
        return None


@dataclass(frozen=True)
class Template:
    sets: Sets
    where: str
    text: str
    pieces: list[_Piece]

    def written(self, bound: Bound) -> str:
        try:
            return self._joined(self.pieces, bound)
        except PlacedError as error:
            raise error.explain(self.where, self.text) from None

    def _joined(self, pieces: list[_Piece], bound: Bound) -> str:
        parts = []
        for piece in pieces:
            if isinstance(piece, str):
                parts.append(piece)
            elif isinstance(piece, _Sum):
                terms = (self._joined(piece.body, {**bound, **more}) for more in self.sets.bindings(piece.indices))
                parts.append(f"(({') + ('.join(terms)}))")
            elif piece.subscripts:
                members = [self.sets.member(subscript, bound, piece.place) for subscript in piece.subscripts]
                parts.append(member_name(piece.family, members))
            else:
                parts.append(f"({self.sets.value(*bound[piece.family])})")
        return "".join(parts)
