"""Initial value problems for delay equations, stepped by jitcdde, with positive states in log coordinates.

A state whose history holds a zero has no log yet. It starts in its own small units, and changes over once its whole
remembered history is positive.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from continuation import logs
from continuation.arrays import Array
from continuation.integration import LARGEST_LOG, Phase, Run, failure
from continuation.tolerances import TINY
from delay.compiled import CompiledDelaySystem

History = Callable[[float], Array]
_PYTHON_TOLERANCE = 1e-8  # the method has order 3, and in Python a step costs fifty times more
_STRIDE = 30.0  # the most that a log changes between two looks at the state
_RAMP = 1e-9  # the share of the delay over which the history joins the initial state
_HISTORY_POINTS = 4097
_RISING_UNIT = 1e-6  # of the rarest state; the unit of a state that starts at zero
_PLAIN_UNIT = 1e-2  # of its size; the unit of any other state with no log
_ROUGH_HISTORY = 1e-6  # a history resolved worse than this is noted
_FIRST_STRIDE = 1e-6  # of the delay; short, as the slope has just jumped
_FIRST_STEP = 1e-3  # of that stride
_SLOPE_RAMP = 1e-6  # of the last step; the stretch over which the slope's jump is spread
_TIME_ROUNDING = 1e-14  # of the time; a shorter step hardly changes it
_NEGATIVE = 1e4  # times the tolerance; more than a run's error
_LEAST_STRIDE = 1e-12  # of the time; a hundred of the shortest steps


def integrate_delayed(
    system: CompiledDelaySystem,
    phases: Sequence[Phase],
    x: Array,
    history: History,
    times: Array,
    sizes: Array,
    tolerance: float,
    names: Sequence[str],
    notes: list[str],
) -> Run:
    with system.lock:
        tolerance = tolerance if system.native else max(tolerance, _PYTHON_TOLERANCE)
        run = _Integration(system, phases, times, tolerance, names)
        if not run.start(x, history, sizes):
            notes.append("the history function is not smooth, so it was resolved only approximately")
        for phase in phases:
            run.enter(phase)
            while run.time < phase.end - run.origin:
                run.stride(phase)
        return run.run


def _delays(phase: Phase) -> Array:
    field = phase.field
    return field.linearise_steady(np.ones(field.n))[0][field.n : field.n + field.delayed]


class _Integration:
    def __init__(
        self, system: CompiledDelaySystem, phases: Sequence[Phase], times: Array, tolerance: float, names: Sequence[str]
    ) -> None:
        self.system, self.solver, self.tolerance, self.names = system, system.solver, tolerance, names
        self.field, self.origin = phases[0].field, float(times[0])
        self.times, self.time, self.filled = times - times[0], 0.0, 1
        self.memory = float(max(_delays(phase).max() for phase in phases))
        self.remembered = np.isin(np.arange(self.field.n), self.field.code.sources)
        self.lifts = np.zeros(self.field.n)
        self.run = Run(np.empty((len(times), self.field.n)), np.empty((len(times), self.field.n), dtype=bool))

    def start(self, x: Array, history: History, sizes: Array) -> bool:
        """Load the history as a spline. False if that could not meet the tolerance."""
        from scipy.interpolate import CubicSpline

        positive, count = self.field.positive, 33
        while True:
            instants = np.linspace(-self.memory, -_RAMP * self.memory, count)
            past = np.where(self.remembered, [history(self.origin + s) for s in instants], x)
            self.logged = positive & (x > 0) & (past > 0).all(axis=0)
            rarest = (x / sizes)[self.logged].min(initial=1.0)
            self.sizes = np.where(positive & (x == 0), _RISING_UNIT * rarest, _PLAIN_UNIT) * sizes
            values = self._coordinates(past)
            spline = CubicSpline(instants[::2], values[::2])
            resolved = (np.abs(spline(instants) - values) <= 16 * self.tolerance * (1 + np.abs(values))).all()
            if resolved or count >= _HISTORY_POINTS:
                break
            count = 2 * count - 1
        self.y = self._coordinates(x)
        slopes = CubicSpline(instants, values)(instants, 1)
        self.system.load([*zip(instants.tolist(), values, slopes, strict=True), (0.0, self.y, slopes[-1])], self.memory)
        self.run.coordinates[0], self.run.logged[0] = x, False
        return bool(resolved or np.abs(spline(instants) - values).max() < _ROUGH_HISTORY * (1 + np.abs(values).max()))

    def _coordinates(self, x: Array) -> Array:
        return np.where(self.logged, logs.to_coordinates(x, self.logged), x / self.sizes)

    def _set_controls(self, phase: Phase) -> None:
        lifted = self.y.copy()
        if self.y[self.logged].min(initial=0.0) < logs.DEEPEST:
            logs.lift(lifted, self.logged)
        self.lifts = lifted - self.y
        self.system.set_controls(
            phase.field.parameters[:-1], _delays(phase), self.logged, self.lifts, self.sizes, self.origin
        )

    def enter(self, phase: Phase) -> None:
        """The slope jumps at the start and at each change of parameters."""
        span = min(phase.end - self.origin - self.time, self.memory)
        self.horizon = _FIRST_STRIDE * span
        self.solver.set_integration_parameters(
            atol=self.tolerance,
            rtol=self.tolerance,
            first_step=_FIRST_STEP * self.horizon,
            min_step=0.0,
            max_step=np.inf,
            pws_atol=self.tolerance,
            pws_rtol=self.tolerance,
        )
        self._set_controls(phase)
        past = self.solver.get_state()
        last_step = past[-1][0] - past[-2][0]
        self.solver.adjust_diff(min(0.5, max(_SLOPE_RAMP, _TIME_ROUNDING * self.time / last_step)))

    def stride(self, phase: Phase) -> None:
        """Step on for a while, then look after the coordinates."""
        solver, core, end = self.solver, self.solver.DDE, phase.end - self.origin
        before, began, stop = self.y, self.time, min(self.time + self.horizon, end)
        longest, time, forced = min(self.horizon, phase.largest_step), self.time, 0
        due = self.times[self.filled] if self.filled < len(self.times) else np.inf
        while time < stop:
            smallest = _TIME_ROUNDING * time + TINY
            step = solver.dt = min(max(solver.dt, smallest), longest)
            if time + 2 * step > end:
                step = solver.dt = (end - time) / (1 if time + 1.001 * step >= end else 2)
            try:
                accepted = solver.try_single_step(step)
            except (ArithmeticError, ValueError):  # only the Python integrator raises these
                solver.dt, accepted = step / 5, False
            if not accepted and step > smallest:
                continue
            forced = 0 if step > 4 * smallest else forced + 1  # a jump in the past may need a few steps on trust
            if forced > 200 or (not accepted and not self.system.native):
                self.y = np.array(core.get_current_state())
                raise self._failure(before, time)
            core.accept_step()
            time = end if step == end - time else core.get_t()
            while due <= time:
                value = core.get_recent_state(due)
                self.run.coordinates[self.filled] = np.where(self.logged, value, value * self.sizes)
                self.run.logged[self.filled], self.filled = self.logged, self.filled + 1
                due = self.times[self.filled] if self.filled < len(self.times) else np.inf
        core.forget(self.memory)
        self.y, self.time = np.array(core.get_current_state()), time
        magnitudes = np.where(self.logged, self.y, np.log(np.abs(self.y * self.sizes)))
        negative = self.field.positive & ~self.logged & (self.y < -_NEGATIVE * self.tolerance)
        if not (magnitudes < LARGEST_LOG).all() or negative.any():
            raise self._failure(before, began if np.isnan(self.y).any() else time)
        change = np.abs(self.y - before)[self.logged].max(initial=0.0)
        waiting = phase.waiting & ~self.logged
        self.horizon = min(
            2 * self.horizon, _STRIDE * (time - began) / (change + TINY), self.memory / 4 if waiting.any() else np.inf
        )
        self.horizon = max(self.horizon, _LEAST_STRIDE * time)
        if (
            self._promote(self.field.positive & ~self.logged & (self.y > 1))
            or self.lifts.any()
            or (self.y[self.logged] < logs.DEEPEST).any()
        ):
            self._set_controls(phase)

    def _promote(self, candidates: Array) -> bool:
        if not candidates.any():
            return False
        instants, values, slopes = (np.array(part) for part in zip(*self.solver.get_state(), strict=True))
        ready = candidates & (~self.remembered | (values > 1).all(axis=0))
        if ready.any():
            known = np.maximum(values[:, ready], 1.0)
            values[:, ready], slopes[:, ready] = np.log(known * self.sizes[ready]), slopes[:, ready] / known
            self.logged, self.y = self.logged | ready, values[-1]
            self.system.load(list(zip(instants.tolist(), values, slopes, strict=True)), self.memory)
        return bool(ready.any())

    def _failure(self, before: Array, time: float) -> Exception:
        change = np.where(self.logged, self.y - before, (self.y - before) / (1 + np.abs(before)))
        falling = self.field.positive & ~self.logged & (self.y < 0)
        return failure(self.origin + time, before, self.field.positive, np.where(falling, -np.inf, change), self.names)
