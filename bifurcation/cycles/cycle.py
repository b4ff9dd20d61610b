"""A periodic orbit as a result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.figures.series import plot_series
from bifurcation.figures.spectra import plot_multipliers
from bifurcation.language import graph
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.tables import Table, joined, show
from bifurcation.results.values import expression
from bifurcation.steady.solutions import Solution
from continuation.arrays import Array
from continuation.mesh import PULSE_WIDTH, Mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SAMPLES_PER_INTERVAL = 12


@dataclass(frozen=True, eq=False, repr=False)
class Cycle(Solution):
    """A periodic orbit; `state` is its value at time 0.

    `error` is the estimated relative error of the orbit, and `trivial_error` the distance from 1 of the multiplier
    that must be 1. If either is too large, `reliable` is False and `notes` says why.
    """

    period: float
    minimum: Names[float]
    maximum: Names[float]
    multipliers: Array
    stable: bool
    reliable: bool
    error: float
    trivial_error: float
    mesh: Array  # the ends of the collocation intervals, as shares of the period
    coordinates: Array  # the states at the collocation points; their logs where `logged`
    logged: Array
    notes: tuple[str, ...] = ()

    @cached_property
    def collocation(self) -> Mesh:
        return Mesh(self.mesh, len(self.coordinates) // (len(self.mesh) - 1))

    @property
    def times(self) -> Array:
        """One whole period, finer where the orbit moves fast."""
        widths = np.diff(self.mesh)[:, None]
        shares = self.mesh[:-1, None] + widths * np.arange(_SAMPLES_PER_INTERVAL) / _SAMPLES_PER_INTERVAL
        if self.model.structure.events:  # a pulse has one time just before it, and one just after
            pulsed = widths[:, 0] < 2 * PULSE_WIDTH
            shares[pulsed] = self.mesh[:-1][pulsed, None] - widths[pulsed]
            shares[1:, 0] += (widths[:, 0] * pulsed)[:-1]
        return self.period * np.append(np.unique(shares), 1.0)

    @property
    def nontrivial_multipliers(self) -> Array:
        """Without the one that a cycle of an unforced model has at 1."""
        if self.model.numeric.period is not None:
            return self.multipliers
        return np.delete(self.multipliers, np.abs(np.abs(self.multipliers - 1) - self.trivial_error).argmin())

    def __getitem__(self, name: str) -> Array:
        return self.sample(name, self.times)

    def sample(self, name: str, times: Any) -> Array:
        """A state, a definition or an expression at any times."""
        node = expression(self.model, name)
        return along(
            self.model, self.collocation, self.coordinates, self.logged, self.period, [node], np.asarray(times)
        )[0]

    def _headline(self) -> str:
        verdict = ("stable" if self.stable else "not stable") if self.reliable else "NOT RELIABLE"
        leading = ", ".join(show(complex(value)) for value in self.multipliers[:4])
        return f"Cycle of {self.model.name}, {verdict}: period {self.period:.8g}; multipliers {leading}"

    def _overview(self) -> Table:
        return {
            "name": list(self.minimum),
            "minimum": list(self.minimum.values()),
            "maximum": list(self.maximum.values()),
        }

    def table(self) -> Table:
        return joined({"time": self.times}, {name: self[name] for name in self.minimum})

    def _draw(
        self,
        ax: Axes | None,
        x: str | None = None,
        y: str | Sequence[str] | None = None,
        z: str | None = None,
        log: bool = False,
        color: str | None = None,
        label: str | None = None,
        multipliers: bool = False,
        **line: Any,
    ) -> Axes:
        if multipliers:
            return plot_multipliers([self.multipliers], ax)
        return plot_series(self, ax, x, y, z, log, color, label, **{"linestyle": "-" if self.stable else "--", **line})


def along(
    model: Model,
    mesh: Mesh,
    coordinates: Array,
    logged: Array,
    period: float,
    nodes: list[graph.Node],
    times: Array,
    present: Array | None = None,
) -> Array:
    """The values of expressions on a cycle, one row for each. `present` holds the coordinates at `times`, if known."""
    cache: dict[Any, Array] = {}

    def value_of(leaf: graph.Node) -> Any:
        kind = leaf.data[0]
        if kind in ("time", "parameter"):
            return times if kind == "time" else model.numeric.values[leaf.data[1]]
        lag = leaf.data[2] if kind == "delayed" else None
        if lag not in cache:
            when = times if lag is None else times - graph.evaluate([lag], value_of)[0]
            found = present if lag is None and present is not None else mesh.interpolate(coordinates, when / period)
            cache[lag] = np.where(logged, np.exp(found), found)
        return cache[lag][..., leaf.data[1]]

    rows = np.empty((len(nodes), *times.shape))
    for row, value in enumerate(graph.evaluate(nodes, value_of)):
        rows[row] = value
    return rows
