"""A bifurcation in two parameters, whether it is one of equilibria or of cycles."""

from __future__ import annotations

from dataclasses import replace

from bifurcation.cycles.curves import continue_cycle_curve
from bifurcation.errors import announce
from bifurcation.model.arguments import require
from bifurcation.model.resolution import resolved
from bifurcation.model.vary import Ranges, Vary
from bifurcation.results.base import noted
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch, telling_rows
from bifurcation.steady.continuation import curve_path
from bifurcation.steady.paths import steady_branch
from bifurcation.steady.points import Kind, SpecialPoint


@numerical
def continue_curve(point: SpecialPoint, vary: Ranges) -> Branch:
    """The curve of bifurcations through `point` in two parameters, both ways.

    It follows folds, Hopf points and branch points; and for ODEs, folds of cycles, period doublings and torus points.
    From a generalized Hopf point of an ODE, it follows the fold of cycles that starts there.
    """
    require(point, SpecialPoint, "a SpecialPoint, such as branch.points[0]")
    varied = Vary.parse(point.model, vary, 2)
    if point.cycle is not None or point.kind == Kind.GENERALIZED_HOPF:
        branch = continue_cycle_curve(point, varied)
    else:
        branch = noted(
            *resolved(
                point.model,
                lambda model: steady_branch(curve_path(replace(point, model=model), varied)),
                lambda curve: telling_rows([curve]),
            )
        )
    announce(branch.notes)
    return branch
