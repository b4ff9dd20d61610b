"""Each rate as a sum of terms: a coefficient in the parameters, times a flow in the states, some time ago.

Counters, conserved totals, fixed periods and strains are all read from these.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifurcation.language import graph
from bifurcation.language.builder import TIME, shifted
from bifurcation.language.graph import ZERO, Node, variable
from bifurcation.model.polynomials import Expander, Monomial, Polynomial, add_term, times
from bifurcation.model.structure import Structure
from continuation.arrays import Array

_EITHER_SIDE = 0.37  # stands for a step that a varied parameter may switch, so that both sides count


class Term(NamedTuple):
    factor: float
    parameters: Monomial
    flow: Monomial  # as it is now
    lag: Node


class Valuation:
    """Formulas in the parameters at one set of values. A part that many share is evaluated once."""

    def __init__(self, parameters: Array) -> None:
        self.parameters = parameters
        self._known: dict[Node, float] = {}

    def __call__(self, formula: Node) -> float:
        known, pending = self._known, [formula]
        while pending:
            node = pending[-1]
            if node in known:
                pending.pop()
            elif missing := [argument for argument in node.arguments if argument not in known]:
                pending += missing
            elif node.arguments:
                known[node] = graph.NUMPY[node.operation](*(known[argument] for argument in node.arguments))
            else:
                known[node] = np.float64(node.data if node.operation == "constant" else self.parameters[node.data[1]])
        return float(known[formula])


def terms_of(structure: Structure) -> Terms:
    if "terms" not in structure.compiled:
        structure.compiled.setdefault("terms", Terms(structure))
    return structure.compiled["terms"]


class Terms:
    """`rates` are as typed, and `cancelled` the same with denominators divided out where they can be."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.expander = structure, Expander()
        self._lags: dict[frozenset[tuple[Monomial, float]], Node] = {frozenset(): ZERO}
        self._generic = Valuation(1 + np.arange(len(structure.scope)) / math.pi)  # any values order nested delays
        self._coefficients: dict[tuple[Term, ...], Node] = {}
        self._unshifted: dict[Monomial, tuple[Node, Polynomial]] = {}
        self.expander.expand([variable("state", i) for i in range(structure.n)])  # ranks them in their own order
        by_lag = [self._by_lag(polynomial) for polynomial in self.expander.expand(structure.rates)]
        self.rates = [[term for lag, part in parts.items() for term in self._split(part, lag)] for parts in by_lag]
        self.cancelled = [
            [term for lag, part in parts.items() for term in self._split(self.expander.cancelled(part), lag)]
            for parts in by_lag
        ]
        self.jumps = [self._jumps(event.states) for event in structure.events]

    def _jumps(self, assigned: Mapping[int, Node]) -> dict[int, list[Term]]:
        changes = self.of([value - variable("state", i) for i, value in assigned.items()])
        return dict(zip(assigned, changes, strict=True))

    def of(self, nodes: Sequence[Node]) -> list[list[Term]]:
        """The terms of other expressions, with any delays left inside their flows."""
        return [self._split(polynomial, ZERO) for polynomial in self.expander.expand(nodes)]

    def _split(self, polynomial: Polynomial, lag: Node) -> list[Term]:
        leaves, found = self.expander.leaves, []
        for monomial, factor in polynomial.items():
            flow = frozenset(item for item in monomial if leaves[item[0]])
            found.append(Term(factor, monomial - flow, flow, lag))
        return found

    def _by_lag(self, polynomial: Polynomial) -> dict[Node, Polynomial]:
        if not self.structure.delayed or self.structure.state_dependent:
            return {ZERO: polynomial}
        parts: dict[Node, Polynomial] = defaultdict(dict)
        for term in self._split(polynomial, ZERO):
            lag, present = self._shifted_to_now(term.flow)
            for monomial, factor in present.items():
                add_term(parts[lag], times(term.parameters, monomial), term.factor * factor)
        return parts

    def _shifted_to_now(self, flow: Monomial) -> tuple[Node, Polynomial]:
        """The shortest delay in `flow`, and the flow that much later."""
        if flow not in self._unshifted:
            leaves = sorted(self.leaves(flow) - {TIME}, key=self.expander.rank.__getitem__)
            if not leaves or any(leaf.data[0] == "state" for leaf in leaves):
                self._unshifted[flow] = ZERO, {flow: 1.0}
            else:
                lag = min((leaf.data[2] for leaf in leaves), key=self._generic)
                (key,), later = self.expander.expand([lag]), shifted(self.expander.product_node(flow), -lag)
                self._unshifted[flow] = self._lags.setdefault(frozenset(key.items()), lag), self._now(later)
        return self._unshifted[flow]

    def _now(self, node: Node) -> Polynomial:
        def tidy(leaf: Node) -> Node:
            now = leaf.data[0] == "delayed" and not self.expander.expand([leaf.data[2]])[0]
            return variable("state", leaf.data[1]) if now else leaf

        return self.expander.expand(graph.substitute([node], tidy))[0]

    def leaves(self, flow: Monomial) -> frozenset[Node]:
        return frozenset().union(*(self.expander.leaves[atom] for atom, _ in flow))

    def states_in(self, terms: Iterable[Term]) -> set[int]:
        return {leaf.data[1] for flow in {term.flow for term in terms} for leaf in self.leaves(flow) - {TIME}}

    def coefficient(self, terms: Iterable[Term]) -> Node:
        """The sum of the terms' coefficients."""
        key = tuple(terms)
        if key not in self._coefficients:
            self._coefficients[key] = sum((self.expander.product_node(t.parameters) * t.factor for t in key), ZERO)
        return self._coefficients[key]

    @cached_property
    def _constants(self) -> tuple[list[Node], list[Monomial]]:
        rows = [*self.rates, *self.cancelled, *(terms for jumps in self.jumps for terms in jumps.values())]
        monomials = list({term.parameters: None for terms in rows for term in terms})
        return list({atom: None for monomial in monomials for atom, _ in monomial}), monomials

    def values(self, parameters: Array, varied: Sequence[int] = ()) -> dict[Monomial, float]:
        """The number that each term's `parameters` stand for."""
        atoms, monomials = self._constants
        numbers = dict(zip(atoms, map(np.float64, self.structure.evaluate(atoms, parameters)), strict=True))
        for atom in (atom for atom in atoms if atom.operation == "select" and len(varied)):
            if any(leaf.data[1] in varied for leaf in graph.inputs_of([atom])):
                numbers[atom] = np.float64(_EITHER_SIDE)
        return {monomial: float(math.prod(numbers[a] ** power for a, power in monomial)) for monomial in monomials}


def state_flow(index: int) -> Monomial:
    return frozenset([(variable("state", index), 1)])
