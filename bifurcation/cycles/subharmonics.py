"""The responses of a forced model that last several forcing periods, from many starts.

They lie on branches of their own, which nothing connects to the harmonic response. A large oscillation that dies away
passes their resonances one by one, and it nearly returns after k periods even where it is not caught.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifurcation.cycles.audit import same_cycle
from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.timing import turns_of
from bifurcation.cycles.track import Track, in_coordinates, sampled
from bifurcation.errors import ConvergenceError
from bifurcation.model.compiled import laws_of
from bifurcation.model.model import Model
from continuation.arrays import Array
from continuation.logs import to_states
from continuation.tolerances import RARE_SHARE, TINY

LOCKED = 0.01  # a return this close, beside the orbit's own extent, is on an attractor
NEAR = 0.3  # up to this, Newton's method is worth a try
_TURNS = 120  # of each run, besides those that show its order
_DISTINCT = 1e-4  # of a state's size; a thousand times the simulation's tolerance
_LOWERED = (0.1, 15.0)  # the range of e-folds by which a start's positive states are lowered
_THROWN = (0.3, 12.0)  # and that of the swings by which the others are moved
_STARTS, _ATTEMPTS = 96, 16  # the most for one subharmonic
_DIAGRAM_STARTS = 24  # at each value of a parameter
_MOST_ALIKE = 6  # the orbits of one order that are tried at one value
_ALIKE = 0.1  # of a state's size; two runs that end this near are on one attractor
_BESIDE = 1e-3  # of a state's size; the way off an unstable cycle


class Return(NamedTuple):
    """After `turn` periods, a run from `start` comes back within `order` more."""

    closeness: float  # the gap over that after any divisor of `order`, and so small only for a true subharmonic
    order: int
    start: Array
    turn: int
    states: Array  # at those whole periods


def scattered(model: Model, x: Array, count: int, seed: int = 0) -> Iterator[Array]:
    """`x`, and then states around where it leads, near and far, with the same conserved totals."""
    yield x
    track, random = Track(model, x, 16 * float(model.numeric.period or 0.0)), np.random.default_rng(seed)
    swings, present = np.maximum(track.swing, RARE_SHARE * track.peaks), track.peaks > 0
    centre = np.where(track.logged, np.maximum(track.end, RARE_SHARE**2 * track.peaks), track.end)
    for _ in range(count - 1):
        lowered, thrown = (np.exp(random.uniform(*np.log(ends))) for ends in (_LOWERED, _THROWN))
        falls = np.where(random.random(len(x)) < 0.6, -lowered, min(lowered, 0.7)) * random.uniform(0.5, 1, len(x))
        start = np.where(track.logged, centre * np.exp(falls), centre + thrown * swings * random.normal(size=len(x)))
        start = np.where(model.structure.positive, np.abs(start), start) * present
        for law in laws_of(model)[0]:
            start[law.pivot] -= np.dot(law.coefficients, start - centre)
        if (start[model.structure.positive] >= 0).all():
            yield start


def near_returns(model: Model, start: Array, orders: Sequence[int]) -> list[Return]:
    """For each order, the closest return of one run, if it is near."""
    period = float(model.numeric.period or 0.0)
    try:
        result = sampled(model, start, period * np.arange(_TURNS + 4 * max(orders) + 1.0))
    except ConvergenceError:  # a start far out may blow up
        return []
    logged = result.logged[-1]
    rows = in_coordinates(result, logged)
    scaled = rows / np.where(logged, 1.0, np.abs(rows[len(rows) // 2 :]).max(axis=0) + TINY)
    count, found = len(rows) - max(orders), []

    def gaps(lag: int) -> Array:
        return np.abs(scaled[lag : lag + count] - scaled[:count]).max(axis=1)

    for order in orders:
        extent = np.min([gaps(k) for k in range(1, order) if order % k == 0] or [np.ones(count)], axis=0)
        closeness = np.where(extent > _DISTINCT, gaps(order) / extent, np.inf)
        closeness[0] = np.inf  # the start need not have a past or a log
        turn = count - 1 if closeness[-1] < LOCKED else int(closeness.argmin())
        if closeness[turn] < NEAR:
            states = to_states(rows[turn : turn + order], logged)
            found.append(Return(float(closeness[turn]), order, start, turn, states))
    return found


def cycle_from(model: Model, found: Return) -> Cycle | None:
    period, positive = float(model.numeric.period or 0.0), model.structure.positive
    whole_run = model.structure.delayed or (found.states[0] == 0)[positive & (found.start > 0)].any()
    start, begin = (found.start, found.turn * period) if whole_run else (found.states[0], 0.0)
    try:
        return Track(model, start, begin + found.order * period).solved(begin, found.order * period)
    except ConvergenceError:
        return None


def subharmonic(model: Model, x: Array, order: int) -> Cycle | None:
    """A cycle of this least order: the first stable one, or else an unstable one."""
    nearly: list[Return] = []
    unstable: list[Cycle] = []

    def stable_from(found: Return) -> Cycle | None:
        cycle = cycle_from(model, found)
        if cycle is None or turns_of(model, cycle.period) != order:
            return None
        unstable.append(cycle)
        return cycle if cycle.stable else None

    def locked(starts: Iterator[Array]) -> Cycle | None:
        for found in (found for start in starts for found in near_returns(model, start, [order])):
            if found.closeness >= LOCKED:
                nearly.append(found)
            elif len(unstable) < _ATTEMPTS and (cycle := stable_from(found)):
                return cycle
        return None

    if cycle := locked(scattered(model, x, _STARTS)):
        return cycle
    for found in sorted(nearly, key=lambda found: found.closeness)[:_ATTEMPTS]:
        if cycle := stable_from(found):
            return cycle
    # One side of a saddle leads to the node that was born with it.
    push = _BESIDE * np.cos(np.arange(len(x)))
    beside = (cycle.vector * (1 + side * push) for cycle in unstable[:3] for side in (1, -1))
    return locked(beside) or next(iter(unstable), None)


def responses(model: Model, most: int, seed: int) -> list[Cycle]:
    """The cycles of up to `most` forcing periods that many starts lead to or pass, the shortest first."""
    period, x, orders = float(model.numeric.period or 0.0), model.numeric.state_vector(), range(1, most + 1)
    try:
        starts, track = list(scattered(model, x, _DIAGRAM_STARTS, seed)), Track(model, x, _TURNS * period)
    except ConvergenceError:
        return []
    for absent in (track.fading(), model.structure.infected):  # where a state dies out, no run returns
        starts += [np.where(absent, 0.0, track.end)] * bool(absent.any())
    returns = sorted((r for start in starts for r in near_returns(model, start, orders)), key=lambda r: r.closeness)
    tried: list[Return] = []
    cycles: list[Cycle] = []
    for found in returns:
        alike = [other for other in tried if other.order == found.order]
        if (alike and found.closeness >= LOCKED) or any(_same_orbit(found, other) for other in alike):
            continue
        tried.append(found)
        cycle = cycle_from(model, found) if len(alike) < _MOST_ALIKE else None
        if cycle is not None and not any(same_cycle(cycle, other) for other in cycles):
            cycles.append(cycle)
    return sorted(cycles, key=lambda cycle: cycle.period)


def _same_orbit(first: Return, second: Return) -> bool:
    room = _ALIKE * np.abs(second.states).max(axis=0)
    return bool((np.abs(second.states - first.states[0]) <= room).all(axis=1).any())
