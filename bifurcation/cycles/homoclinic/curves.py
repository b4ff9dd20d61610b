"""Curves of homoclinic orbits in two parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bifurcation.cycles.homoclinic.loop import Loop
from bifurcation.cycles.homoclinic.orbit import HomoclinicOrbit, HomoclinicPoint, orbit_of, point_of, solved_orbit
from bifurcation.cycles.homoclinic.projection import TRUNCATION
from bifurcation.cycles.homoclinic.start import parameters_of, system_around, system_of_orbit
from bifurcation.cycles.homoclinic.system import HomoclinicSystem, LoopEnd
from bifurcation.cycles.systems.collocation import MESH_TOLERANCE
from bifurcation.errors import ConvergenceError, ModelError
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.model.vary import Vary
from bifurcation.results.tables import Table, joined
from bifurcation.steady.branch import Branch
from bifurcation.steady.lookup import Rows
from bifurcation.steady.paths import SETTINGS, remarks, special_events, unfinished
from bifurcation.steady.points import Kind, SpecialPoint, steady_point
from bifurcation.steady.systems.curves import HopfSystem
from bifurcation.steady.takens import hopf_points_beside
from continuation.arrays import Array
from continuation.follower import Path, follow, follow_both_ways
from continuation.logs import to_coordinates
from continuation.mesh import DEGREE
from continuation.segment import Segment
from continuation.system import TIGHT_TOLERANCE, Ending, Event, Node, correct, first_node

MAX_STEPS = 600
_SMALL_LOOP = np.linspace(-12, 12, 31)  # in units of 1/frequency; sech^2 has fallen to 2e-5 at the ends
_LOOP_OVER_HOPF = 7 / 5  # the ratio of their squared rates at equal damping, by Melnikov's integral
_NEAR = 0.1  # of the parameters' scales; a tiny loop lies far nearer than this to its Bogdanov-Takens point


@dataclass(frozen=True, eq=False, repr=False)
class HomoclinicCurve(Branch):
    """Its states are the saddle's. Each row has one of `orbits`, which at a Bogdanov-Takens point stands still."""

    orbits: tuple[HomoclinicOrbit, ...] = ()
    saddle_quantity: Array | None = None
    focus: Array | None = None

    def __getitem__(self, name: str) -> Array:
        if name == "saddle_quantity" and name not in self.model.structure.scope and self.saddle_quantity is not None:
            return self.saddle_quantity
        return super().__getitem__(name)

    def table(self) -> Table:
        return joined(super().table(), {"saddle_quantity": self.saddle_quantity, "focus": self.focus})

    def _rows(self) -> Rows:
        return _LoopRows(self)


def homoclinic_curve(point: SpecialPoint, vary: Vary) -> HomoclinicCurve:
    """Through a homoclinic point, or away from a Bogdanov-Takens point."""
    model = vary.holding(point.model)
    if model.structure.delayed:
        raise ModelError(
            "curves of homoclinic orbits are for ODEs only; a memory kernel, erlang(), can stand in for the delay"
        )
    if isinstance(point, HomoclinicPoint) and point.orbit is not None:
        return _curve(follow_both_ways(_on_curve(point.orbit, vary), MAX_STEPS), model, vary, None)
    path = follow(_small_loop(point, vary), MAX_STEPS)
    path.ends = (Ending(LoopEnd.BOGDANOV_TAKENS), *path.ends)
    return _curve(path, model, vary, replace(point, varied=tuple(vary)))


def _on_curve(orbit: HomoclinicOrbit, vary: Vary) -> Node[HomoclinicSystem]:
    system = system_of_orbit(orbit, vary)
    return system.renew(first_node(system, system.reference))


