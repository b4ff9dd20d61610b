"""Characteristic roots and Floquet multipliers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bifurcation.figures import style
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_roots(roots: Array, ax: Axes | None) -> Axes:
    axes, roots = style.new_axes(ax), np.asarray(roots)
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    for chosen, marker, colour, label in (
        (roots.real < 0, "o", style.BLUE, "decaying"),
        (roots.real >= 0, "X", style.VERMILION, "not decaying"),
    ):
        if chosen.any():
            axes.plot(roots[chosen].real, roots[chosen].imag, marker, color=colour, markersize=5, label=label)
    axes.set(xlabel="real part of the root", ylabel="imaginary part of the root")
    style.legend(axes)
    return axes


def plot_multipliers(sets: Sequence[Array], ax: Axes | None, values: Array | None = None, label: str = "") -> Axes:
    """On the unit circle; those of a branch are coloured by `values`."""
    axes, circle = style.new_axes(ax), np.exp(2j * np.pi * np.linspace(0, 1, 361))
    axes.plot(circle.real, circle.imag, color=style.GREY, linewidth=0.8)
    multipliers = np.concatenate(sets)
    far = np.abs(multipliers) > 2
    shown = np.where(far, 2 * np.exp(1j * np.angle(multipliers)), multipliers)
    if values is None:
        axes.scatter(shown.real, shown.imag, s=28, color=style.BLUE, zorder=3)
    else:
        colours = np.repeat(values, [len(each) for each in sets])
        axes.figure.colorbar(
            axes.scatter(shown.real, shown.imag, s=14, c=colours, cmap="viridis", zorder=3), ax=axes, label=label
        )
    if far.any():
        axes.scatter(
            shown[far].real,
            shown[far].imag,
            s=90,
            facecolors="none",
            edgecolors=style.VERMILION,
            label="modulus above 2, drawn at 2",
        )
    axes.set(xlabel="real part of the multiplier", ylabel="imaginary part of the multiplier", aspect="equal")
    style.legend(axes)
    return axes
