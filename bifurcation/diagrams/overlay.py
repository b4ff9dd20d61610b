"""Several branches of one parameter taken together: one table, one figure, and where they are bistable."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from bifurcation.figures import style
from bifurcation.results.tables import Table, joined, stacked
from bifurcation.steady.branch import Branch, plot_branches

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_WIDTH = 1e-8  # relative; two branches overlap by this where they meet in a located point
_AROUND_ZERO = 1e-3  # of the range; what that is relative to where the parameter is zero


def branch_table(branches: Sequence[Branch]) -> Table:
    tables = [
        joined({"branch": [k] * len(b), "solutions": [b.kind] * len(b)}, b.table()) for k, b in enumerate(branches)
    ]
    return stacked(dict(zip(table, row, strict=True)) for table in tables for row in zip(*table.values(), strict=True))


def bistable_ranges(branches: Sequence[Branch], name: str) -> list[tuple[float, float]]:
    steps = [np.sort([b[name][:-1], b[name][1:]], axis=0)[:, b.stable_steps()] for b in branches]
    low, high = np.concatenate([np.empty((2, 0)), *steps], axis=1)
    ranges: list[tuple[float, float]] = []

    def is_wide(start: float, end: float) -> bool:
        return end - start > _NO_WIDTH * max(abs(start), abs(end), _AROUND_ZERO * np.ptp(high))

    for start, end in pairwise(np.unique([low, high]).tolist()):
        if ((low <= start) & (high >= end)).sum() > 1:
            joins = ranges and not is_wide(ranges[-1][1], start)
            ranges.append((ranges.pop()[0] if joins else start, end))
    return [(start, end) for start, end in ranges if is_wide(start, end)]


def plot_diagram(
    branches: Sequence[Branch],
    ax: Axes | None,
    x: str | None,
    y: str | None,
    log: bool,
    color: str | None,
    points: bool,
) -> Axes:
    axes, name = style.new_axes(ax), next(iter(branches[0].vary))
    for ends in bistable_ranges(branches, name) if y != "period" else ():
        edges = [next(b[x or name][row] for b in branches for row in np.flatnonzero(b[name] == end)) for end in ends]
        axes.axvspan(min(edges), max(edges), color=style.ORANGE, alpha=0.2, linewidth=0, label="bistable")
    return plot_branches([b for b in branches if b.cycles or y != "period"], axes, x, y, log, color, None, points)
