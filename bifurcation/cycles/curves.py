"""Curves of folds of cycles, period doublings, torus points and invasions in two parameters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bifurcation.cycles.branches import PERIOD_GROWTH
from bifurcation.cycles.junctions import close_on_hopf_curve, hopf_start, leave, point_as_cycle
from bifurcation.cycles.orbits import CycleList, most_steps, system_of_cycle
from bifurcation.cycles.systems.curves import CycleCurveSystem
from bifurcation.cycles.systems.cycles import CycleEnd
from bifurcation.cycles.timing import require_cyclic
from bifurcation.errors import ConvergenceError, ModelError
from bifurcation.model.vary import Vary
from bifurcation.steady.branch import Branch
from bifurcation.steady.continuation import curve_unknowns
from bifurcation.steady.points import Kind, SpecialPoint
from bifurcation.steady.systems.curves import HopfSystem
from continuation.follower import Path, follow, follow_both_ways
from continuation.outcomes import End
from continuation.system import Ending, first_node

_FIRST_AMPLITUDES = (0.05, 0.015, 0.15, 0.005)  # the multiplier senses the fold only as the amplitude squared


def continue_cycle_curve(point: SpecialPoint, vary: Vary) -> Branch:
    require_cyclic(point.model)
    point = replace(point, model=vary.holding(point.model))
    max_period = PERIOD_GROWTH * float(point.period or 0.0)
    if point.cycle is None:
        system, u, wave = hopf_start(CycleCurveSystem, point, vary, max_period)
        on_hopf_curve, across = curve_unknowns(point, "hopf", list(vary)), np.zeros(len(u))
        # Small cycles can vary, without growing, only along the Hopf curve.
        across[-2:] = first_node(HopfSystem(point.model, vary, on_hopf_curve), on_hopf_curve).tangent[-2:]
        node = leave(system.defining("cycle_fold", across), u, wave, _FIRST_AMPLITUDES)
        if node is None:
            raise ConvergenceError("the fold of cycles leaves this point outside the ranges; widen them")
        path = follow(node, most_steps(point.model))
        path = Path(path.nodes, path.events, (Ending(CycleEnd.FROM_GENERALIZED_HOPF), *path.ends))
    else:
        system, u = system_of_cycle(CycleCurveSystem, replace(point.cycle, model=point.model), vary, max_period)
        if point.kind == Kind.CYCLE_BRANCH_POINT and not system.is_invaded(u):
            raise ModelError(
                "a branch point of cycles can be continued only where an absent state invades the cycle; "
                "folds, period doublings and torus points always can"
            )
        system.defining(str(point.kind), np.zeros(len(u))).face_steepest(u)
        path = follow_both_ways(system.renew(first_node(system, u)), most_steps(point.model))
    rows = CycleList(path, point.model, vary)
    rows.cycles = [replace(cycle, stable=False) for cycle in rows.cycles]
    stable = [node.system.otherwise_stable(node) for node in path.nodes]
    if point.cycle is None:
        rows.extend(0, point_as_cycle(point, system.orbit.logged), point)
        stable.insert(0, stable[0])
    for end in (0, -1):
        node = path.nodes[end]
        shrinking = rows.ends[end].kind is End.STALLED and node.system.amplitude(node)[0] < max(_FIRST_AMPLITUDES)
        if rows.ends[end].kind is CycleEnd.AT_HOPF:
            rows.ends[end], shrinking = Ending(CycleEnd.AT_EQUILIBRIUM), True
        if shrinking and not system.orbit.forced and close_on_hopf_curve(rows, end, system.kind):
            rows.ends[end] = Ending(CycleEnd.AT_EQUILIBRIUM)
            stable.insert(len(stable) if end else 0, stable[end])
    return rows.branch(system.kind, max_period, stable)
