"""Expression graphs multiplied out, so that terms which cancel can be seen to.

Whatever is not a sum or a product, such as exp(x) or 1/N, is an atom. Atoms that are equal once their own arguments
are multiplied out are one, however they were typed.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from bifurcation.language import graph
from bifurcation.language.graph import ONE, ZERO, Node, apply

Monomial = frozenset[tuple[Node, int]]  # atoms with their powers
Polynomial = dict[Monomial, float]
UNIT: Monomial = frozenset()

_CANCELLED = 4e-16  # of the terms; what is left of 0.1 + 0.2 - 0.3
_MOST_GROWTH = 200  # terms that a product may have beyond those of its factors; past that, a factor stays whole
_MOST_REWRITES = 4  # for each term, on average; nested fractions could otherwise take exponentially many
_LONGEST_DIVIDED = 24  # terms in a denominator; dividing by a longer one, as by a whole population, costs too much
_MOST_CONSTANT_TERMS = 4


def times(first: Monomial, second: Monomial) -> Monomial:
    if not first or not second:
        return first or second
    powers = dict(first)
    for atom, power in second:
        powers[atom] = powers.get(atom, 0) + power
    return frozenset(item for item in powers.items() if item[1])


def add_term(total: Polynomial, monomial: Monomial, factor: float) -> None:
    value = total.get(monomial, 0.0) + factor
    if abs(value) <= _CANCELLED * abs(factor):
        total.pop(monomial, None)
    else:
        total[monomial] = value


def _added(total: Polynomial, other: Polynomial, sign: float) -> Polynomial:
    for monomial, factor in other.items():
        add_term(total, monomial, sign * factor)
    return total


class Expander:
    """Polynomials of one expander share their atoms, and so can be compared."""

    def __init__(self) -> None:
        self._atoms: dict[Hashable, Node] = {}
        self._sums: dict[Node, Polynomial] = {}  # the atoms that stand for a whole sum, as a denominator does
        self._leads: dict[Node, Monomial] = {}  # of the short denominators
        self._products: dict[Monomial, Node] = {}
        self.rank: dict[Node, int] = {}  # the order in which the atoms were met
        self.leaves: dict[Node, frozenset[Node]] = {}  # the inputs under each atom, apart from parameters

    def expand(self, roots: Sequence[Node]) -> list[Polynomial]:
        order = graph.ordered(roots)
        uses = Counter([*roots, *(argument for node in order for argument in node.arguments)])
        done: dict[Node, Polynomial] = {}

        def take(node: Node) -> Polynomial:
            uses[node] -= 1
            return dict(done[node]) if uses[node] else done.pop(node)  # so that a long sum grows in place

        for node in order:
            done[node] = self._expanded(node, [take(argument) for argument in node.arguments])
        return [take(root) for root in roots]

    def _expanded(self, node: Node, parts: list[Polynomial]) -> Polynomial:
        operation = node.operation
        if operation == "constant":
            return {UNIT: node.data} if node.data else {}
        if operation == "input":
            return self._input(node)
        if operation in ("add", "sub"):
            return _added(parts[0], parts[1], 1.0 if operation == "add" else -1.0)
        if operation == "neg":
            return _added({}, parts[0], -1.0)
        if operation in ("mul", "gate"):
            return self._kept_short(node, self._product(*parts))
        if operation == "div":
            return self._kept_short(node, self._product(parts[0], self._inverse(node.arguments[1], parts[1])))
        if operation == "select":  # y + H(a - b) (x - y)
            test = self._atom(apply("select", *node.arguments[:2], 1, 0), "step", [_added(parts[0], parts[1], -1.0)])
            return _added(self._product(test, _added(parts[2], parts[3], -1.0)), parts[3], 1.0)
        if operation == "expm1" and self._leaves_of(parts):  # so that S*exp(-x) and S*(1 - exp(-x)) add up to S
            return _added(self._atom(apply("exp", *node.arguments), "exp", parts), {UNIT: 1.0}, -1.0)
        return self._atom(node, operation, parts)

    def _kept_short(self, node: Node, product: Polynomial) -> Polynomial:
        """A long product of parameters alone stays whole, as its terms cancel by their values anyway."""
        long = len(product) > _MOST_CONSTANT_TERMS and not self._leaves_of([product])
        return self._atom(node, "sum", [product]) if long else product

    def _input(self, leaf: Node) -> Polynomial:
        key: Hashable = leaf
        if leaf.data[0] == "delayed":
            (delay,) = self.expand([leaf.data[2]])
            if not delay:
                return self._input(graph.variable("state", leaf.data[1]))
            key = leaf.data[1], frozenset(delay.items())
        atom = self._atoms.setdefault(key, leaf)
        if atom not in self.rank:
            self.rank[atom], self.leaves[atom] = len(self.rank), frozenset([atom] * (atom.data[0] != "parameter"))
        return {frozenset([(atom, 1)]): 1.0}

    def _atom(self, node: Node, operation: str, parts: list[Polynomial], power: int = 1) -> Polynomial:
        atom = self._atoms.setdefault((operation, tuple(frozenset(part.items()) for part in parts)), node)
        if atom not in self.rank:
            self.rank[atom], self.leaves[atom] = len(self.rank), self._leaves_of(parts)
            if operation == "sum":
                self._sums[atom] = dict(parts[0])
                if self.leaves[atom] and len(parts[0]) <= _LONGEST_DIVIDED:
                    # The last met, which is seldom the susceptible class, and so leaves most incidences as they are.
                    self._leads[atom] = max(parts[0], key=self._lateness)
        return {frozenset([(atom, power)]): 1.0}

    def _lateness(self, monomial: Monomial) -> list[int]:
        return sorted((self.rank[atom] for atom, _ in monomial if self.leaves[atom]), reverse=True)

    def _leaves_of(self, parts: Iterable[Polynomial]) -> frozenset[Node]:
        return frozenset().union(*(self.leaves[atom] for part in parts for monomial in part for atom, _ in monomial))

    def _inverse(self, node: Node, divisor: Polynomial) -> Polynomial:
        if len(divisor) != 1:
            return self._atom(node, "sum", [divisor], -1)
        ((monomial, factor),) = divisor.items()
        return {frozenset((atom, -power) for atom, power in monomial): 1 / factor}

    def _product(self, first: Polynomial, second: Polynomial) -> Polynomial:
        first, second = sorted((first, second), key=len)
        if (len(first) > 4 and len(first) * len(second) > len(first) + len(second) + _MOST_GROWTH) or (
            len(first) > 1 and len(second) > 5 * _MOST_GROWTH
        ):
            second = self._atom(self.node(second), "sum", [second])
        total: Polynomial = {}
        for left, a in first.items():
            for right, b in second.items():
                add_term(total, times(left, right), a * b)
        return total

    def cancelled(self, polynomial: Polynomial) -> Polynomial:
        """With D/D = 1 used: one chosen term of each denominator D is written as D less its other terms."""
        total: Polynomial = {}
        pending, budget = list(polynomial.items()), _MOST_REWRITES * len(polynomial)
        while pending:
            monomial, factor = pending.pop()
            parts = self._rewritten(monomial) if budget > 0 else None
            if parts is None:
                add_term(total, monomial, factor)
            else:
                pending += [(part, factor * weight) for part, weight in parts]
                budget -= 1
        return total

    def _rewritten(self, monomial: Monomial) -> list[tuple[Monomial, float]] | None:
        powers = dict(monomial)
        for atom in sorted((a for a, power in monomial if power < 0 and a in self._leads), key=self.rank.__getitem__):
            divisor, lead = self._sums[atom], self._leads[atom]
            if all(0 < power <= powers.get(a, 0) for a, power in lead):
                rest, scale = times(monomial, frozenset((a, -power) for a, power in lead)), divisor[lead]
                others = [(times(rest, term), -factor / scale) for term, factor in divisor.items() if term != lead]
                return [(times(rest, frozenset([(atom, 1)])), 1 / scale), *others]
        return None

    def product_node(self, monomial: Monomial) -> Node:
        if monomial not in self._products:
            node = ONE
            for atom, power in sorted(monomial, key=lambda item: (item[1] < 0, self.rank[item[0]])):
                node = node * apply("pow", atom, power) if power > 0 else node / apply("pow", atom, -power)
            self._products[monomial] = node
        return self._products[monomial]

    def node(self, polynomial: Polynomial) -> Node:
        return sum((self.product_node(monomial) * factor for monomial, factor in polynomial.items()), ZERO)
