"""Between the collocation system's nodes and the results that users see."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bifurcation.cycles.audit import unexplained_changes
from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.extremes import extremes
from bifurcation.cycles.systems.collocation import MESH_TOLERANCE
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.cycles.timing import emptied, forcing_of, pulse_fields, turns_of
from bifurcation.language.names import Names
from bifurcation.model.compiled import exact_field, field_of, laws_of
from bifurcation.model.model import Model, moved, state_names
from bifurcation.model.sizes import invariant_zeros, sizes_at
from bifurcation.model.vary import Vary
from bifurcation.results.values import named
from bifurcation.steady.branch import Branch
from bifurcation.steady.paths import SETTINGS, remarks, special_events, unfinished
from bifurcation.steady.points import CYCLES, Kind, SpecialPoint
from continuation.arrays import Array
from continuation.field import Field
from continuation.floquet import Floquet
from continuation.follower import Path
from continuation.logs import to_states
from continuation.mesh import DEGREE, Mesh
from continuation.orbit import Forcing, Orbit
from continuation.scales import Ruler
from continuation.slaved import slaved_sums
from continuation.system import Event, Limit, Node
from continuation.tolerances import RARE_SHARE, TINY

C = TypeVar("C", bound=CycleSystem)
PERIOD = "the period"  # the name of its limit, which no parameter can have


def cycle_system(
    kind: type[C],
    model: Model,
    vary: Vary,
    mesh: Mesh,
    values: Array,
    logged: Array,
    period: float,
    max_period: float = np.inf,
) -> tuple[C, Array]:
    """The system for cycles of `model` near these values, and its unknowns there."""
    field, forcing = exact_field(model, list(vary)), None
    if model.numeric.period is not None:
        forcing, breaks = forcing_of(model, vary, period)
        broken = mesh.broken(breaks)
        values = values if np.array_equal(mesh.edges, broken.edges) else mesh.interpolate(values, broken.times)
        mesh, plain = broken, logged & emptied(model, vary, to_states(values.max(axis=0), logged) + TINY)
        values, logged = to_states(values, plain), logged & ~plain
    orbit = orbit_of(model, field, mesh, logged, forcing)
    u = orbit.join(values, [period, *(model.parameters[name] for name in vary)])
    largest = np.maximum(np.abs(to_states(values, logged)).max(axis=0), TINY * logged)
    for law in laws_of(model, list(vary))[0]:  # a restraint leaves rounding in an empty state, which is no scale
        least = RARE_SHARE * np.abs(law.coefficients * largest).max() * (not logged[law.pivot])
        largest[law.pivot] = max(largest[law.pivot], least)
    sizes = sizes_at(model, field, largest, vary)
    if not field.delayed:
        sums = slaved_sums(field, list(set(forcing.pulses if forcing else ())), sizes, period)
        orbit = replace(orbit, sums=sums if sums and len(sums.fixed) >= len(field.artificial) else None)
    ruler = Ruler.of(largest, sizes, field.positive, list(vary.values()))
    limits = [*vary.limits, Limit(-orbit.extra, 0.0, np.inf if forcing else max_period, PERIOD)]
    system = kind(orbit, u, ruler, limits, state_names(model), absent_states(model, vary, largest, sizes))
    system.turns = turns_of(model, period) if forcing else 0
    return system, u


def orbit_of(model: Model, field: Field, mesh: Mesh, logged: Array, forcing: Forcing | None) -> Orbit:
    if not field.delayed:
        return Orbit(field, mesh, logged, np.ones(field.n), forcing)
    from delay.orbit import DelayOrbit  # which loads SciPy's sparse solvers

    return DelayOrbit(field, mesh, logged, np.ones(field.n), forcing, varying=model.structure.state_dependent)


def absent_states(model: Model, vary: Vary, x: Array, sizes: Array, field: Field | None = None) -> Array:
    """The states that are zero at `x`, and that neither the flow nor a pulse brings back.

    The flow is that of `field`, by default the reduced problem.
    """
    fields, zeros = {field or field_of(model, list(vary)), *pulse_fields(model, list(vary))}, x == 0
    while zeros.any():
        kept = np.all([invariant_zeros(part, 1.0 * ~zeros, sizes) for part in fields], axis=0)
        if (kept == zeros).all():
            break
        zeros = kept
    return zeros


def system_of_cycle(kind: type[C], cycle: Cycle, vary: Vary, max_period: float = np.inf) -> tuple[C, Array]:
    return cycle_system(
        kind, cycle.model, vary, cycle.collocation, cycle.coordinates, cycle.logged.copy(), cycle.period, max_period
    )


def cycle_of(node: Node[CycleSystem], model: Model, vary: Sequence[str], critical: bool = False) -> Cycle:
    system = node.system
    orbit = system.orbit.placed(node.u)
    model = moved(model, dict(zip(vary, node.u[len(node.u) - len(vary) :], strict=True)))
    error = float(system.errors(node).max())
    values = orbit.values(node.u).copy()
    return make_cycle(
        model, orbit.mesh, values, orbit.logged, orbit.period(node.u), system.floquet_of(node), error, critical
    )


def make_cycle(
    model: Model,
    mesh: Mesh,
    values: Array,
    logged: Array,
    period: float,
    floquet: Floquet,
    error: float,
    critical: bool,
) -> Cycle:
    """A `critical` cycle is a bifurcation point, and so not stable."""
    forced = model.numeric.period is not None
    trivial_error = 0.0 if forced else abs(floquet.trivial - 1)
    notes = [floquet.doubt] if floquet.doubt else []
    if error > 30 * MESH_TOLERANCE:
        notes.append(f"the mesh leaves a relative error of about {error:.1g}")
    multipliers = floquet.multipliers if forced else np.append(floquet.multipliers, floquet.trivial)
    start, (minimum, maximum) = to_states(values[-1], logged), extremes(model, mesh, values, logged, period)
    return Cycle(
        model=model,
        state=named(model, start),
        memory=start[len(model.states) :],
        period=period,
        minimum=minimum,
        maximum=maximum,
        multipliers=multipliers[np.argsort(-np.abs(multipliers), kind="stable")],
        stable=not critical and bool((np.abs(floquet.multipliers) < 1).all()),
        reliable=not notes,
        error=error,
        trivial_error=trivial_error,
        mesh=mesh.edges,
        coordinates=values,
        logged=logged.copy(),  # results freeze their arrays, and a kernel would compile anew for a frozen one
        notes=tuple(notes),
    )


def cycle_point(event: Event, cycle: Cycle, vary: Sequence[str]) -> SpecialPoint:
    frequency = abs(event.exponent.imag) / cycle.period if event.kind == "torus" else None
    return SpecialPoint(
        cycle.model,
        cycle.state,
        cycle.memory,
        Kind(str(event.kind)),
        tuple(vary),
        frequency=frequency,
        period=cycle.period,
        cycle=cycle,
        tangent=event.node.tangent.copy(),
        notes=cycle.notes,
    )


def most_steps(model: Model) -> int:
    """A steep front may move by only its own width in a step. The steps of a delay equation cost more."""
    return 1500 if model.structure.delayed else 5000


class CycleList:
    """The cycles of a path, to which the points at its ends can be added before it becomes a `Branch`."""

    def __init__(self, path: Path[CycleSystem], model: Model, vary: Vary) -> None:
        self.model, self.vary = model, vary
        events, rows = special_events(path)
        self.cycles = [cycle_of(node, model, list(vary), row in rows) for row, node in enumerate(path.nodes)]
        self.points = [
            (row, cycle_point(event, self.cycles[row], list(vary))) for row, event in zip(rows, events, strict=True)
        ]
        self.ends, self.notes = list(path.ends), remarks(path, vary)
        self.crossing: Cycle | None = None  # a branch point that the branch runs through, as it started there
        self.outermost = [path.nodes[0].reversed(), path.nodes[-1]]  # each heading away from the branch

    def join(self, end: int, other: CycleList, skipped: int = 0) -> None:
        """Add the rows of `other`, which leads away from this end, but for the first `skipped`."""
        for row, cycle in list(enumerate(other.cycles))[skipped:]:
            self.extend(end, cycle, dict(other.points).get(row))
        self.ends[end], self.outermost[end], self.notes = other.ends[-1], other.outermost[-1], self.notes + other.notes

    def extend(self, end: int, cycle: Cycle, point: SpecialPoint | None) -> None:
        """Add a row before the first (`end` 0) or after the last (`end` -1)."""
        if end == 0:
            self.points = [(row + 1, known) for row, known in self.points]
        row = 0 if end == 0 else len(self.cycles)
        self.cycles.insert(row, cycle)
        if point is not None:
            self.points.insert(0 if end == 0 else len(self.points), (row, point))

    def branch(self, kind: str, max_period: float, stable: Sequence[bool] | None = None) -> Branch:
        cycles, model = self.cycles, self.model
        columns = {name: [cycle.parameters[name] for cycle in cycles] for name in self.vary}
        columns |= {name: [cycle.maximum[name] for cycle in cycles] for name in model.states}
        doubtful = [cycle for cycle in cycles if not cycle.reliable]
        places = [{name: column[end] for name, column in columns.items() if name in self.vary} for end in (0, -1)]
        notes = list(dict.fromkeys(self.notes + unfinished(self.ends, places)))
        if kind == CYCLES:
            explained = [*dict(self.points), *(row for row, cycle in enumerate(cycles) if cycle is self.crossing)]
            notes += unexplained_changes(cycles, explained, self.vary.name)
        if doubtful:
            notes.insert(
                0,
                f"{len(doubtful)} cycles, from the period {doubtful[0].period:.6g}, are flagged, "
                f"and no special point is reported among them: {doubtful[0].notes[0]}",
            )
        return Branch(
            model=model,
            kind=kind,
            vary=Names(self.vary),
            columns=Names({name: np.array(column) for name, column in columns.items()}),
            memory=np.array([cycle.memory for cycle in cycles]),
            stable=np.array(stable or [cycle.stable for cycle in cycles]),
            points=tuple(point for _, point in self.points),
            point_rows=np.array([row for row, _ in self.points], dtype=int),
            ends=tuple(end.reason for end in self.ends),
            settings=Names(
                {
                    **SETTINGS,
                    "degree": DEGREE,
                    "mesh_tolerance": MESH_TOLERANCE,
                    "max_period": max_period,
                    "max_steps": most_steps(model),
                }
            ),
            cycles=tuple(cycles),
            notes=tuple(notes),
        )
