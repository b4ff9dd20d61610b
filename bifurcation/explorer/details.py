"""What a click shows: a spectrum, or a cycle with its multipliers. The page cannot compute, so they are made now."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from bifurcation.errors import BifurcationError
from bifurcation.explorer.columns import Json, numbers, spread_over
from bifurcation.figures import style
from bifurcation.results.tables import assignments
from bifurcation.steady.equilibria import make_equilibrium
from bifurcation.steady.solutions import Equilibrium
from continuation.arrays import Array

_DIGITS = 7
_MOST_ROOTS = 60
_MOST_STATES = 8
_MOST_TIMES = 240
SECONDS = 6.0  # of computing for one result; what is left over gets the details of its nearest neighbour


def detail_of(solution: Any, varied: Iterable[str] = ()) -> Json:
    """Of an equilibrium, a cycle, a homoclinic orbit or a special point."""
    orbit = getattr(solution, "cycle", None) or getattr(solution, "orbit", None)
    orbit = solution if hasattr(solution, "times") else orbit
    panels = [] if orbit is None else [_orbit(orbit)]
    facts = [assignments({name: solution.parameters[name] for name in varied})]
    if orbit is not None and hasattr(orbit, "multipliers"):
        verdict = ("stable" if orbit.stable else "not stable") if orbit.reliable else "not reliable"
        facts.append(f"cycle of period {orbit.period:.7g}, {verdict}")
        panels.append(_spectrum(orbit.multipliers, "Floquet multipliers", circle=True))
    else:
        steady = solution if isinstance(solution, Equilibrium) else make_equilibrium(solution.model, solution.vector)
        discrete = bool(solution.model.structure.discrete)
        verdict = ("stable" if steady.stable else "not stable") if steady is solution else "equilibrium"
        facts.append(f"{verdict}: {assignments(steady.state, _MOST_STATES)}")
        title = "multipliers" if discrete else "leading roots" if solution.model.structure.delayed else "eigenvalues"
        panels.append(_spectrum(steady.eigenvalues, title, circle=discrete))
    kind = [str(solution.kind).replace("_", " ")] if hasattr(solution, "kind") else []
    return {"facts": [*kind, *filter(None, facts), *solution.notes], "panels": panels}


def _spectrum(values: Array, title: str, circle: bool) -> Json:
    shown = np.asarray(values, dtype=complex)[:_MOST_ROOTS]
    title += f" ({len(shown)} of {len(values)})" * (len(values) > len(shown))
    return {
        "title": title,
        "circle": circle,
        "real": numbers(shown.real, _DIGITS),
        "imaginary": numbers(shown.imag, _DIGITS),
    }


def _orbit(orbit: Any) -> Json:
    model = orbit.model
    places = spread_over(len(orbit.times), _MOST_TIMES)
    names = list(dict.fromkeys([*model.states[: _MOST_STATES - 1], style.default_state(model), *model.states]))[
        :_MOST_STATES
    ]
    title = "one period" if hasattr(orbit, "period") else "homoclinic orbit"
    return {
        "title": title + f" ({len(names)} of {len(model.states)} states)" * (len(model.states) > len(names)),
        "time": numbers(orbit.times[places], _DIGITS),
        "states": [(name, numbers(orbit[name][places], 5)) for name in names],
    }


def coarse_to_fine(shape: tuple[int, ...], most: int) -> list[tuple[int, ...]]:
    """Places on a grid, in an order that covers it evenly wherever it is cut off."""
    places: dict[tuple[int, ...], None] = {}
    for level in range(max(shape).bit_length() + 1):
        picks = [spread_over(size, 2**level + 1) for size in shape]
        lattice = np.stack(np.meshgrid(*picks, indexing="ij"), axis=-1).reshape(-1, len(shape))
        places |= dict.fromkeys(map(tuple, np.random.default_rng(0).permutation(lattice)[: 2 * most].tolist()))
        if len(places) >= most:
            break
    return list(places)[:most]


def sampled(
    places: Iterable[tuple[int, ...]], make: Callable[[tuple[int, ...]], Json | None], seconds: float, needed: int = 3
) -> list[Json]:
    """The first few that are `needed`, and as many more as the time allows."""
    found, end = [], np.inf
    for count, place in enumerate(places):
        if count >= needed and time.thread_time() > end:
            break
        with suppress(BifurcationError):
            if detail := make(place):
                found.append({"place": place, **detail})
        if not count:  # the first may have compiled something
            end = time.thread_time() + seconds
    return found
