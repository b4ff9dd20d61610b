"""The rates from which F and V are taken when an infected class has a fixed period.

In I' = f - f(t - tau), the outflow is a copy of the infections, and would be read as a loss in proportion to them. The
class is the integral of its inflow, so for R0 it may be replaced by one that is left at the rate 1/(its mean stay).
Where only a share leaves so, as by isolation, that share is taken off the new infections.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from bifurcation.language import graph
from bifurcation.language.graph import ZERO, Node, constant, variable
from bifurcation.model.conservation import LawKind, invariants_of
from bifurcation.model.model import Model
from bifurcation.model.polynomials import Monomial
from bifurcation.model.reduction import steady_quantity
from bifurcation.model.susceptibles import with_stages
from bifurcation.model.terms import Term, Valuation, state_flow, terms_of

_ROUNDED = 1e-9  # relative; a survival factor that is off by less is meant to be exact


def generation_rates(model: Model, free: Sequence[str] = (), closed: bool = False) -> tuple[list[Node], list[Node]]:
    """The new infections and the whole rates, with the same R0 as the model's."""
    structure = model.structure
    laws = invariants_of(model, free).laws if structure.delayed or structure.stages else ()
    stocks = [law for law in laws if law.kind is LawKind.STOCK and structure.infected[law.pivot]]
    partial = _partial_outflows(model, {law.pivot for law in laws})
    if not stocks and not partial:
        return structure.new_infections, structure.rates
    infections, rates = _at_once(model, structure.new_infections), _at_once(model, structure.rates)
    rates[structure.visible :] = structure.rates[structure.visible :]
    excesses = _at_once(model, [steady_quantity(model, law, closed) for law in stocks])  # each class less its integral
    exchanges = []
    for law, excess in zip(stocks, excesses, strict=True):
        held, declared = _flows(model, variable("state", law.pivot) - excess), _flows(model, infections[law.pivot])
        flow = next((flow for flow in declared if flow in held), None)
        rates[law.pivot] = -excess * (declared[flow] / held[flow] if flow is not None else 1.0)
        if flow is not None:
            exchanges.append((law.pivot, flow, excess / held[flow]))
    others = set(np.flatnonzero(structure.infected[: structure.visible]).tolist()) - {law.pivot for law in stocks}
    for flow, state in product(dict.fromkeys(partial.values()), sorted(others)):
        terms = terms_of(structure)  # what is taken out again, or passed on, counts against the infections
        copies = [term for term in terms.rates[state] if term.flow == flow]
        if any(term.lag is not ZERO for term in copies):
            share = terms.coefficient(copies) - _flows(model, infections[state]).get(flow, ZERO)
            infections[state] += math.prod((graph.apply("pow", atom, constant(n)) for atom, n in flow), start=share)
    for stock, flow, excess in exchanges:  # those who move on come from the class, and not from the infections
        for state in (state for state in range(structure.visible) if structure.infected[state] and state != stock):
            rates[state] += excess * _flows(model, rates[state] - infections[state]).get(flow, ZERO)
    return infections, rates


def stray_outflows(model: Model) -> list[str]:
    """The infected states that lose more of their new infections after a delay than can have stayed until then."""
    terms, number, stray = terms_of(model.structure), Valuation(model.numeric.values), []
    for state, flow in _partial_outflows(model, {law.pivot for law in invariants_of(model).laws}).items():
        own = terms.rates[state]
        decay = -number(terms.coefficient([t for t in own if t.flow == state_flow(state) and t.lag is ZERO]))
        left = [number(terms.coefficient([t])) * np.exp(decay * number(t.lag)) for t in own if t.flow == flow]
        stray += [model.states[state]] * bool(sum(left) < -_ROUNDED * max(left))
    return stray


def _partial_outflows(model: Model, pivots: set[int]) -> dict[int, Monomial]:
    """The infected states that lose a delayed copy of their new infections, yet are not the integral of those."""
    if not model.structure.delayed:
        return {}
    terms, found = terms_of(model.structure), {}
    for state, name in enumerate(model.states):
        if state not in pivots and name in model.new_infections:
            declared = _flows(model, _at_once(model, [model.structure.new_infections[state]])[0])
            own = [term for term in terms.rates[state] if term.flow in declared and term.flow != state_flow(state)]
            entering = {term.flow for term in own if term.factor > 0}
            if leaving := [t.flow for t in own if t.lag is not ZERO and t.factor < 0 and t.flow in entering]:
                found[state] = leaving[0]
    return found


def _at_once(model: Model, nodes: Sequence[Node]) -> list[Node]:
    """With no delay or memory: those only postpone."""
    states = with_stages(model, [variable("state", i) for i in range(model.structure.visible)])
    return graph.substitute(nodes, lambda leaf: states[leaf.data[1]] if leaf.data[0] in ("state", "delayed") else leaf)


def _flows(model: Model, node: Node) -> dict[Monomial, Node]:
    terms = terms_of(model.structure)
    by_flow: dict[Monomial, list[Term]] = defaultdict(list)
    for term in terms.of([node])[0]:
        by_flow[term.flow].append(term)
    return {flow: terms.coefficient(alike) for flow, alike in by_flow.items()}
