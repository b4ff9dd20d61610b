"""Characteristic roots, their paths, and Floquet multipliers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bifurcation.figures import style
from bifurcation.steady.roots import EigenvaluePaths
from bifurcation.steady.solutions import Cycle
from continuation.arrays import Array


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


def plot_paths(paths: EigenvaluePaths, ax: Axes | None, plane: bool = False) -> Axes:
    """Real parts against the parameter, or with `plane` the paths in the complex plane."""
    axes, values = style.new_axes(ax), np.arange(len(paths)) if paths.values is None else paths.values
    (axes.axvline if plane else axes.axhline)(0, color=style.GREY, linewidth=0.8)
    # A root that leaves for minus infinity, as a delay shrinks, would flatten all the others.
    depth = 4 * min(np.nanmax(paths[:].real, axis=0).min(), np.nanmax(paths[:].real, axis=1).min())
    fleeing = depth < 0 and np.nanmin(paths[:].real) < 5 * depth
    for k, path in enumerate(paths[:].T):
        twin = next((j for j in range(k) if np.allclose(paths[:, j], path.conj(), equal_nan=True)), None)
        if twin is None or plane:
            colour = style.PALETTE[(k if twin is None else twin) % len(style.PALETTE)]
            path = np.where(fleeing & (path.real < depth), np.nan, path)
            line = (path.real, path.imag) if plane else (values, path.real)
            axes.plot(*line, color=colour, label=f"root {k + 1}" if twin is None else None)
    if plane:
        axes.set(xlabel="real part of the root", ylabel="imaginary part of the root")
    else:
        axes.set(
            xlabel=style.symbol(paths.parameter),
            ylabel="real part of the root",
            xscale="log" if style.spans_decades(values) else "linear",
        )
    style.legend(axes)
    return axes


def plot_multipliers(cycles: Sequence[Cycle], ax: Axes | None, values: Array | None = None, label: str = "") -> Axes:
    """On the unit circle; those of a branch are coloured by `values`."""
    axes, circle = style.new_axes(ax), np.exp(2j * np.pi * np.linspace(0, 1, 361))
    axes.plot(circle.real, circle.imag, color=style.GREY, linewidth=0.8)
    multipliers = np.concatenate([cycle.multipliers for cycle in cycles])
    far = np.abs(multipliers) > 2
    shown = np.where(far, 2 * np.exp(1j * np.angle(multipliers)), multipliers)
    if values is None:
        axes.scatter(shown.real, shown.imag, s=28, color=style.BLUE, zorder=3)
    else:
        colours = np.repeat(values, [len(cycle.multipliers) for cycle in cycles])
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
