"""Lines whose style changes along the way."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.figures import style
from bifurcation.figures.smoothing import smoothed
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Stroke = tuple[str, str, str]  # label, colour, line style
_ON_TOP = 2.1  # above Matplotlib's other lines, so that no unstable line hides a stable one
_ROW_ROUNDING = 1e-9  # of the fractional row numbers


def draw_line(
    ax: Axes,
    x: Array,
    y: Array,
    steps: Array,
    classes: Mapping[Any, Stroke],
    color: str | None,
    label: str | None,
    **line: Any,
) -> None:
    """A smooth line through the rows; `steps` holds the key in `classes` of each step between two, if it is drawn."""
    logs = np.array(
        [scale == "log" and (values > 0).all() for scale, values in ((ax.get_xscale(), x), (ax.get_yscale(), y))]
    )
    rows = np.column_stack([x, y])
    rows[:, logs] = np.log(rows[:, logs])
    fine, numbers = smoothed(rows)
    fine[:, logs] = np.exp(fine[:, logs])
    if ax.get_yscale() == "log":
        fine[fine[:, 1] <= 0, 1] = np.nan
    for start, stop in style.runs_of(steps):
        if int(steps[start]) not in classes:
            continue
        name, colour, dashes = classes[int(steps[start])]
        part = fine[(numbers >= start - _ROW_ROUNDING) & (numbers <= stop + _ROW_ROUNDING)]
        text = (
            name
            if label is None
            else label
            if not label or dashes == "-" or len(set(steps)) == 1
            else f"{label}, {name}"
        )
        ax.plot(
            *part.T,
            **{
                "color": color or colour,
                "linestyle": dashes,
                "label": style.unlisted(ax, text),
                "linewidth": 1.6,
                "zorder": _ON_TOP if dashes == "-" else 2,
                **line,
            },
        )
