"""Time series and phase portraits of trajectories, cycles and ensembles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from bifurcation.dynamics.trajectory import Ensemble, Trajectory
from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.figures.spectra import plot_multipliers
from bifurcation.steady.solutions import Cycle

_MOST_RUNS_DRAWN = 60


def plot_series(
    run: Trajectory | Cycle,
    ax: Axes | None,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    z: str | None = None,
    log: bool = False,
    color: str | None = None,
    label: str | None = None,
    multipliers: bool = False,
    **line: Any,
) -> Axes:
    """`y` against time; or with `x`, and perhaps `z`, a phase portrait."""
    model = run.model
    if multipliers:
        if not isinstance(run, Cycle):
            raise ModelError("only a cycle has multipliers")
        return plot_multipliers([run], ax)
    line = {"linestyle": "--" if isinstance(run, Cycle) and not run.stable else "-", "linewidth": 1.5, **line}
    names = [y] if isinstance(y, str) else list(y or (model.infected or model.states)[: len(style.PALETTE)])
    axes = style.new_axes(ax, **({"projection": "3d"} if z else {}))
    if x is not None or z is not None:
        if x is None or not isinstance(y, str) or (z and axes.name != "3d"):
            raise ModelError("a phase portrait needs one name each for x and y; with z, also three-dimensional axes")
        coordinates = {axis: name for axis, name in zip("xyz", (x, y, z), strict=True) if name}
        axes.plot(
            *(run[name] for name in coordinates.values()), color=color or style.next_colour(axes), label=label, **line
        )
        axes.set(**{f"{axis}label": style.axis_label(model, name) for axis, name in coordinates.items()})
        if z:
            axes.set_box_aspect(None, zoom=0.88)  # leaves room for the third label
    else:
        for name in names:
            text = ", ".join(part for part in (style.symbol(name) if len(names) > 1 else None, label) if part)
            axes.plot(run.times, run[name], color=color or style.next_colour(axes), label=text or None, **line)
        axes.set(xlabel=style.axis_label(model, "time"), ylabel=style.shared_label(model, names))
        axes.margins(x=0)
    if log:
        axes.set_yscale("log")
    style.legend(axes)
    return axes


def plot_ensemble(ensemble: Ensemble, ax: Axes | None, y: str | None = None, log: bool = False) -> Axes:
    axes, usual = style.new_axes(ax), style.default_state(ensemble.model)
    y = y or (usual if usual in ensemble.columns else next(iter(ensemble.columns)))
    low, median, high = ensemble.quantile(y, [0.05, 0.5, 0.95])
    axes.fill_between(ensemble.times, low, high, color=style.SKY, alpha=0.35, linewidth=0, label="90% of the runs")
    axes.plot(ensemble.times, ensemble[y][:_MOST_RUNS_DRAWN].T, color=style.GREY, linewidth=0.4, alpha=0.6)[
        0
    ].set_label("single runs")
    axes.plot(ensemble.times, median, color=style.BLUE, linewidth=1.8, label="median")
    axes.set(
        xlabel=style.axis_label(ensemble.model, "time"),
        ylabel=style.axis_label(ensemble.model, y),
        yscale="log" if log else "linear",
    )
    axes.margins(x=0)
    style.legend(axes)
    return axes
