"""Cycles of one long period in two parameters.

They trace where cycles end if no homoclinic curve does: at a heteroclinic orbit, or in a delay equation.
"""

from __future__ import annotations

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.orbits import system_of_cycle
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.language.names import Names
from bifurcation.model.vary import Vary
from continuation.arrays import Array
from continuation.follower import follow_both_ways
from continuation.system import Node, Spectrum, Step, first_node

_MAX_STEPS = 200


class _OnePeriod(CycleSystem):
    fold_kind = branch_kind = None

    def solve(self, u: Array, row: Array) -> Step:
        held = np.eye(1, len(u), len(u) - self.orbit.extra)[0] / self.scale
        correction, tangent, _ = self.bordered(u, [row, held])[0]
        return Step(correction, tangent, 1.0, 0.0)

    def spectrum_of(self, node: Node) -> Spectrum:
        return Spectrum(np.empty(0, dtype=complex), 0.0)


def same_period(cycle: Cycle, vary: Vary) -> Names[Array]:
    """The two parameters along the curve of cycles that have the period of this one."""
    system, u = system_of_cycle(_OnePeriod, cycle, vary)
    path = follow_both_ways(system.renew(first_node(system, u)), _MAX_STEPS)
    return Names(zip(vary, np.array([node.u[-2:] for node in path.nodes]).T.copy(), strict=True))
