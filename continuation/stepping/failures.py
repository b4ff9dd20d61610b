"""Why a run cannot go on, in words."""

from __future__ import annotations

import numpy as np

from continuation.errors import ConvergenceError
from continuation.stepping import work
from continuation.stepping.code import Code
from continuation.stepping.rates import rates
from continuation.stepping.work import Record

_LOOK_AHEAD = 1e-6  # of the run; a probe for the edge of the equations' domain
_BLOW_UP = 1e8  # e-folds in the run; a faster rate is no ordinary growth


class PastForgotten(ConvergenceError):
    """A delay has outgrown the past that was kept. The run can be repeated with this much `memory`."""

    def __init__(self, time: float, memory: float) -> None:
        super().__init__(f"at t = {time:.8g} a delay has grown beyond the past that was kept")
        self.memory = memory


def failure(status: int, w: Record, code: Code) -> ConvergenceError:
    time, a, culprit = w.t, w.arrays, w.culprit
    if status == work.STALLED:
        status, culprit = _stall(w)
    if status == work.NEGATIVE and not code.discrete and a.f[culprit] < 0 and not a.logged[culprit]:
        time -= a.y[culprit] / a.f[culprit]
    at = f"t = {time:.8g}"
    if status == work.NEGATIVE_DELAY:
        name = code.names[code.sources[code.lag_of == culprit][0]]
        fault = (
            "has no value" if np.isnan(a.lags[culprit]) else "has turned negative, so that it would read the future,"
        )
        return ConvergenceError(f"the delay of {name} {fault} by {at}")
    if status == work.ENDLESS_EVENT:
        return ConvergenceError(f"the event '{code.event_names[culprit]}' fires without end at {at}")
    if status == work.ENDLESS_SWITCH:
        what = "events or switches fire" if code.event_names else "the equations switch back and forth"
        return ConvergenceError(f"{what} without end at {at}; give the switch a margin, or make it smooth")
    name, goal = code.names[culprit], "below zero" if code.discrete else "to zero"
    return ConvergenceError(
        {
            work.UNDEFINED: f"the equation of {name} has no value at {at}",
            work.NEGATIVE: f"{name} is declared positive, but the equations take it {goal} at {at}",
            work.BLOWN_UP: f"the solution blows up at {at}, where {name} grows without bound",
            work.STALLED: f"the solution cannot be followed beyond {at}, where the rate of {name} has no bound",
        }[status]
    )


def _stall(w: Record) -> tuple[int, int]:
    """The cause of a step that fails however short it is, and the state to blame."""
    a = w.arrays
    undefined = ~np.isfinite(a.y) if not np.isfinite(a.y).all() else np.isnan(a.f)
    if undefined.any():
        return work.UNDEFINED, int(undefined.argmax())
    relative = np.nan_to_num(a.f / np.where(a.logged, 1.0, np.abs(a.y) + a.peak + work.NEGLIGIBLE))
    worst = int(np.abs(relative).argmax())
    if abs(relative[worst]) * w.span < _BLOW_UP:  # no blow-up, but perhaps the edge of a root's or a log's domain
        here, ahead = a.y.copy(), np.empty(w.n)
        a.y += _LOOK_AHEAD * w.span * a.f
        w.run(rates, w.t + _LOOK_AHEAD * w.span, ahead)
        a.y[:] = here
        if np.isnan(ahead).any():
            return work.UNDEFINED, int(np.isnan(ahead).argmax())
    elif a.positive[worst] and relative[worst] < 0:
        return work.NEGATIVE, worst
    at_peak = (a.y[worst] if a.logged[worst] else abs(a.y[worst])) == a.peak[worst]
    return work.BLOWN_UP if at_peak and w.steps else work.STALLED, worst
