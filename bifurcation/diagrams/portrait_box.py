"""The rectangle of a portrait, in shares of its sides, and where curves run through it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bifurcation.figures import style
from bifurcation.figures.smoothing import smoothed
from bifurcation.steady.branch import Branch
from continuation.arrays import Array
from continuation.tolerances import TINY

CELLS = 600  # along each side; finer than a printed figure shows
Line = Branch | Mapping[str, Array]  # a curve, or only the two parameters along one


class Box:
    """A side that spans decades is measured in logs."""

    def __init__(self, vary: Mapping[str, tuple[float, float]]) -> None:
        self.vary, self.names = vary, list(vary)
        self.logged = {name: style.spans_decades(span) for name, span in vary.items()}

    def other(self, name: str) -> str:
        return self.names[1 - self.names.index(name)]

    def share(self, name: str, value: Any) -> Any:
        low, high = self.vary[name]
        return np.log(value / low) / np.log(high / low) if self.logged[name] else (value - low) / (high - low)

    def value(self, name: str, share: Any) -> Any:
        low, high = self.vary[name]
        return low * (high / low) ** share if self.logged[name] else low + share * (high - low)

    def place(self, values: Any) -> Array:
        """Of a mapping of parameters; or of a curve, with a row for each of its rows."""
        return np.stack([self.share(name, values[name]) for name in self.names], axis=-1)

    def centres(self, name: str) -> Array:
        return self.value(name, (np.arange(CELLS) + 0.5) / CELLS)

    def crossings(self, curve: Line, held: str, value: float, bounding: bool = False) -> Array:
        """Roughly, the shares of the other side at which `curve` has this value of `held`.

        With `bounding`, only where what is stable can change across it.
        """
        k, (rows, numbers) = self.names.index(held), smoothed(self.place(curve))
        offsets, along = rows[:, k] - self.share(held, value), rows[:, 1 - k]
        steps = np.flatnonzero(offsets[:-1] * offsets[1:] <= 0)
        steps = steps[bounding_steps(curve)[numbers[steps].astype(int)]] if bounding else steps
        shares = np.abs(offsets[steps]) / (np.abs(offsets[steps] - offsets[steps + 1]) + TINY)
        return along[steps] + shares * (along[steps + 1] - along[steps])

    def touches(self, curves: Sequence[Line], values: Mapping[str, float]) -> bool:
        """Whether one of `curves` passes within a cell of these values."""
        return any(
            (np.abs(self.crossings(curve, held, values[held]) - self.share(moving, values[moving])) < 1 / CELLS).any()
            for curve in curves
            for held, moving in (self.names, self.names[::-1])
        )


def cell_of(share: Any) -> Any:
    return np.clip(np.floor(share * CELLS).astype(int), 0, CELLS - 1)


def bounding_steps(curve: Line) -> Array:
    """The steps across which what is stable can change. On the others, a further root or multiplier is unstable."""
    if not isinstance(curve, Branch):
        return np.ones(len(next(iter(curve.values()))) - 1, dtype=bool)
    if curve.kind == "homoclinic":
        return np.ones(len(curve) - 1, dtype=bool)
    rows = curve.stable | np.array([not cycle.reliable for cycle in curve.cycles] or False)
    return rows[:-1] | rows[1:]
