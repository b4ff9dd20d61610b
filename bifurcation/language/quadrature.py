"""Integrals over the past as sums over ordinary delays, which every analysis of delay equations then takes as it is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bifurcation.language import graph
from bifurcation.language.graph import ONE, ZERO, Node, apply, constant, variable
from continuation.arrays import Array

Rule = list[tuple[Node, Node]]  # ages and their weights

NODES = 64  # by default, in one integral; Gauss's rule then follows some twenty oscillations
_TAIL = 25.0  # e-folds; the part of a kernel that is left out, 1e-11, is below the error of the rule
_AGES = np.geomspace(1e-9, 1e13, 1200)  # at which an integrand is looked at, whatever the unit of time
_ANY_STATE = 0.37  # stands for every state then
_HEAVY = 60.0  # a tail that reaches this many medians needs its nodes drawn further towards the start
_NUDGE = 1.1  # of a parameter, to see how the tail moves with it
_SNUG = (0.9, 2.0)  # times the length that other parameter values need; within these, a cut-off still serves


@cache
def _unit_rule(count: int) -> list[tuple[float, float]]:
    points, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((points + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


def gauss_legendre(low: Node, high: Node, count: int, power: int = 1) -> Rule:
    """In u, for the age low + (high - low) u^power. A power smooths a root at the start, and suits a long tail."""
    width = high - low
    return [(low + width * u**power, width * (weight * power * u ** (power - 1))) for u, weight in _unit_rule(count)]


def uniform_rule(low: Node, high: Node, count: int) -> Rule:
    return [(low + (high - low) * u, constant(weight)) for u, weight in _unit_rule(count)]


def gamma_rule(mean: Node, shape: Node, count: int) -> Rule:
    """The weights add up to one exactly. The ends are Chernoff's bounds on the two tails."""
    reach = apply("sqrt", constant(2 * _TAIL) / shape) + constant(_TAIL) / shape
    rule = gauss_legendre(apply("exp", -reach), reach + 1, count, 2)
    weights = [weight * apply("exp", shape * (apply("log", r) - r + 1)) / r for r, weight in rule]
    total = sum(weights, ZERO)
    return [(mean * r, weight / total) for (r, _), weight in zip(rule, weights, strict=True)]


def age_symbol(depth: int) -> Node:
    """The variable of an integral. It counts as a parameter, being constant in time, until `at_age` replaces it."""
    return variable("parameter", None, depth)


def at_age(node: Node, symbol: Node, age: Node) -> Node:
    def replaced(leaf: Node) -> Node:
        if leaf.data[0] == "delayed":
            return variable("delayed", leaf.data[1], at_age(leaf.data[2], symbol, age))
        return age if leaf is symbol else leaf

    return graph.substitute([node], replaced)[0]


@dataclass(frozen=True)
class Tail:
    """Where an integral to infinity is cut off: at a product of powers of the parameters, which moves with them."""

    integrand: Node
    symbol: Node
    low: Node
    length: Node
    power: int

    @classmethod
    def of(cls, integrand: Node, symbol: Node, low: Node, values: Sequence[float]) -> Tail | None:
        """None if the integrand does not decay."""
        own = np.array(values, dtype=float)
        median, end = _extent(integrand, symbol, low, own)
        if not math.isfinite(end):
            return None
        length, factor = ONE, end
        for leaf in graph.inputs_of([integrand, low]):
            if leaf.data[0] == "parameter" and leaf.data[1] is not None and own[leaf.data[1]] > 0:
                nudged = np.where(np.arange(len(own)) == leaf.data[1], _NUDGE * own, own)
                slope = math.log(_extent(integrand, symbol, low, nudged)[1] / end, _NUDGE)
                exponent = round(2 * slope) / 2 if abs(slope) < 3 else 0.0
                length, factor = length * apply("pow", leaf, exponent), factor / own[leaf.data[1]] ** exponent
        return cls(integrand, symbol, low, length * float(f"{factor:.1e}"), 2 if end < _HEAVY * median else 4)

    def rule(self, count: int) -> Rule:
        """More nodes also reach further, so that comparing two rules tests the cut-off too."""
        return gauss_legendre(self.low, self.low + self.length * math.sqrt(max(count / NODES, 1)), count, self.power)

    def serves(self, values: Sequence[float]) -> bool:
        own = np.array(values, dtype=float)
        ratio = (
            _values([self.length], self.symbol, own, 0.0)[0] / _extent(self.integrand, self.symbol, self.low, own)[1]
        )
        return bool(_SNUG[0] < ratio < _SNUG[1])


def _values(nodes: Sequence[Node], symbol: Node, parameters: Array, ages: Array | float) -> list[Array]:
    def value_of(leaf: Node) -> Array | float:
        if leaf.data[0] == "parameter" and leaf.data[1] is not None:
            return parameters[leaf.data[1]]
        return ages if leaf is symbol else _ANY_STATE

    return graph.evaluate(nodes, value_of)


def _extent(integrand: Node, symbol: Node, low: Node, parameters: Array) -> tuple[float, float]:
    """The median of the integrand, and the end of its tail, both counted from `low`."""
    ages = _values([low], symbol, parameters, 0.0)[0] + _AGES
    masses = np.abs(np.nan_to_num(_values([integrand], symbol, parameters, ages)[0] * _AGES, posinf=np.inf))
    left = np.cumsum(masses[::-1])[::-1]
    if left[0] == 0:  # switched off by a parameter, so any length will do
        return 1.0, 1.0
    if not left[-1] < math.exp(-_TAIL) * left[0] < math.inf:
        return math.inf, math.inf
    folds = -np.log(np.maximum(left / left[0], math.exp(-4 * _TAIL)))
    median, end = np.exp(np.interp([math.log(2), _TAIL], folds, np.log(_AGES)))
    return float(median), float(end)
