"""How the cycles of a forced model keep time: their period, their pulses, and where the equations switch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np

from bifurcation.errors import ConvergenceError, ModelError
from bifurcation.language import graph
from bifurcation.model import forcing
from bifurcation.model.arguments import require_supported
from bifurcation.model.compiled import raw_field
from bifurcation.model.conservation import invariants_of
from bifurcation.model.model import Model, moved
from bifurcation.model.vary import Vary
from continuation.arrays import Array
from continuation.field import Field
from continuation.mesh import PULSE_WIDTH, SAME_TIME
from continuation.orbit import Forcing

T = TypeVar("T")
WHOLE_TURNS = 1e-6  # allows for a period typed with seven digits
_MOST_PULSES = 1000  # in one forcing period
_MOST_ECHOES = 6  # delays that each repeat a pulse; more of them are the terms of an integral, which is smooth
_NUDGE = 1.37e-3  # of the way to a range's far end; enough to show whether a parameter moves the timing
_LEAST_SIZE = 1e-2  # of its range; stands for a parameter that is zero


def require_cyclic(model: Model) -> None:
    """Refuse a model whose solutions cannot repeat."""
    require_supported(model, "an analysis of cycles", pulses=True, state_dependent=True)
    for event in model.structure.events:
        for index in event.parameters:
            raise ModelError(
                f"the pulse '{event.label}' sets the parameter {list(model.parameters)[index]}; for cycles, "
                "make that a state whose rate is 0"
            )
    if model.numeric.period is not None:
        forcing.require_periodic(model)
        _pulse_counts(model)


def turns_of(model: Model, period: float) -> int:
    """The forcing periods in a cycle's period."""
    return round(period / float(model.numeric.period or period))


def _pulse_counts(model: Model) -> list[int]:
    """How often each pulse comes in one forcing period."""
    events, period = model.structure.events, float(model.numeric.period or 0.0)
    counts = period / np.array(model.structure.evaluate([event.trigger for event in events], model.numeric.values))
    for event, count in zip(events, counts, strict=True):
        if abs(count - round(count)) > WHOLE_TURNS * count or count > _MOST_PULSES:
            raise ModelError(
                f"the pulse '{event.label}' comes {count:.8g} times in forcing_period = {period:g}; "
                f"cycles need a whole number, up to {_MOST_PULSES}"
            )
    return [round(count) for count in counts]


def _pulses(model: Model) -> dict[float, tuple[int, ...]]:
    """The shares of the forcing period, above 0 and up to 1, at which pulses come; and the events of each."""
    found: dict[float, tuple[int, ...]] = {}
    for event, count in enumerate(_pulse_counts(model)):
        for share in ((k + 1) / count for k in range(count)):
            found[share] = (*found.get(share, ()), event)
    return dict(sorted(found.items()))


def _after(model: Model, events: Sequence[int], free: Sequence[str]) -> list[graph.Node]:
    """The states after these events, each of which sees the result of the one before. Counters are held still."""
    before = states = [graph.variable("state", i) for i in range(model.structure.n)]
    for event in (model.structure.events[k] for k in events):
        values = graph.substitute(list(event.states.values()), partial(_current, states))
        states = [dict(zip(event.states, values, strict=True)).get(i, state) for i, state in enumerate(states)]
    return [(before if held else states)[i] for i, held in enumerate(invariants_of(model, free).counters)]


def _current(states: Sequence[graph.Node], leaf: graph.Node) -> graph.Node:
    return states[leaf.data[1]] if leaf.data[0] == "state" else leaf


def pulse_fields(model: Model, free: Sequence[str] = ()) -> tuple[Field, ...]:
    """For each pulse in one forcing period, a field whose rates are the states after it."""
    pulses = _pulses(model) if model.structure.events else {}
    fields = {events: raw_field(model, free, _after(model, events, free)) for events in set(pulses.values())}
    return tuple(fields[events] for events in pulses.values())


def emptied(model: Model, vary: Vary, x: Array) -> Array:
    """The states that a pulse sets to zero or less at `x`, here or at an end of a range. They cannot be in logs."""
    found = np.zeros(len(x), dtype=bool)
    for field in set(pulse_fields(model, list(vary))):
        here = field.parameters[field.free]
        ends = [np.where(np.arange(len(here)) == k, end, here) for k, span in enumerate(vary.values()) for end in span]
        for values in (here, *ends):
            after = field.linearise_steady(np.concatenate([x, values]))[0][: len(x)]
            found |= (after <= 0) & (after != x)
    return found


def _breaks(model: Model, turns: int) -> tuple[float, ...]:
    """Both ends of each pulse, where a delay brings a pulse back, and where the forcing switches; as shares of a
    cycle's period."""
    period, pulses = float(model.numeric.period or 0.0), np.array(list(_pulses(model)))
    delays = np.unique(np.append(model.numeric.delays, 0.0)) if not model.structure.state_dependent else np.zeros(1)
    echoes = (delays[:, None] + delays).ravel() / period if len(delays) <= _MOST_ECHOES else np.empty(0)
    others = np.concatenate([forcing.switches(model, []) / period, (pulses[:, None] + echoes).ravel()])
    others = np.unique(np.round(others, 12) % 1)
    others = others[np.diff(others, prepend=-1.0) > SAME_TIME]
    others = others[np.abs((others[:, None] - pulses + 0.5) % 1 - 0.5).min(axis=1, initial=1.0) > SAME_TIME]
    shares = np.concatenate([pulses - PULSE_WIDTH, pulses % 1, others])
    return tuple(np.unique((shares + np.arange(turns)[:, None]) / turns).tolist())


def forcing_of(model: Model, vary: Vary, period: float) -> tuple[Forcing, tuple[float, ...]]:
    """For a cycle of about this period: its timing, and the breaks that its mesh needs."""
    turns, timing, moving = turns_of(model, period), [], False
    breaks, own = _breaks(model, turns), turns * float(model.numeric.period or 0.0)
    for k, (name, (low, high)) in enumerate(vary.items()):
        value = model.parameters[name]
        nudged = moved(model, {name: value + _NUDGE * ((low if value - low > high - value else high) - value)})
        try:
            require_cyclic(nudged)
        except ModelError as error:
            raise ModelError(f"{name} cannot vary by itself, as then {error}") from None
        others = _breaks(nudged, turns)
        shifts = len(others) != len(breaks) or not np.allclose(others, breaks, rtol=0, atol=SAME_TIME)
        if shifts or nudged.numeric.period != model.numeric.period:
            timing.append((k, _LEAST_SIZE * (high - low) * (low <= 0 <= high)))
        moving = moving or shifts

    def at(free: Array) -> Model:
        variant = moved(model, vary.at(free))
        if not float(variant.numeric.period or 0.0) > 0:
            raise ConvergenceError("the forcing period is not positive")
        return variant

    return Forcing(
        _remembered(lambda free: turns * float(at(free).numeric.period or 0.0)) if timing else lambda _: own,
        _remembered(lambda free: _breaks(at(free), turns)) if moving else None,
        tuple(timing),
        pulse_fields(model, list(vary)) * turns,
    ), breaks


def _remembered(function: Callable[[Array], T]) -> Callable[[Array], T]:
    cached = lru_cache(maxsize=8)(lambda values: function(np.array(values)))
    return lambda free: cached(tuple(free.tolist()))
