"""Every bifurcation curve that some slices through a rectangle of two parameters meet."""

from __future__ import annotations

import warnings

from bifurcation.diagrams.diagram import diagram
from bifurcation.errors import BifurcationError, BifurcationWarning, ConvergenceError
from bifurcation.model.arguments import numerical, ranges, require_autonomous, spread
from bifurcation.model.model import Model
from bifurcation.steady.branch import Branch
from bifurcation.steady.continuation import curve_path
from bifurcation.steady.paths import announce, steady_branch
from bifurcation.steady.solutions import SpecialPoint
from bifurcation.steady.systems.base import Ranges

_SLICES = (0.07, 0.48, 0.93)


@numerical
def all_curves(model: Model, vary: Ranges) -> list[Branch]:
    """Diagrams are drawn in each parameter, at the model's own value of the other and at three more."""
    require_autonomous(model)
    vary = ranges(model, vary, 2)
    curves: list[Branch] = []
    notes: list[str] = []
    for moving, held in (list(vary), list(vary)[::-1]):
        low, high = vary[held]
        for value in [*spread(low, high, _SLICES), *[model.parameters[held]] * (low <= model.parameters[held] <= high)]:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", BifurcationWarning)
                    found = diagram(model._at({held: value}), {moving: vary[moving]})
            except ConvergenceError:  # no equilibrium on this slice
                continue
            notes += found.notes
            for point in found.points:
                try:
                    if not any(passes_through(curve, point) for curve in curves):
                        curves.append(steady_branch(curve_path(point, vary)))
                except BifurcationError as error:
                    notes.append(str(error))
    announce(list(dict.fromkeys(notes + [note for curve in curves for note in curve.notes])))
    return curves


def passes_through(curve: Branch, point: SpecialPoint) -> bool:
    """Whether `point`, found in one of the curve's parameters, lies on it."""
    if curve.kind != point.kind:
        return False
    (moved,) = point.varied
    held, (low, high) = next(name for name in curve.vary if name != moved), curve.vary[moved]
    sizes = abs(curve._states).max(axis=0) + abs(point._vector) + 1e-9 * abs(curve._states).max()
    return any(
        abs(other.parameters[moved] - point.parameters[moved]) < 1e-7 * (high - low)
        and (abs(other._vector - point._vector) <= 1e-5 * sizes + 1e-12).all()
        for other in curve.at(**{held: point.parameters[held]})
    )
