"""The coefficients that `SpecialPoint.normal_form` reports, for each kind of point."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bifurcation.errors import ConvergenceError
from bifurcation.model.model import Model
from bifurcation.runtime import numerical
from bifurcation.steady.centre_manifold import CentreManifold
from continuation.arrays import Array

Coefficients = dict[str, float]


def _quadratic(manifold: CentreManifold) -> float:
    """Of w^2 in w' at a zero root; exactly zero where, as under a symmetry, it is only rounding."""
    expansion, q = manifold.expansion, manifold.eigenvector(0.0).real
    p = expansion.null_vectors(0.0)[1].real
    value, noise = expansion.quadratic(q, p / expansion.overlap(p, q, 0.0))
    return 0.0 if abs(value) <= noise else value / 2


def _fold(manifold: CentreManifold) -> Coefficients:
    return {"a": _quadratic(manifold)}


def _cusp(manifold: CentreManifold) -> Coefficients:
    return {"c": manifold.flow(True, [], 3)[0][3,].real}


def _branch_point(manifold: CentreManifold) -> Coefficients:
    form = _fold(manifold)
    return form if form["a"] else form | _cusp(manifold)


def _bogdanov_takens(manifold: CentreManifold) -> Coefficients:
    form = manifold.double_zero()
    return {"a": form.a, "b": form.b}


def _generalized_hopf(manifold: CentreManifold, frequency: float) -> Coefficients:
    return {"l2": manifold.flow(False, [frequency], 5)[0][3, 2].real / frequency}


def _zero_hopf(manifold: CentreManifold, frequency: float) -> Coefficients:
    steady, turning, _ = manifold.flow(True, [frequency], 2)
    b, c, d = _quadratic(manifold), steady[0, 1, 1].real, turning[1, 1, 0].real
    return {"s": float(np.sign(b * c)), "theta": d / b if b else math.nan}


def _double_hopf(manifold: CentreManifold, first: float, second: float) -> Coefficients:
    one, _, two, _ = manifold.flow(False, [first, second], 3)
    p11, p12, p21, p22 = (c.real for c in (one[2, 1, 0, 0], one[1, 0, 1, 1], two[1, 1, 1, 0], two[0, 0, 2, 1]))
    return {"theta": p12 / p22, "delta": p21 / p11, "p11": p11, "p22": p22}


_FORMS: dict[str, Callable[..., Coefficients]] = {
    "fold": _fold,
    "saddle_node_homoclinic": _fold,
    "branch_point": _branch_point,
    "cusp": _cusp,
    "direction_change": _cusp,
    "bogdanov_takens": _bogdanov_takens,
    "generalized_hopf": _generalized_hopf,
    "zero_hopf": _zero_hopf,
    "double_hopf": _double_hopf,
}


@numerical
def normal_form(model: Model, x: Array, kind: str, frequencies: list[float]) -> Coefficients:
    """Empty for a kind that has none."""
    if kind not in _FORMS:
        return {}
    try:
        form = _FORMS[kind](CentreManifold(model, x), *frequencies)
    except np.linalg.LinAlgError:
        raise ConvergenceError(
            f"this {kind} is degenerate, and has no normal form: a further root is critical"
        ) from None
    return {name: float(value) for name, value in form.items()}
