"""Following eigenvalues along a branch, each keeping its identity through crossings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bifurcation.errors import BifurcationError, ModelError
from bifurcation.figures import style
from bifurcation.model.arguments import require, whole_number
from bifurcation.results.base import ResultArray
from bifurcation.results.tables import Table, joined
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch, steady_rows
from bifurcation.steady.systems.base import SteadySystem
from continuation.arrays import Array
from continuation.segment import chord_between
from continuation.tolerances import MULTIPLE_ROOT, TINY
from delay.roots import MAX_ROOTS, moved_roots, multipliers_of, spectrum_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINEST = 1 / 256  # of a step; where paths still cannot be told apart, they truly meet
_NUDGE = 1e-6  # relative; a true root draws Newton's method back from this far
_RETURNED = 1e-9  # relative; to within this
_SAME_ROOT = 1e-8  # relative; ten times that


class EigenvaluePaths(ResultArray):
    """A complex array with a row for each row of a branch, where `parameter` has `values`, and a column for
    each path."""

    parameter: str = "row"
    values: Array | None = None

    @classmethod
    def of(cls, paths: Array, parameter: str, values: Array) -> Self:
        result = np.asarray(paths).view(cls)
        result.parameter, result.values = parameter, values
        return result

    def table(self) -> Table:
        parts = (("real", self[:].real), ("imaginary", self[:].imag))
        columns = {f"{part}_{k + 1}": array[:, k] for k in range(self.shape[1]) for part, array in parts}
        return joined({self.parameter: np.arange(len(self)) if self.values is None else self.values}, columns)

    def _draw(self, ax: Axes | None, plane: bool = False) -> Axes:
        """Real parts against the parameter, or with `plane` the paths in the complex plane."""
        axes, values = style.new_axes(ax), np.arange(len(self)) if self.values is None else self.values
        (axes.axvline if plane else axes.axhline)(0, color=style.GREY, linewidth=0.8)
        # A root that leaves for minus infinity, as a delay shrinks, would flatten all the others.
        depth = 4 * min(np.nanmax(self[:].real, axis=0).min(), np.nanmax(self[:].real, axis=1).min())
        fleeing = depth < 0 and np.nanmin(self[:].real) < 5 * depth
        for k, path in enumerate(self[:].T):
            twin = next((j for j in range(k) if np.allclose(self[:, j], path.conj(), equal_nan=True)), None)
            if twin is None or plane:
                colour = style.PALETTE[(k if twin is None else twin) % len(style.PALETTE)]
                path = np.where(fleeing & (path.real < depth), np.nan, path)
                line = (path.real, path.imag) if plane else (values, path.real)
                axes.plot(*line, color=colour, label=f"root {k + 1}" if twin is None else None)
        if plane:
            axes.set(xlabel="real part of the root", ylabel="imaginary part of the root")
        else:
            axes.set(
                xlabel=style.symbol(self.parameter),
                ylabel="real part of the root",
                xscale="log" if style.spans_decades(values) else "linear",
            )
        style.legend(axes)
        return axes

    def __stored__(self) -> dict[str, Any]:
        return {"parameter": self.parameter, "values": self.values, "paths": self[:]}

    @classmethod
    def __restored__(cls, stored: Any) -> Self:
        return cls.of(**stored)


@numerical
def track_eigenvalues(branch: Branch, count: int = 6) -> EigenvaluePaths:
    """The `count` eigenvalues that come furthest right, as an array of rows by paths.

    A root of a delay equation that has left for minus infinity, as at zero delay, is NaN.
    """
    require(branch, Branch, "a Branch, such as continue_equilibrium() returns")
    if branch.cycles:
        raise ModelError("a branch of cycles has multipliers instead of eigenvalues; see branch.cycles[k].multipliers")
    count, stored = whole_number("count", count, 1, MAX_ROOTS // 4), steady_rows(branch)
    tracker = _Tracker(count)
    rows, systems = stored.unknowns, list(stored.systems())
    tracker.advance(tracker.roots(systems[0], rows[0]), 0.0)
    table = [tracker.values.copy()]
    for row, system in enumerate(systems[: len(rows) - 1]):
        tracker.cross(system, rows[row], rows[row + 1])
        table.append(tracker.values.copy())
    paths = np.array([np.pad(row, (0, len(table[-1]) - len(row)), constant_values=np.nan) for row in table])
    peak = np.nan_to_num(paths.real, nan=-np.inf).max(axis=0)
    paths = paths[:, np.lexsort((-np.nansum(paths.imag, axis=0), -peak))[: min(count, np.isfinite(peak).sum())]]
    if systems[0].field.delayed:
        _complete(paths, rows, systems)
    name = next(iter(branch.vary))
    paths = multipliers_of(paths) if systems[0].field.discrete else paths
    return EigenvaluePaths.of(paths, name, branch[name])


class _Tracker:
    """Matches each new set of roots to straight-line predictions from the last two."""

    def __init__(self, count: int) -> None:
        self.count, self.wanted = count, 2 * count + 2
        self.values, self.slopes = np.empty(0, dtype=complex), np.empty(0, dtype=complex)

    def roots(self, system: SteadySystem, u: Array) -> Array:
        return spectrum_of(system.field, system.characteristic(u), self.wanted).values

    def cross(self, system: SteadySystem, first: Array, last: Array) -> None:
        if (first == last).all():
            return
        segment, done, step = chord_between(system, first, last), 0.0, 1.0 if self.slopes.any() else _FINEST
        while done < 1:
            step = min(step, 1 - done)
            try:
                u = segment.node(done + step).u
            except BifurcationError:  # right beside a branch point
                u = segment.guess(done + step)
            if self.advance(self.roots(system, u), step * segment.length, force=step <= _FINEST):
                done, step = done + step, 2 * step
            else:
                step /= 2

    def advance(self, roots: Array, length: float, force: bool = True) -> bool:
        from scipy.optimize import linear_sum_assignment

        alive = np.flatnonzero(~np.isnan(self.values))
        changes, steady = length * self.slopes, len(alive) == len(roots) == len(self.values)
        # A root on its way to minus infinity outruns any straight line.
        predicted = (self.values + np.where(steady | (np.abs(changes) < 0.5 * np.abs(self.values)), changes, 0))[alive]
        distance = np.abs(predicted[:, None] - roots)
        old, new = linear_sum_assignment(distance**2 if steady else np.log(distance + TINY))
        error = distance[old, new]
        rivals = np.sort(np.abs(roots[new, None] - roots), axis=1)
        room = rivals[:, 1] if len(roots) > 1 else np.full(len(new), np.inf)
        doubtful = (error > 0.3 * room) & (room > MULTIPLE_ROOT * np.abs(roots[new]))
        leading = np.argsort(np.argsort(-self.values[alive].real))[old] < (len(alive) if steady else self.count + 1)
        if (doubtful & leading).any() and not force:
            return False
        kept = steady | ~(doubtful & (error > 0.1 * np.abs(roots[new])))
        old, new = alive[old[kept]], new[kept]
        values, slopes = np.full_like(self.values, np.nan), np.zeros_like(self.slopes)
        values[old], slopes[old] = roots[new], (roots[new] - self.values[old]) / (length or np.inf)
        arrivals = np.delete(roots, new)
        self.values, self.slopes = np.append(values, arrivals), np.append(slopes, np.zeros(len(arrivals)))
        return True


def _complete(paths: Array, rows: Array, systems: list[SteadySystem]) -> None:
    """Carry on, by Newton's method in small steps, the paths that have dropped out of the leading roots."""
    for order in (range(1, len(rows)), range(len(rows) - 2, -1, -1)):
        for row in order:
            before = row - order.step
            lost = np.isnan(paths[row]) & ~np.isnan(paths[before])
            system, roots = systems[min(row, before)], paths[before, lost]
            if lost.any() and system.characteristic(rows[row]).delays.any():
                for share in np.linspace(0, 1, 33)[1:]:
                    characteristic = system.characteristic(rows[before] + share * (rows[row] - rows[before]))
                    roots = moved_roots(characteristic, roots)
                converged = np.abs(moved_roots(characteristic, roots * (1 + _NUDGE)) - roots) < _RETURNED * np.abs(
                    roots
                )
                fresh = ~(np.abs(roots[:, None] - paths[row]) < _SAME_ROOT * np.abs(roots[:, None])).any(axis=1)
                paths[row, lost] = np.where(converged & fresh, roots, np.nan)
