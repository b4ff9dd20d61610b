"""Bars, histograms and fits."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.plotting.branches import MARKS
from bifurcation.results.epidemic import Elasticities, Formula, RouthHurwitz
from bifurcation.results.statistics import Comparison, Correlations, Fit, PointDistribution


def _bars(values: Mapping[str, float], ax: Axes | None, label: str) -> Axes:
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


def plot_elasticities(result: Elasticities, ax: Axes | None) -> Axes:
    return _bars(result.indices, ax, f"elasticity of {style.symbol(result.quantity)}")


def plot_correlations(result: Correlations, ax: Axes | None) -> Axes:
    return _bars(result.coefficients, ax, f"partial rank correlation with {style.literal(result.output)}")


def plot_distribution(result: PointDistribution, ax: Axes | None) -> Axes:
    axes, found = style.new_axes(ax), result.values[~np.isnan(result.values)]
    axes.hist(
        found,
        bins="auto",
        color=style.SKY,
        edgecolor="white",
        label=f"{MARKS[result.kind][1]}; absent in {result.absent_share:.0%}",
    )
    if len(found):
        axes.axvline(np.median(found), color="black", label="median")
    axes.set(xlabel=style.axis_label(result.model, result.parameter), ylabel="samples")
    style.legend(axes)
    return axes


def plot_fit(fit: Fit, ax: Axes | None, profile: str | None = None, ridge: bool = False) -> Axes:
    """The fit against the data; the cost along one parameter's `profile`; or the `ridge` of equally good fits."""
    axes = style.new_axes(ax)
    if profile is not None:
        table = fit.profiles[profile]
        axes.plot(table[profile], list(table.values())[-1], "o-", color=style.BLUE, markersize=3)
        axes.set(xlabel=style.axis_label(fit.model, profile), ylabel="least cost")
    elif ridge:
        if len(fit.undetermined) < 2:
            raise ModelError("this fit has no ridge in two parameters; plot a profile instead")
        x, y = fit.undetermined[:2]
        axes.plot(fit.ridge[x], fit.ridge[y], color=style.BLUE, label="equally good fits")
        axes.plot(fit.parameters[x], fit.parameters[y], "o", color="black", label="this fit")
        axes.set(xlabel=style.axis_label(fit.model, x), ylabel=style.axis_label(fit.model, y))
    else:
        outputs = list(dict.fromkeys(fit.observed["output"].tolist()))
        for name in outputs:
            rows, colour = fit.observed["output"] == name, style.next_colour(axes)
            axes.plot(
                fit.observed["time"][rows],
                fit.observed["fitted"][rows],
                "-+",
                color=colour,
                label=f"{style.symbol(name)}, fitted",
            )
            axes.plot(
                fit.observed["time"][rows],
                fit.observed["observed"][rows],
                "o",
                color=colour,
                fillstyle="none",
                label=f"{style.symbol(name)}, observed",
            )
        axes.set(xlabel=style.axis_label(fit.model, "time"), ylabel=style.shared_label(fit.model, outputs))
    style.legend(axes)
    return axes


def plot_comparison(result: Comparison, ax: Axes | None) -> Axes:
    axes, rows = style.new_axes(ax), np.arange(len(result.kinds))
    axes.plot(result.ours, rows, "o", color=style.BLUE, fillstyle="none", markersize=10, label="this workbench")
    axes.plot(result.theirs, rows, "x", color=style.VERMILION, label=result.program)
    axes.set_yticks(rows, [MARKS[kind][1] for kind in result.kinds])
    axes.set_xlabel(style.axis_label(result.model, result.parameter))
    style.legend(axes)
    return axes


def plot_routh_hurwitz(result: RouthHurwitz, ax: Axes | None) -> Axes:
    axes, orders = style.new_axes(ax), np.arange(1, len(result.determinants) + 1)
    for chosen, colour, label in (
        (result.determinants > 0, style.BLUE, "positive"),
        (result.determinants <= 0, style.VERMILION, "not positive"),
    ):
        if chosen.any():
            axes.bar(orders[chosen], np.abs(result.determinants[chosen]), color=colour, label=label, log=True)
    axes.set(xlabel="order", ylabel="size of the Hurwitz determinant", xticks=orders)
    style.legend(axes)
    return axes


def plot_formula(result: Formula, ax: Axes | None) -> Axes:
    axes = style.new_axes(ax)
    axes.text(0.5, 0.5, result._repr_latex_(), ha="center", va="center")
    axes.set_axis_off()
    return axes
