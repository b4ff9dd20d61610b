"""`Branch.at` on a branch of cycles, or on a curve of their bifurcations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.orbits import cycle_of, cycle_point, system_of_cycle
from bifurcation.cycles.systems.curves import CycleCurveSystem
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.model.model import Model
from bifurcation.model.vary import Vary
from bifurcation.steady.points import CYCLES, Kind, SpecialPoint
from continuation.logs import to_coordinates, to_states
from continuation.segment import Segment, chord_between
from continuation.system import TIGHT_TOLERANCE, Event, Node

_ABSENT = 20.0  # e-folds below its neighbour, which stand for a state that is zero at a branch point


def _richness(cycle: Cycle) -> tuple[int, bool, int, float]:
    """The poorer end of a step may be a Hopf point, or a branch point at which states are absent."""
    swing = float(np.ptp(cycle.coordinates, axis=0).max())
    return int((cycle.logged | cycle.coordinates.any(axis=0)).sum()), swing > 0, len(cycle.mesh), swing


class CycleRows:
    def __init__(self, model: Model, kind: str, vary: Vary, cycles: Sequence[Cycle]) -> None:
        self.model, self.kind, self.vary, self.cycles = model, kind, vary, cycles

    def at_row(self, row: int) -> Cycle | SpecialPoint:
        cycle = self.cycles[row]
        if self.kind == CYCLES:
            return cycle
        kind, names = Kind(self.kind), tuple(self.vary)
        return SpecialPoint(cycle.model, cycle.state, cycle.memory, kind, names, period=cycle.period, cycle=cycle)

    def segment(self, row: int) -> Segment[CycleSystem]:
        first, last = self.cycles[row : row + 2]
        wider = max(first, last, key=_richness)  # it gives the mesh and the phase
        system, u = system_of_cycle(CycleSystem if self.kind == CYCLES else CycleCurveSystem, wider, self.vary)
        orbit, ends = system.orbit, []
        for cycle in (first, last):
            values = cycle.collocation.interpolate(cycle.coordinates, orbit.mesh.times)
            values = to_states(values, cycle.logged & ~orbit.logged)
            logs = np.maximum(to_coordinates(values, orbit.logged), orbit.values(u) - _ABSENT)
            values = np.where(orbit.logged & ~cycle.logged, logs, values)
            ends.append(orbit.join(values, [cycle.period, *(cycle.parameters[name] for name in self.vary)]))
        if isinstance(system, CycleCurveSystem):
            system.defining(self.kind, np.zeros(len(u))).face_steepest(u)
        return chord_between(system, *ends)

    def solution(self, node: Node[CycleSystem]) -> Cycle | SpecialPoint:
        cycle = cycle_of(node, self.model, list(self.vary), critical=self.kind != CYCLES)
        return cycle if self.kind == CYCLES else cycle_point(Event(self.kind, node), cycle, list(self.vary))

    def refined(self, node: Node[CycleSystem], fixed: int) -> Node[CycleSystem]:
        return node.system.refined(node, fixed, TIGHT_TOLERANCE)
