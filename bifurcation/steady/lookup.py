"""`Branch.at`: the solutions of a stored branch at an exact value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bifurcation.cycles.orbits import cycle_of, cycle_point, system_of_cycle
from bifurcation.cycles.systems.curves import CycleCurveSystem
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.errors import ConvergenceError
from bifurcation.language.names import canonical
from bifurcation.model.arguments import numerical
from bifurcation.model.specification import number
from bifurcation.results.values import is_r0
from bifurcation.steady.branch import CYCLES, EQUILIBRIA, Branch
from bifurcation.steady.equilibria import make_equilibrium
from bifurcation.steady.paths import announce, steady_point
from bifurcation.steady.solutions import Cycle, Kind, SpecialPoint
from bifurcation.steady.systems.base import SteadySystem
from bifurcation.steady.systems.curves import CURVE_SYSTEMS
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from continuation.arrays import Array
from continuation.follower import CLOSED
from continuation.segment import Segment, chord_between
from continuation.system import TIGHT_TOLERANCE, Event, Node, correct


@numerical
def solutions_at(branch: Branch, name: str, value: Any) -> list[Any]:
    name = canonical(name)
    column, value = branch[name], number(name, value)
    misfit = np.where(np.abs(column - value) <= 1e-14 * abs(value), 0.0, column - value)
    found = []
    for row in range(len(branch) - (branch.ends[-1] == CLOSED)):
        if misfit[row] == 0:
            found.append(_at_row(branch, row))
        elif row + 1 < len(branch) and misfit[row] * misfit[row + 1] < 0:
            found.append(_between(branch, row, name, value))
    announce([note for solution in found if isinstance(solution, Cycle) for note in solution.notes])
    return found


def steady_unknowns(branch: Branch) -> Array:
    """The unknowns of the branch's defining system, row by row."""
    auxiliary = {
        "hopf": [np.asarray(branch.frequency if branch.frequency is not None else 0) ** 2],
        "branch_point": [np.zeros(len(branch))],
    }
    return np.column_stack([branch._states, *auxiliary.get(branch.kind, []), *branch._varied.values()])


def steady_system(branch: Branch, rows: Array, row: int) -> SteadySystem:
    """The defining system as it stood between a row and the next."""
    u, n = rows[row : row + 2].mean(axis=0), branch.model._structure.n
    largest = np.abs(rows[:, :n]).max(axis=0)
    model = branch.model._at(dict(zip(branch.vary, u[-len(branch.vary) :], strict=True)))
    kind = EquilibriumSystem if branch.kind == EQUILIBRIA else CURVE_SYSTEMS[branch.kind]
    system = kind(model, branch.vary, u)
    system.ruler = system.ruler.seeing(0.1 * largest)
    system._centre(u)
    return system


def _at_row(branch: Branch, row: int) -> Any:
    if branch.kind == CYCLES:
        return branch.cycles[row]
    if branch.kind != EQUILIBRIA and row in branch.point_rows:
        return branch.points[list(branch.point_rows).index(row)]
    if branch.cycles:
        cycle = branch.cycles[row]
        return SpecialPoint(
            cycle.model,
            cycle.state,
            cycle.memory,
            Kind(branch.kind),
            tuple(branch.vary),
            period=cycle.period,
            cycle=cycle,
        )
    rows = steady_unknowns(branch)
    return _steady_solution(branch, Node(steady_system(branch, rows, row), rows[row], rows[row]))


def _steady_solution(branch: Branch, node: Node) -> Any:
    if branch.kind == EQUILIBRIA:
        return make_equilibrium(node.system.model_at(node.u), node.u[:-1])
    return steady_point(Event(branch.kind, node))


def _between(branch: Branch, row: int, name: str, value: float) -> Any:
    if branch.cycles:
        segment, solution = _cycle_segment(branch, row)
    else:
        rows = steady_unknowns(branch)
        segment = chord_between(steady_system(branch, rows, row), rows[row], rows[row + 1])

        def solution(node: Node) -> Any:
            return _steady_solution(branch, node)

    if name not in branch.vary:
        ends = {segment.a: branch[name][row], segment.b: branch[name][row + 1]}
        node = segment.node(
            segment.zero(lambda node: (ends[node] if node in ends else _column(solution(node), name)) - value)
        )
        return solution(node)
    index = list(branch.vary).index(name) - len(branch.vary)
    node = segment.node(segment.zero(lambda node: node.u[index] - value))
    u = node.u.copy()
    u[index] = value
    try:
        node = correct(node.system, u, node.tangent, TIGHT_TOLERANCE, fixed=index)
        if branch.cycles:
            node = node.system.refined(node, index, TIGHT_TOLERANCE)
    except ConvergenceError:  # next to a fold the parameter cannot be held, but the located node is within rounding
        node = replace(node, u=u)
    return solution(node)


def _column(solution: Any, name: str) -> float:
    cycle = solution if isinstance(solution, Cycle) else getattr(solution, "cycle", None)
    if name not in solution.model._structure.scope:
        if name == "abscissa":
            return float(solution.eigenvalues[0].real)
        if name in ("period", "frequency", "lyapunov"):
            return float(getattr(solution, name))
        if is_r0(solution.model, name):
            return float(SpecialPoint.__getitem__(solution, name))
    if cycle is None:
        return solution[name]
    return cycle.maximum[name] if name in cycle.maximum else float(cycle[name].max())


def _cycle_segment(branch: Branch, row: int) -> tuple[Segment, Callable[[Node], Any]]:
    first, last = branch.cycles[row : row + 2]
    # The wider cycle gives the mesh and the phase; the other may be a Hopf point.
    wider = max(first, last, key=lambda cycle: (len(cycle.mesh), float(np.ptp(cycle.coordinates, axis=0).max())))
    system, u = system_of_cycle(CycleSystem if branch.kind == CYCLES else CycleCurveSystem, wider, branch.vary)
    orbit, ends = system.orbit, []
    for cycle in (first, last):
        values = cycle._mesh.interpolate(cycle.coordinates, orbit.mesh.times)
        changed = orbit.logged & ~cycle.logged  # a state that is zero at a branch point has no log
        values = np.where(changed, wider.coordinates - 20, values)
        ends.append(orbit.join(values, [cycle.period, *(cycle.parameters[name] for name in branch.vary)]))
    if isinstance(system, CycleCurveSystem):
        system.defining(branch.kind, np.zeros(len(u))).face_steepest(u)

    def solution(node: Node) -> Any:
        cycle = cycle_of(node, branch.model, list(branch.vary), critical=branch.kind != CYCLES)
        return cycle if branch.kind == CYCLES else cycle_point(Event(branch.kind, node), cycle, list(branch.vary))

    return chord_between(system, *ends), solution
