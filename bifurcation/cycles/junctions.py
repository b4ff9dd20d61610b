"""Where cycles meet other solutions: stepping off a Hopf point or a doubling, and closing a branch on one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifurcation.cycles.audit import instability
from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.orbits import C, CycleList, cycle_of, cycle_point, cycle_system, make_cycle
from bifurcation.cycles.systems.cycles import SMALL_AMPLITUDE, CycleSystem
from bifurcation.errors import ConvergenceError
from bifurcation.model.compiled import characteristic_of, field_of
from bifurcation.model.sizes import sizes_at
from bifurcation.model.vary import Vary
from bifurcation.steady.points import Kind, SpecialPoint, steady_point
from bifurcation.steady.systems.curves import HopfSystem
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from continuation.arrays import Array
from continuation.floquet import Floquet
from continuation.follower import follow_both_ways
from continuation.logs import to_coordinates, to_states
from continuation.mesh import FEWEST_INTERVALS, Mesh
from continuation.system import TIGHT_TOLERANCE, Event, Node, correct, first_node
from continuation.tolerances import ZERO_STATE
from delay.normal_form import Expansion
from delay.roots import spectrum_of

FIRST_STEPS = SMALL_AMPLITUDE * 0.3 ** np.arange(7)
_UNMOVED = 1e-9  # of the widest swing; the error of an eigenvector
_FEW_NODES = 3  # each way, within which the point that a branch closes on must lie
_WITHIN_REACH = 0.1  # scaled; that point lies about the square of the last amplitude away


def hopf_start(kind: type[C], point: SpecialPoint, vary: Vary, max_period: float) -> tuple[C, Array, Array]:
    """The system, the Hopf point as a cycle of no amplitude, and the direction in which cycles leave it."""
    model, x, frequency = point.model, point.vector, float(point.frequency or 0.0)
    field, mesh = field_of(model), Mesh.uniform(FEWEST_INTERVALS)
    logged = model.structure.sign_keeping & (x > 0)
    q = Expansion(field, x, sizes_at(model, field, x)).null_vectors(1j * frequency)[0]
    wave = (np.exp(2j * np.pi * mesh.times)[:, None] * q / np.where(logged, x, 1.0)).real
    values = np.tile(to_coordinates(x, logged), (len(wave), 1))
    system, u = cycle_system(kind, model, vary, mesh, values, logged, 2 * np.pi / frequency, max_period)
    swing = np.abs(wave).max(axis=0)
    system.pinned = system.pinned & (swing < _UNMOVED * system.orbit.sizes * (swing / system.orbit.sizes).max())
    wave[:, system.pinned] = 0.0
    return system, u, system.orbit.join(wave, np.zeros(system.orbit.extra))


def leave(
    system: C, u: Array, direction: Array, lengths: Sequence[float] | Array, origin: Cycle | None = None
) -> Node[C] | None:
    """The first cycle along `direction` from the singular point `u`; None if such cycles lie outside the range.

    With the `origin` as a cycle, the step is shortened until the multipliers show that it passed no other point.
    """
    direction, outside, found = direction / system.norm(direction), False, None
    for length in lengths:
        guess = u + length * direction
        try:
            node = correct(system.centred(system.orbit, guess), guess, direction, TIGHT_TOLERANCE)
            outside = any(not limit.low <= node.u[limit.unknown] <= limit.high for limit in system.limits)
            if not outside and system.norm(node.u - guess) < 2 * length:
                node = node.system.renew(node)
                if origin is None or is_beside(node, origin):
                    return node
                found = found or node
        except ConvergenceError:
            continue
    if found or outside:
        return found
    raise ConvergenceError("no cycle was found next to the starting point, which may be degenerate")


def is_beside(node: Node[CycleSystem], origin: Cycle) -> bool:
    before, after = (
        instability(np.delete(values, np.abs(values - 1).argmin()))
        for values in (origin.nontrivial_multipliers, node.system.floquet_of(node).multipliers)
    )
    return before == after and node.system.has(node, 1)


def point_as_cycle(point: SpecialPoint, logged: Array) -> Cycle:
    """A Hopf point as the cycle of no amplitude that ends a branch."""
    model, x, frequency = point.model, point.vector, float(point.frequency or 0.0)
    roots, period = spectrum_of(field_of(model), characteristic_of(model, x), 6).values, 2 * np.pi / frequency
    for target in (1j * frequency, -1j * frequency):
        roots = np.delete(roots, np.abs(roots - target).argmin())
    floquet = Floquet(np.append(np.exp(np.minimum(roots.real * period, 700) + 1j * roots.imag * period), 1.0), 1.0, 0.0)
    mesh, logged = Mesh.uniform(FEWEST_INTERVALS), logged & (x > 0)
    return make_cycle(
        model, mesh, np.tile(to_coordinates(x, logged), (len(mesh.times), 1)), logged, period, floquet, 0.0, True
    )


def doubled(cycle: Cycle) -> Cycle:
    """Two turns of `cycle`, which is how it lies on the branch of its doubling."""
    return replace(
        cycle,
        mesh=cycle.collocation.repeated(2).edges,
        coordinates=np.tile(cycle.coordinates, (2, 1)),
        period=2 * cycle.period,
        multipliers=cycle.multipliers**2,
        trivial_error=2 * cycle.trivial_error,
    )


def mean_state(cycle: Cycle) -> Array:
    """Of a small cycle. A mean that is lost in the swing is zero, or it would be taken for the state's scale."""
    mean = cycle.collocation.weights @ cycle.coordinates
    lost = ~cycle.logged & (np.abs(mean) < 0.1 * np.ptp(cycle.coordinates, axis=0))
    return to_states(np.where(lost, 0.0, mean), cycle.logged)


