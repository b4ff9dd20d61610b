"""XPPAUT's formulas in our language, with functions, sums and tables written out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from bifurcation import limits
from bifurcation.errors import ModelError, suggestion
from bifurcation.formats.translation import Inliner
from bifurcation.formats.xppaut_expressions import INDEX, Formula
from bifurcation.formats.xppaut_tables import Table, special_terms, total
from bifurcation.language import syntax
from bifurcation.language.builder import Builder
from bifurcation.language.functions import FUNCTIONS
from bifurcation.language.graph import Node, constant
from bifurcation.language.syntax import Call, Chain, Name, Number, PlacedError, Tree

_NOISE = ("ran", "normal", "poisson")
_OURS = {"if": "where", "flr": "floor"}
_ARGUMENTS = {"not": 1, "delay": 2, "shift": 2, "del_shft": 3, "sum": 3}
_Bound = Mapping[str, Tree]  # i' within a sum, and t within a table


@dataclass
class Declarations:
    """What a file declares, under names in lower case, each table in the order of the file."""

    spelling: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    equations: dict[str, Formula] = field(default_factory=dict)
    fixed: dict[str, Formula] = field(default_factory=dict)
    derived: dict[str, Formula] = field(default_factory=dict)
    functions: dict[str, tuple[list[str], Tree]] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    specials: dict[str, Call] = field(default_factory=dict)


class Translator:
    def __init__(self, file: Declarations) -> None:
        self.file, self.inliner, self.spent = file, Inliner(file.functions, str.casefold), 0
        self.frozen: set[str] = set()  # parameters that fix the length of a sum or a shift
        self.delayed: set[str] = set()
        self.weights: dict[str, Tree] = {}  # entries of tables that depend on parameters, to be defined
        self._entries: dict[tuple[str, int], Tree] = {}
        self._keys = {spelt: key for key, spelt in file.spelling.items()}
        constants = [key for key in file.spelling if key in file.parameters or key in file.derived]
        rows = (constants, [*file.equations, *file.fixed])  # as XPPAUT lays them out, which `shift` counts along
        self._places = {key: (row, place) for row in rows for place, key in enumerate(row)}
        self._values: dict[str, Node] = {}

    def tree(self, formula: Formula) -> Tree:
        try:
            return self._whole_formula(formula.tree, {})
        except PlacedError as error:
            raise error.explain(f"line {formula.line}", formula.text) from None
        except RecursionError:
            raise ModelError(
                f"line {formula.line}: its tables or constants are circular or nested too deeply"
            ) from None

    def text(self, formula: Formula) -> str:
        return syntax.unparse(self.tree(formula))

    def _whole_formula(self, tree: Tree, bound: _Bound) -> Tree:
        return self._ours(self.inliner.inline(tree), bound)

    def _spend(self, operations: int, place: int) -> None:
        self.spent += operations
        if self.spent > limits.OPERATIONS:
            raise PlacedError(f"written out, the model has over {limits.OPERATIONS:,} operations, the limit", place)

    def _ours(self, node: Tree, bound: _Bound) -> Tree:
        self._spend(1, node.place)
        if isinstance(node, Number):
            return node
        if isinstance(node, Chain):
            return node._replace(arguments=tuple([self._ours(part, bound) for part in node.arguments]))
        key = node.name.casefold()
        if isinstance(node, Name):
            return bound[key] if key in bound else self._name(node)
        if key in _NOISE:
            raise PlacedError(f"{node.name}() stands for noise, which is not supported", node.place)
        own = key in self.file.tables or key in self.file.specials
        if len(node.arguments) != (1 if own else _ARGUMENTS.get(key, len(node.arguments))):
            raise PlacedError(f"{node.name} has the wrong number of arguments", node.place)
        if key == "sum":
            low, high = (self._whole(self._ours(part, bound)) for part in node.arguments[:2])
            self._spend(max(high - low, 0), node.place)
            return total([self._ours(node.arguments[2], {**bound, INDEX: Number(i)}) for i in range(low, high + 1)])
        if key in ("delay", "shift", "del_shft"):
            return self._shifted(key, node, bound)
        arguments = tuple([self._ours(part, bound) for part in node.arguments])
        if key in self.file.tables:
            return self._lookup(self.file.tables[key], arguments[0])
        if key in self.file.specials:
            terms = special_terms(self.file.specials[key], self._whole(arguments[0]), self._entry, self._whole)
            return total([Chain(("*",), (weight, self._whole_formula(value, {}))) for weight, value in terms])
        return self._function(node, arguments)

    def _name(self, node: Name) -> Tree:
        key, spelling = node.name.casefold(), self.file.spelling
        if key in spelling:
            return Name(spelling[key], node.place)
        if key == "pi":
            return Number(math.pi) if "pi" in self._keys else Name("pi")
        if key != "t":
            raise PlacedError(f"unknown name '{node.name}'{suggestion(node.name, spelling.values())}", node.place)
        return Name("t", node.place)

    def _function(self, node: Call, arguments: tuple[Tree, ...]) -> Tree:
        key = node.name.casefold()
        if key == "not":
            return Chain(("==",), (arguments[0], Number(0.0)))
        key = _OURS.get(key, key)
        if key not in FUNCTIONS or key in self.file.equations:
            known = key in self.file.spelling
            mend = (
                f"; for a product write {node.name}*(...)" if known else suggestion(key, filter(str.isalnum, FUNCTIONS))
            )
            raise PlacedError(f"the function '{node.name}' is unknown or not supported{mend}", node.place)
        if FUNCTIONS[key][0] not in (None, len(arguments)):
            raise PlacedError(f"{node.name} has the wrong number of arguments", node.place)
        if key.startswith("bessel"):
            arguments = (Number(self._whole(arguments[0])), arguments[1])
        return Call(key, arguments)

    def _shifted(self, kind: str, node: Call, bound: _Bound) -> Tree:
        first = node.arguments[0]
        key = first.name.casefold() if isinstance(first, Name) else ""
        if key not in self._places:
            raise PlacedError(f"write {kind}(name, ...), with the name of a variable first", node.place)
        if kind != "delay":
            row, place = self._places[key]
            place += self._whole(self._ours(node.arguments[1], bound))
            if not 0 <= place < len(row):
                raise PlacedError("this shift runs past all that the file declares", node.place)
            key = row[place]
        if kind == "shift":
            return Name(self.file.spelling[key], node.place)
        if key not in self.file.equations:
            raise PlacedError("write delay(state, time); XPPAUT keeps the past of states alone", node.place)
        self.delayed.add(key)
        return Call(self.file.spelling[key], (Chain(("-",), (Name("t"), self._ours(node.arguments[-1], bound))),))

    def _value(self, tree: Tree) -> float:
        """Of a formula in parameters, which are constants from then on."""
        if isinstance(tree, Number):
            return tree.value
        for node in syntax.walk(tree):
            if isinstance(node, Name) and node.name not in self._values and node.name != "pi":
                if node.name in self.weights:
                    self._values[node.name] = constant(self._value(self.weights[node.name]))
                    continue
                key = self._keys.get(node.name, "")
                formula = self.file.derived.get(key) or self.file.fixed.get(key)
                if key in self.file.parameters:
                    self.frozen.add(key)
                elif formula is None:
                    raise PlacedError("indices that depend on states or on t are not supported", node.place)
                value = self._value(self._whole_formula(formula.tree, {})) if formula else self.file.parameters[key]
                self._values[node.name] = constant(value)
        return float(Builder(self._values, 0, {}).build(tree).data)

    def _whole(self, tree: Tree) -> int:
        return int(self._value(tree))

    def _entry(self, name: Tree, k: int) -> Tree:
        key = name.name.casefold() if isinstance(name, Name) else ""
        table = self.file.tables.get(key)
        if table is None or not 0 <= k < table.count:
            raise PlacedError(f"a special operator needs a table with an entry {k}", 0)
        self._spend(1, 0)
        if (key, k) not in self._entries:
            tree = self._listed(table, k)
            if not isinstance(tree, Number):  # it is used for every element of the array
                label = f"{key}_{k}".replace(".", "_")
                while label in self._keys or label in self.weights:
                    label += "_"
                self.weights[label], tree = tree, Name(label)
            self._entries[key, k] = tree
        return self._entries[key, k]

    def _listed(self, table: Table, k: int) -> Tree:
        self._spend(2, 0)
        if not isinstance(table.values, Tree):
            return Number(table.values[k])
        tree = self._whole_formula(table.values, {"t": Number(table.point(k))})
        return Number(self._value(tree)) if _is_number(tree) else tree

    def _lookup(self, table: Table, x: Tree) -> Tree:
        places, step = range(table.count), (table.high - table.low) / (table.count - 1)
        if _is_number(x):
            first = int(min(max((self._value(x) - table.low) / step, 0), table.count - 2))
            places = range(first, first + 2)
        points = [part for k in places for part in (Number(table.point(k)), self._listed(table, k))]
        if table.stepped:  # the value at the point below, and a straight line outside the table
            self._spend(5 * sum(1 for _ in syntax.walk(x)), 0)
            below = Chain(("-",), (x, Call("mod", (Chain(("-",), (x, Number(table.low))), Number(step)))))
            inside = Chain(
                ("&",), (Chain((">",), (x, Number(table.low - step))), Chain(("<",), (x, Number(table.high))))
            )
            x = Call("where", (inside, Call("max", (below, Number(table.low))), x))
        return Call("interpolate", (x, *points))


def _is_number(tree: Tree) -> bool:
    return not any(isinstance(node, Name) and node.name != "pi" for node in syntax.walk(tree))
