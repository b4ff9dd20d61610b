"""From a followed path of constant solutions to a `Branch`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from bifurcation.language.names import Names
from bifurcation.model.vary import Vary
from bifurcation.results.tables import assignments
from bifurcation.steady.branch import Branch
from bifurcation.steady.points import EQUILIBRIA, steady_point
from bifurcation.steady.systems.base import SteadySystem
from bifurcation.steady.systems.curves import HopfSystem
from bifurcation.steady.systems.maps import TorusSystem
from continuation import follower
from continuation.follower import Path
from continuation.system import STEP_TOLERANCE, TIGHT_TOLERANCE, Ending, Event, S
from delay.rightmost import rightmost_roots

SETTINGS = {
    "corrector_tolerance": STEP_TOLERANCE,
    "location_tolerance": TIGHT_TOLERANCE,
    "largest_step": follower.LARGEST_STEP,
    "max_steps": follower.MAX_STEPS,
}


def special_events(path: Path[S]) -> tuple[list[Event[S]], list[int]]:
    """The events that are bifurcations, and the row of each."""
    rows = {id(node.u): row for row, node in enumerate(path.nodes)}
    events = [event for event in path.events if event.kind]
    return events, [rows[id(event.node.u)] for event in events]


def remarks(path: Path, vary: Vary) -> list[str]:
    """What happened along `path` that is no special point."""
    return [
        f"at {assignments(vary.at(event.node.u))}, {event.note.text()}"
        for event in path.events
        if event.note and not event.kind
    ]


def unfinished(ends: Sequence[Ending], places: Sequence[Mapping[str, float]]) -> list[str]:
    return [
        f"the branch is incomplete at {assignments(place)}: {end.reason}"
        for end, place in zip(ends, places, strict=True)
        if not end.complete
    ]


def steady_branch(path: Path[SteadySystem]) -> Branch:
    system = path.nodes[0].system
    model, vary, n = system.model, system.vary, system.n
    rows = np.array([node.u for node in path.nodes])
    events, point_rows = special_events(path)
    abscissa, stable, _ = path.growth()
    stable[point_rows] = False
    numbers = {"abscissa": abscissa}
    if isinstance(system, HopfSystem):
        lyapunov = np.array([cast(HopfSystem, node.system).lyapunov(node) for node in path.nodes])
        for event, row in zip(events, point_rows, strict=True):
            lyapunov[row] = {"generalized_hopf": 0.0, "zero_hopf": np.nan}.get(str(event.kind), lyapunov[row])
        numbers = {"frequency": np.sqrt(rows[:, n]), "lyapunov": lyapunov}
    elif len(vary) > 1:
        numbers = {"frequency": np.arccos(rows[:, n])} if isinstance(system, TorusSystem) else {}
    elif system.field.discrete:  # the follower sees no exponent far below zero
        numbers = {"abscissa": rightmost_roots(system.field, rows[:, n:], rows[:, :n])[0].real}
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
        notes=(*remarks(path, vary), *unfinished(path.ends, [vary.at(u) for u in rows[[0, -1]]])),
        **numbers,  # type: ignore[arg-type]
    )
