"""Special points: their kinds, and the result that describes one."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bifurcation.figures import style
from bifurcation.figures.marks import Mark, draw_marks
from bifurcation.language.names import Names
from bifurcation.results.tables import Table, assignments, joined
from bifurcation.results.values import named
from bifurcation.steady.normal_forms import normal_form
from bifurcation.steady.solutions import Solution
from bifurcation.steady.systems.base import SteadySystem
from bifurcation.steady.systems.curves import CurveSystem, HopfSystem
from bifurcation.steady.systems.maps import criticality
from continuation.arrays import Array
from continuation.outcomes import Outcome
from continuation.system import TIGHT_TOLERANCE, Event
from continuation.tolerances import ABSENT, MULTIPLE_ROOT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurcation import Cycle

EQUILIBRIA, CYCLES = "equilibria", "cycles"  # the kinds of branches in one parameter
_SWINGS = 1e-8  # of the unit eigenvector; above its error at a located point


class Kind(StrEnum):
    """What a special point is. Each member equals its name in lower case."""

    FOLD = "fold"
    HOPF = "hopf"
    BRANCH_POINT = "branch_point"
    CUSP = "cusp"
    BOGDANOV_TAKENS = "bogdanov_takens"
    GENERALIZED_HOPF = "generalized_hopf"
    ZERO_HOPF = "zero_hopf"
    DOUBLE_HOPF = "double_hopf"
    DIRECTION_CHANGE = "direction_change"  # where a forward bifurcation turns backward
    CYCLE_FOLD = "cycle_fold"
    PERIOD_DOUBLING = "period_doubling"
    TORUS = "torus"
    CYCLE_BRANCH_POINT = "cycle_branch_point"
    HOMOCLINIC = "homoclinic"
    SADDLE_NODE_HOMOCLINIC = "saddle_node_homoclinic"
    NEUTRAL_SADDLE = "neutral_saddle"  # a homoclinic orbit whose saddle quantity is zero

    def __repr__(self) -> str:
        return repr(self.value)


MARKS = {
    "fold": Mark("LP", "fold", "s"),
    "hopf": Mark("H", "Hopf", "o"),
    "branch_point": Mark("BP", "branch point", "D"),
    "cusp": Mark("CP", "cusp", "^"),
    "bogdanov_takens": Mark("BT", "Bogdanov–Takens", "X"),
    "generalized_hopf": Mark("GH", "generalized Hopf", "p"),
    "zero_hopf": Mark("ZH", "zero-Hopf", "v"),
    "double_hopf": Mark("HH", "double Hopf", "P"),
    "direction_change": Mark("FB", "forward turns backward", "*"),
    "cycle_fold": Mark("LPC", "fold of cycles", "<"),
    "period_doubling": Mark("PD", "period doubling", ">"),
    "torus": Mark("TR", "torus", "h"),
    "cycle_branch_point": Mark("BPC", "branch point of cycles", "d"),
    "homoclinic": Mark("HC", "homoclinic", "x"),
    "saddle_node_homoclinic": Mark("SNH", "saddle-node homoclinic", "+"),
    "neutral_saddle": Mark("RH", "resonant homoclinic", "d"),
}


class PointNote(Outcome):
    NO_FEASIBLE_CYCLES = "the cycles born here would make a positive state negative"
    FURTHER_ROOTS = "further roots lie on the axis here, so the Lyapunov coefficient alone decides nothing"
    DEGENERATE_HOPF = "the Lyapunov coefficient vanishes, so it does not tell supercritical from subcritical"


@dataclass(frozen=True, eq=False, repr=False)
class SpecialPoint(Solution):
    """A bifurcation, found while the parameters in `varied` moved."""

    kind: Kind
    varied: tuple[str, ...]
    frequency: float | None = None
    lyapunov: float | None = None
    period: float | None = None
    second_frequency: float | None = None  # of a double Hopf point
    cycle: Cycle | None = None
    tangent: Array | None = None  # of the branch of cycles that it was found on
    notes: tuple[str, ...] = ()

    @cached_property
    def normal_form(self) -> Names[float]:
        """Its coefficients, which docs/portraits.md defines. A bifurcation of cycles has none."""
        if self.kind == Kind.HOPF:
            return Names({"l1": np.nan if self.lyapunov is None else self.lyapunov})
        frequencies = [value for value in (self.frequency, self.second_frequency) if value]
        of_flows = bool(frequencies) or self.kind == Kind.BOGDANOV_TAKENS
        if self.cycle is not None or (of_flows and self.model.structure.discrete):
            return Names()
        return Names(normal_form(self.model, self.vector, self.kind, frequencies))

    def _row(self) -> dict[str, Any]:
        numbers = {k: getattr(self, k) for k in ("frequency", "second_frequency", "lyapunov", "period")}
        place = {name: self.parameters[name] for name in self.varied}
        known = {name: value for name, value in numbers.items() if value is not None}
        return joined({"kind": str(self.kind)}, place, known, {} if self.cycle else self.state)

    def overview_row(self) -> dict[str, Any]:
        """The row in an overview."""
        return joined(self._row(), {"note": "; ".join(self.notes)} if self.notes else {})

    def _headline(self) -> str:
        row = self._row()
        sense = "" if not self.lyapunov else " (supercritical)" if self.lyapunov < 0 else " (subcritical)"
        return f"{row.pop('kind')}{sense}: {assignments(row)}"

    def table(self) -> Table:
        return {name: [value] for name, value in self._row().items()}

    def _draw(self, ax: Axes | None, x: str | None = None, y: str | None = None) -> Axes:
        axes = style.new_axes(ax)
        x, y = x or self.varied[0], y or (self.varied[1] if len(self.varied) > 1 else style.default_state(self.model))
        height = self.cycle.maximum[y] if self.cycle and y in self.cycle.maximum else self[y]
        draw_marks(axes, [(MARKS[self.kind], self[x], height)])
        axes.set(xlabel=style.axis_label(self.model, x), ylabel=style.axis_label(self.model, y))
        style.legend(axes)
        return axes

    @classmethod
    def __restored__(cls, stored: Any) -> Self:
        return cls(**{**stored, "kind": Kind(stored["kind"])})


def steady_point(event: Event[SteadySystem]) -> SpecialPoint:
    node, kind = event.node, Kind(str(event.kind))
    system = node.system
    model, notes = system.model_at(node.u), list[str]([event.note.text()] if event.note else [])
    # Zero to within the point's accuracy is zero: a branch that starts here would take the rest for a scale.
    x = node.u[: system.n]
    x = np.where(np.abs(x) < np.where(system.field.positive, ABSENT, TIGHT_TOLERANCE) * system.sizes, 0.0, x)
    crossing = abs(event.exponent.imag)
    numbers: dict[str, Any] = {}
    if isinstance(system, HopfSystem) and kind != Kind.BOGDANOV_TAKENS:
        numbers["frequency"] = system.root(node.u).imag
        if kind == Kind.DOUBLE_HOPF:
            numbers["second_frequency"] = crossing
        elif kind != Kind.ZERO_HOPF:
            numbers["lyapunov"] = 0.0 if kind == Kind.GENERALIZED_HOPF else system.lyapunov(node)
    elif kind == Kind.ZERO_HOPF:
        numbers["frequency"] = crossing
    elif kind in (Kind.PERIOD_DOUBLING, Kind.TORUS):  # of a map
        angle = float(np.angle(1 + system.root(node.u))) if isinstance(system, CurveSystem) else crossing
        numbers = {"frequency": angle, "lyapunov": criticality(system.expansion(node.u), angle, len(model.states))}
    elif kind == Kind.HOPF:
        numbers = {"frequency": crossing, "lyapunov": system.expansion(node.u).lyapunov(crossing, len(model.states))}
        on_axis = np.abs(node.spectrum.values.real) < MULTIPLE_ROOT * crossing
        absent = system.field.positive & (x == 0)
        mode = system.expansion(node.u).null_vectors(1j * crossing)[0] if absent.any() else x
        if (np.abs(mode / system.sizes)[absent] > _SWINGS).any():
            notes.append(PointNote.NO_FEASIBLE_CYCLES.text())
        elif on_axis.sum() > 2:
            notes.append(PointNote.FURTHER_ROOTS.text())
        elif not abs(numbers["lyapunov"]) > 0:
            notes.append(PointNote.DEGENERATE_HOPF.text())
    if "frequency" in numbers:
        numbers["period"] = 2 * np.pi / numbers["frequency"]
    memory = x[len(model.states) :].copy()
    return SpecialPoint(model, named(model, x), memory, kind, tuple(system.vary), notes=tuple(notes), **numbers)
