"""Typical sizes of states and parameters, so that no step or tolerance depends on the user's units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from continuation.arrays import Array
from continuation.field import LARGE, Field
from continuation.native import inner_kernel
from continuation.tolerances import RARE_SHARE

_PROBE_DECADES = 30.0
_ZERO_PARAMETER = 1e-9  # of its range; at a located point a parameter is zero to this
_ZERO_SHARE = 1e-2  # the same for a state of either sign, which is not resolved by ratio
_ESCAPED = 1e15  # times its first size; beyond it, the other terms are lost in a state's rounding


def natural_sizes(field: Field, x: Array, hints: Array, widths: Array | float = 0.0) -> Array:
    """A size for every state: its value at `x`, else its hint, else what the equations suggest.

    The equations suggest the displacement that changes the Jacobian by as much as the Jacobian itself; for a state
    that enters linearly, the size at which it balances the states it is coupled to. `widths` are those of the free
    parameters' ranges.
    """
    sizes = np.where(x != 0, np.abs(x), np.abs(hints))
    if sizes.all():
        return sizes
    n, width = field.n, field.n + field.delayed
    z = field.steady_inputs(np.concatenate([x, field.parameters[field.free]]))

    sources, rows, columns = (part[field.entries.columns < n] for part in field.entries)

    def jacobian(inputs: Array) -> Array:
        return np.abs(field.evaluate(inputs)[sources])

    def radius(values: Array) -> float:
        return _perron_root(rows, columns, values, np.ones(n), np.empty(n))

    with np.errstate(all="ignore"):
        # The Jacobian may vanish at a bifurcation, and the nonlinearity at a zero parameter, so both are probed nearby.
        other = z.copy()
        other[width:-2] *= 1 - 0.05 * np.abs(np.cos(np.arange(len(z) - width - 2)))
        other[field.slots] += 0.05 * np.where(np.abs(z[field.slots]) < _ZERO_PARAMETER * widths, widths, 0.0)
        exact, nearby = (np.nan_to_num(jacobian(inputs), posinf=0.0) for inputs in (z, other))
        base = np.maximum(exact, nearby)
        rate = radius(base)
        for group in _alike(field, base, rows, columns, sizes == 0) if rate > 0 else ():
            low, high = -_PROBE_DECADES, _PROBE_DECADES
            while high - low > 0.3:
                middle, moved = (low + high) / 2, other.copy()
                moved[:width][field.spread[:width] == group[len(group) // 2]] += 10**middle
                change = np.abs(jacobian(moved) - nearby)
                low, high = (middle, high) if radius(base + change) < 1.2 * rate else (low, middle)
            sizes[group] = 10**high if high < _PROBE_DECADES - 15 else 0.0
        while not sizes.all():
            unknown = sizes == 0
            driven, driving = np.bincount(rows, base * sizes[columns], n) / rate, np.full(n, np.inf)
            np.minimum.at(driving, columns, np.where((base > 0) & ~unknown[rows], rate * sizes[rows] / base, np.inf))
            guess = np.nan_to_num(np.where(driven > 0, driven, driving), posinf=0.0)
            sizes[unknown] = guess[unknown]
            if not guess[unknown].any():
                sizes[np.argmax(unknown)] = sizes.max() or 1.0
    return sizes


def _alike(field: Field, values: Array, rows: Array, columns: Array, wanted: Array) -> list[Array]:
    """Groups of the `wanted` states, of which one each is probed.

    In a large model, states with about the same own rate and number of couplings are taken to be of one kind.
    """
    n, states = field.n, np.flatnonzero(wanted)
    if n <= LARGE:
        return list(states[:, None])
    traits = [np.bincount(rows, minlength=n), np.bincount(columns, minlength=n)]
    traits += [np.bincount(rows, values * (rows == columns), n), field.positive]
    kinds = np.unique(np.frexp(np.array(traits, dtype=float).T[states])[1] // 2, axis=0, return_inverse=True)[1].ravel()
    return [states[kinds == kind] for kind in range(kinds.max() + 1)]


@inner_kernel
def _perron_root(rows: Array, columns: Array, values: Array, vector: Array, image: Array) -> float:
    """The spectral radius of a non-negative matrix, roughly, by power iteration. A change of units leaves it alone."""
    n, growth = len(vector), 0.0
    for iteration in range(24):
        total = 0.0
        for i in range(n):
            image[i] = 0.0
        for entry in range(len(values)):
            term = values[entry] * vector[columns[entry]]
            image[rows[entry]] += term
            total += term
        if not 0 < total < math.inf:
            return 0.0 if total == 0 else math.inf
        for i in range(n):
            vector[i] = image[i] / total
        growth += math.log(total) / 12 if iteration >= 12 else 0.0
    return math.exp(growth)


@dataclass(frozen=True)
class Ruler:
    """Scales that follow the branch: a step changes a state or a parameter by a modest share of its own size."""

    floors: Array
    memory: Array  # the share of its largest value so far below which a state is measured absolutely
    widths: Array
    smallest: Array  # the parameters' floors
    first: Array  # the states' sizes at the start

    @classmethod
    def of(cls, x: Array, sizes: Array, positive: Array, ranges: Sequence[tuple[float, float]]) -> Ruler:
        low, high = np.array(ranges, dtype=float).reshape(-1, 2).T
        widths = high - low
        nearest = np.minimum(np.abs(low), np.abs(high))
        smallest = np.where(low * high < 0, widths, np.where(nearest > 0, nearest, 0.02 * widths))
        floors = np.where(x == 0, np.where(positive, RARE_SHARE, _ZERO_SHARE) * sizes, 0.0)
        return cls(floors, np.where(positive, 0.03, 0.3), widths, smallest, sizes).seeing(x)

    def seeing(self, x: Array) -> Ruler:
        return self.with_floors(np.maximum(self.floors, self.memory * np.abs(x)))

    def with_floors(self, floors: Array) -> Ruler:
        return Ruler(floors, self.memory, self.widths, self.smallest, self.first)

    def states(self, x: Array) -> Array:
        return np.maximum(np.abs(x), self.floors)

    def parameters(self, values: Array) -> Array:
        return np.minimum(self.largest, 2 * np.maximum(np.abs(values), self.smallest))

    @property
    def largest(self) -> Array:
        """The parameters' ceilings."""
        return 0.4 * self.widths

    def escaped(self, x: Array) -> bool:
        return bool((np.abs(x) > self.escape).any())

    @property
    def escape(self) -> Array:
        return _ESCAPED * self.first
