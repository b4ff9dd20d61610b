"""Time series and phase portraits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.model.model import Model
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Series(Protocol):
    @property
    def model(self) -> Model: ...

    @property
    def times(self) -> Array: ...

    def __getitem__(self, name: str) -> Array: ...


def _usual(model: Model) -> list[str]:
    """The infected states, or else all; an indexed family by its total, unless it is small and alone."""
    names = list(model.infected or model.states)
    families = {name: family for family, members in model.structure.families.items() for name in members}
    totals = list(dict.fromkeys(families[name] if families.get(name) in model.definitions else name for name in names))
    return names if len(totals) == 1 and len(names) <= len(style.PALETTE) else totals


def plot_series(
    run: Series,
    ax: Axes | None,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    z: str | None = None,
    log: bool = False,
    color: str | None = None,
    label: str | None = None,
    **line: Any,
) -> Axes:
    """`y` against time; or with `x`, and perhaps `z`, a phase portrait."""
    model = run.model
    line = {"linewidth": 1.5, **line}
    names = [y] if isinstance(y, str) else list(y or _usual(model)[: len(style.PALETTE)])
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
        if not y and len(_usual(model)) > len(names):
            what = (
                "totals and states" if model.structure.families else "infected states" if model.infected else "states"
            )
            axes.set_title(f"{len(names)} of {len(_usual(model))} {what}; choose others with y", fontsize="small")
    if log:
        axes.set_yscale("log")
    style.legend(axes)
    return axes
