"""Signed values by name, as bars."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bifurcation.figures import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_bars(values: Mapping[str, float], ax: Axes | None, label: str) -> Axes:
    axes, names = style.new_axes(ax), sorted(values, key=lambda name: np.nan_to_num(abs(values[name])))
    colours = [style.VERMILION if values[name] > 0 else style.BLUE for name in names]
    bars = axes.barh(range(len(names)), [values[name] for name in names], color=colours)
    axes.bar_label(
        bars, [f"{round(values[name], 3) + 0.0:.3f}".replace("-", "−") for name in names], padding=2, fontsize="x-small"
    )
    axes.set_yticks(range(len(names)), [style.symbol(name) for name in names])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlabel(label)
    axes.use_sticky_edges = False
    axes.margins(x=0.2, y=0.02)
    return axes
