"""The one linearisation: Delta(z) = z I - A - sum_j B[:, j] e(source_j)' exp(-z delay_j).

Each column of B belongs to one delayed state, so history is kept only for those. An ODE has no such columns.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.field import Field

_identity = lru_cache(maxsize=8)(np.eye)


class Characteristic(NamedTuple):
    current: Array
    delayed: Array
    sources: Array
    delays: Array

    @classmethod
    def of(cls, field: Field, values: Array, jacobian: Array) -> Characteristic:
        """From what `Field.linearise_steady` returns."""
        n, width = field.n, field.n + field.delayed
        return cls(jacobian[:n, :n].copy(), jacobian[:n, n:width].copy(), field.code.sources, values[n:width].copy())

    def spread(self, columns: Array) -> Array:
        """The n-by-n matrix with each of `columns` added at its source."""
        return columns @ _identity(len(self.current))[self.sources]

    def matrix(self, z: complex) -> Array:
        matrix = z * _identity(len(self.current)) - self.current
        return matrix - self.spread(self.delayed * np.exp(-z * self.delays)) if len(self.delays) else matrix

    def slope(self, z: complex) -> Array:
        """Delta'(z)."""
        identity = _identity(len(self.current))
        return (
            identity + self.spread(self.delayed * self.delays * np.exp(-z * self.delays))
            if len(self.delays)
            else identity
        )

    def reduced(self) -> Characteristic:
        """The same determinant, without zero delays and without couplings that close no loop."""
        if not len(self.delays):
            return self
        instant = self.delays == 0
        current = self.current + self.spread(self.delayed * instant)
        reach = (np.abs(current) + self.spread(np.abs(self.delayed)) + np.eye(len(current)) != 0).astype(float)
        for _ in range(len(current).bit_length()):
            reach = np.sign(reach @ reach)
        looped = reach * reach.T
        delayed = self.delayed * looped[:, self.sources]
        kept = delayed.any(axis=0) & ~instant
        return Characteristic(
            current * looped, np.ascontiguousarray(delayed[:, kept]), self.sources[kept], self.delays[kept]
        )
