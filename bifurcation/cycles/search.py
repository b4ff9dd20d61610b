"""Finding one cycle: simulate until the orbit nearly returns, then solve the collocation equations from there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bifurcation.cycles.audit import CycleNote
from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.subharmonics import subharmonic
from bifurcation.cycles.timing import WHOLE_TURNS, require_cyclic, turns_of
from bifurcation.cycles.track import Track
from bifurcation.errors import ConvergenceError, ModelError, announce
from bifurcation.model.compiled import laws_of, raw_field, with_totals
from bifurcation.model.model import Model, state_names
from bifurcation.model.sizes import sizes_at
from bifurcation.model.specification import number
from bifurcation.runtime import numerical
from bifurcation.steady.equilibria import natural_start
from bifurcation.steady.solutions import Solution
from continuation.arrays import Array
from continuation.tolerances import RARE_SHARE

_DOUBLINGS = 14
_MOST_TURNS = 200  # without a cycle after this many oscillations in one run, the motion is not periodic
_AT_REST = 1e-9  # of a rate's terms; a start this near an equilibrium takes too long to leave it
_NO_RATE = 1e-9  # of the fastest rate; slower ones are conserved quantities


@numerical
def find_cycle(model: Model, start: Mapping[str, float] | Solution | None = None, period: float | None = None) -> Cycle:
    """The cycle near the state `start`, stable or not, or else the one that a simulation from there settles on.

    `period` is a first guess; for a forced model it is a whole multiple of the forcing period, and the least period
    of the cycle that is looked for.
    """
    require_cyclic(model)
    state = start.state if isinstance(start, Solution) else start
    model = with_totals(model, state)
    x = model.numeric.state_vector(state)
    if isinstance(start, Solution) and len(start.vector) == len(x):
        x = start.vector
    if model.numeric.period is not None:
        if start is None and not model.initial and model.structure.positive.any():
            raise ModelError(f"{model.name} has no [initial]; give a start")
    else:
        x = _off_equilibrium(model, natural_start(model).vector if start is None and not model.initial else x)
    if (x[model.structure.positive] < 0).any():
        raise ModelError("the start has a negative value for a positive state")
    if period is not None:
        period = number("period", period)
        turns = period / model.numeric.period if model.numeric.period else 1.0
        if period <= 0 or round(turns) < 1 or abs(turns - round(turns)) > WHOLE_TURNS:
            raise ModelError(
                "period must be positive, and for a forced model a whole "
                f"multiple of the forcing period; got {period:g}"
            )
        period = round(turns) * model.numeric.period if model.numeric.period else period
    if period is not None and model.numeric.period and turns_of(model, period) > 1:
        cycle = _of_least_period(model, x, period, near=start is not None)
    else:
        cycle = search_cycle(model, x, period, near=start is not None)
    announce(cycle.notes)
    return cycle


def _off_equilibrium(model: Model, x: Array) -> Array:
    """A simulation that starts exactly on an unstable equilibrium would stay there."""
    field = raw_field(model)
    rates, jacobian = field.linearise_steady(x)
    if not (np.abs(rates) <= _AT_REST * np.abs(jacobian @ field.gather) @ np.abs(x))[: len(x)].all():
        return x
    nudge = np.where(field.positive, x, sizes_at(model, field, x)) * np.cos(np.arange(len(x)))
    for law in laws_of(model)[0]:
        nudge[law.pivot] -= np.dot(law.coefficients, nudge)
    return x + 0.01 * nudge


def _of_least_period(model: Model, x: Array, period: float, near: bool) -> Cycle:
    order = turns_of(model, period)
    own = Track(model, x, period).solved(0.0, period) if near else None
    if own is not None and turns_of(model, own.period) == order:
        return own
    if (cycle := subharmonic(model, x, order)) is not None:
        return cycle
    cycle = own or search_cycle(model, x, period, near)
    if turns_of(model, cycle.period) == order:
        return cycle
    return replace(cycle, notes=(*cycle.notes, CycleNote.SHORTER.text(wanted=period, found=cycle.period)))


def search_cycle(model: Model, x: Array, period: float | None, near: bool) -> Cycle:
    span = 4 * (period or model.numeric.period or _time_scale(model, x))
    fallback, tried = None, []
    for doubling in range(_DOUBLINGS):
        track = Track(model, x, span)
        fading = track.fading()
        for from_start in (True, False) if near else (False,):
            if not from_start and fading.any() and not track.settled and fading.tolist() not in tried:
                tried.append(fading.tolist())
                if (cycle := _without(model, track.end, fading, period)) is not None:
                    return cycle
            for begin, length in track.returns(from_start, period):
                cycle = track.solved(begin, length)
                if cycle is not None and (from_start or cycle.stable):
                    return cycle
                # With a state that stays zero, a run can settle on a cycle that is unstable in that direction.
                fallback = fallback or (cycle if period is not None or not track.swing.all() else None)
        if track.settled or (track.turns > _MOST_TURNS and doubling > 1) or (fallback and doubling > 2):
            break
        span *= 2
    if fallback is not None:
        return fallback
    names = [name for name, gone in zip(state_names(model), fading, strict=True) if gone]
    dying = f"{', '.join(names)} die{'s' * (len(names) == 1)} out, and " * bool(names)
    if track.settled:
        raise ConvergenceError(
            f"{dying}the simulation settles on an equilibrium; for an unstable cycle, give a state on it and its period"
        )
    raise ConvergenceError(
        f"{dying}no cycle was found by t = {span:.6g}; the motion may be chaotic, quasi-periodic or slowly dying out"
    )


def _without(model: Model, x: Array, absent: Array, period: float | None) -> Cycle | None:
    """The cycle of the other states, if it is stable. If not, the `absent` ones were only in a deep trough."""
    try:
        cycle = search_cycle(model, np.where(absent, 0.0, x), period, near=False)
    except ConvergenceError:
        return None
    return cycle if cycle.stable else None


def _time_scale(model: Model, x: Array) -> float:
    field = raw_field(model)
    jacobian = np.nan_to_num(
        field.linearise_steady(np.where(x != 0, x, RARE_SHARE * sizes_at(model, field, x)))[1], posinf=0, neginf=0
    )
    rates = np.abs(np.linalg.eigvals(jacobian[: field.n] @ field.gather))
    rates = rates[rates > _NO_RATE * rates.max()]
    return max(2 * np.pi / np.median(rates) if len(rates) else 1.0, 4 * model.numeric.delays.max(initial=0.0))
