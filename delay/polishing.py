"""From estimates to roots, each as often as its multiplicity."""

from collections.abc import Iterator

import numpy as np

from continuation.arrays import Array
from delay import determinant
from delay.characteristic import Characteristic

_CIRCLE = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
_SETTLED = 1e-3  # relative; Newton's method creeps at a multiple root, but moves its estimate less than this
_REAL = 1e-13  # relative; a smaller imaginary part is rounding
_SAME_ROOT = 1e-9  # relative; simple roots are polished to better than this
_RADIUS = 1e-2  # relative; wide enough for the determinant to keep its digits on the circle
_WHOLE_COUNT = 1e-6  # the trapezoid rule's error on a circle that keeps clear of the roots
_COEFFICIENT_ROUNDING = 1e-14  # of the model's coefficients
_SUM_ROUNDING = 1e-13  # of the power sums
_MOST_NOISE = 1e-6  # beyond it, offsets are kept whatever the rounding
_CLUSTER_WIDTHS = (1e-4, 1e-2, 1e-6)  # relative; a circle must hold a whole cluster, and keep clear of the next


def distinct_roots(system: Characteristic, guesses: Array, unit: float) -> Iterator[Array]:
    """The roots in the closed upper half-plane that `guesses` lead to: first if all are simple, then with
    multiplicities.

    A spurious estimate either does not settle, or lands on a root that another estimate has.
    """
    work = determinant.scratch(system)
    roots, simple = determinant.polish_all(system, guesses, unit, work)
    sizes = np.maximum(np.abs(roots), unit)
    settled = simple | (np.abs(roots - guesses) < _SETTLED * sizes)
    roots, simple, sizes = roots[settled], simple[settled], sizes[settled]
    roots = roots.real + 1j * np.where(np.abs(roots.imag) < _REAL * sizes, 0.0, np.abs(roots.imag))
    if simple.all():
        yield roots[_leaders(roots, _SAME_ROOT * sizes)]
    for closeness in _CLUSTER_WIDTHS:
        leaders = _leaders(roots, closeness * sizes)
        centres = np.where(roots.imag < closeness * sizes, roots.real, roots)[leaders]
        found = [np.empty(0, dtype=complex)]
        for centre, size in zip(centres, sizes[leaders], strict=True):
            distances = np.abs(np.concatenate([centres, centres.conj()]) - centre)
            radius = min(max(_RADIUS, 4 * closeness) * size, 0.4 * distances[distances > 0].min(initial=np.inf))
            found.append(_inside(system, centre, radius, size, work))
        yield np.concatenate(found)


def _leaders(roots: Array, tolerances: Array) -> Array:
    """The first of each group of roots that lie together."""
    together = np.abs(roots[:, None] - roots) <= tolerances[:, None]
    return np.flatnonzero(together.argmax(axis=1) == np.arange(len(roots))) if len(roots) else np.empty(0, dtype=int)


def _inside(system: Characteristic, centre: complex, radius: float, size: float, work: Array) -> Array:
    """The roots in a small circle, from their power sums (Delves and Lyness), which are accurate even at a
    multiple root."""
    weights = (
        np.array([determinant.evaluate(system, centre + radius * point, work)[2] for point in _CIRCLE])
        * radius
        * _CIRCLE
    )
    count = round(np.nan_to_num(weights.mean().real, posinf=0, neginf=0))
    if count < 1 or abs(weights.mean() - count) > _WHOLE_COUNT:
        return np.empty(0, dtype=complex)
    mean = (weights * _CIRCLE).mean() / count
    sums = np.array([(weights * (_CIRCLE - mean) ** k).mean() for k in range(1, count + 1)])
    if centre.imag == 0:
        mean, sums = mean.real, sums.real
    coefficients = [1.0]
    for k in range(1, count + 1):  # Newton's identities
        coefficients.append(-np.dot(coefficients[::-1], sums[:k]) / k)
    # Offsets that a rounding error in the model's coefficients could cause are no offsets.
    noise = np.maximum(_COEFFICIENT_ROUNDING * (size / radius) ** np.arange(1, count + 1), _SUM_ROUNDING)
    offsets = (
        np.zeros(count) if (np.abs(coefficients[1:]) < noise.clip(max=_MOST_NOISE)).all() else np.roots(coefficients)
    )
    roots = centre + radius * (mean + offsets) + 0j
    return roots[roots.imag >= 0]
