"""The figure of a portrait: shaded regions under the curves, and the points where those meet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bifurcation.diagrams.portrait_box import Box, bounding_steps
from bifurcation.diagrams.portrait_regions import UNKNOWN
from bifurcation.diagrams.portrait_slices import Stable
from bifurcation.figures import style
from bifurcation.figures.lines import draw_line
from bifurcation.steady.branch import Branch, strokes
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Pale tints after Paul Tol's, which stay apart for colour-blind readers and leave the curves on top legible.
_TINTS = ("#CFE3F5", "#FAF3C4", "#F7C6B5", "#B5DFCB", "#D9C3E6", "#9DBBE3", "#E3C98B", "#E5F5E0", "#F0A9C0", "#B7C48A")
_NOTHING = "#E4E4E4"
_HATCHES = ("", "..", "//", "xx")  # for more regions than tints
_UNDER_CURVES = 4  # cells; this near a known one, an unknown cell lies under a line and takes its neighbour's tint
_HIDDEN = 9  # a class of steps that no curve has


def region_name(stable: Stable) -> str:
    parts = [name if count == 1 else f"{name} (×{count})" for name, count in Counter(stable).items()]
    return " + ".join(parts) or "none found"


def _simplest_first(stable: Stable) -> tuple[int, list[tuple[bool, str]]]:
    """So that the usual regions keep their tints from one portrait to the next."""
    return len(stable), [("cycle" in name, name) for name in stable]


def shade(ax: Axes, box: Box, regions: Sequence[Stable], cells: Array) -> None:
    from matplotlib.patches import Rectangle
    from scipy import ndimage

    if (cells == UNKNOWN).all():
        return
    distances, nearest = ndimage.distance_transform_edt(cells == UNKNOWN, return_indices=True)
    filled = np.where(distances <= _UNDER_CURVES, cells[*nearest], UNKNOWN).T
    x, y = (box.value(name, np.linspace(0, 1, len(cells))) for name in box.names)
    named = sorted((stable for stable in regions if stable), key=_simplest_first)
    for rank, stable in enumerate([*named, *[()] * (() in regions)]):
        tint = _TINTS[rank % len(_TINTS)] if stable else _NOTHING
        hatch = _HATCHES[rank // len(_TINTS) % len(_HATCHES)] if stable else ""
        inside = (filled == regions.index(stable)).astype(float)
        ax.contourf(x, y, inside, [0.4, 2], colors=[tint], hatches=[hatch or None], zorder=0)
        label = style.literal(f"stable: {region_name(stable)}")
        ax.add_artist(
            Rectangle((x[0], y[0]), 0, 0, facecolor=tint, edgecolor=style.GREY, linewidth=0.4, hatch=hatch, label=label)
        )


def draw_curves(ax: Axes, box: Box, curves: Sequence[Branch], edges: Sequence[Mapping[str, Array]]) -> None:
    """A stretch that changes nothing stable is faint."""
    faint = False
    for curve in curves:
        (steps, classes), bounding = strokes(curve), bounding_steps(curve)
        x, y = (curve[name] for name in box.names)
        draw_line(ax, x, y, np.where(bounding, steps, _HIDDEN), classes, None, None)
        unnamed = {key: ("", colour, dashes) for key, (_, colour, dashes) in classes.items()}
        draw_line(
            ax, x, y, np.where(bounding, _HIDDEN, steps), unnamed, None, None, linewidth=0.8, alpha=0.55, zorder=1
        )
        faint = faint or not bounding.all()
    for curve in curves:
        steps, classes = strokes(curve)
        for name, colour, dashes in (classes[int(step)] for step in np.unique(steps)):
            if style.unlisted(ax, name):
                ax.plot([], [], color=colour, linestyle=dashes, linewidth=0.8, alpha=0.55, label=name)
    for edge in edges:
        x, y = (edge[name] for name in box.names)
        draw_line(ax, x, y, np.zeros(len(x) - 1), {0: ("cycles of very long period", style.WINE, ":")}, None, None)
    if faint:
        ax.plot([], [], color=style.GREY, linewidth=0.8, alpha=0.55, label="thin: of unstable solutions")