def _small_loop(point: SpecialPoint, vary: Vary) -> Node[HomoclinicSystem]:
    """The loop of w'' = c + a w^2 at the parameters of a Hopf point, corrected with its amplitude held."""
    logged = point.model.structure.sign_keeping & (point.vector > 0)
    for hopf, (a, _, q0, q1) in hopf_points_beside(point, vary):
        if a == 0:  # as under a symmetry, where the loops have another shape
            break
        focus, square = hopf.u[: len(q0)], hopf.u[len(q0)]
        rate = np.sqrt(_LOOP_OVER_HOPF * square)
        saddle = focus + (square + rate**2) / (2 * a) * q0

        curve = partial(_sech_loop, rate, np.array([saddle, q0 / a, q1 / a]), logged)
        loop, resting = Loop.sampled(_SMALL_LOOP / rate, curve), to_coordinates(saddle, logged)
        try:
            system = system_around(hopf.system.model_at(hopf.u), vary, loop, resting, logged)
            node = correct(system, system.reference, system.growing(), TIGHT_TOLERANCE)
            if all(limit.low <= node.u[limit.unknown] <= limit.high for limit in system.limits):
                node = system.renew(node)
                return node if node.system.amplitude(node)[1] > 0 else node.reversed()
        except ConvergenceError:
            continue
    raise ConvergenceError(
        "no homoclinic orbit was found beside this Bogdanov-Takens point; it is degenerate, or they leave the ranges"
    )


def _sech_loop(rate: float, frame: Array, logged: Array, times: Array) -> Array:
    """The rows of `frame` are the saddle, and the directions of a w and of a w'."""
    w = -1.5 * (rate / np.cosh(rate * times / 2)) ** 2
    return to_coordinates(np.column_stack([np.ones(len(w)), w, -rate * np.tanh(rate * times / 2) * w]) @ frame, logged)


def _point(node: Node[HomoclinicSystem], kind: str, model: Model) -> HomoclinicPoint:
    system = node.system
    leading = system.roots(node.u)[system.unstable - 1 : system.unstable + 1]
    return point_of(solved_orbit(system, node.u, model), kind, list(system.vary), leading)


def _takens_point_near(node: Node[HomoclinicSystem], model: Model) -> SpecialPoint | None:
    """The Hopf point of no frequency, from the saddle of a tiny loop."""
    loops, vary = node.system, node.system.vary
    orbit = solved_orbit(loops, node.u, model)
    u = HopfSystem.unknowns(orbit.vector, loops.rates(node.u).mean(), parameters_of(orbit.model, vary))
    try:
        system = HopfSystem(orbit.model, vary, u)
        system.ruler = replace(system.ruler, floors=np.where(orbit.logged, 0.0, loops.sizes))  # a state may be near 0
        system.borders, u[system.n] = None, 0.0
        system.centre(u)
        found = correct(system, u, np.eye(len(u))[system.n], TIGHT_TOLERANCE, fixed=system.n)
    except ConvergenceError:
        return None
    near = np.abs((found.u - u) / system.scale)[-2:].max() < _NEAR
    return steady_point(Event(Kind.BOGDANOV_TAKENS, found)) if near else None


def _curve(path: Path[HomoclinicSystem], model: Model, vary: Vary, origin: SpecialPoint | None) -> HomoclinicCurve:
    rows = [_point(node, Kind.HOMOCLINIC, model) for node in path.nodes]
    points: list[tuple[int, SpecialPoint]] = [
        (row, replace(rows[row], kind=Kind(str(event.kind)))) for event, row in zip(*special_events(path), strict=True)
    ]
    notes = remarks(path, vary)
    for end in (-1, 0):
        beside = rows[end].orbit
        if path.ends[end].kind is not LoopEnd.BOGDANOV_TAKENS or beside is None:
            continue
        takens = origin if origin and end == 0 else _takens_point_near(path.nodes[end], model)
        if takens is None:
            notes.append("the orbits shrink to a point that could not be refined as a Bogdanov-Takens point")
            continue
        still = np.tile(to_coordinates(takens.vector, beside.logged), (len(beside.coordinates), 1))
        orbit = orbit_of(takens.model, takens.vector, beside.loop._replace(values=still), beside.logged)
        last = point_of(orbit, Kind.HOMOCLINIC, list(vary), np.zeros(2))
        if end:
            rows, points = [*rows, last], [*points, (len(rows), takens)]
        else:
            rows, points = [last, *rows], [(0, takens), *((row + 1, point) for row, point in points)]
    return _as_branch(model, vary, rows, points, path.ends, notes)


