"""Log coordinates y = log x for positive states, down to values that no float can hold."""

import math

import numpy as np

from continuation.arrays import Array
from continuation.native import inner_kernel, nested_kernel

DEEPEST = -550.0  # logs below this are lifted before they are exponentiated
_WIDEST_GAP = 100.0
_HIGHEST = 600.0
_SMALLEST = 5e-324  # the least positive float


@nested_kernel
def _lift(y: Array, mask: Array, count: int) -> None:
    """Narrow every wide gap between the sorted logs, in place.

    The rates f/x depend on tiny states only through their ratios, and a ratio beyond exp(100) might as well be
    exp(100). So the lifted states give the same rates with no underflow.
    """
    level, shift = 0.0, 0.0
    while True:
        below = -math.inf
        for i in range(count):
            if mask[i] and below < y[i] < level:
                below = y[i]
        if below == -math.inf:
            return
        if below < -2 * _WIDEST_GAP:
            shift += max(0.0, level - below - _WIDEST_GAP)
        for i in range(count):
            if mask[i] and y[i] == below:
                y[i] = max(below + shift, -700.0)
        level = below


@nested_kernel
def exponentiate_first(y: Array, mask: Array, count: int) -> None:
    """Turn the masked logs into states that give the right rates f/x, in place."""
    for i in range(count):
        if mask[i] and y[i] < DEEPEST:
            _lift(y, mask, count)
            break
    for i in range(count):
        if mask[i]:
            y[i] = math.exp(min(y[i], _HIGHEST))


@inner_kernel
def exponentiate(y: Array, mask: Array) -> None:
    exponentiate_first(y, mask, len(mask))


def to_states(y: Array, logged: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.where(logged, np.exp(np.where(logged, y, 0.0)), y)


def to_coordinates(x: Array, logged: Array) -> Array:
    return np.where(logged, np.log(np.where(logged, np.maximum(x, _SMALLEST), 1.0)), x)
