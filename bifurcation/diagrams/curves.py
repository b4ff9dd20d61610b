"""A bifurcation in two parameters, whether it is one of equilibria, of cycles, or a homoclinic orbit."""

from __future__ import annotations

from dataclasses import replace

from bifurcation.cycles.curves import continue_cycle_curve
from bifurcation.cycles.homoclinic.curves import homoclinic_curve
from bifurcation.cycles.homoclinic.orbit import HomoclinicPoint
from bifurcation.errors import ConvergenceError, ModelError, announce
from bifurcation.model.arguments import require
from bifurcation.model.resolution import resolved
from bifurcation.model.vary import Ranges, Vary
from bifurcation.results.base import noted
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch, telling_rows
from bifurcation.steady.continuation import curve_path
from bifurcation.steady.paths import steady_branch
from bifurcation.steady.points import Kind, SpecialPoint
from bifurcation.steady.takens import hopf_points_beside
from continuation.follower import follow_both_ways

# The curves that meet in a point, the default first. Any other point lies on the one curve of its own kind.
_CURVES_THROUGH = {
    Kind.CUSP: ("fold",),
    Kind.BOGDANOV_TAKENS: ("fold", "hopf", "homoclinic"),
    Kind.GENERALIZED_HOPF: ("cycle_fold", "hopf"),
    Kind.ZERO_HOPF: ("hopf", "fold"),
    Kind.DOUBLE_HOPF: ("hopf", "second_hopf"),
    Kind.DIRECTION_CHANGE: ("branch_point",),
    Kind.SADDLE_NODE_HOMOCLINIC: ("fold",),
    Kind.NEUTRAL_SADDLE: ("homoclinic",),
}


@numerical
def continue_curve(point: SpecialPoint, vary: Ranges, *, follow: str | None = None) -> Branch:
    """The curve of bifurcations through `point` in two parameters, both ways.

    It follows folds, Hopf points and branch points; folds of cycles, period doublings and torus points; and homoclinic
    orbits. Where several curves meet, `follow` picks one. The default is the first of:
    "fold", "hopf" or "homoclinic" at a Bogdanov-Takens point; "cycle_fold" or "hopf" at a generalized Hopf point;
    "hopf" or "fold" at a zero-Hopf point; "hopf" or "second_hopf" at a double Hopf point.
    """
    require(point, SpecialPoint, "a SpecialPoint, such as branch.points[0]")
    kinds = curves_through(point)
    if not kinds:
        raise ModelError("two curves of this map meet here; start from a point of the one that you want, beside it")
    if follow is not None and (not isinstance(follow, str) or follow not in kinds):
        raise ModelError(f"from a {point.kind}, follow can be {' or '.join(map(repr, kinds))}, not {follow!r}")
    branch = curve_of(point, Vary.parse(point.model, vary, 2), follow or kinds[0])
    announce(branch.notes)
    return branch


def curves_through(point: SpecialPoint) -> tuple[str, ...]:
    if isinstance(point, HomoclinicPoint) and point.kind == Kind.HOMOCLINIC and point.on_face:
        return ("branch_point",)
    if point.model.structure.discrete and point.kind in (Kind.BOGDANOV_TAKENS, Kind.ZERO_HOPF):
        return ("fold",) if point.kind == Kind.BOGDANOV_TAKENS else ()
    return _CURVES_THROUGH.get(point.kind, (str(point.kind),))


def curve_of(point: SpecialPoint, vary: Vary, kind: str) -> Branch:
    """`kind` is one of the `curves_through` the point."""
    if kind == "homoclinic":
        return homoclinic_curve(point, vary)
    if point.cycle is not None or kind == "cycle_fold":
        return continue_cycle_curve(point, vary)
    return noted(
        *resolved(
            point.model,
            lambda model: _steady_curve(replace(point, model=model), vary, kind),
            lambda curve: telling_rows([curve]),
        )
    )


def _steady_curve(point: SpecialPoint, vary: Vary, kind: str) -> Branch:
    if (point.kind, kind) == (Kind.BOGDANOV_TAKENS, "hopf"):
        for node, _ in hopf_points_beside(point, vary):
            return steady_branch(follow_both_ways(node))
        raise ConvergenceError(
            "no Hopf point was found beside this Bogdanov-Takens point; it is degenerate, or they leave the ranges"
        )
    return steady_branch(curve_path(as_point_of(point, kind), vary))


def as_point_of(point: SpecialPoint, kind: str) -> SpecialPoint:
    """A point where curves meet, as a plain point of the one of this `kind`."""
    if kind == "second_hopf":
        return replace(point, kind=Kind.HOPF, frequency=point.second_frequency, second_frequency=None)
    return replace(point, kind=Kind(kind))
