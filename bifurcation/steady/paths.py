"""From a followed path of constant solutions to a `Branch`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifurcation.errors import warn
from bifurcation.language.names import Names
from bifurcation.results.base import assignments
from bifurcation.results.values import named
from bifurcation.steady.branch import EQUILIBRIA, Branch
from bifurcation.steady.solutions import NO_FEASIBLE_CYCLES, Kind, SpecialPoint
from bifurcation.steady.systems.base import Ranges, SteadySystem
from bifurcation.steady.systems.curves import HopfSystem
from continuation import follower
from continuation.follower import Path
from continuation.system import STEP_TOLERANCE, TIGHT_TOLERANCE, Event, Node

SETTINGS = {
    "corrector_tolerance": STEP_TOLERANCE,
    "location_tolerance": TIGHT_TOLERANCE,
    "largest_step": follower.LARGEST_STEP,
    "max_steps": follower.MAX_STEPS,
}


def steady_point(event: Event) -> SpecialPoint:
    node, kind = event.node, Kind(str(event.kind))
    system: SteadySystem = node.system
    model, notes = system.model_at(node.u), [event.note] if event.note else []
    # Zero to within the point's accuracy is zero: a branch that starts here would take the rest for a scale.
    x = node.u[: system.n]
    x = np.where(np.abs(x) < np.where(system.field.positive, 1e-13, TIGHT_TOLERANCE) * system.sizes, 0.0, x)
    crossing = abs(event.exponent.imag)
    numbers: dict[str, Any] = {}
    if isinstance(system, HopfSystem) and kind != Kind.BOGDANOV_TAKENS:
        numbers["frequency"] = system.root(node.u).imag
        if kind == Kind.DOUBLE_HOPF:
            numbers["second_frequency"] = crossing
        elif kind != Kind.ZERO_HOPF:
            numbers["lyapunov"] = 0.0 if kind == Kind.GENERALIZED_HOPF else system.lyapunov(node)
    elif kind == Kind.ZERO_HOPF:
        numbers["frequency"] = crossing
    elif kind == Kind.HOPF:
        numbers = {"frequency": crossing, "lyapunov": system.expansion(node.u).lyapunov(crossing, len(model.states))}
        on_axis = np.abs(node.spectrum.values.real) < 1e-7 * crossing
        swing = np.abs(system.expansion(node.u).null_vectors(1j * crossing)[0] / system.sizes)
        if (swing[system.field.positive & (x == 0)] > 1e-8).any():
            notes.append(NO_FEASIBLE_CYCLES)
        elif on_axis.sum() > 2:
            notes.append("further roots lie on the axis here, so the Lyapunov coefficient alone decides nothing")
        elif not abs(numbers["lyapunov"]) > 0:
            notes.append("the Lyapunov coefficient vanishes, so it does not tell supercritical from subcritical")
    if "frequency" in numbers:
        numbers["period"] = 2 * np.pi / numbers["frequency"]
    memory = x[len(model.states) :].copy()
    return SpecialPoint(model, named(model, x), memory, kind, tuple(system.vary), notes=tuple(notes), **numbers)


def special_events(path: Path) -> tuple[list[Event], list[int]]:
    """The events that are bifurcations, and the row of each."""
    rows = {id(node.u): row for row, node in enumerate(path.nodes)}
    events = [event for event in path.events if event.kind]
    return events, [rows[id(event.node.u)] for event in events]


def doubts(path: Path, vary: Ranges) -> list[str]:
    """What the user must know about `path`."""

    def place(node: Node) -> str:
        return assignments(dict(zip(vary, node.u[-len(vary) :], strict=True)))

    notes = [f"at {place(event.node)}, {event.note}" for event in path.events if event.note and not event.kind]
    ends = zip(path.ends, (path.nodes[0], path.nodes[-1]), strict=True)
    return notes + [
        f"the branch is incomplete at {place(node)}: {end.reason}" for end, node in ends if not end.complete
    ]


def announce(notes: Sequence[str]) -> None:
    for note in notes[:5]:
        warn(note)


def steady_branch(path: Path) -> Branch:
    system: SteadySystem = path.nodes[0].system
    model, vary, n = system.model, system.vary, system.n
    rows = np.array([node.u for node in path.nodes])
    events, point_rows = special_events(path)
    stable = np.array([node.spectrum.stable for node in path.nodes])
    stable[point_rows] = False
    numbers = {"abscissa": np.array([node.spectrum.values.real.max(initial=-np.inf) for node in path.nodes])}
    if isinstance(system, HopfSystem):
        lyapunov = np.array([node.system.lyapunov(node) for node in path.nodes])
        for event, row in zip(events, point_rows, strict=True):
            lyapunov[row] = {"generalized_hopf": 0.0, "zero_hopf": np.nan}.get(str(event.kind), lyapunov[row])
        numbers = {"frequency": np.sqrt(rows[:, n]), "lyapunov": lyapunov}
    elif len(vary) > 1:
        numbers = {}
    columns = dict(zip(vary, rows[:, -len(vary) :].T.copy(), strict=True)) | dict(
        zip(model.states, rows.T.copy(), strict=False)
    )
    return Branch(
        model=model,
        kind=getattr(system, "kind", EQUILIBRIA),
        vary=Names(vary),
        columns=Names(columns),
        memory=rows[:, len(model.states) : n].copy(),
        stable=stable,
        points=tuple(map(steady_point, events)),
        point_rows=np.array(point_rows, dtype=int),
        ends=tuple(end.reason for end in path.ends),
        settings=Names({**SETTINGS, "bounds": Names(system.bounds)}),
        notes=tuple(doubts(path, vary)),
        **numbers,  # type: ignore[arg-type]
    )
