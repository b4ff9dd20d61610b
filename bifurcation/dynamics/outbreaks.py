"""One epidemic to its end: the final size, and the peak."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifurcation.dynamics.scales import time_scale
from bifurcation.dynamics.simulation import prepare, simulate
from bifurcation.dynamics.simulator import Simulator
from bifurcation.dynamics.starts import State
from bifurcation.dynamics.trajectory import Trajectory
from bifurcation.errors import ConvergenceError, ModelError, announce, quietly
from bifurcation.figures import style
from bifurcation.language.names import Names
from bifurcation.model.arguments import require_model
from bifurcation.model.conservation import invariants_of
from bifurcation.model.model import Model
from bifurcation.results.base import Result
from bifurcation.results.tables import Table, joined
from bifurcation.runtime import numerical
from continuation.arrays import Array
from continuation.stepping.segments import Segments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE = 1e-12  # of a step; the error of a fixed period's integral stays in the state for ever
_GONE = 1e-10  # of the peak; less than this, and falling, no longer counts
_RESIDUE = 1e-7  # of the peak; what may be left of a state that is a difference of flows
_SETTLED = 1e-9  # of a state's largest value; its change while the time doubles
_LONGEST = 2.0**60  # time scales
_MOST_WORK = 3_000_000  # steps, times the inputs that each must fill
_LEAST_STEPS = 20_000  # allowed however large the model is
_WAIT = 100.0  # times the outbreak's length; for something that depends on time to start it again
_SHOWN = 1e-4  # of the peak; the trajectory ends when the infection has fallen to this
_POINTS = 1001
_SAME_PEAK = 1e-10  # relative; of equal peaks, as on a plateau, the first counts


@dataclass(frozen=True, eq=False, repr=False)
class Outbreak(Result):
    """`final` holds each state as time goes to infinity. `peak` is the largest sum of the infected states."""

    model: Model
    final: Names[float]
    peak: float
    peak_time: float
    trajectory: Trajectory
    notes: tuple[str, ...] = ()

    def _headline(self) -> str:
        return f"Outbreak of {self.model.name}: {self.peak:.8g} infected at the peak, at time {self.peak_time:.8g}"

    def _overview(self) -> Table:
        first = [float(self.trajectory[name][0]) for name in self.final]
        return {"state": list(self.final), "first": first, "final": list(self.final.values())}

    def table(self) -> Table:
        count = len(self.final)
        return joined(self._overview(), {"peak": [self.peak] * count, "peak_time": [self.peak_time] * count})

    def _draw(self, ax: Axes | None, y: str | Sequence[str] | None = None, log: bool = False) -> Axes:
        """The sum of the infected states with its peak, or else the states `y` with their final values."""
        model, run = self.model, self.trajectory
        if y is not None:
            axes, names = run.plot(ax, y=y, log=log), [y] if isinstance(y, str) else list(y)
            for name, line in zip(names, axes.lines[-len(names) :], strict=True):
                if np.isfinite(self.final.get(name, np.nan)) and self.final[name]:
                    axes.axhline(self.final[name], color=line.get_color(), linestyle=":", label="final value")
        else:
            axes = style.new_axes(ax)
            axes.plot(run.times, np.sum([run[name] for name in model.infected], axis=0), color=style.VERMILION)
            label = f"peak: {self.peak:.4g} at time {self.peak_time:.4g}"
            axes.plot(self.peak_time, self.peak, "o", color="black", label=label, clip_on=False)
            unit = style.shared_label(model, model.infected)
            total = unit if len(model.infected) == 1 else "all infected" + f" ({unit})" * (unit != "value")
            axes.set(xlabel=style.axis_label(model, "time"), ylabel=total, yscale="log" if log else "linear")
            axes.margins(x=0)
        style.legend(axes)
        return axes


@numerical
def outbreak(model: Model, initial: State | None = None) -> Outbreak:
    """Follow an epidemic from time 0 until nothing changes any more. It is an error if the infection stays."""
    require_model(model)
    if not model.infected:
        raise ModelError(f"{model.name} names no infected states; list them in `infected`")
    course = _Course(model, initial)
    final, notes = course.to_its_end()
    times = np.linspace(0, max(course.last_seen, course.scale), _POINTS)
    with quietly():
        run = simulate(
            model, np.union1d(np.ceil(times) if model.structure.discrete else times, course.peak_time), initial
        )
    notes += run.notes
    announce(notes)
    values = Names(zip(model.states, final.tolist(), strict=False))
    return Outbreak(model, values, course.peak, course.peak_time, run, tuple(notes))


class _Stretch(NamedTuple):
    """How the states changed while the time doubled."""

    end: Array
    change: Array
    swing: Array
    rising: Array  # judged by the logs, so also far below the smallest float


class _Course:
    def __init__(self, model: Model, initial: State | None) -> None:
        structure, self.model = model.structure, model
        phases, start = prepare(model, np.array([0.0, 2.0**1000]), (), initial)
        self.visible, self.scale = structure.visible, time_scale(model, start.x)
        self.infected = structure.infected[: self.visible]
        self.counters = invariants_of(model).counters[: self.visible] & ~self.infected
        self.simulator = Simulator(phases[0].model, _TOLERANCE)
        self.stepper = self.simulator.begin(phases, start, 100 * self.scale)
        self.most_steps = max(_MOST_WORK // (len(start.x) + self.stepper.record.lookups + 5), _LEAST_STEPS)
        self.sizes = np.abs(start.x[: self.visible])
        self.peak = self.peak_time = self.last_seen = 0.0
        dates = [event.trigger for event in structure.events if event.kind == "at"]
        self.last_date = max(structure.evaluate(dates, model.numeric.values), default=0.0)

    def to_its_end(self) -> tuple[Array, list[str]]:
        structure, record = self.model.structure, self.stepper.record
        waits = structure.period is None and (structure.timed or bool(structure.events))
        before, end, ended = self._stretch(4 * self.scale), 8 * self.scale, np.inf
        while True:
            now = self._stretch(end)
            moving = np.abs(now.change) > _SETTLED * self.sizes
            if structure.delayed:  # the residue of a fixed period makes other states creep on for ever
                moving &= (np.abs(now.change) > 10 * _RESIDUE * self.sizes) | (np.abs(now.change / before.change) < 0.9)
            endless = self.counters & moving & (now.change / before.change > 0.95)
            faint = np.abs(now.end) <= (_RESIDUE if structure.delayed else _GONE) * self.peak
            gone = bool((faint & ~now.rising)[self.infected].all())
            over = gone and not (moving & ~endless & ~self.infected).any() and end > self.last_date
            ended = min(ended, end) if over else np.inf
            spent = end > _LONGEST * self.scale or record.steps >= self.most_steps
            if over and (spent or end >= (_WAIT if waits or not self.peak else 1.0) * ended):
                return self._final(now, endless)
            steady = (np.abs(now.swing) <= _SETTLED * np.abs(now.end))[~self.counters].all() and not waits
            if spent or (steady and not gone and not now.rising[self.infected].any() and end > 1e3 * self.scale):
                raise self._unfinished(now, moving, gone)
            before, end = now, 2 * end

    def _final(self, now: _Stretch, endless: Array) -> tuple[Array, list[str]]:
        if not self.peak:
            raise ModelError(f"nobody is infected; give {' or '.join(self.model.infected[:3])} a value in `initial`")
        names = np.array(self.model.states)
        notes = [f"{', '.join(names[endless])} counts on without bound after the outbreak"] * bool(endless.any())
        cycling = (now.swing > 1e3 * _SETTLED * self.sizes) & ~endless & ~self.infected
        if cycling.any() and self.model.numeric.period:
            notes.append(f"{', '.join(names[cycling])} goes on following the forcing; `final` is at whole periods")
        final = np.where(endless, np.copysign(np.inf, now.change), np.where(self.infected, 0.0, now.end))
        return np.where(self.model.structure.positive[: self.visible], np.maximum(final, 0.0), final), notes

    def _unfinished(self, now: _Stretch, moving: Array, gone: bool) -> ConvergenceError:
        time, left = self.stepper.time, now.end[self.infected].sum()
        if gone and self.last_seen < time / 2:
            name = self.model.states[int((moving & ~self.infected).argmax())]
            return ConvergenceError(f"the infection has gone, but {name} has no final value by t = {time:.4g}")
        how = f"{left:.4g} are infected" if left > _GONE * self.peak else "it returns in waves"
        return ConvergenceError(
            f"the infection stays, so there is no final size: {how} in the long run; see equilibria() or attractors()"
        )

    def _stretch(self, end: float) -> _Stretch:
        stepper, visible, begin = self.stepper, self.visible, self.stepper.time
        first, first_y, first_logged = stepper.state[:visible], stepper.y[:visible].copy(), stepper.logged.copy()
        if self.model.structure.discrete:
            times = np.unique(np.linspace(begin, end, 100_001).round())
            run = stepper.report_at(times)[0]
            self.simulator.advance(end)
            rows = run.states[:, :visible]
            self._see(times, rows, None)
        else:
            stepper.keep()
            self.simulator.advance(end, self.most_steps)
            segments = stepper.segments.since(begin)
            edges = np.append(np.maximum(segments.starts, begin), stepper.time)
            shares = np.array([0, 0.25, 0.5, 0.75])
            inside = edges[:-1, None] + np.diff(edges)[:, None] * shares
            times = np.column_stack([inside, np.nextafter(edges[1:], -np.inf)]).ravel()
            rows = segments.states(times)[:, :visible]
            self._see(times, rows, segments)
        last, self.sizes = stepper.state[:visible], np.maximum(self.sizes, np.abs(rows).max(axis=0))
        logs = (first_logged & stepper.logged)[:visible]
        rising = np.where(logs, stepper.y[:visible] > first_y + 1e-3, last > 1.001 * np.abs(first))
        return _Stretch(last, last - first, np.ptp(rows, axis=0), rising)

    def _see(self, times: Array, rows: Array, segments: Segments | None) -> None:
        """Update the peak, and the last time at which the infection was seen."""
        totals = rows[:, self.infected].sum(axis=1)
        padded = np.pad(totals, 1, constant_values=-np.inf)
        tops = (totals >= np.maximum(padded[:-2], padded[2:])) & (totals > 0.99 * max(totals.max(), self.peak))
        highest = int(np.argmax(totals >= totals.max() * (1 - _SAME_PEAK)))
        for k in sorted({highest, *np.flatnonzero(tops)[:20].tolist()}) if tops.any() else ():
            for time, total in [(times[k], totals[k]), *self._summit(times, k, segments)]:
                if total > self.peak * (1 + _SAME_PEAK):
                    self.peak, self.peak_time = float(total), float(time)
        seen = np.flatnonzero(totals > _SHOWN * self.peak)
        self.last_seen = float(times[min(seen[-1] + 1, len(times) - 1)]) if len(seen) else self.last_seen

    def _summit(self, times: Array, k: int, segments: Segments | None) -> list[tuple[float, float]]:
        from scipy.optimize import minimize_scalar

        if segments is None:
            return []
        low, high = times[max(k - 2, 0)], times[min(k + 2, len(times) - 1)]

        def depth(share: float) -> float:
            return -segments.states(np.array([low + share * (high - low)]))[0, : self.visible][self.infected].sum()

        found = minimize_scalar(depth, bounds=(0, 1), method="bounded", options={"xatol": _SAME_PEAK})
        return [(low + found.x * (high - low), -found.fun)]
