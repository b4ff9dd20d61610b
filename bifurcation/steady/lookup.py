"""`Branch.at`: the solutions of a stored branch at an exact value."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from bifurcation.errors import ConvergenceError, announce
from bifurcation.model.model import Model, moved
from bifurcation.model.vary import Vary
from bifurcation.results.values import is_r0
from bifurcation.runtime import numerical
from bifurcation.steady.equilibria import make_equilibrium
from bifurcation.steady.points import EQUILIBRIA, SpecialPoint, steady_point
from bifurcation.steady.systems.base import SteadySystem
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from bifurcation.steady.systems.kinds import CURVE_SYSTEMS
from continuation.arrays import Array
from continuation.segment import Segment, chord_between
from continuation.system import TIGHT_TOLERANCE, Event, Node, correct

_ON_ROW = 1e-14  # relative; a row that rounding alone keeps from the value has it
_SIZE_SHARE = 0.1  # of a state's largest value on the branch, which stands in for the scales that the follower had


class Rows(Protocol):
    """The rows of a branch, with the defining system that joins them."""

    vary: Vary

    def at_row(self, row: int) -> Any: ...

    def segment(self, row: int) -> Segment:
        """From `row` to the next."""

    def solution(self, node: Node) -> Any: ...

    def refined(self, node: Node, fixed: int) -> Node: ...


class SteadyRows:
    def __init__(
        self, model: Model, kind: str, vary: Vary, states: Array, frequency: Array | None, parameters: Array
    ) -> None:
        self.model, self.kind, self.vary = model, kind, vary
        self._type = EquilibriumSystem if kind == EQUILIBRIA else CURVE_SYSTEMS[kind]
        self.unknowns = self._type.unknowns(states, frequency, parameters)
        self._least = _SIZE_SHARE * np.abs(states).max(axis=0)

    def system(self, row: int) -> SteadySystem:
        """As it stood between `row` and the next."""
        u = self.unknowns[row : row + 2].mean(axis=0)
        system = self._type(moved(self.model, self.vary.at(u)), self.vary, u)
        system.ruler = system.ruler.seeing(self._least)
        system.centre(u)
        return system

    def systems(self) -> Iterator[SteadySystem]:
        """For each step in turn. One system is built, and its scales are carried along."""
        system = self.system(0)
        yield system
        for u in (self.unknowns[1:-1] + self.unknowns[2:]) / 2:
            system = copy.copy(system)
            system.centre(u)
            yield system

    def at_row(self, row: int) -> Any:
        return self.solution(Node(self.system(row), self.unknowns[row], self.unknowns[row]))

    def segment(self, row: int) -> Segment[SteadySystem]:
        return chord_between(self.system(row), self.unknowns[row], self.unknowns[row + 1])

    def solution(self, node: Node[SteadySystem]) -> Any:
        if self.kind == EQUILIBRIA:
            return make_equilibrium(node.system.model_at(node.u), node.u[:-1])
        return steady_point(Event(self.kind, node))

    def refined(self, node: Node, fixed: int) -> Node:
        return node


@numerical
def solutions_at(
    rows: Rows, name: str, value: float, column: Array, points: Mapping[int, Any], closed: bool
) -> list[Any]:
    """`points` are the rows that stand for a special point. The last row of a `closed` branch is its first."""
    misfit = np.where(np.abs(column - value) <= _ON_ROW * abs(value), 0.0, column - value)
    found = []
    for row in range(len(column) - closed):
        if misfit[row] == 0:
            found.append(points[row] if row in points else rows.at_row(row))
        elif row + 1 < len(column) and misfit[row] * misfit[row + 1] < 0:
            found.append(rows.solution(_between(rows, row, name, value, column)))
    announce([note for solution in found if not getattr(solution, "reliable", True) for note in solution.notes])
    return found


def _between(rows: Rows, row: int, name: str, value: float, column: Array) -> Node:
    segment = rows.segment(row)
    if name not in rows.vary:
        ends = {segment.a: column[row], segment.b: column[row + 1]}
        return segment.node(
            segment.zero(lambda node: (ends[node] if node in ends else _column(rows.solution(node), name)) - value)
        )
    index = list(rows.vary).index(name) - len(rows.vary)
    node = segment.node(segment.zero(lambda node: node.u[index] - value))
    u = node.u.copy()
    u[index] = value
    try:
        return rows.refined(correct(node.system, u, node.tangent, TIGHT_TOLERANCE, fixed=index), index)
    except ConvergenceError:  # next to a fold the parameter cannot be held, but the located node is within rounding
        return replace(node, u=u)


def _column(solution: Any, name: str) -> float:
    cycle = solution if hasattr(solution, "multipliers") else getattr(solution, "cycle", None)
    if name not in solution.model.structure.scope:
        if name == "abscissa":
            return float(solution.table()["abscissa"][0])
        if name in ("period", "frequency", "lyapunov"):
            return float(getattr(solution, name))
        if is_r0(solution.model, name):
            return float(SpecialPoint.__getitem__(solution, name))
    if cycle is None:
        return solution[name]
    return cycle.maximum[name] if name in cycle.maximum else float(cycle[name].max())
