"""Where absent states invade a cycle: stepping off that branch point, and closing a branch on it."""

from __future__ import annotations

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.junctions import is_beside, nearest_event
from bifurcation.cycles.orbits import CycleList, absent_states, cycle_of, cycle_point, cycle_system
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.errors import ConvergenceError
from bifurcation.model.vary import Vary
from bifurcation.steady.points import Kind
from continuation.arrays import Array
from continuation.logs import to_states
from continuation.multipliers import reaches
from continuation.system import TIGHT_TOLERANCE, Node, correct, first_node

_FADED = 9.0  # e-folds below its highest peak on the branch; such a state leaves with the one that ended it
_CRITICAL = 1e-4  # the most by which the invaders' multiplier may miss 1
_RARE = (9.0, 14.0, 20.0)  # e-folds below their size, at which the invaders' peak is tried
_UNFELT = 30.0  # the same, where they change nothing else
_ROOM = 6.0  # e-folds; the first steps may climb by a share of this
_DAMPED_STEPS = 60
_STRIDE = 2.0  # e-folds between two invaders that one Newton step may change


def invaders(system: CycleSystem, u: Array) -> Array:
    """The absent states that have a multiplier at 1 on the cycle `u`, and those that they feed."""
    orbit, absent = system.orbit, system.pinned
    at, n = orbit.linearise(u), orbit.field.n
    acts = at.jacobians.any(axis=0) @ orbit.field.gather[: at.jacobians.shape[2], :n] > 0
    reach, found = reaches(acts & np.outer(absent, absent)), np.zeros(n, dtype=bool)
    for state in np.flatnonzero(absent):
        group = reach[state] & reach[:, state]
        if not found[state] and np.abs(orbit.multipliers_within(at, group) - 1).min() < _CRITICAL:
            found |= reach[:, state]
    return found


def invade(face: CycleSystem, u: Array, entering: Array, origin: Cycle, vary: Vary) -> Node | None:
    """The first cycle with the `entering` states, in logs; None if such cycles lie outside the range.

    They may swing by many decades, but in logs their equations are nearly linear, so a constant will do for a guess.
    """
    orbit, sizes = face.orbit, np.log(face.ruler.first)
    values = np.where(entering, sizes - _UNFELT, orbit.values(u))
    logged, longest = orbit.logged | entering, face.limits[-1].high
    system, u = cycle_system(type(face), origin.model, vary, orbit.mesh, values, logged, orbit.period(u), longest)
    upwards = system.orbit.join(np.tile(entering, (len(system.orbit.mesh.times), 1)), np.zeros(orbit.extra))

    def lowered(u: Array, depth: float) -> Array:
        return u - upwards * (depth + (system.orbit.values(u) - sizes)[:, entering].max())

    for _ in range(_DAMPED_STEPS):
        change = system.solve(u, upwards * system.metric).correction
        apart = np.ptp(system.orbit.values(change)[:, entering], axis=1).max()
        u = lowered(u + change / max(1.0, apart / _STRIDE), _UNFELT)
        if not np.abs(change / system.scale).max() > TIGHT_TOLERANCE:
            break
    found = None
    for depth in _RARE:
        guess = lowered(u, depth)
        start = system.centred(system.orbit, guess)
        start.peaks = start.peaks + _ROOM * entering
        try:
            node = start.renew(correct(start, guess, upwards, TIGHT_TOLERANCE))
        except ConvergenceError:
            if depth == _RARE[-1] and found is None:
                raise
            continue
        if all(limit.low <= node.u[limit.unknown] <= limit.high for limit in system.limits):
            found = node
            if is_beside(node, origin):
                break
    return found


def close_on_face(rows: CycleList, end: int) -> None:
    """Solve for the branch point, on the cycles without the vanishing states, at which those invade."""
    last, names = rows.cycles[end], list(rows.vary)
    peaks = np.array([to_states(cycle.coordinates.max(axis=0), cycle.logged) for cycle in rows.cycles])
    sizes = np.abs(peaks).max(axis=0)
    faded = last.logged & (peaks[end] < np.exp(-_FADED) * sizes)
    gone = faded & absent_states(last.model, rows.vary, np.where(faded, 0.0, peaks[end]), sizes)
    values, logged = np.where(gone, 0.0, to_states(last.coordinates, faded)), last.logged & ~faded
    try:
        system, u = cycle_system(CycleSystem, last.model, rows.vary, last.collocation, values, logged, last.period)
        event = nearest_event(first_node(system, u), [Kind.CYCLE_BRANCH_POINT]) if gone.any() else None
    except ConvergenceError:  # the states may also fade with no cycle left behind
        return
    if event is not None:
        cycle = cycle_of(event.node, last.model, names, critical=True)
        rows.extend(end, cycle, cycle_point(event, cycle, names))
