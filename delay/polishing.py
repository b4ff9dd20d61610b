"""From estimates to roots, each as often as its multiplicity."""

from collections.abc import Iterator

import numpy as np

from continuation.arrays import Array
from delay import determinant
from delay.characteristic import Characteristic

_CIRCLE = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)


def distinct_roots(system: Characteristic, guesses: Array, unit: float) -> Iterator[Array]:
    """The roots in the closed upper half-plane that `guesses` lead to: first if all are simple, then with
    multiplicities.

    A spurious estimate either does not settle, or lands on a root that another estimate has.
    """
    work = determinant.scratch(system)
    roots, simple = determinant.polish_all(system, guesses, unit, work)
    sizes = np.maximum(np.abs(roots), unit)
    settled = simple | (np.abs(roots - guesses) < 1e-3 * sizes)
    roots, simple, sizes = roots[settled], simple[settled], sizes[settled]
    roots = roots.real + 1j * np.where(np.abs(roots.imag) < 1e-13 * sizes, 0.0, np.abs(roots.imag))
    if simple.all():
        yield roots[_leaders(roots, 1e-9 * sizes)]
    for closeness in (1e-4, 1e-2, 1e-6):  # a circle must hold a whole cluster, and keep clear of the next
        leaders = _leaders(roots, closeness * sizes)
        centres = np.where(roots.imag < closeness * sizes, roots.real, roots)[leaders]
        found = [np.empty(0, dtype=complex)]
        for centre, size in zip(centres, sizes[leaders], strict=True):
            distances = np.abs(np.concatenate([centres, centres.conj()]) - centre)
            radius = min(max(1e-2, 4 * closeness) * size, 0.4 * distances[distances > 0].min(initial=np.inf))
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
    if count < 1 or abs(weights.mean() - count) > 1e-6:
        return np.empty(0, dtype=complex)
    mean = (weights * _CIRCLE).mean() / count
    sums = np.array([(weights * (_CIRCLE - mean) ** k).mean() for k in range(1, count + 1)])
    if centre.imag == 0:
        mean, sums = mean.real, sums.real
    coefficients = [1.0]
    for k in range(1, count + 1):  # Newton's identities
        coefficients.append(-np.dot(coefficients[::-1], sums[:k]) / k)
    # Offsets that a rounding error in the model's coefficients could cause are no offsets.
    noise = np.maximum(1e-14 * (size / radius) ** np.arange(1, count + 1), 1e-13)
    offsets = np.zeros(count) if (np.abs(coefficients[1:]) < noise.clip(max=1e-6)).all() else np.roots(coefficients)
    roots = centre + radius * (mean + offsets) + 0j
    return roots[roots.imag >= 0]
