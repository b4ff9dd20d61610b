"""The one reduced problem that every analysis of equilibria and cycles gets.

It has the model's own states. A counter is held at its initial value. For each law, a term that is zero on the right
level of Q is added to one equation: that changes no solution of the model, removes the extra ones, and moves the law's
root to a known place on the left, where it is dropped from reports.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifurcation.language import graph
from bifurcation.language.builder import shifted
from bifurcation.language.graph import ZERO, Node, apply, variable
from bifurcation.language.quadrature import gauss_legendre
from bifurcation.model.conservation import CANCELS_BY_QUADRATURE, Law, LawKind, Transit, invariants_of
from bifurcation.model.model import Model
from bifurcation.model.susceptibles import at_rest, before_infection, with_stages
from bifurcation.model.terms import Valuation, terms_of

RESTRAINT = variable("restraint")  # an input: a rate that is typical of the model

# The integrals in a law are sums over Gauss nodes. Their error acts only through the restraint, so that is kept weak.
_WEAK = 0.05  # the most that such a restraint's rate, times the longest lag, may be
_NODES = 32  # between two lags; exact to 1e-10 for up to eleven oscillations
_KERNEL_NODES = 2  # between the many close lags of a kernel
_FEW_LAGS = 8  # a law with more has those of a kernel
_SELF_RESTRAINED = 1e-3  # decay times lag; a law that decays faster has isolated equilibria by itself


class Reduction(NamedTuple):
    rates: list[Node]
    roots: list[float]  # the artificial ones
    means: list[Node] | None = None  # to be added to the rates as averages over a cycle


def reduced(model: Model, free: Sequence[str], rate: float, exact: bool = False) -> Reduction:
    """With `exact`, no integral is approximated: such a law keeps its own root, and holds only on average."""
    (laws, counters), initial = invariants_of(model, free), model.numeric.initial_nodes()
    rates, means, roots = list(model.structure.rates), [ZERO] * model.structure.n, []
    # Distinct roots are quicker to find than a multiple one.
    factors = iter(np.linspace(1, 1.5, len(laws) + counters.sum(), endpoint=False).tolist())
    for state in np.flatnonzero(counters).tolist():
        factor = next(factors)
        rates[state] = (initial[state] - variable("state", state)) * RESTRAINT * factor
        roots.append(-factor * rate)
    for law, factor in zip(laws, factors, strict=True):
        decay, longest = _number(model, law.decay), max(_lags(model, law), default=0.0)
        if law.transits and decay * longest > _SELF_RESTRAINED and not _moves(model, law.decay, free):
            roots.append(-decay)
        elif law.transits and exact:
            means[law.pivot] = (level(model, law, free) - steady_quantity(model, law)) * RESTRAINT
            roots.append(-decay)
        else:
            if rate * longest > _WEAK:  # by a power of ten, so that nearby models share their code
                factor *= 10.0 ** math.floor(math.log10(_WEAK / (rate * longest)))
            rates[law.pivot] -= (RESTRAINT * factor - law.decay) * (quantity(model, law) - level(model, law, free))
            roots.append(-factor * rate)
    return Reduction(rates, roots, means if any(mean is not ZERO for mean in means) else None)


def quantity(model: Model, law: Law) -> Node:
    """Q, in which each lag tau of a flow m stands for c * (integral up to tau of exp(decay (tau - s)) m(t - s) ds)."""
    total, longest = _weighted_states(law), max(_lags(model, law), default=0.0)
    for transit in law.transits:
        flow = terms_of(model.structure).expander.product_node(transit.flow)
        for start, end, weight in _gaps(model, law, transit):
            short = len(transit.lags) > _FEW_LAGS and _number(model, end - start) * _FEW_LAGS < longest
            for age, width in gauss_legendre(start, end, _KERNEL_NODES if short else _NODES):
                total += shifted(flow, age) * (weight * width * apply("exp", -law.decay * age))
    return total


def steady_quantity(model: Model, law: Law, closed: bool = False) -> Node:
    """Q with the flows as they are now, which is right at an equilibrium and on average over a cycle."""
    flows = (terms_of(model.structure).expander.product_node(transit.flow) for transit in law.transits)
    parts = (flow * stay(model, law, transit, closed) for flow, transit in zip(flows, law.transits, strict=True))
    return sum(parts, _weighted_states(law))


def stay(model: Model, law: Law, transit: Transit, closed: bool = False) -> Node:
    """What a constant flow of one adds to Q. The `closed` form is for reading: it has no value at a decay of zero."""
    total, decay = ZERO, law.decay
    for start, end, weight in _gaps(model, law, transit):
        if decay is ZERO:
            total += weight * (end - start)
        elif closed:
            total += weight * (apply("exp", -decay * start) - apply("exp", -decay * end)) / decay
        else:
            rule = gauss_legendre(start, end, _NODES if len(transit.lags) <= _FEW_LAGS else _KERNEL_NODES**2)
            total += weight * sum((width * apply("exp", -decay * age) for age, width in rule), ZERO)
    return total


def _weighted_states(law: Law) -> Node:
    return sum((variable("state", state) * weight for state, weight in law.weights.items()), ZERO)


def _gaps(model: Model, law: Law, transit: Transit) -> Iterator[tuple[Node, Node, Node]]:
    """The ages between each lag and the one before, and the weight there: that of all longer lags together."""
    (_, lags, coefficients), later = transit, ZERO
    for k in range(len(lags) - 1, -1, -1):
        later += coefficients[k] * apply("exp", law.decay * lags[k])
        if k or not (lags[0] is ZERO or _adds_to_zero(model, later, coefficients)):
            yield lags[k - 1] if k else ZERO, lags[k], later


def level(model: Model, law: Law, free: Sequence[str] = ()) -> Node:
    """The value of Q: from [initial] for a total, and else from a constant past, which has no infection in it."""
    epidemic = bool(model.infected)
    if law.decay is not ZERO or (epidemic and law.kind is LawKind.STOCK):
        return ZERO
    plain = law.kind is LawKind.TOTAL or not epidemic
    past = with_stages(model, model.numeric.initial_nodes()) if plain else before_infection(model, free)
    return at_rest([steady_quantity(model, law)], past)[0]


def _lags(model: Model, law: Law) -> list[float]:
    return [_number(model, transit.lags[-1]) for transit in law.transits]


def _number(model: Model, node: Node) -> float:
    with np.errstate(all="ignore"):
        return model.numeric.cache.setdefault("valuation", Valuation(model.numeric.values))(node)


def _adds_to_zero(model: Model, total: Node, parts: Sequence[Node]) -> bool:
    size = sum(abs(_number(model, part)) for part in parts)
    return size > 0 and abs(_number(model, total)) <= CANCELS_BY_QUADRATURE * size


def _moves(model: Model, node: Node, free: Sequence[str]) -> bool:
    return any(leaf.data[1] in model.numeric.indices(free) for leaf in graph.inputs_of([node]))
