"""Special points on a figure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bifurcation.figures import style
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0)])


class Mark(NamedTuple):
    tag: str
    name: str
    marker: str


def draw_marks(ax: Axes, marks: Sequence[tuple[Mark, float, float]]) -> None:
    """Markers with short tags. Points that nearly coincide share one tag."""
    ax.autoscale_view()
    tags: list[tuple[Array, tuple[float, float], list[str]]] = []
    for (tag, name, marker), x, y in marks:
        if not np.isfinite(x + y) or (y <= 0 and ax.get_yscale() == "log"):
            continue
        if any(
            tag in note.get_text().split(", ") and np.allclose(getattr(note, "xy", np.nan), (x, y), atol=0)
            for note in ax.texts
        ):
            continue  # an earlier plot on these axes has marked it
        ax.plot(
            x,
            y,
            marker,
            color="black",
            markerfacecolor="white",
            markersize=9 if marker == "*" else 6,
            label=style.unlisted(ax, f"{name} ({tag})"),
            zorder=5,
            clip_on=False,
        )
        place = (ax.transScale + ax.transLimits).transform((x, y))
        neighbour = next((entry for entry in tags if np.abs(entry[0] - place).max() < 0.05), None)
        if neighbour is None:
            tags.append((place, (x, y), [tag]))
        elif tag not in neighbour[2]:
            neighbour[2].append(tag)
    to_axes = ax.transScale + ax.transLimits
    taken = [to_axes.transform(line.get_xydata()) for line in ax.lines if np.size(line.get_xydata())]
    for place, position, names in tags:
        # The side on which the tag stays furthest from lines, from other tags and from the frame.
        spots = place + _SIDES * (0.06, 0.055)
        clearance = np.nanmin(np.linalg.norm(spots[:, None] - np.concatenate(taken), axis=2), axis=1)
        best = np.argmax(np.minimum(clearance, np.minimum(spots, 1 - spots).min(axis=1)).clip(max=0.05))
        across, up = _SIDES[best]
        alignment: dict[str, Any] = {"ha": ("center", "left", "right")[across], "va": ("center", "bottom", "top")[up]}
        ax.annotate(
            ", ".join(names), position, (5 * across, 5 * up), textcoords="offset points", fontsize="small", **alignment
        )
        taken.append(spots[best, None])
