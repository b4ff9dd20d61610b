"""The rightmost eigenvalues of a large Jacobian: all right of some line, as for a delay equation.

Arnoldi's method with a shift finds them in a sparse matrix, and a count confirms that none is missing. Where that
fails, or the matrix is dense or not large enough, they are taken from the whole spectrum.
"""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.factors import SingularError, rescaled
from continuation.field import Field
from continuation.resolvent import Resolvent
from continuation.system import Spectrum
from delay.pseudospectral import eigenvalues
from delay.roots import ROOT_NOISE, rightmost_first, without_artificial

_FEWEST_BANDED, _FEWEST_SCATTERED = 250, 700  # states; with fewer, the whole spectrum is cheaper than the count
_STABLE_ROOTS = 6  # so many, and up to twice as many, are watched left of the axis
_SOUGHT = (20, 60)  # eigenvalues near the origin, in the first try and the second
_SOUGHT_ABOVE, _SHIFTS_ABOVE = 6, 8  # the same for each further shift, up the imaginary axis
_RESTARTS = 40
_FIRST_SHIFT = 1.37e-6  # of the fastest rate; off zero, which is an eigenvalue at a fold
_TOO_NEAR = 1e-3  # of the others' distance; an eigenvalue nearer to the shift costs them digits
_SAME_ROOT = 1e-8  # relative; from two shifts
_REAL_GAP = 1e-4  # relative; a line needs this much room between two roots
_PATIENCE = 3  # failures in a row, after which the whole spectrum is taken at once
_ITERATIONS = 3  # of inverse iteration; each gains the ratio of the gap to the move


class LeadingRoots:
    """For the Jacobians along one path."""

    def __init__(self) -> None:
        self.failures = 0

    def spectrum(self, field: Field, matrix: Any, sizes: Array) -> Spectrum:
        roots, dense = None, isinstance(matrix, np.ndarray)
        if not np.isfinite(matrix if dense else matrix.data).all():
            raise ConvergenceError("the Jacobian is not finite")
        if not dense and self.failures < _PATIENCE:
            resolvent = Resolvent(matrix, sizes)
            if resolvent.n > (_FEWEST_BANDED if resolvent.banded else _FEWEST_SCATTERED):
                with contextlib.suppress(SingularError):
                    roots = confirmed_roots(resolvent)
            self.failures = self.failures + 1 if roots is None else 0
        if roots is None:
            roots = eigenvalues(rescaled(matrix if dense else matrix.toarray(), 1 / sizes, sizes).T)
            roots = roots[roots.real > _line(roots)]
        fastest = max(np.abs(roots).max(), np.abs(matrix.diagonal()).max())
        return Spectrum(without_artificial(rightmost_first(roots), field), ROOT_NOISE * fastest)


def confirmed_roots(resolvent: Resolvent) -> Array | None:
    for sought in _SOUGHT:
        found = _near_origin(resolvent, sought)
        if (line := _line(found)) == -np.inf:
            continue
        missing = resolvent.count_unknown(line, found)
        if missing is None:
            return None
        more = _further_up(resolvent, found, line, missing)
        if len(more) == missing:
            return np.append(found[found.real > line], more)
    return None


def _line(roots: Array) -> float:
    """In the widest gap behind the first few stable roots, or behind fewer; minus infinity if there is none."""
    stable = np.append(0.0, -np.sort(-roots.real[roots.real < 0]))
    for first, last in ((_STABLE_ROOTS, 2 * _STABLE_ROOTS), (2, len(stable))):
        parts = stable[first : last + 2]
        gaps = -np.diff(parts)
        if len(gaps) and gaps.max() > -_REAL_GAP * parts[-1]:
            return float(parts[gaps.argmax()] - gaps.max() / 2)
    return -np.inf


def _nearest(resolvent: Resolvent, shift: complex, count: int) -> Array:
    """Up to `count` eigenvalues near `shift`."""
    from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

    n = resolvent.n
    inverse = LinearOperator((n, n), resolvent.at(shift).solve, dtype=type(shift))
    try:
        values = eigs(inverse, count, v0=_generic(n).astype(type(shift)), maxiter=_RESTARTS, return_eigenvectors=False)
    except ArpackNoConvergence as partly:
        values = partly.eigenvalues
    except ArpackError:
        return np.empty(0, dtype=complex)
    return shift - 1 / values


def _near_origin(resolvent: Resolvent, count: int) -> Array:
    shift = _FIRST_SHIFT * float(abs(resolvent.matrix).max())
    for _ in range(3):
        found = _nearest(resolvent, shift, count)
        distances = np.abs(found - shift)
        if not len(found) or distances.min() > _TOO_NEAR * np.median(distances):
            break
        shift += 0.1 * float(np.median(distances))
    whole_pairs = np.isin(found, found.conj())
    return np.append(found, found[~whole_pairs].conj())


def _further_up(resolvent: Resolvent, known: Array, line: float, missing: int) -> Array:
    """Eigenvalues right of `line` that are not in `known`, from shifts up the axis until there are enough."""
    more, height, top = np.empty(0, dtype=complex), float(np.abs(known).max()), resolvent.extent()[1]
    for _ in range(_SHIFTS_ABOVE):
        if len(more) >= missing:
            break
        found = _nearest(resolvent, complex(0.0, height), _SOUGHT_ABOVE)
        tolerances, seen = _SAME_ROOT * np.abs(found), np.append(known, more)
        found = np.where(np.abs(found.imag) < tolerances, found.real, found)
        fresh = (np.abs(found[:, None] - seen).min(axis=1) > tolerances) & (found.real > line) & (found.imag >= 0)
        more = np.concatenate([more, found[fresh], found[fresh & (found.imag > 0)].conj()])
        if height > top:
            break
        height += float(np.abs(found - 1j * height).max()) if len(found) else 0.5 * height
    return more


def moved_eigenvalues(matrix: Any, sizes: Array, roots: Array) -> Array:
    """The eigenvalues next to `roots`, which are those of a slightly different matrix, by inverse iteration."""
    resolvent, moved = Resolvent(matrix, sizes), {}
    for root in {complex(root.real, abs(root.imag)) for root in roots.tolist()}:
        try:
            solve, image = resolvent.at(root if root.imag else root.real).solve, _generic(len(sizes))
        except SingularError:
            moved[root] = root
            continue
        for _ in range(_ITERATIONS + 1):
            vector = image / np.linalg.norm(image)
            image = solve(vector)
        moved[root] = root - 1 / np.vdot(vector, image)
    found = np.array([moved[complex(root.real, abs(root.imag))] for root in roots.tolist()], dtype=complex)
    return np.where(np.isfinite(found), np.where(roots.imag < 0, found.conj(), found), roots)


def _generic(n: int) -> Array:
    """A start that no symmetry of a model makes orthogonal to an eigenvector."""
    return np.cos(np.arange(1, n + 1) ** 2.0)
