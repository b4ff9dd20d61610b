"""The distribution of a bifurcation point over uncertain parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.diagrams.explorer import Explorer
from bifurcation.errors import BifurcationError, ModelError, announce
from bifurcation.figures import style
from bifurcation.language.names import Names
from bifurcation.model.arguments import require
from bifurcation.model.model import Model
from bifurcation.model.vary import Ranges, Vary
from bifurcation.parallel import run_tiles
from bifurcation.results.base import Blank, Result
from bifurcation.results.tables import Table, joined
from bifurcation.runtime import numerical
from bifurcation.steady.paths import special_events
from bifurcation.steady.points import MARKS, SpecialPoint
from bifurcation.steady.systems.kinds import CURVE_SYSTEMS
from bifurcation.uncertainty.sampling import batches, drawn
from continuation.arrays import Array
from continuation.tolerances import SAME_POINT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PROBES = 2
_SAME_VALUE = 1e-8  # of the parameter's scale; a branch point is located twice to about this


@dataclass(frozen=True, eq=False, repr=False)
class PointDistribution(Result):
    """Where a bifurcation lies in each sample. `values` is NaN where it is absent, and where the search `failed`."""

    model: Model
    kind: str
    parameter: str
    samples: Names[Array]
    values: Array
    failed: Array
    settings: Names[Any]
    notes: tuple[str, ...] = ()
    _derived = ("absent_share",)

    @property
    def absent_share(self) -> float:
        """The share of the samples in which the point does not exist within the range."""
        return float(np.mean(np.isnan(self.values) & ~self.failed))

    def quantile(self, share: Any) -> Any:
        """Over the samples in which the point exists."""
        found = self.values[~np.isnan(self.values)]
        return np.quantile(found if len(found) else [np.nan], share)

    def _headline(self) -> str:
        low, median, high = self.quantile([0.05, 0.5, 0.95])
        return (
            f"{self.kind} of {self.model.name} in {len(self.values)} samples: median {self.parameter} = {median:.6g}, "
            f"90% between {low:.6g} and {high:.6g}; absent in {self.absent_share:.1%}"
        )

    def table(self) -> Table:
        return joined(self.samples, {self.parameter: self.values}, {"failed": self.failed})

    def _draw(self, ax: Axes | None) -> Axes:
        axes, found = style.new_axes(ax), self.values[~np.isnan(self.values)]
        axes.hist(
            found,
            bins="auto",
            color=style.SKY,
            edgecolor="white",
            label=f"{MARKS[self.kind].name}; absent in {self.absent_share:.0%}",
        )
        if len(found):
            axes.axvline(np.median(found), color="black", label="median")
        axes.set(xlabel=style.axis_label(self.model, self.parameter), ylabel="samples")
        style.legend(axes)
        return axes


@numerical
def point_distribution(
    point: SpecialPoint,
    vary: Ranges,
    samples: Mapping[str, Any],
    *,
    runs: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> PointDistribution:
    """Where a fold, Hopf point or branch point lies in the range `vary`, for each sample of other parameters.

    Each sample gets its own diagram. The point is known again by its kind, by the way it faces (a Hopf point that
    destabilises, a fold that opens to the right), and by its place among such points.
    """
    require(point, SpecialPoint, "a SpecialPoint, such as branch.points[0]")
    if point.kind not in CURVE_SYSTEMS:
        raise ModelError(f"distributions are for folds, Hopf points and branch points, not for a {point.kind}")
    varied = Vary.parse(point.model, vary, 1)
    name, model = varied.name, varied.holding(point.model)
    values, runs = drawn(model, samples, runs, seed)
    if name in values or not values:
        raise ModelError(f"samples must hold parameters other than {name}, which locates the point")
    nominal = _points(model, varied, str(point.kind))[0]
    place, facing = min(nominal, key=lambda pair: abs(pair[0] - model.parameters[name]), default=(np.inf, 0))
    if abs(place - model.parameters[name]) > SAME_POINT * np.ptp(varied[name]):
        raise ModelError(f"this {point.kind} is not met when {name} varies")
    job = _Locate(
        model, varied, str(point.kind), facing, [value for value, side in nominal if side == facing].index(place)
    )
    blanks: Any = Blank((runs,), np.float64(np.nan)), Blank((runs,), np.True_)
    blank = PointDistribution(
        model, str(point.kind), name, Names(values), *blanks, settings=Names({"seed": seed, "range": varied[name]})
    )  # type: ignore[misc]
    tiles = [(part, {key: array[part] for key, array in values.items()}) for part in batches(runs)]
    result = run_tiles(
        job, tiles, blank, "samples", workers=workers, client=client, store=None, progress=progress, threads=False
    )
    if result.failed.any():
        result = replace(
            result, notes=(f"in {result.failed.sum()} samples the search failed, so the point may or may not exist",)
        )
    announce(result.notes)
    return result


def _points(model: Model, vary: Vary, kind: str) -> tuple[list[tuple[float, int]], bool]:
    """The place and the facing of each point of this kind, in rising order; and whether the diagram is complete."""
    found: list[tuple[float, int]] = []
    explorer = Explorer(model, vary, {}, _PROBES)
    explorer.explore()
    for path in explorer.paths:
        for event, row in zip(*special_events(path), strict=True):
            node = event.node
            if event.kind == kind == "hopf":
                facing = node.slopes[np.abs(node.spectrum.values - event.exponent).argmin()].real * node.tangent[-1]
            else:
                facing = (path.nodes[row - 1 if row else 1].u[-1] - node.u[-1]) * (kind == "fold")
            if event.kind == kind and not any(
                abs(value - node.u[-1]) <= _SAME_VALUE * node.system.scale[-1] for value, _ in found
            ):
                found.append((float(node.u[-1]), int(np.sign(facing))))
    return sorted(found), not explorer.notes and all(end.complete for path in explorer.paths for end in path.ends)


@dataclass(frozen=True)
class _Locate:
    model: Model
    vary: Vary
    kind: str
    facing: int
    rank: int

    @numerical
    def __call__(self, tile: tuple[slice, Mapping[str, Array]]) -> tuple[slice, dict[str, Array]]:
        part, samples = tile
        values, failed = np.full(part.stop - part.start, np.nan), np.zeros(part.stop - part.start, dtype=bool)
        for run in range(len(values)):
            try:
                model = self.model.with_parameters(**{name: array[run] for name, array in samples.items()})
                found, complete = _points(model, self.vary, self.kind)
            except BifurcationError:
                found, complete = [], False
            alike = [value for value, facing in found if facing == self.facing]
            if self.rank < len(alike):
                values[run] = alike[self.rank]
            else:
                failed[run] = not complete
        return part, {"values": values, "failed": failed}
