"""Smooth lines through the rows of a branch, which are spaced for the solver rather than for the eye."""

import numpy as np

from continuation.arrays import Array
from continuation.tolerances import TINY

_POINTS_PER_STEP = 8
_LEAST_STEP = 1e-9  # of the figure's size; keeps two equal rows apart


def smoothed(rows: Array) -> tuple[Array, Array]:
    """Points on a shape-preserving cubic through `rows`, and the fractional row number of each.

    No column overshoots its values, so a fold stays the extreme and a state stays positive.
    """
    from scipy.interpolate import PchipInterpolator

    numbers = np.arange(len(rows), dtype=float)
    if len(rows) < 3 or not np.isfinite(rows).all():
        return rows, numbers
    steps = np.linalg.norm(np.diff(rows, axis=0) / (np.ptp(rows, axis=0) + TINY), axis=1)
    length = np.concatenate([[0.0], np.cumsum(steps + _LEAST_STEP)])
    fine = np.linspace(0, len(rows) - 1, (len(rows) - 1) * _POINTS_PER_STEP + 1)
    return PchipInterpolator(length, rows)(np.interp(fine, numbers, length)), fine
