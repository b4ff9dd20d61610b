"""The last check of a branch of cycles: does a point explain each change in its unstable multipliers?"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.model.vary import Vary
from bifurcation.steady.points import SpecialPoint
from continuation.arrays import Array
from continuation.outcomes import Outcome
from continuation.tolerances import SAME_POINT

_SAME_CYCLE = 1e-4  # of a state's size; at a fold or branch point, states are less sharp than the parameter
_BOTH_ZERO = 1e-7  # of the largest state; what interpolation across a branch point leaves of an absent one
_UNSURE = 1e-5  # a multiplier this near the unit circle may lie on either side


class CycleNote(Outcome):
    UNEXPLAINED = (
        "between {name} = {first:.10g} and {last:.10g}, from the period {period:.6g}, the unstable multipliers change "
        "with no special point to explain it{more}"
    )
    SHORTER = "no cycle of the period {wanted:.8g} was found; this one has the least period {found:.8g}"


def instability(multipliers: Array) -> tuple[int, int]:
    """How many lie outside the unit circle, and whether an odd number lie below -1. Only a bifurcation changes that."""
    outside = multipliers[np.abs(multipliers) > 1]
    return len(outside), int(((outside.imag == 0) & (outside.real < 0)).sum() % 2)


def unexplained_changes(cycles: Sequence[Cycle], point_rows: Sequence[int], name: str) -> list[str]:
    known: list[tuple[int, tuple[int, int] | None]] = []
    for row, cycle in enumerate(cycles):
        multipliers = cycle.nontrivial_multipliers
        if not cycle.reliable:
            known.append((row, None))
        elif row not in point_rows and np.abs(np.abs(multipliers) - 1).min(initial=1.0) > _UNSURE:
            known.append((row, instability(multipliers)))
    gaps = [
        (cycles[first], cycles[last])
        for (first, before), (last, after) in pairwise(known)
        if before and after and before != after and not any(first < row < last for row in point_rows)
    ]
    more = f", as they do in {len(gaps) - 1} more places" * (len(gaps) > 1)
    return [
        CycleNote.UNEXPLAINED.text(
            name=name, first=first.parameters[name], last=last.parameters[name], period=first.period, more=more
        )
        for first, last in gaps[:1]
    ]


def same_cycle(first: Cycle, second: Cycle) -> bool:
    """At the same parameters, whatever their phases, meshes and coordinates."""
    if abs(first.period - second.period) > _SAME_CYCLE * first.period:
        return False
    for name in first.model.states:
        low, high = first.minimum[name], first.maximum[name]
        gap = max(abs(low - second.minimum[name]), abs(high - second.maximum[name]))
        if gap > _SAME_CYCLE * max(abs(low), abs(high)) + _BOTH_ZERO * max(map(abs, first.maximum.values())):
            return False
    return True


def same_point(first: SpecialPoint, second: SpecialPoint, vary: Vary) -> bool:
    """Of two bifurcations of cycles, found in one parameter."""
    name, (low, high) = vary.name, vary.span
    near = abs(first.parameters[name] - second.parameters[name]) < SAME_POINT * (high - low)
    return bool(
        near and first.kind == second.kind and first.cycle and second.cycle and same_cycle(first.cycle, second.cycle)
    )


def distinct_points(points: Iterable[SpecialPoint], vary: Vary) -> list[SpecialPoint]:
    """The bifurcations of cycles among `points`, each once, though two branches meet in it."""
    kept: list[SpecialPoint] = []
    for point in points:
        if point.cycle is not None and not any(same_point(point, other, vary) for other in kept):
            kept.append(point)
    return kept
