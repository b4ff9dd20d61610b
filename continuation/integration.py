"""Initial value problems for ODEs, with positive states in log coordinates.

LSODA switches by itself between stiff and non-stiff methods.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.field import Field
from continuation.logs import to_coordinates, to_states
from continuation.tolerances import ZERO_STATE

LARGEST_LOG = 460.0  # a state beyond exp(this), 1e200, has blown up
_KICK = 1e-11  # of the fastest time scale
_RESTARTS = 200
_STEPS_AT_ONCE = 50_000
_WAITING_PIECES = 64
_LOOK_AHEAD = 1e-6  # of the time so far; a probe for the edge of the equations' domain
_BLOW_UP = 1e8  # e-folds in the time so far; a faster rate is no ordinary growth
_STIFFEST = 1e6  # a kick need not resolve rates beyond this many in the whole phase
_LEAST_RTOL = 3e-14  # LSODA refuses less
_ABSOLUTE_BELOW = 1e-4  # of a state's size; smaller values are held to an absolute error
_RUNS_OFF = 1e15  # a log below minus this has lost all its digits
_STUCK = 1e-14  # of the time; a step that short hardly changes it


class Phase(NamedTuple):
    """A stretch of time with constant parameters."""

    field: Field
    end: float
    waiting: Array  # positive states that are zero but may yet leave zero
    largest_step: float


class Run(NamedTuple):
    """Each entry of `coordinates` is a state, or its log where `logged`."""

    coordinates: Array
    logged: Array

    @property
    def states(self) -> Array:
        return to_states(self.coordinates, self.logged)


def failure(time: float, y: Array, logged: Array, rates: Array, names: Sequence[str]) -> ConvergenceError:
    """The error for a run that cannot go on; `rates` are relative to the states' sizes."""
    if np.isnan(rates).any() and np.isfinite(y).all():
        return ConvergenceError(
            f"the equation of {names[int(np.isnan(rates).argmax())]} has no value at t = {time:.8g}"
        )
    worst = int(np.nan_to_num(np.abs(rates), nan=np.inf).argmax())
    if logged[worst] and rates[worst] < 0:
        return ConvergenceError(
            f"{names[worst]} is declared positive, but the equations take it to zero at t = {time:.8g}"
        )
    return ConvergenceError(f"the solution blows up at t = {time:.8g}, where {names[worst]} grows without bound")


def integrate(
    phases: Sequence[Phase], x: Array, times: Array, sizes: Array, tolerance: float, names: Sequence[str]
) -> Run:
    state = _Integration(x, phases[0].field.positive, times, sizes, tolerance, names)
    for phase in phases:
        piece, restarts = (phase.end - state.time) / _WAITING_PIECES, 0
        while state.time < phase.end:
            state.kick(phase)
            waiting = (phase.waiting & ~state.logged).any()
            if not state.advance(phase, min(phase.end, state.time + piece) if waiting else phase.end):
                restarts += 1
                if restarts > _RESTARTS:
                    raise state.failure(phase.field)
    return state.run


