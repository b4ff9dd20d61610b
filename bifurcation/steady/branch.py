"""A branch of solutions as a result, and its figure. Stable parts are solid, and unstable ones dashed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation import seams
from bifurcation.epidemic.quantities import r0_column, read
from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.figures.lines import Stroke, draw_line
from bifurcation.figures.marks import draw_marks
from bifurcation.figures.spectra import plot_multipliers
from bifurcation.language.names import Names, canonical
from bifurcation.model.model import Model
from bifurcation.model.resolution import Sample
from bifurcation.model.specification import number
from bifurcation.model.vary import Vary
from bifurcation.results.base import Result
from bifurcation.results.tables import Table, joined, stacked
from bifurcation.results.values import is_r0
from bifurcation.steady.appearance import (
    TOTAL_INFECTED,
    cycle_name,
    default_height,
    height_label,
    leads_nowhere,
    period_multiple,
    summed,
)
from bifurcation.steady.lookup import Rows, SteadyRows, solutions_at
from bifurcation.steady.points import CYCLES, EQUILIBRIA, MARKS, SpecialPoint
from continuation.arrays import Array
from continuation.outcomes import End

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurcation import Cycle

_CURVE_COLOURS = {
    "fold": style.GREEN,
    "branch_point": "black",
    "cycle_fold": style.PURPLE,
    "period_doubling": style.ORANGE,
    "torus": style.SKY,
    "cycle_branch_point": style.OLIVE,
    "homoclinic": style.WINE,
}
_PERIOD_COLOURS = {
    2: style.ORANGE,
    3: style.SKY,
    4: "black",
    5: style.BLUE,
    6: style.VERMILION,
    7: style.OLIVE,
    8: style.WINE,
}


@dataclass(frozen=True, eq=False, repr=False)
class Branch(Result):
    """A curve of solutions, one row for each. `kind` is "equilibria", "cycles", or the bifurcation that it follows.

    Every special point is also a row, listed in `point_rows`; a homoclinic end has that of the last cycle before it.
    On a branch of cycles, `branch[name]` is the maximum over each cycle.
    """

    model: Model
    kind: str
    vary: Names[tuple[float, float]]
    columns: Names[Array]  # the varied parameters and the states
    memory: Array
    stable: Array
    points: tuple[SpecialPoint, ...]
    point_rows: Array
    ends: tuple[str, ...]
    settings: Names[Any]
    abscissa: Array | None = None
    frequency: Array | None = None
    lyapunov: Array | None = None
    cycles: tuple[Cycle, ...] = ()
    notes: tuple[str, ...] = ()
    _derived = ("period", "minimum", "maximum")

    def __len__(self) -> int:
        return len(self.stable)

    @property
    def period(self) -> Array | None:
        return np.array([cycle.period for cycle in self.cycles]) if self.cycles else None

    @property
    def minimum(self) -> Names[Array]:
        return self._extremes("minimum")

    @property
    def maximum(self) -> Names[Array]:
        return self._extremes("maximum")

    def _extremes(self, field: str) -> Names[Array]:
        return Names({name: np.array(row) for name, row in stacked(getattr(c, field) for c in self.cycles).items()})

    @property
    def varied_columns(self) -> dict[str, Array]:
        return {name: self.columns[name] for name in self.vary}

    @property
    def vectors(self) -> Array:
        return np.column_stack([*(self.columns[name] for name in self.model.states), self.memory])

    def __getitem__(self, name: str) -> Array:
        """A parameter, state, definition or expression; or `R0`, `period`, `frequency`, `lyapunov`, `abscissa`."""
        if name in self.columns:
            return self.columns[name]
        declared = name in self.model.structure.scope
        if not declared and name in ("period", "frequency", "lyapunov", "abscissa") and getattr(self, name) is not None:
            return getattr(self, name)
        if self.cycles and not is_r0(self.model, name):
            return np.array([c.maximum[name] if name in c.maximum else c[name].max() for c in self.cycles])
        return read(self.model, name, self.varied_columns, self.vectors)

    def at(self, /, **value: float) -> list[Any]:
        """The solutions at which one parameter, or another column, has exactly this value."""
        if len(value) != 1:
            raise ModelError(f"give one name and its value, as in at({next(iter(self.vary))}=1.5)")
        ((name, wanted),) = value.items()
        name = canonical(name)
        column = self[name]
        points = (
            {} if self.kind in (EQUILIBRIA, CYCLES) else dict(zip(self.point_rows.tolist(), self.points, strict=True))
        )
        return solutions_at(self._rows(), name, number(name, wanted), column, points, End.CLOSED.among(self.ends))

    def _rows(self) -> Rows:
        if self.cycles:
            return seams.cycle_rows(self.model, self.kind, Vary(self.vary), self.cycles)
        return steady_rows(self)

    def stable_steps(self) -> Array:
        """The stability between each row and the next. A special point itself is neither stable nor unstable."""
        return self.stable[:-1] | self.stable[1:]

    def _headline(self) -> str:
        spans = ", ".join(
            f"{name} from {row.min():.8g} to {row.max():.8g}" for name, row in self.varied_columns.items()
        )
        what = self.kind if self.kind in (EQUILIBRIA, CYCLES) else f"{self.kind} points"
        return f"Branch of {what} of {self.model.name}: {len(self)} rows, {spans}; ends: {'; '.join(self.ends)}"

    def _overview(self) -> Table:
        return stacked(point.overview_row() for point in self.points)

    def table(self) -> Table:
        labels = np.full(len(self), "", dtype=object)
        for row, point in zip(self.point_rows, self.points, strict=True):
            labels[row] = f"{labels[row]} {point.kind}".strip()
        if self.cycles:
            bounds = (("min", self.minimum), ("max", self.maximum))
            body = {f"{name}_{end}": table[name] for name in bounds[0][1] for end, table in bounds}
            body["reliable"] = np.array([cycle.reliable for cycle in self.cycles])
        else:
            body = {name: self[name] for name in (*self.model.states, *self.model.definitions)}
        numbers = {
            k: getattr(self, k) for k in ("period", "frequency", "lyapunov", "abscissa") if getattr(self, k) is not None
        }
        return joined(self.varied_columns, r0_column(self), body, numbers, {"stable": self.stable, "point": labels})

    def _draw(
        self,
        ax: Axes | None,
        x: str | None = None,
        y: str | None = None,
        log: bool = False,
        color: str | None = None,
        label: str | None = None,
        points: bool = True,
        multipliers: bool = False,
    ) -> Axes:
        if not multipliers:
            return plot_branches([self], style.new_axes(ax), x, y, log, color, label, points)
        if not self.cycles:
            raise ModelError("only a branch of cycles has multipliers")
        name = next(iter(self.vary))
        return plot_multipliers(
            [c.multipliers for c in self.cycles], ax, self[name], style.axis_label(self.model, name)
        )


def telling_rows(branches: Iterable[Branch]) -> list[Sample]:
    """The equilibria at the special points, and a few along each branch."""
    return [
        ({name: float(column[row]) for name, column in branch.varied_columns.items()}, branch.vectors[row])
        for branch in branches
        if not branch.cycles
        for row in sorted({0, len(branch) // 2, len(branch) - 1, *branch.point_rows.tolist()})
    ]


def steady_rows(branch: Branch) -> SteadyRows:
    parameters = np.column_stack(list(branch.varied_columns.values()))
    return SteadyRows(branch.model, branch.kind, Vary(branch.vary), branch.vectors, branch.frequency, parameters)


def plot_branches(
    branches: Sequence[Branch],
    ax: Axes,
    x: str | None,
    y: str | None,
    log: bool,
    color: str | None,
    label: str | None,
    points: bool,
) -> Axes:
    if not branches:
        raise ModelError("there is no branch with that column to plot")
    model, names, fresh = branches[0].model, list(branches[0].vary), not ax.lines and not ax.collections
    x, y = x or names[0], y or (names[1] if len(names) > 1 else default_height(model))
    if fresh and style.spans_decades(np.concatenate([branch[x] for branch in branches])):
        ax.set_xscale("log")
    if log or (fresh and y in names and style.spans_decades(branches[0][y])):
        ax.set_yscale("log")
    marks = []
    for branch in branches:
        across, lines = branch[x], heights(branch, y)
        for line in lines:
            draw_line(ax, across, line, *strokes(branch, any(b.cycles for b in branches)), color, label)
        for point, row in zip(branch.points, branch.point_rows, strict=True) if points else ():
            own = {name: point.parameters[name] for name in branch.vary}  # a homoclinic end lies beyond its row
            if not leads_nowhere(point):
                marks.append((MARKS[point.kind], own.get(x, across[row]), own.get(y, lines[0][row])))
    ax.set(xlabel=style.axis_label(model, x), ylabel=height_label(model, y))
    if points:
        draw_marks(ax, marks)
    style.legend(ax)
    return ax


def heights(branch: Branch, y: str) -> list[Array]:
    """The column `y`; and for cycles the line of minima too, unless the many responses to a forcing would crowd."""
    enveloped = bool(branch.cycles) and branch.model.numeric.period is None
    if y == TOTAL_INFECTED:
        infected = branch.model.infected
        if not branch.cycles:
            return [np.sum([branch[name] for name in infected], axis=0)]
        totals = [summed(cycle, infected) for cycle in branch.cycles]
        return [np.array([extreme(total) for total in totals]) for extreme in (np.max, np.min)[: 1 + enveloped]]
    return [branch[y], branch.minimum[y]] if enveloped and y in branch.minimum else [branch[y]]


def strokes(branch: Branch, several: bool = False) -> tuple[Array, dict[Any, Stroke]]:
    """A class for each step between rows; and for each class its label, colour and line style."""
    if branch.lyapunov is not None:
        sense = np.sign(np.nan_to_num(branch.lyapunov[:-1]) + np.nan_to_num(branch.lyapunov[1:]))
        return sense, {
            -1: ("Hopf, supercritical", style.BLUE, "-"),
            1: ("Hopf, subcritical", style.VERMILION, "--"),
            0: ("Hopf", style.GREY, "-"),
        }
    if len(branch.vary) > 1:
        return np.zeros(len(branch) - 1), {0: (MARKS[branch.kind].name, _CURVE_COLOURS[branch.kind], "-")}
    if branch.kind == EQUILIBRIA:
        what = " equilibrium" if several else ""
        return branch.stable_steps(), {
            1: (f"stable{what}", style.BLUE, "-"),
            0: (f"unstable{what}", style.VERMILION, "--"),
        }
    reliable = np.array([cycle.reliable for cycle in branch.cycles])
    turns = period_multiple(branch.cycles)
    what, colour = cycle_name(branch.model, turns), _PERIOD_COLOURS.get(turns, style.INDIGO)
    classes = {
        1: (f"stable {what}", style.GREEN if turns == 1 else colour, "-"),
        0: (f"unstable {what}", style.PURPLE if turns == 1 else colour, "--"),
        2: ("cycle, stability unknown", style.GREY, ":"),
    }
    return np.where(reliable[:-1] & reliable[1:], branch.stable_steps(), 2), classes
