"""Estimates of characteristic roots from a Chebyshev discretisation of the generator (Breda, Maset and Vermiglio)."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.errors import ConvergenceError
from delay.characteristic import Characteristic

_MOST_OWN_HISTORIES = 4  # of one state


def eigenvalues(matrix: Array) -> Array:
    """LAPACK directly: at these sizes NumPy's checks cost more than the work."""
    if not np.isfinite(matrix).all():
        raise ConvergenceError("the Jacobian is not finite")
    if not matrix.size:
        return np.empty(0, dtype=complex)
    if matrix.dtype.kind == "c" or len(matrix) > 100:
        return np.linalg.eigvals(matrix).astype(complex)
    real, imaginary, _, _, status = lapack.dgeev(matrix, compute_vl=0, compute_vr=0)
    if status:
        raise ConvergenceError("the eigenvalue iteration did not converge")
    return real + 1j * imaginary


@lru_cache(maxsize=64)
def _differentiation(degree: int) -> Array:
    """On the Chebyshev points of [-1, 0], from 0 downwards (Trefethen, Spectral Methods in MATLAB, chapter 6)."""
    points = (np.cos(np.pi * np.arange(degree + 1) / degree) - 1) / 2
    weights = (-1.0) ** np.arange(degree + 1)
    weights[[0, -1]] /= 2
    matrix = weights / weights[:, None] / (points[:, None] - points + np.eye(degree + 1))
    return matrix - np.diag(matrix.sum(axis=1))


def estimates(system: Characteristic, centre: complex, radius: float, extra: int) -> Array:
    """Eigenvalues that approximate the roots within `radius` of `centre`, among others that are no roots at all.

    Each delayed state has its own history, on its own delay; but the many delays of a kernel read one by
    interpolation. A polynomial of degree N resolves exp(z t) up to about |z| delay = 2 N; the margin gives the digits
    that Newton's method needs.
    """
    current, delayed, sources, delays = system
    n, groups = len(current), _histories(sources)
    degrees = [int(0.75 * radius * delays[group].max()) + 8 + extra for group in groups]
    matrix = np.zeros((n + sum(degrees),) * 2, dtype=type(centre))
    matrix[:n, :n] = current - centre * np.eye(n)
    start = n
    for group, degree in zip(groups, degrees, strict=True):
        source, longest, columns = (
            sources[group[0]],
            delays[group].max(),
            delayed[:, group] * np.exp(-centre * delays[group]),
        )
        history, derivative = slice(start, start + degree), _differentiation(degree)[1:] / longest
        matrix[history, history], matrix[history, source] = derivative[:, 1:], derivative[:, 0]
        start += degree
        if len(group) == 1:
            matrix[:n, start - 1] = columns[:, 0]
        else:
            readings = columns @ _interpolation(degree, delays[group] / longest)
            matrix[:n, history] = readings[:, 1:]
            matrix[:n, source] += readings[:, 0]
    return eigenvalues(matrix) + centre


def _histories(sources: Array) -> list[list[int]]:
    """The delayed states that read each history."""
    by_source: dict[int, list[int]] = {}
    for column, source in enumerate(sources.tolist()):
        by_source.setdefault(source, []).append(column)
    return [
        group
        for columns in by_source.values()
        for group in ([columns] if len(columns) > _MOST_OWN_HISTORIES else [[column] for column in columns])
    ]


def _interpolation(degree: int, shares: Array) -> Array:
    """From the values at the Chebyshev points to those at these shares of the delay."""
    points = np.cos(np.pi * np.arange(degree + 1) / degree)
    return np.linalg.solve(chebvander(points, degree).T, chebvander(1 - 2 * shares, degree).T).T
