"""Which function draws which result."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifurcation.errors import ModelError, suggestion
from bifurcation.figures import series, spectra
from bifurcation.maps import drawing as grids
from bifurcation.plotting import branches, statistics

_DRAWERS: dict[str, Callable[..., Axes]] = {
    "Branch": branches.plot_branch,
    "Comparison": statistics.plot_comparison,
    "Correlations": statistics.plot_correlations,
    "Cycle": series.plot_series,
    "Diagram": branches.plot_diagram,
    "EigenvaluePaths": spectra.plot_paths,
    "Elasticities": statistics.plot_elasticities,
    "Ensemble": series.plot_ensemble,
    "Equilibrium": lambda equilibrium, ax: spectra.plot_roots(equilibrium.eigenvalues, ax),
    "Fit": statistics.plot_fit,
    "Formula": statistics.plot_formula,
    "PointDistribution": statistics.plot_distribution,
    "Roots": spectra.plot_roots,
    "RouthHurwitz": statistics.plot_routh_hurwitz,
    "SpecialPoint": branches.plot_point,
    "StabilityMap": grids.plot_map,
    "Surface": grids.plot_surface,
    "Threshold": branches.plot_diagram,
    "Trajectory": series.plot_series,
}


def plot(result: Any, ax: Axes | None, **options: Any) -> Axes:
    draw = _DRAWERS[type(result).__name__]
    if ax is not None and not isinstance(ax, Axes):
        raise ModelError(f"the first argument of plot is a Matplotlib Axes, not {ax!r}; to pick a column write y=...")
    known = list(inspect.signature(draw).parameters)[2:]
    for name in options:
        if name not in known and not ("line" in known and hasattr(Line2D, f"set_{name}")):
            raise ModelError(f"the plot of a {type(result).__name__} has no option '{name}'{suggestion(name, known)}")
    return draw(result, ax, **options)
