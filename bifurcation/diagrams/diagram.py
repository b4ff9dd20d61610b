"""Every feasible branch in a range of one parameter."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from bifurcation.cycles.audit import distinct_points
from bifurcation.cycles.branches import cycles_of_hopf_points
from bifurcation.diagrams.explorer import PROBES, Explorer
from bifurcation.diagrams.forced import SUBHARMONICS, forced_diagram_of
from bifurcation.diagrams.overlay import bistable_ranges, branch_table, plot_diagram
from bifurcation.errors import ConvergenceError, ModelError, announce
from bifurcation.language.names import Names
from bifurcation.model.arguments import require_autonomous, require_model, state_bounds
from bifurcation.model.compiled import with_totals
from bifurcation.model.model import Model
from bifurcation.model.resolution import resolved
from bifurcation.model.vary import Ranges, Vary
from bifurcation.results.base import Result, noted
from bifurcation.results.tables import Table, stacked
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch, telling_rows
from bifurcation.steady.paths import SETTINGS, steady_branch
from bifurcation.steady.points import Kind, SpecialPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOPS = (Kind.HOMOCLINIC, Kind.SADDLE_NODE_HOMOCLINIC)


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Result):
    """Every branch found in a range, and every special point, each once."""

    model: Model
    vary: Names[tuple[float, float]]
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    settings: Names[Any]
    notes: tuple[str, ...] = ()
    _derived = ("bistable",)

    @property
    def bistable(self) -> list[tuple[float, float]]:
        """The ranges of the parameter in which at least two of the solutions are stable."""
        return bistable_ranges(self.branches, next(iter(self.vary)))

    def _headline(self) -> str:
        name, (low, high) = next(iter(self.vary.items()))
        bistable = "".join(f"; bistable from {a:.8g} to {b:.8g}" for a, b in self.bistable)
        return (
            f"Diagram of {self.model.name} for {name} from {low:g} to {high:g}: "
            f"{len(self.branches)} branch(es){bistable}"
        )

    def _overview(self) -> Table:
        return stacked(point.overview_row() for point in self.points)

    def table(self) -> Table:
        return branch_table(self.branches)

    def _draw(
        self,
        ax: Axes | None,
        x: str | None = None,
        y: str | None = None,
        log: bool = False,
        color: str | None = None,
        points: bool = True,
    ) -> Axes:
        return plot_diagram(self.branches, ax, x, y, log, color, points)


@numerical
def diagram(
    model: Model,
    vary: Ranges,
    bounds: Ranges | None = None,
    cycles: bool = False,
    *,
    subharmonics: int = SUBHARMONICS,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
) -> Diagram:
    """Every feasible branch of equilibria, each once; with `cycles`, also those of every Hopf point.

    Branches are picked up at branch points, and by a search for equilibria at several values across the range. A
    forced model gives its periodic responses instead, up to `subharmonics` forcing periods; the keywords are for those.
    """
    require_model(model)
    if model.forcing_period is not None:
        if bounds:
            raise ModelError("bounds are for equilibria; a forced model has periodic responses")
        varied = Vary.parse(model, vary, 1)
        branches, points, notes, values = forced_diagram_of(model, varied, subharmonics, seed, workers, progress)
        settings = Names({**branches[0].settings, "subharmonics": subharmonics, "seed": seed, "searched_at": values})
        found = Diagram(model, Names(varied), tuple(branches), tuple(points), settings, tuple(notes))
    else:
        require_autonomous(model)
        varied, walls = Vary.parse(model, vary, 1), state_bounds(model, bounds)
        compute = partial(diagram_of, vary=varied, bounds=walls, cycles=cycles)
        found = noted(*resolved(model, compute, lambda result: telling_rows(result.branches)))
    announce(found.notes)
    return found


def diagram_of(model: Model, vary: Vary, bounds: Ranges, cycles: bool, probes: int = PROBES) -> Diagram:
    explorer = Explorer(with_totals(model, None), vary, bounds, probes)
    explorer.explore()
    if not explorer.paths:
        raise ConvergenceError(f"no isolated feasible equilibrium of {model.name} was found in the range")
    branches = [steady_branch(path) for path in explorer.paths]
    points = explorer.distinct([point for branch in branches for point in branch.points])
    notes = list(dict.fromkeys(explorer.notes))
    if cycles:
        periodic = list(cycles_of_hopf_points(points, explorer.vary, notes))
        met = [point for branch in periodic for point in branch.points]
        branches += periodic
        points += [*distinct_points(met, explorer.vary), *(point for point in met if point.kind in _LOOPS)]
    notes += [note for branch in branches for note in branch.notes]
    points.sort(key=lambda point: point.parameters[explorer.name])
    settings = Names({**SETTINGS, "bounds": Names(explorer.bounds), "searched_at": explorer.probes})
    return Diagram(model, Names(explorer.vary), tuple(branches), tuple(points), settings, tuple(notes))
