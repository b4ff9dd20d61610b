"""Stability maps and parameter surfaces."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.maps.grid import Grid, StabilityMap, Status, Surface
from bifurcation.plotting import branches
from bifurcation.results.values import r0_name
from continuation.arrays import Array

# Blue below the critical value and orange above, neither fading to the white of an infeasible cell.
_TWO_SIDED = ListedColormap(
    np.vstack([colormaps["Blues"](np.linspace(0.9, 0.25, 128)), colormaps["Oranges"](np.linspace(0.25, 0.85, 128))])
)
_HALO = [patheffects.withStroke(linewidth=3, foreground="white")]


def _section(grid: Grid, ax: Axes, at: Mapping[str, float] | None) -> tuple[dict[str, Array], Any]:
    """The axes to draw, in rising order, and the index that picks their cells.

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
        name: np.array([cuts[name]]) if name in cuts else np.argsort(values) for name, values in grid.axes.items()
    }
    shown = {name: grid.axes[name][order] for name, order in orders.items() if name not in cuts}
    return shown, lambda array: np.asarray(array[np.ix_(*orders.values())]).reshape([len(v) for v in shown.values()])


def _frame(grid: Grid, ax: Any, shown: dict[str, Array]) -> None:
    for letter, (name, values) in zip("xy", shown.items(), strict=False):
        geometric = (
            len(values) > 2 and values[0] > 0 and np.ptp(np.diff(np.log(values))) < 1e-6 and values[-1] > 10 * values[0]
        )
        ax.set(
            **{f"{letter}label": style.axis_label(grid.model, name), f"{letter}scale": "log" if geometric else "linear"}
        )
        if values[0] < values[-1]:
            ax.set(**{f"{letter}lim": (values[0], values[-1])})


def _paint(ax: Axes, shown: dict[str, Array], values: Array, centre: float | None, label: str) -> None:
    finite = values[np.isfinite(values)]
    colours: dict[str, Any] = {"cmap": "viridis"}
    if centre is not None:
        low, high = finite.min(initial=centre) - centre, finite.max(initial=centre) - centre
        low, high = low or -high or -1.0, high or -low or 1.0
        colours = {"cmap": _TWO_SIDED, "norm": TwoSlopeNorm(centre, centre + low, centre + high)}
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


def plot_map(
    grid: StabilityMap,
    ax: Axes | None,
    quantity: str = "abscissa",
    at: Mapping[str, float] | None = None,
    legend: bool = True,
) -> Axes:
    axes = style.new_axes(ax)
    shown, pick = _section(grid, axes, at)
    values, codes = pick(grid.abscissa if quantity == "abscissa" else grid[quantity]), pick(grid.codes)
    label = "largest real part" if quantity == "abscissa" else style.symbol(quantity)
    if quantity == "abscissa":
        label += f" (1/{style.literal(grid.model.time_unit)})" if grid.model.time_unit else ""
        values = np.where(codes == Status.UNSTABLE, np.maximum(values, 1e-300), values)
    _frame(grid, axes, shown)
    if len(shown) == 1:
        (places,) = shown.values()
        stable = codes == Status.STABLE
        axes.plot(places, np.where(stable, values, np.nan), color=style.BLUE, label="stable")
        axes.plot(
            places,
            np.where(~stable | np.append(~stable[1:], False) | np.append(False, ~stable[:-1]), values, np.nan),
            "--",
            color=style.VERMILION,
            label="unstable",
        )
        axes.axhline(0, color=style.GREY, linewidth=0.8)
        axes.set_ylabel(label)
    else:
        _paint(axes, shown, values, {"abscissa": 0.0, "R0": 1.0}.get(quantity), label)
        for status, colour in ((Status.INFEASIBLE, "white"), (Status.FAILED, "#444444")):
            if (codes == status).any():
                cells = np.ma.masked_where(status != codes.T, codes.T)
                axes.pcolormesh(
                    *shown.values(), cells, shading="nearest", cmap=ListedColormap([colour]), rasterized=True
                )
                axes.fill([], [], facecolor=colour, edgecolor=style.GREY, label=status.name.lower())
        x, y = shown
        for curve in grid.boundaries:
            threshold = (
                curve.kind == "branch_point"
                and curve.model.new_infections
                and np.allclose(curve[r0_name(curve.model)], 1)
            )
            dashes: dict[str, Any] = {"branch_point": {"linestyle": ":"}, "fold": {"linestyle": "-."}}.get(
                curve.kind, {}
            )
            branches.draw_line(
                axes,
                curve,
                curve[x],
                curve[y],
                "black",
                "$R_0 = 1$" if threshold else None,
                linewidth=1.3,
                path_effects=_HALO,
                **dashes,
            )
        branches.draw_marks(
            axes, [(str(p.kind), p.parameters[x], p.parameters[y]) for curve in grid.boundaries for p in curve.points]
        )
    if legend:
        style.legend(axes)
    return axes


def plot_surface(
    surface: Surface, ax: Axes | None, at: Mapping[str, float] | None = None, level: float | None = None
) -> Axes:
    """`level` is drawn as a line; for R0 it is 1."""
    axes = style.new_axes(ax)
    shown, pick = _section(surface, axes, at)
    values, label = pick(surface.values), style.symbol(surface.quantity)
    level = 1.0 if level is None and surface.quantity == "R0" else level
    _frame(surface, axes, shown)
    if len(shown) == 1:
        axes.plot(*shown.values(), values, color=style.BLUE)
        axes.set_ylabel(label)
        if level is not None:
            axes.axhline(level, color=style.GREY, linewidth=0.8)
        return axes
    _paint(axes, shown, values, level, label)
    if level is not None and (values < level).any() and (values > level).any() and min(values.shape) > 1:
        axes.contour(*shown.values(), values.T, [level], colors="black", linewidths=1.3)
        axes.plot([], [], color="black", linewidth=1.3, label=f"{label} = {level:g}")
        style.legend(axes)
    return axes