def _as_branch(
    model: Model,
    vary: Vary,
    rows: Sequence[HomoclinicPoint],
    points: Sequence[tuple[int, SpecialPoint]],
    ends: Sequence[Ending],
    notes: Sequence[str],
) -> HomoclinicCurve:
    places = [{name: rows[end].parameters[name] for name in vary} for end in (0, -1)]
    return HomoclinicCurve(
        model=model,
        kind="homoclinic",
        vary=Names(vary),
        columns=Names({name: np.array([row[name] for row in rows]) for name in (*vary, *model.states)}),
        memory=np.array([row.memory for row in rows]),
        stable=np.zeros(len(rows), dtype=bool),
        points=tuple(point for _, point in points),
        point_rows=np.array([row for row, _ in points], dtype=int),
        ends=tuple(end.reason for end in ends),
        settings=Names(
            SETTINGS
            | {"max_steps": MAX_STEPS, "degree": DEGREE, "mesh_tolerance": MESH_TOLERANCE, "truncation": TRUNCATION}
        ),
        notes=(*notes, *unfinished(ends, places)),
        orbits=tuple(row.orbit for row in rows if row.orbit),
        saddle_quantity=np.array([row.saddle_quantity for row in rows]),
        focus=np.array([row.focus for row in rows]),
    )


class _LoopRows:
    """For `at`."""

    def __init__(self, curve: HomoclinicCurve) -> None:
        self.curve, self.vary = curve, Vary(curve.vary)

    def at_row(self, row: int) -> HomoclinicPoint:
        point = point_of(self.curve.orbits[row], Kind.HOMOCLINIC, list(self.vary), None)
        assert self.curve.saddle_quantity is not None and self.curve.focus is not None
        return replace(point, saddle_quantity=float(self.curve.saddle_quantity[row]), focus=bool(self.curve.focus[row]))

    def segment(self, row: int) -> Segment[HomoclinicSystem]:
        """In the system of one end. The other has its own mesh and phase, so it is found again, by a step."""
        orbits, special = self.curve.orbits[row : row + 2], set(self.curve.point_rows.tolist())
        order = -1 if _stands_still(orbits[0]) or (row in special and row + 1 not in special) else 1
        near, far = orbits[::order]
        system = system_of_orbit(near, self.vary)
        start = first_node(system, system.reference)
        place = np.append(to_coordinates(far.vector, far.logged), parameters_of(far.model, self.vary))
        if _stands_still(far):
            return _Shrinking(start, place, order)
        along, gap = (
            v / system.place(system.scale) for v in (system.place(start.tangent), place - system.place(start.u))
        )
        start = start if along @ gap > 0 else start.reversed()
        heading = np.zeros(len(start.u))
        system.place(heading)[:] = gap / (system.place(system.scale) * system.place(system.metric))
        end = correct(system, start.u + gap @ gap / abs(along @ gap) * start.tangent, heading, TIGHT_TOLERANCE)
        return Segment(start, end) if order == 1 else Segment(end.reversed(), start.reversed())

    def solution(self, node: Node[HomoclinicSystem]) -> HomoclinicPoint:
        return _point(node, Kind.HOMOCLINIC, self.curve.model)

    def refined(self, node: Node[HomoclinicSystem], fixed: int) -> Node[HomoclinicSystem]:
        return node.system.refined(node, fixed, TIGHT_TOLERANCE)


def _stands_still(orbit: HomoclinicOrbit) -> bool:
    return not np.ptp(orbit.coordinates, axis=0).any()


class _Shrinking(Segment[HomoclinicSystem]):
    """Between a small loop and its Bogdanov-Takens point. A loop of r times its size takes 1/sqrt(r) of its time."""

    def __init__(self, start: Node[HomoclinicSystem], place: Array, order: int) -> None:
        self.order, system = order, start.system
        still = np.concatenate([np.tile(place[: system.n], len(system.mesh.times)), np.zeros(system.n), place])
        first, last = (start, Node(system, still, start.tangent))[::order]
        super().__init__(first, last)

    def node(self, s: float) -> Node[HomoclinicSystem]:
        if s in (0, 1):
            return self.b if s else self.a
        old, u, size = self.system, self.a.u + s * self.chord, 1 - s if self.order == 1 else s
        system = old.centred(old.loop(u)._replace(period=old.period / np.sqrt(size)), old.place(u))
        return correct(system, u, system.growing(), TIGHT_TOLERANCE)
