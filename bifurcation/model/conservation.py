"""Counters and conservation laws, read from the terms of the rates.

A law is a quantity Q = sum of weight*state + integrals of flows over past time, with Q' = -decay*Q. It gives the
equations more solutions than the model that they came from, and a root at -decay that says nothing of stability.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from bifurcation.language import graph
from bifurcation.language.graph import ZERO, Node, constant
from bifurcation.model import elimination
from bifurcation.model.elimination import Entry, Row
from bifurcation.model.model import Model
from bifurcation.model.polynomials import Monomial
from bifurcation.model.terms import Term, Valuation, state_flow, terms_of
from continuation.arrays import Array

_CANCELS = 1e-11  # of the terms; far above their rounding, and far below the ratio of any two rates of a real model
CANCELS_BY_QUADRATURE = 1e-8  # the same where a kernel's weights add up to one only as well as its nodes allow
_SAME_VALUE = 1e-12  # relative; a formula that is this constant under other parameters is a plain number
_OFF_ZERO = 1e-2  # stands for a free parameter that is zero, at which terms would vanish


class LawKind(Enum):
    TOTAL = auto()  # a plain sum of states, such as S + I + R
    STOCK = auto()  # one state is the integral of a flow over its stay, as in R' = g*I - g*I(t - tau)
    HIDDEN = auto()  # a total of which a part is under way, in a delay or a kernel


class Transit(NamedTuple):
    """A flow in a law's rate, with its coefficient at each lag, the shortest lag first."""

    flow: Monomial
    lags: tuple[Node, ...]
    coefficients: tuple[Node, ...]


@dataclass(frozen=True)
class Law:
    kind: LawKind
    pivot: int  # the state whose equation is restrained; its weight is 1
    weights: Mapping[int, Node]
    coefficients: Array = field(compare=False)  # the weights of all states, at the model's own parameters
    decay: Node = ZERO
    transits: tuple[Transit, ...] = ()


class Invariants(NamedTuple):
    laws: tuple[Law, ...]
    counters: Array  # mask of the states that only count


def invariants_of(model: Model, free: Sequence[str] = ()) -> Invariants:
    """Those that last while the parameters in `free` vary."""
    key = ("invariants", tuple(free))
    if key not in model.numeric.cache:
        with np.errstate(all="ignore"):
            model.numeric.cache[key] = _Reader(model, free).invariants()
    return model.numeric.cache[key]


def record_no_invariants(model: Model, free: Sequence[str]) -> None:
    """For a caller that has shown in another way that there are none."""
    model.numeric.cache["invariants", tuple(free)] = Invariants((), np.zeros(model.structure.n, dtype=bool))


def _passive_states(model: Model) -> list[int]:
    """Those that nothing depends on, not even their own rate, unless it is another of them."""
    structure, terms = model.structure, terms_of(model.structure)
    if "passive" not in structure.compiled:
        needs = [terms.states_in(rate) for rate in terms.rates]
        for jumps in terms.jumps:
            for state, change in jumps.items():
                needs[state] |= terms.states_in(change)
        watched = [*structure.guards.values(), *structure.new_infections, *structure.delays]
        watched += [node for event in structure.events for node in (event.trigger, *event.parameters.values())]
        readers = np.zeros(structure.n, dtype=int)
        readers[[leaf.data[1] for leaf in graph.inputs_of(watched) if leaf.data[0] in ("state", "delayed")]] = 1
        for states in needs:
            readers[list(states)] += 1
        passive = np.flatnonzero(readers == 0).tolist()
        for state in passive:
            readers[list(needs[state])] -= 1
            passive += [other for other in needs[state] if readers[other] == 0]
        structure.compiled["passive"] = sorted(passive) if len(passive) < structure.n else []
    return structure.compiled["passive"]


