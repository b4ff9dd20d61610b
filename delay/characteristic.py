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

    def factored(self) -> tuple[Array, Characteristic]:
        """The determinant's two factors: the matrix of the states on no delayed loop, and the system of the others.

        Zero delays and couplings that close no loop are gone. A class that only collects, such as R, then gives its
        eigenvalue exactly, however often that is repeated.
        """
        instant, n = self.delays == 0, len(self.current)
        current = self.current + self.spread(self.delayed * instant)
        reach = (np.abs(current) + self.spread(np.abs(self.delayed)) + np.eye(n) != 0).astype(float)
        for _ in range(n.bit_length()):
            reach = np.sign(reach @ reach)
        looped = reach * reach.T
        current, delayed = current * looped, self.delayed * looped[:, self.sources]
        kept = delayed.any(axis=0) & ~instant
        inside = looped[self.sources[kept]].any(axis=0)
        sources = (np.cumsum(inside) - 1)[self.sources[kept]]
        lagging = Characteristic(
            current[np.ix_(inside, inside)], delayed[np.ix_(inside, kept)], sources, self.delays[kept]
        )
        return current[np.ix_(~inside, ~inside)], lagging
