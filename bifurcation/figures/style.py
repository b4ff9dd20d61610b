"""Colours, axes and legends that all figures share. The palette is Okabe and Ito's, for colour-blind readers."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.errors import ModelError, suggestion
from bifurcation.model.model import Model
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#777777",
)
WINE, OLIVE, INDIGO = "#882255", "#999933", "#332288"  # from Tol's muted scheme, where seven are too few
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "black")
_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "pi",
    "rho",
    "sigma",
    "tau",
    "phi",
    "chi",
    "psi",
    "omega",
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Xi",
    "Pi",
    "Sigma",
    "Phi",
    "Psi",
    "Omega",
]
_MOST_AVOIDED = 150_000  # cells; Matplotlib makes a path of each to find the best place for a legend


def require_options(result: str, draw: Callable[..., Axes], ax: Any, options: Iterable[str]) -> None:
    """A drawing whose last parameter is `**line` also takes Matplotlib's options of a line."""
    from matplotlib import axes, lines

    if ax is not None and not isinstance(ax, axes.Axes):
        raise ModelError(f"the first argument of plot is a Matplotlib Axes, not {ax!r}; to pick a column write y=...")
    known = list(inspect.signature(draw).parameters)[1:]
    for name in options:
        if name not in known and not ("line" in known and hasattr(lines.Line2D, f"set_{name}")):
            raise ModelError(f"the plot of a {result} has no option '{name}'{suggestion(name, known)}")


def new_axes(ax: Axes | None, **subplot: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(6.4, 4.4), layout="constrained").add_subplot(**subplot)


def literal(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics or hide from a legend."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def symbol(name: str) -> str:
    """A name as a paper would set it, where its spelling makes that plain."""
    stem, _, index = name.partition("_")
    if not index:
        stem = name.rstrip("0123456789")
        index = name[len(stem) :]
    if (
        not name.isascii()
        or not (stem + index).isalnum()
        or not (stem in _GREEK or len(stem) == 1)
        or name.endswith("_")
    ):
        return literal(name)
    return "$" + ("\\" if stem in _GREEK else "") + stem + (rf"_\mathrm{{{index}}}" if index else "") + "$"


def axis_label(model: Model, name: str) -> str:
    timed = name in ("time", "period") and name not in model.structure.scope
    unit = model.time_unit if timed else model.units.get(name, "")
    return symbol(name) + (f" ({literal(unit)})" if unit not in ("", "1") else "")


def shared_label(model: Model, names: Sequence[str]) -> str:
    units = {model.units.get(name, "") for name in names}
    if len(names) == 1:
        return axis_label(model, names[0])
    return literal(units.pop()) if len(units) == 1 and units != {""} and units != {"1"} else "value"


def default_state(model: Model) -> str:
    return "I" if "I" in model.infected else (model.infected or model.states)[0]


def spans_decades(values: Any) -> bool:
    return bool(np.min(values) > 0 and np.max(values) >= 200 * np.min(values))


def next_colour(ax: Axes) -> str:
    """The first colour of the palette that no line on `ax` has yet."""
    used = {str(line.get_color()) for line in ax.lines}
    return next((colour for colour in PALETTE if colour not in used), PALETTE[len(ax.lines) % len(PALETTE)])


def unlisted(ax: Axes, label: str) -> str | None:
    """`label`, unless the legend has it already."""
    return label if label and label not in ax.get_legend_handles_labels()[1] else None


def legend(ax: Axes, **options: Any) -> None:
    """Each label once."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if any(np.asarray(item.get_array()).size > _MOST_AVOIDED for item in ax.collections):
        options.setdefault("loc", "upper right")
    if entries:
        ax.legend(list(entries.values()), list(entries), **{"fontsize": "small", "framealpha": 0.9, **options})


def runs_of(flags: Array) -> list[tuple[int, int]]:
    """The start and stop of each stretch of equal values."""
    cuts = [0, *(1 + np.flatnonzero(flags[1:] != flags[:-1])).tolist(), len(flags)]
    return [(start, stop) for start, stop in pairwise(cuts) if stop > start]
