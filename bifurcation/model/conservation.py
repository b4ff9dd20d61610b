"""Linear conservation laws: rows L with L f = 0 at every state.

They make equilibria non-isolated. `restrained` adds -rate*(L x - total) to one state's equation for each law, which
changes nothing on the level set of the initial state, and moves the structural zero root to -rate. Every analysis
then works on the full state with no special case, and only drops that root from what it reports.
"""

from typing import NamedTuple

import numpy as np

from bifurcation.language.graph import ZERO, Node, variable
from continuation.arrays import Array

_RANK_TOLERANCE = 1e-12  # of the largest singular value; the rounding of the equilibrated samples
_IDENTITY_TOLERANCE = 1e-11  # of a law's terms; ten times that
_UNDERFLOW = 1e-150  # its square is near the smallest float
_PIVOT = 1e-7  # of a unit vector; a smaller entry is the SVD's error, magnified by elimination


class Law(NamedTuple):
    pivot: int  # the state whose equation is restrained; its coefficient is 1 here and 0 in the other laws
    coefficients: tuple[float, ...]


def find_laws(samples: Array, preference: Array) -> tuple[Law, ...]:
    """The laws that annihilate every column of `samples`: rates and their derivatives at scattered points.

    Pivots are taken in the order of `preference`.
    """
    if not np.isfinite(samples).all(axis=0).any():
        return ()
    samples = np.where(np.abs(samples) < _UNDERFLOW, 0.0, samples)  # equilibrating these would overflow
    samples = samples[:, np.isfinite(samples).all(axis=0) & samples.any(axis=0)]
    n = len(samples)
    scaled, row_scale = samples, np.ones(n)
    for _ in range(8 if samples.size else 0):  # Ruiz equilibration, so that the rank does not depend on units
        rows = np.sqrt(np.abs(scaled).max(axis=1))
        rows[rows == 0] = 1
        scaled, row_scale = scaled / rows[:, None] / np.sqrt(np.abs(scaled).max(axis=0)), row_scale / rows
    square = np.linalg.qr(np.vstack([scaled.T, np.zeros((n, n))]), mode="r")
    _, singular, right = np.linalg.svd(square)
    basis = right[singular <= _RANK_TOLERANCE * singular[0]]
    pivots: list[int] = []
    for state in preference:
        done = len(pivots)
        if done < len(basis) and np.abs(basis[done:, state]).max() > _PIVOT:
            best = done + np.abs(basis[done:, state]).argmax()
            basis[[done, best]] = basis[[best, done]]
            row = basis[done] / basis[done, state]
            basis -= np.outer(basis[:, state], row)
            basis[done] = row
            pivots.append(int(state))
    laws = []
    for pivot, row in zip(pivots, basis, strict=False):
        law = np.where(np.abs(row) > _IDENTITY_TOLERANCE * np.abs(row).max(), row, 0) * row_scale / row_scale[pivot]
        if (np.abs(law @ samples) <= _IDENTITY_TOLERANCE * (np.abs(law) @ np.abs(samples))).all():
            laws.append(Law(pivot, tuple(map(_tidy, law))))
    return tuple(laws)


def _tidy(coefficient: float) -> float:
    """Remove the rounding noise from a coefficient such as 1 or 0.001."""
    short = float(f"{coefficient:.9g}")
    return short if abs(short - coefficient) <= _RANK_TOLERANCE * abs(short) else float(coefficient)


def restrained(rates: list[Node], laws: tuple[Law, ...], initial: list[Node], rate: Node) -> list[Node]:
    result = list(rates)
    for law in laws:
        terms = [(variable("state", i) - initial[i]) * c for i, c in enumerate(law.coefficients) if c]
        result[law.pivot] -= rate * sum(terms, ZERO)
    return result
