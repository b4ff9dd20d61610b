"""Sums of states that obey a linear equation of their own, such as a population with N' = births - mu N.

Their multipliers are known exactly, and perturbations that leave them alone go on doing so. In log coordinates a mesh
keeps that only to its own error, which a canard can amplify until it is all that is left. So they are taken out first.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.field import Field
from continuation.tolerances import TINY

_SAMPLES = 4
_CANCELS = 1e-12  # of the terms in a column of the Jacobian; rounding
_ROTATES = 1e-6  # a root whose real part is less than this share of it may drive the cycle
_OFF_ZERO = 1e-2  # stands for a free parameter that is zero, at which terms would vanish


class Sums(NamedTuple):
    """In a perturbation that keeps them, the `fixed` states change by `follow` times the change of the `others`."""

    fixed: Array
    others: Array
    follow: Array

    def roots(self, field: Field, z: Array) -> Array:
        """The exponents of the sums, from the Jacobian at any inputs `z`."""
        jacobian = field.linearise(z[None])[1][0, : field.n][:, self.fixed]
        return np.linalg.eigvals(jacobian[self.fixed] - self.follow @ jacobian[self.others])


def slaved_sums(field: Field, pulses: Sequence[Field], sizes: Array, period: float) -> Sums | None:
    """Those whose weights hold whatever the states, the time and the free parameters are, and that no pulse changes."""
    n, random, own = field.n, np.random.default_rng(0), field.parameters[field.free]
    free = np.where(own == 0, _OFF_ZERO, own) * random.uniform(0.9, 1, (2, len(own)))
    times = period * random.random(2 * _SAMPLES)
    states = sizes * random.uniform(0.3, 1, (2 * _SAMPLES, n))
    z = field.inputs(states, np.empty((1, 0)), np.repeat(free, _SAMPLES, axis=0), times)
    flow, *jumps = (part.linearise(z)[1][:, :n, :n] * sizes / sizes[:, None] for part in (field, *pulses))
    if not np.isfinite([flow, *jumps]).all():
        return None
    terms = np.abs(flow).max(axis=(0, 1)) + TINY
    firsts = flow[::_SAMPLES] / terms
    changes = [*(flow / terms - np.repeat(firsts, _SAMPLES, axis=0)), *(step - np.eye(n) for j in jumps for step in j)]
    weights, count = _left_null(np.hstack(changes)), n + 1
    while 0 < len(weights) < count:  # keep the sums whose rates are such sums again
        rest, count = np.eye(n) - weights.T @ weights, len(weights)
        weights = _left_null(np.hstack([weights @ (first * terms / terms.max()) @ rest for first in firsts])) @ weights
    if not 0 < len(weights) < n:
        return None
    fixed = _pivots(weights)
    others = np.delete(np.arange(n), fixed)
    follow = -np.linalg.solve(weights[:, fixed], weights[:, others])
    follow[np.abs(follow) < _CANCELS] = 0.0
    sums = Sums(fixed, others, follow * sizes[fixed, None] / sizes[others])
    roots = sums.roots(field, z[0])
    return None if (np.abs(roots.real) <= _ROTATES * np.abs(roots)).any() else sums


def _left_null(matrix: Array) -> Array:
    """Orthonormal rows that `matrix`, whose terms are of size one, takes to zero."""
    vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return vectors.T[values < _CANCELS]


def _pivots(weights: Array) -> Array:
    """For each sum in turn, the state that weighs most in it."""
    rows, found = weights.copy(), []
    for k in range(len(rows)):
        found.append(int(np.abs(rows[k]).argmax()))
        rows[k + 1 :] -= np.outer(rows[k + 1 :, found[-1]], rows[k] / rows[k, found[-1]])
    return np.array(found)
