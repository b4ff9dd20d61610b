"""Figures at a journal's page width."""

from collections.abc import Iterator
from string import ascii_lowercase
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,
}
Figures = Iterator[tuple[str, str, Figure]]  # the figure's number, its caption, and the figure


def panels(
    rows: int, columns: int, *titles: str, solid: int | None = None, height: float = 2.7
) -> tuple[Figure, list[Any]]:
    """Lettered panels, row by row. The one at the place `solid` is three-dimensional."""
    figure = Figure(
        figsize=(4.6 if columns == 1 else 7.5 if columns == 2 else 9.5, rows * height + 0.2), layout="constrained"
    )
    axes = [
        figure.add_subplot(rows, columns, k + 1, projection="3d" if k == solid else None) for k in range(rows * columns)
    ]
    for letter, ax, title in zip(ascii_lowercase, axes, [*titles, *[""] * len(axes)], strict=False):
        ax.annotate(
            f"({letter}) {title}" if len(axes) > 1 else title,
            (0.5, 1),
            (0, 6),
            "axes fraction",
            "offset points",
            ha="center",
        )
    return figure, axes


def shared_legend(figure: Figure) -> Figure:
    """One legend under the figure, in place of those in the panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if (legend := ax.get_legend()) is not None:
            legend.remove()
    columns = len(entries) if len(entries) < 6 else -(-len(entries) // 2) if len(entries) < 9 else 4
    options: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False}
    figure.legend(list(entries.values()), list(entries), **options)
    return figure