class _Reader:
    def __init__(self, model: Model, free: Sequence[str]) -> None:
        self.model, self.structure, self.terms = model, model.structure, terms_of(model.structure)
        varied, own = model.numeric.indices(free), model.numeric.values
        self.sample = own.copy()  # a point at which nothing cancels by chance
        self.sample[varied] = nearby(own)[varied]
        self.values = self.terms.values(self.sample, varied.tolist())
        self._number = Valuation(self.sample)
        self.tolerance = CANCELS_BY_QUADRATURE if self.structure.integrals else _CANCELS
        self.stages = list(range(self.structure.visible, self.structure.n))

    def invariants(self) -> Invariants:
        passive, visible = _passive_states(self.model), range(self.structure.visible)
        stocks = [law for state in visible if (law := self._stock(state))]
        held = {law.pivot for law in stocks}
        states = self._in_order([state for state in visible if state not in passive or state in held], held)
        counting = [state for state in passive if state not in held and not self._is_compartment(state, states)]
        states = self._in_order([state for state in visible if state not in counting], held)
        totals = [law for law in self._laws(LawKind.TOTAL, states) if law.pivot not in held]
        held |= {law.pivot for law in totals}
        hidden = self._laws(LawKind.HIDDEN, self.stages + states) if self.stages or self.structure.delayed else []
        counters = np.isin(np.arange(self.structure.n), counting)
        return Invariants((*totals, *stocks, *(law for law in hidden if law.pivot not in held)), counters)

    def _in_order(self, states: list[int], stocks: set[int]) -> list[int]:
        """The best pivots last: a large uninfected state suffers least from a restraint, and the infected can still
        vanish exactly."""
        sizes, infected = np.abs(np.nan_to_num(self.model.numeric.state_vector())), self.structure.infected
        return sorted(states, key=lambda state: (state not in stocks, not infected[state], sizes[state], -state))

    def _is_compartment(self, state: int, others: list[int]) -> bool:
        """Whether a total gives the value of a passive state, as of R in a closed SIR model.

        In an epidemic, that total must count everyone, and each alike whatever the rates: the sum of S and the cases
        so far is constant too, and so is some weighted sum with the deaths.
        """
        infected = np.flatnonzero(self.structure.infected[: self.structure.visible])
        law = next((law for law in self._laws(LawKind.TOTAL, [*others, state]) if law.pivot == state), None)
        if law is None or not len(infected):
            return law is not None
        plain = all(weight.operation == "constant" and weight.data > 0 for weight in law.weights.values())
        return plain and bool(law.coefficients[infected].all())

    def _stock(self, state: int) -> Law | None:
        own = self.terms.cancelled[state]
        losses = [term for term in own if term.factor < 0]
        stages = self._stages_behind(losses)
        if not stages and all(term.lag is ZERO for term in own):
            return None
        linear = [term for term in own if term.flow == state_flow(state) and term.lag is ZERO]
        leaving = [term for term in linear if self._value(term) < 0]
        for decay in dict.fromkeys(-self.terms.coefficient(terms) for terms in ([], linear, leaving)):
            for law in self._laws(LawKind.STOCK, [*stages, state], decay):
                if law.pivot == state and self._holds_people(law):
                    return law
        return None

    def _stages_behind(self, terms: Iterable[Term]) -> list[int]:
        """The chains of memory stages that end in these terms."""
        found = (
            [state for state in self.terms.states_in(terms) if state >= self.structure.visible] if self.stages else []
        )
        for stage in found:
            feed = self.structure.stages[stage - self.structure.visible].feed
            if feed.operation == "input" and feed.data[0] == "state" and feed.data[1] >= self.structure.visible:
                found.append(feed.data[1])
        return sorted(set(found))

    def _holds_people(self, law: Law) -> bool:
        """Whether the flows enter first and leave later. The other way round, what is under way has left the state."""
        if len(law.weights) > 1:
            return bool((np.delete(law.coefficients, law.pivot) <= 0).all())
        if not law.transits:
            return False
        simplest = min(law.transits, key=lambda transit: sum(abs(power) for _, power in transit.flow))
        return self._number(simplest.coefficients[-1]) < 0

    def _laws(self, kind: LawKind, states: list[int], decay: Node = ZERO) -> list[Law]:
        rate = self._number(decay)
        grouped = {state: self._columns(state, kind) for state in states}
        numbers = {state: self._numbers(state, columns, rate) for state, columns in grouped.items()}
        if not all(math.isfinite(size) for row in numbers.values() for _, size in row.values()):
            return []
        lone = elimination.unmatched({state: set(row) for state, row in numbers.items()})
        plain = {i: Row({k: Entry(*pair, None) for k, pair in numbers[i].items()}) for i in states if i not in lone}
        if not elimination.relations(plain, self.tolerance):
            return []
        rows = {state: self._row(state, grouped[state], numbers[state], decay) for state in states if state not in lone}
        found = elimination.relations(rows, self.tolerance)
        return [self._law(kind, pivot, weights, decay) for pivot, weights in found.items()]

    def _columns(self, state: int, kind: LawKind) -> dict[Hashable, list[Term]]:
        """Terms that may cancel share a column. Apart from totals, a flow may cancel with its own past."""
        columns: dict[Hashable, list[Term]] = defaultdict(list)
        for term in self.terms.cancelled[state]:
            columns[(term.flow, term.lag) if kind is LawKind.TOTAL else term.flow].append(term)
        for number, jumps in enumerate(self.terms.jumps):
            for term in jumps.get(state, ()):
                columns[number, term.flow].append(term)
        return columns

    def _numbers(
        self, state: int, columns: Mapping[Hashable, list[Term]], rate: float
    ) -> dict[Hashable, tuple[float, float]]:
        parts = {
            key: [self._value(term) * (np.exp(rate * self._number(term.lag)) if rate else 1.0) for term in terms]
            for key, terms in columns.items()
        }
        if rate:
            parts.setdefault(state_flow(state), []).append(rate)
        sums = {key: (sum(values), sum(map(abs, values))) for key, values in parts.items()}
        return {key: (value, size) for key, (value, size) in sums.items() if not abs(value) <= self.tolerance * size}

    def _row(
        self,
        state: int,
        columns: Mapping[Hashable, list[Term]],
        numbers: Mapping[Hashable, tuple[float, float]],
        decay: Node,
    ) -> Row:
        def formula(key: Hashable) -> Node:
            if decay is ZERO:
                return self.terms.coefficient(columns[key])
            parts = (self.terms.coefficient([t]) * graph.apply("exp", decay * t.lag) for t in columns.get(key, ()))
            return sum(parts, decay if key == state_flow(state) else ZERO)

        return {key: Entry(value, size, formula(key)) for key, (value, size) in numbers.items()}

    def _law(self, kind: LawKind, pivot: int, entries: Mapping[int, Entry], decay: Node) -> Law:
        formulas = [entry.formula or ZERO for entry in entries.values()]
        elsewhere, own = (
            self.structure.evaluate(formulas, p) for p in (nearby(self.sample), self.model.numeric.values)
        )
        weights, coefficients = {}, np.zeros(self.structure.n)
        for (state, entry), other, value in zip(entries.items(), elsewhere, own, strict=True):
            plain = abs(other - entry.value) <= _SAME_VALUE * abs(entry.value)
            weights[state] = constant(_rounded(entry.value)) if plain else entry.formula or ZERO
            coefficients[state] = weights[state].data if plain else value if math.isfinite(value) else entry.value
        transits = () if kind is LawKind.TOTAL else self._transits(weights)
        return Law(kind, pivot, weights, coefficients, decay, transits)

    def _transits(self, weights: Mapping[int, Node]) -> tuple[Transit, ...]:
        flows: dict[Monomial, dict[Node, list[Node]]] = defaultdict(lambda: defaultdict(list))
        for state, weight in weights.items():
            for term in self.terms.rates[state]:
                flows[term.flow][term.lag].append(weight * self.terms.coefficient([term]))
        transits = []
        for flow, by_lag in flows.items():
            lags = sorted((lag for lag, parts in by_lag.items() if not self._cancel(parts)), key=self._number)
            if any(lag is not ZERO for lag in lags):
                transits.append(Transit(flow, tuple(lags), tuple(sum(by_lag[lag], ZERO) for lag in lags)))
        return tuple(transits)

    def _cancel(self, parts: Sequence[Node]) -> bool:
        values = [self._number(part) for part in parts]
        return abs(sum(values)) <= _CANCELS * sum(map(abs, values))

    def _value(self, term: Term) -> float:
        return term.factor * self.values[term.parameters]


def nearby(values: Array) -> Array:
    """Parameter values close to these, none zero and none in the same ratio."""
    return np.where(values == 0, _OFF_ZERO, values) * (1 - 0.1 * np.abs(np.cos(np.arange(1, len(values) + 1))))


def _rounded(weight: float) -> float:
    """Without the rounding noise of a weight such as 1 or 0.001."""
    short = float(f"{weight:.9g}")
    return short if abs(short - weight) <= _SAME_VALUE * abs(short) else weight