class _Integration:
    def __init__(
        self, x: Array, positive: Array, times: Array, sizes: Array, tolerance: float, names: Sequence[str]
    ) -> None:
        self.positive, self.times, self.sizes, self.tolerance, self.names = positive, times, sizes, tolerance, names
        self.logged = positive & (x > 0)
        self.y, self.time, self.filled = to_coordinates(x, self.logged), float(times[0]), 0
        self.run = Run(np.empty((len(times), len(x))), np.empty((len(times), len(x)), dtype=bool))
        self._record(self.time)

    def _record(self, until: float, values: Array | None = None) -> None:
        stop = int(np.searchsorted(self.times, until, side="right"))
        self.run.coordinates[self.filled : stop] = self.y if values is None else values
        self.run.logged[self.filled : stop], self.filled = self.logged, stop

    def _linearise(self, field: Field, time: float, y: Array) -> tuple[Array, Array]:
        z = field.steady_inputs(y)
        z[-1] = time
        rates, jacobian = field.linearise_logged(z[None], self.logged)
        return rates[0, : len(y)], jacobian[0, : len(y)]

    def failure(self, field: Field) -> ConvergenceError:
        rates = self._linearise(field, self.time, self.y)[0]
        ahead = self._linearise(field, self.time, self.y + _LOOK_AHEAD * (self.time - self.times[0]) * rates)[0]
        rates = rates / np.where(self.logged, 1.0, np.abs(self.y) + self.sizes)
        if (
            np.abs(rates).max() * (self.time - self.times[0]) < _BLOW_UP
        ):  # no blow-up: the edge of a root's or a log's domain
            rates = np.where(np.isnan(ahead), np.nan, rates)
        huge = np.where(self.logged, self.y, np.log(np.abs(self.y))) > LARGEST_LOG
        return failure(self.time, self.y, self.logged, np.where(huge, np.inf, rates), self.names)

    def kick(self, phase: Phase) -> None:
        """Take a few tiny Euler steps in the states themselves, for those whose logs start too fast or at minus
        infinity.

        A state that starts this way is wrong by its own size at first, but it grows far beyond that size at once.
        """
        rates, jacobian = self._linearise(phase.field, self.time, self.y)
        decay = np.nan_to_num(np.abs(jacobian.diagonal() + rates * self.logged), posinf=0.0)
        step = _KICK / max(1 / (phase.end - self.time), min(decay.max(), _STIFFEST / (phase.end - self.time)))
        for attempt in range(len(self.y) + 30):
            if not np.isfinite(rates).all():
                raise self.failure(phase.field)
            linear = self.positive & ~self.logged
            if (self.logged & (rates * step <= -1)).any() or (linear & (self.y < -ZERO_STATE * self.sizes)).any():
                raise failure(
                    self.time, self.y, self.positive, np.where(self.positive & (rates < 0), rates, 0.0), self.names
                )
            rising = linear & (self.y + step * rates > 0)
            if (
                not rising.any()
                and (rates * step)[self.logged].max(initial=0.0) < 1
                and (attempt or not phase.field.piecewise)
            ):
                return
            self.y = self.y + np.where(self.logged, np.log1p(np.maximum(rates * step, -0.5)), rates * step)
            self.y, self.logged = to_coordinates(self.y, rising), self.logged | rising
            self.time = min(self.time + step, phase.end)
            self._record(self.time)
            rates = self._linearise(phase.field, self.time, self.y)[0]

    def advance(self, phase: Phase, end: float) -> bool:
        """Integrate to `end`; False if the solver stalled before it."""
        from scipy.integrate import LSODA, odeint

        field, origin, n = phase.field, self.time, len(self.y)
        if end <= origin:
            return True
        gather = field.gather[: n + field.delayed] if field.delayed else None

        def jacobian(elapsed: float, y: Array) -> Array:
            matrix = self._linearise(field, origin + elapsed, y)[1]
            return matrix if gather is None else matrix @ gather

        # Time runs from zero, so that the first tiny steps can be told apart.
        rates, span = field.logged_rates(self.logged, origin), end - origin
        rtol, atol = (
            max(self.tolerance / 10, _LEAST_RTOL),
            self.tolerance * np.where(self.logged, 1.0, _ABSOLUTE_BELOW * self.sizes),
        )
        largest = np.where(self.logged, LARGEST_LOG, np.exp(LARGEST_LOG))
        due = self.times[self.filled : np.searchsorted(self.times, end, side="right")] - origin
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # LSODA's own words; `failure` says what happened
            limits = {"tcrit": [span], "hmax": min(phase.largest_step, span), "mxstep": _STEPS_AT_ONCE}
            rows, report = odeint(
                rates,
                self.y,
                [0.0, *due, span],
                Dfun=jacobian,
                rtol=rtol,
                atol=atol,
                tfirst=True,
                full_output=True,
                **limits,
            )
            # A log that runs off to minus infinity belongs to a state that the equations push through zero.
            sound = (np.where(self.logged, rows, np.abs(rows)) < largest).all() and (
                rows[:, self.logged] > -_RUNS_OFF
            ).all()
            if report["message"] == "Integration successful." and sound:
                self.y, self.time = rows[-1], end
                self._record(end, rows[1:-1])
                return True
            return self._step_by_step(
                LSODA(rates, 0.0, self.y, span, None, 0.0, phase.largest_step, rtol, atol, jacobian),
                field,
                end,
                largest,
            )

    def _step_by_step(self, solver: Any, field: Field, end: float, largest: Array) -> bool:
        """The same several times slower, but knowing where it stands when it cannot go on."""
        origin, elapsed, stuck = self.time, 0.0, 0
        while solver.status == "running" and stuck < 100:
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y.sum()):
                return False
            stuck, elapsed = stuck + 1 if solver.t - elapsed < _STUCK * elapsed else 0, solver.t
            self.y, self.time = solver.y, end if solver.status == "finished" else origin + elapsed
            if self.filled < len(self.times) and self.times[self.filled] <= self.time:
                due = self.times[self.filled : np.searchsorted(self.times, self.time, side="right")]
                self._record(self.time, solver.dense_output()(due - origin).T)
            if (np.where(self.logged, self.y, np.abs(self.y)) > largest).any():
                raise self.failure(field)
        if stuck >= 100 and not field.piecewise:
            raise self.failure(field)
        return solver.status == "finished"