def _hopf_unknowns(cycle: Cycle, vary: Vary) -> Array:
    return HopfSystem.unknowns(
        mean_state(cycle), 2 * np.pi / cycle.period, np.array([cycle.parameters[k] for k in vary])
    )


def close_at_hopf(rows: CycleList, end: int) -> None:
    """Solve for the Hopf point on which the branch has all but closed."""
    last, (low, high) = rows.cycles[end], rows.vary.span
    u = _hopf_unknowns(last, rows.vary)
    try:
        u = HopfSystem(last.model, rows.vary, u).isolated(u)
    except ConvergenceError:
        rows.notes.append("the cycles shrink to a point that could not be refined as a Hopf point")
        return
    if low <= u[-1] <= high:
        frequency, place = np.sqrt(u[-2]), np.delete(u, -2)
        place[:-1][np.abs(place[:-1]) < ZERO_STATE * np.ptp(last.coordinates, axis=0) * ~last.logged] = 0.0
        node = Node(EquilibriumSystem(last.model, rows.vary, place), place, place)
        point = steady_point(Event("hopf", node, 1j * frequency))
        rows.extend(end, point_as_cycle(point, last.logged), point)


def nearest_event(start: Node, kinds: Sequence[str]) -> Event | None:
    """The special point of one of these kinds that lies next to `start` on its path."""
    system = start.system

    def distance(event: Event) -> float:
        gap = event.node.system.signature(event.node.u) - system.signature(start.u)
        return float(np.abs(gap / system.signature_scale()).max())

    events = follow_both_ways(system.renew(start), _FEW_NODES).events
    return min((e for e in events if e.kind in kinds and distance(e) < _WITHIN_REACH), key=distance, default=None)


def close_on_hopf_curve(rows: CycleList, end: int, kind: str) -> bool:
    """Add the point of codimension two on which a curve of this `kind` has all but closed, if there is one."""
    last = rows.cycles[end]
    u, kinds = _hopf_unknowns(last, rows.vary), [Kind.ZERO_HOPF, Kind.DOUBLE_HOPF]
    try:
        start = first_node(HopfSystem(last.model, rows.vary, u), u)
        event = nearest_event(start, [Kind.GENERALIZED_HOPF] if kind == Kind.CYCLE_FOLD else kinds)
    except ConvergenceError:
        return False
    if event is not None:
        point = steady_point(event)
        rows.extend(end, point_as_cycle(point, last.logged), point)
    return event is not None


def close_at_doubling(rows: CycleList, end: int) -> None:
    """Solve for the doubling, on the cycles of half the period, on which the branch has all but closed."""
    last, names = rows.cycles[end], list(rows.vary)
    mesh, values = last.collocation.turn(last.coordinates, 2)
    try:
        system, u = cycle_system(CycleSystem, last.model, rows.vary, mesh, values, last.logged.copy(), last.period / 2)
        event = nearest_event(first_node(system, u), [Kind.PERIOD_DOUBLING])
    except ConvergenceError:
        event = None
    if event is None:
        rows.notes.append("the cycles join some of half their period at a point that could not be refined")
        return
    parent = cycle_of(event.node, last.model, names, critical=True)
    rows.extend(end, doubled(parent), cycle_point(event, parent, names))
