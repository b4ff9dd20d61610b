"""A homoclinic orbit as a result, and the special point that holds one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.cycles.cycle import along
from bifurcation.cycles.homoclinic.loop import Loop
from bifurcation.cycles.homoclinic.system import HomoclinicSystem
from bifurcation.figures.series import plot_series
from bifurcation.model.model import Model, moved
from bifurcation.results.tables import Table, assignments, joined
from bifurcation.results.values import expression, named
from bifurcation.steady.points import Kind, SpecialPoint
from bifurcation.steady.solutions import Solution
from continuation.arrays import Array
from continuation.logs import to_states
from continuation.mesh import Mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAMPLES_PER_INTERVAL = 12


@dataclass(frozen=True, eq=False, repr=False)
class HomoclinicOrbit(Solution):
    """An orbit that leaves the equilibrium `state` and returns to it, without the endless tails beside it."""

    span: float  # the time of the whole mesh, whose first interval joins the orbit's end to its start
    mesh: Array
    coordinates: Array  # the states at the collocation points; their logs where `logged`
    logged: Array
    notes: tuple[str, ...] = ()

    @cached_property
    def loop(self) -> Loop:
        return Loop(Mesh(self.mesh.copy()), self.coordinates.copy(), self.span)

    @property
    def times(self) -> Array:
        """From 0, finer where the orbit moves fast."""
        edges = self.loop.edges
        steps = np.linspace(0, len(edges) - 1, (len(edges) - 1) * _SAMPLES_PER_INTERVAL + 1)
        return np.interp(steps, range(len(edges)), edges - edges[0])

    def __getitem__(self, name: str) -> Array:
        """A state, a definition or an expression at `times`."""
        loop, nodes = self.loop, [expression(self.model, name)]
        return along(self.model, loop.mesh, loop.values, self.logged, self.span, nodes, self.times + loop.edges[0])[0]

    def _headline(self) -> str:
        return f"Homoclinic orbit of {self.model.name} to {assignments(self.state)}"

    def _overview(self) -> Table:
        rows = np.array([self[name] for name in self.model.states])
        return {"name": list(self.model.states), "minimum": rows.min(axis=1), "maximum": rows.max(axis=1)}

    def table(self) -> Table:
        names = (*self.model.states, *self.model.definitions)
        return joined({"time": self.times}, {name: self[name] for name in names})

    def _draw(
        self,
        ax: Axes | None,
        x: str | None = None,
        y: str | Sequence[str] | None = None,
        z: str | None = None,
        log: bool = False,
        **line: Any,
    ) -> Axes:
        return plot_series(self, ax, x, y, z, log, **line)


@dataclass(frozen=True, eq=False, repr=False)
class HomoclinicPoint(SpecialPoint):
    """Parameters at which there is a homoclinic `orbit`; `state` is its equilibrium.

    `saddle_quantity` is the sum of the real parts of the two roots nearest to the axis, one on either side. `focus`
    says whether one of those is complex.
    """

    orbit: HomoclinicOrbit | None = None
    saddle_quantity: float | None = None
    focus: bool = False

    @property
    def on_face(self) -> bool:
        """Whether states that the orbit has are absent from the saddle, to within the accuracy of the point."""
        return self.orbit is not None and bool((self.orbit.logged & (self.vector == 0)).any())

    def _row(self) -> dict[str, Any]:
        saddle = {"saddle_quantity": self.saddle_quantity, "focus": self.focus}
        return joined(super()._row(), {} if self.saddle_quantity is None else saddle)


def orbit_of(model: Model, x: Array, loop: Loop, logged: Array, notes: Sequence[str] = ()) -> HomoclinicOrbit:
    parts = loop.period, loop.mesh.edges.copy(), loop.values.copy(), logged.copy()
    return HomoclinicOrbit(model, named(model, x), x[len(model.states) :].copy(), *parts, tuple(notes))


def solved_orbit(system: HomoclinicSystem, u: Array, model: Model) -> HomoclinicOrbit:
    logged = system.chart.logged
    saddle = to_states(system.place(u)[: system.n], logged)
    return orbit_of(moved(model, system.vary.at(u)), saddle, system.loop(u), logged)


def point_of(
    orbit: HomoclinicOrbit, kind: str, varied: Sequence[str], leading: Array | None, notes: Sequence[str] = ()
) -> HomoclinicPoint:
    """`leading` holds the roots nearest to the axis on its two sides; a saddle-node has none."""
    return HomoclinicPoint(
        orbit.model,
        orbit.state,
        orbit.memory,
        Kind(kind),
        tuple(varied),
        notes=tuple(notes),
        orbit=orbit,
        saddle_quantity=None if leading is None else float(leading.real.sum()),
        focus=leading is not None and bool(leading.imag.any()),
    )
