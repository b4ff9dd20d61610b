"""Branches, diagrams and their special points. Stable parts are solid, and unstable ones dashed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.figures.smoothing import smoothed
from bifurcation.figures.spectra import plot_multipliers
from bifurcation.results.epidemic import Threshold
from bifurcation.results.values import r0_name
from bifurcation.steady.branch import EQUILIBRIA, Branch, Diagram
from bifurcation.steady.solutions import NO_FEASIBLE_CYCLES, SpecialPoint
from continuation.arrays import Array

# kind -> tag, name, marker
MARKS = {
    "fold": ("LP", "fold", "s"),
    "hopf": ("H", "Hopf", "o"),
    "branch_point": ("BP", "branch point", "D"),
    "cusp": ("CP", "cusp", "^"),
    "bogdanov_takens": ("BT", "Bogdanov–Takens", "X"),
    "generalized_hopf": ("GH", "generalized Hopf", "p"),
    "zero_hopf": ("ZH", "zero-Hopf", "v"),
    "double_hopf": ("HH", "double Hopf", "P"),
    "direction_change": ("FB", "forward turns backward", "*"),
    "cycle_fold": ("LPC", "fold of cycles", "<"),
    "period_doubling": ("PD", "period doubling", ">"),
    "torus": ("TR", "torus", "h"),
    "cycle_branch_point": ("BPC", "branch point of cycles", "d"),
}
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0)])
_CURVE_COLOURS = {
    "fold": style.GREEN,
    "branch_point": "black",
    "cycle_fold": style.PURPLE,
    "period_doubling": style.ORANGE,
    "torus": style.SKY,
}


def plot_branch(
    branch: Branch,
    ax: Axes | None,
    x: str | None = None,
    y: str | None = None,
    log: bool = False,
    color: str | None = None,
    label: str | None = None,
    points: bool = True,
    multipliers: bool = False,
) -> Axes:
    if multipliers:
        if not branch.cycles:
            raise ModelError("only a branch of cycles has multipliers")
        return plot_multipliers(
            branch.cycles, ax, branch[next(iter(branch.vary))], style.axis_label(branch.model, next(iter(branch.vary)))
        )
    return _plot_branches([branch], style.new_axes(ax), x, y, log, color, label, points)


def plot_diagram(
    diagram: Diagram | Threshold,
    ax: Axes | None,
    x: str | None = None,
    y: str | None = None,
    log: bool = False,
    color: str | None = None,
    points: bool = True,
) -> Axes:
    axes, name = style.new_axes(ax), next(iter(diagram.vary))
    x = x or (r0_name(diagram.model) if isinstance(diagram, Threshold) else name)
    branches = [branch for branch in diagram.branches if branch.cycles or y != "period"]
    for ends in diagram.bistable if y != "period" else ():
        edges = [next(b[x][row] for b in branches for row in np.flatnonzero(b[name] == end)) for end in ends]
        axes.axvspan(min(edges), max(edges), color=style.ORANGE, alpha=0.2, linewidth=0, label="bistable")
    return _plot_branches(branches, axes, x, y, log, color, None, points)


def _plot_branches(
    branches: Sequence[Branch],
    ax: Axes,
    x: str | None,
    y: str | None,
    log: bool,
    color: str | None,
    label: str | None,
    points: bool,
) -> Axes:
    if not branches:
        raise ModelError("there is no branch with that column to plot")
    model, names, fresh = branches[0].model, list(branches[0].vary), not ax.lines and not ax.collections
    x, y = x or names[0], y or (names[1] if len(names) > 1 else style.default_state(model))
    if fresh and style.spans_decades(np.concatenate([branch[x] for branch in branches])):
        ax.set_xscale("log")
    if log or (fresh and y in names and style.spans_decades(branches[0][y])):
        ax.set_yscale("log")
    marks = []
    for branch in branches:
        enveloped = bool(branch.cycles) and y in branch.minimum
        for heights in (branch[y], branch.minimum[y]) if enveloped else (branch[y],):
            draw_line(ax, branch, branch[x], heights, color, label, several=any(b.cycles for b in branches))
        marks += [
            (str(p.kind), branch[x][row], branch[y][row])
            for p, row in zip(branch.points, branch.point_rows, strict=True)
            if NO_FEASIBLE_CYCLES not in p.notes
        ]
    ax.set(xlabel=style.axis_label(model, x), ylabel=style.axis_label(model, y))
    if points:
        draw_marks(ax, marks)
    style.legend(ax)
    return ax


def _steps(branch: Branch, several: bool) -> tuple[Array, dict[Any, tuple[str, str, str]]]:
    """A class for each step between rows; and for each class its label, colour and line style."""
    if branch.lyapunov is not None:
        sense = np.sign(np.nan_to_num(branch.lyapunov[:-1]) + np.nan_to_num(branch.lyapunov[1:]))
        return sense, {
            -1: ("Hopf, supercritical", style.BLUE, "-"),
            1: ("Hopf, subcritical", style.VERMILION, "--"),
            0: ("Hopf", style.GREY, "-"),
        }
    if len(branch.vary) > 1:
        return np.zeros(len(branch) - 1), {0: (MARKS[branch.kind][1], _CURVE_COLOURS[branch.kind], "-")}
    if branch.kind == EQUILIBRIA:
        what = " equilibrium" if several else ""
        return branch._stable_steps(), {
            1: (f"stable{what}", style.BLUE, "-"),
            0: (f"unstable{what}", style.VERMILION, "--"),
        }
    reliable = np.array([cycle.reliable for cycle in branch.cycles])
    classes = {
        1: ("stable cycle", style.GREEN, "-"),
        0: ("unstable cycle", style.PURPLE, "--"),
        2: ("cycle, stability unknown", style.GREY, ":"),
    }
    return np.where(reliable[:-1] & reliable[1:], branch._stable_steps(), 2), classes


def draw_line(
    ax: Axes,
    branch: Branch,
    x: Array,
    y: Array,
    color: str | None,
    label: str | None,
    several: bool = False,
    **line: Any,
) -> None:
    logs = np.array(
        [scale == "log" and (values > 0).all() for scale, values in ((ax.get_xscale(), x), (ax.get_yscale(), y))]
    )
    rows = np.column_stack([x, y])
    rows[:, logs] = np.log(rows[:, logs])
    fine, numbers = smoothed(rows)
    fine[:, logs] = np.exp(fine[:, logs])
    if ax.get_yscale() == "log":
        fine[fine[:, 1] <= 0, 1] = np.nan
    steps, classes = _steps(branch, several)
    for start, stop in style.runs_of(steps):
        name, colour, dashes = classes[int(steps[start])]
        part = fine[(numbers >= start - 1e-9) & (numbers <= stop + 1e-9)]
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
                **line,
            },
        )


def draw_marks(ax: Axes, marks: Sequence[tuple[str, float, float]]) -> None:
    """Markers with short tags. Points that nearly coincide share one tag."""
    ax.autoscale_view()
    tags: list[tuple[Array, tuple[float, float], list[str]]] = []
    for kind, x, y in marks:
        if not np.isfinite(x + y) or (y <= 0 and ax.get_yscale() == "log"):
            continue
        tag, name, marker = MARKS[kind]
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


def plot_point(point: SpecialPoint, ax: Axes | None, x: str | None = None, y: str | None = None) -> Axes:
    axes = style.new_axes(ax)
    x, y = x or point.varied[0], y or (point.varied[1] if len(point.varied) > 1 else style.default_state(point.model))
    height = point.cycle.maximum[y] if point.cycle and y in point.cycle.maximum else point[y]
    draw_marks(axes, [(str(point.kind), point[x], height)])
    axes.set(xlabel=style.axis_label(point.model, x), ylabel=style.axis_label(point.model, y))
    style.legend(axes)
    return axes
