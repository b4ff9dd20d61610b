"""Integrals over the past as sums over ordinary delays, which every analysis of delay equations then takes as it is."""

from __future__ import annotations

from functools import cache

import numpy as np

from bifurcation.language.graph import Node

Rule = list[tuple[Node, Node]]  # nodes and their weights


@cache
def _unit_rule(count: int) -> list[tuple[float, float]]:
    points, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((points + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


def gauss_legendre(low: Node, high: Node, count: int) -> Rule:
    return [(low + (high - low) * point, (high - low) * weight) for point, weight in _unit_rule(count)]
