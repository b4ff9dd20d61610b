"""Every bifurcation curve that some slices through a rectangle of two parameters meet."""

from __future__ import annotations

from bifurcation.diagrams.diagram import diagram_of
from bifurcation.errors import BifurcationError, ConvergenceError, announce
from bifurcation.model.arguments import require_autonomous, spread
from bifurcation.model.model import Model, moved
from bifurcation.model.vary import Ranges, Vary
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch
from bifurcation.steady.continuation import curve_path
from bifurcation.steady.paths import steady_branch
from bifurcation.steady.points import SpecialPoint
from continuation.tolerances import ZERO_STATE

_SLICES = (0.07, 0.48, 0.93)
_SAME_VALUE = 1e-7  # of the range; both points are located to better than this
_SAME_STATE = 1e-5  # of the states' sizes; at a fold they are less sharp than the parameter
_BOTH_ZERO = 1e-12  # for a curve on which all states are zero


@numerical
def all_curves(model: Model, vary: Ranges) -> list[Branch]:
    """Diagrams are drawn in each parameter, at the model's own value of the other and at three more."""
    require_autonomous(model)
    varied = Vary.parse(model, vary, 2)
    curves: list[Branch] = []
    notes: list[str] = []
    for moving, held in (list(varied), list(varied)[::-1]):
        low, high = varied[held]
        for value in [*spread(low, high, _SLICES), *[model.parameters[held]] * (low <= model.parameters[held] <= high)]:
            try:
                found = diagram_of(moved(model, {held: value}), Vary({moving: varied[moving]}), {}, False)
            except ConvergenceError:  # no equilibrium on this slice
                continue
            notes += found.notes
            for point in found.points:
                try:
                    if not any(passes_through(curve, point) for curve in curves):
                        curves.append(steady_branch(curve_path(point, varied)))
                except BifurcationError as error:
                    notes.append(str(error))
    announce(list(dict.fromkeys(notes + [note for curve in curves for note in curve.notes])))
    return curves


def passes_through(curve: Branch, point: SpecialPoint) -> bool:
    """Whether `point`, found in one of the curve's parameters, lies on it."""
    if curve.kind != point.kind:
        return False
    (found_in,) = point.varied
    held, (low, high) = next(name for name in curve.vary if name != found_in), curve.vary[found_in]
    sizes = abs(curve.vectors).max(axis=0) + abs(point.vector) + ZERO_STATE * abs(curve.vectors).max()
    return any(
        abs(other.parameters[found_in] - point.parameters[found_in]) < _SAME_VALUE * (high - low)
        and (abs(other.vector - point.vector) <= _SAME_STATE * sizes + _BOTH_ZERO).all()
        for other in curve.at(**{held: point.parameters[held]})
    )
