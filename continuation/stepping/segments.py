"""A stretch of a solution as one polynomial for each step and state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.logs import to_states
from continuation.stepping.work import TERMS


class Segments(NamedTuple):
    """A segment lasts until the next one starts. Its polynomials are in powers of the share of its width."""

    starts: Array
    widths: Array
    orders: Array  # of the lowest derivative that jumps at the start
    polynomials: Array  # segments by states by powers
    past_logged: Array  # where a polynomial gives a state's log

    def cut(self, part: slice | Array) -> Segments:
        return Segments(*(array[part] for array in self))

    def then(self, later: Segments) -> Segments:
        return Segments(*map(np.concatenate, zip(self, later, strict=True)))

    def since(self, time: float) -> Segments:
        return self.cut(slice(max(0, int(np.searchsorted(self.starts, time, "right")) - 1), None))

    def coordinates(self, times: Array, side: str = "right") -> tuple[Array, Array]:
        """Their values at `times`, and which are logs. At a jump, `side` says which value."""
        k = np.maximum(np.searchsorted(self.starts, times, side) - 1, 0)  # type: ignore[call-overload]
        powers = ((times - self.starts[k]) / self.widths[k])[:, None] ** np.arange(TERMS)
        return np.einsum("kip,kp->ki", self.polynomials[k], powers), self.past_logged[k]

    def states(self, times: Array, side: str = "right") -> Array:
        return to_states(*self.coordinates(times, side))
