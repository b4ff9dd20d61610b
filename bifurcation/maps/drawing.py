"""What the figures of all grids share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.figures.lines import draw_line
from bifurcation.figures.marks import draw_marks
from bifurcation.maps.grid import Grid
from bifurcation.results.values import r0_name
from bifurcation.steady.branch import Branch, strokes
from bifurcation.steady.points import MARKS
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EVEN = 1e-6  # the scatter of an axis's log steps that rounding explains
_MOST_DRAWN = 1000  # cells along one axis; few figures have more pixels


def section(grid: Grid, ax: Axes, at: Mapping[str, float] | None) -> tuple[dict[str, Array], Any, dict[str, Array]]:
    """The axes to draw, in rising order, a function that picks their cells, and all axes as they are cut.

    A third axis is cut at `at`, or midway.
    """
    at = dict(at or {})
    if len(grid.axes) - len(at) > 2:
        name, values = list(grid.axes.items())[-1]
        at[name] = values[len(values) // 2]
    cuts = {name: int(np.abs(grid.axes[name] - value).argmin()) for name, value in at.items()}
    if len(cuts) >= len(grid.axes):
        raise ModelError("`at` must leave at least one axis to draw")
    if cuts:
        ax.set_title(", ".join(f"{style.symbol(name)} = {grid.axes[name][k]:.4g}" for name, k in cuts.items()))
    orders = {
        name: np.array([cuts[name]]) if name in cuts else _thinned(np.argsort(values))
        for name, values in grid.axes.items()
    }
    shown = {name: grid.axes[name][order] for name, order in orders.items() if name not in cuts}

    def pick(array: Any) -> Array:
        return np.asarray(array[np.ix_(*orders.values())]).reshape(
            *map(len, shown.values()), *array.shape[len(orders) :]
        )

    return shown, pick, {name: grid.axes[name][order] for name, order in orders.items()}


def _thinned(order: Array) -> Array:
    return order[np.unique(np.linspace(0, len(order) - 1, min(len(order), _MOST_DRAWN)).round().astype(int))]


def frame(grid: Grid, ax: Any, shown: dict[str, Array]) -> None:
    for letter, (name, values) in zip("xy", shown.items(), strict=False):
        geometric = (
            len(values) > 2
            and values[0] > 0
            and np.ptp(np.diff(np.log(values))) < _EVEN
            and values[-1] > 10 * values[0]
        )
        ax.set(
            **{f"{letter}label": style.axis_label(grid.model, name), f"{letter}scale": "log" if geometric else "linear"}
        )
        if values[0] < values[-1]:
            ax.set(**{f"{letter}lim": (values[0], values[-1])})


def paint(ax: Axes, shown: dict[str, Array], values: Array, centre: float | None, label: str) -> None:
    from matplotlib.colors import TwoSlopeNorm
    from matplotlib.ticker import MaxNLocator

    finite = values[np.isfinite(values)]
    colours: dict[str, Any] = {"cmap": "viridis"}
    if centre is not None:
        low, high = finite.min(initial=centre) - centre, finite.max(initial=centre) - centre
        low, high = low or -high or -1.0, high or -low or 1.0
        colours = {"cmap": _two_sided(), "norm": TwoSlopeNorm(centre, centre + low, centre + high)}
    mesh = ax.pcolormesh(*shown.values(), np.ma.masked_invalid(values.T), shading="nearest", rasterized=True, **colours)
    bar = ax.figure.colorbar(mesh, ax=ax, label=label)
    if centre is not None:
        sides = (
            MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(*sorted((centre, centre + end))) for end in (low, high)
        )
        ticks = [
            tick
            for tick in np.concatenate(list(sides))
            if 0.25 <= max((tick - centre) / low, (tick - centre) / high) <= 1
        ]
        bar.set_ticks([*ticks, centre], labels=[f"{tick:.6g}".replace("-", "−") for tick in (*ticks, centre)])


def _two_sided() -> Any:
    """Blue below the critical value and orange above, neither fading to the white of an infeasible cell."""
    from matplotlib import colormaps, colors

    below, above = colormaps["Blues"](np.linspace(0.9, 0.25, 128)), colormaps["Oranges"](np.linspace(0.25, 0.85, 128))
    return colors.ListedColormap(np.vstack([below, above]))


def cover(ax: Axes, shown: dict[str, Array], cells: Array, colour: str, label: str) -> None:
    """Fill the `cells`, if there are any, and name them in the legend."""
    from matplotlib.colors import ListedColormap

    if cells.any():
        mask = np.ma.masked_where(~cells.T, cells.T)
        ax.pcolormesh(*shown.values(), mask, shading="nearest", cmap=ListedColormap([colour]), rasterized=True)
        ax.fill([], [], facecolor=colour, edgecolor=style.GREY, label=label)


def draw_boundaries(ax: Axes, curves: Sequence[Branch], x: str, y: str) -> None:
    from matplotlib.patheffects import withStroke

    for curve in curves:
        model, halo = curve.model, withStroke(linewidth=3, foreground="white")
        line: dict[str, Any] = {"linewidth": 1.3, "path_effects": [halo]}
        threshold = curve.kind == "branch_point" and model.new_infections and np.allclose(curve[r0_name(model)], 1)
        line |= {"branch_point": {"linestyle": ":"}, "fold": {"linestyle": "-."}}.get(curve.kind, {})
        draw_line(ax, curve[x], curve[y], *strokes(curve), "black", "$R_0 = 1$" if threshold else None, **line)
    draw_marks(ax, [(MARKS[p.kind], p.parameters[x], p.parameters[y]) for curve in curves for p in curve.points])
