"""Following one run until it repeats itself.

A run is seen through its returns: its states at whole periods of the forcing, at each step of a map, or at each
maximum of one state.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from bifurcation.dynamics.simulator import Phase, Simulators
from bifurcation.dynamics.starts import Start
from bifurcation.errors import ConvergenceError
from bifurcation.longrun.region import Region
from bifurcation.longrun.turns import turns
from bifurcation.model.model import Model, state_names
from continuation.arrays import Array
from continuation.integration import Run
from continuation.logs import to_coordinates, to_states
from continuation.stepping.segments import Segments
from continuation.tolerances import RARE_SHARE, TINY

_FIRST_LOOK, _LONGEST_LOOK = 48, 512  # returns between two tests of convergence
_MOST_LOOKS = 200
_DYING = 1e-8  # of its size; a state below this that is not rising has no say
_STEPS_A_RETURN = 500  # allowed on average
_STEPS_A_LOOK = 100  # for each return that a look aims at; a run that speeds up is looked at sooner
_FAR, _GONE = 30.0, 1e15  # times its size; a state beyond the first that keeps growing, or beyond the second, escapes
_DISTINCT = 100.0  # times the accuracy; returns that are nearer than this are one
_QUIET = 1e-3  # of the widest relative swing; a state that moves less does not define returns


class Kind(StrEnum):
    EQUILIBRIUM = "equilibrium"
    CYCLE = "cycle"
    TORUS = "torus"
    CHAOS = "chaos"


@dataclass(eq=False)
class Orbit:
    """Where a run has got to. `kind` is None unless it has been seen to repeat."""

    model: Model  # as it was run
    kind: Kind | None
    returns: Array  # one period of them, or else the latest
    duration: float  # the time that those span
    end: Start
    absent: Array  # the states that die out
    gap: float = 0.0  # how far it is from repeating,
    closing: bool = False  # and whether that is shrinking
    values: list[Array] = field(default_factory=list)  # for each state, what an orbit diagram shows

    @property
    def repeats(self) -> bool:
        return self.kind in (Kind.EQUILIBRIUM, Kind.CYCLE)


@dataclass(frozen=True)
class _Past:
    """The end of one run as the history of another, which starts at time 0."""

    segments: Segments
    end: float
    floor: Array

    def __call__(self, times: Array) -> Array:
        states = self.segments.states(np.maximum(times + self.end, self.segments.starts[0]))
        return np.maximum(states[:, : len(self.floor)], self.floor)


class Follower:
    """`accuracy` is how closely a run must repeat, in the logs of positive states and the sizes of others."""

    def __init__(self, region: Region, tolerance: float, accuracy: float) -> None:
        self.region, self.tolerance, self.accuracy, self.n = region, tolerance, accuracy, len(region.home)
        self._simulators = Simulators(tolerance)

    def begin(self, phases: Sequence[Phase], start: Start) -> None:
        model = phases[0].model
        self.simulator, self.period = self._simulators.of(model), model.numeric.period
        self.stride = self.period or float(model.structure.discrete)
        self.pace = self.stride or self.region.scale  # the time between returns, as far as it is known
        self.stepper = self.simulator.begin(phases, start, _LONGEST_LOOK * self.pace)
        self._watched, self._times, self._rows = (
            -1,
            np.empty(0),
            Run(np.empty((0, self.n)), np.empty((0, self.n), bool)),
        )

    def follow(self, most: int, patient: int = 0) -> Orbit:
        """For `most` returns, or for `patient` as long as the run is closing in on something."""
        gaps, resting_since, record = [np.inf], np.inf, self.stepper.record
        for _ in range(_MOST_LOOKS):
            rest = self._look(min(max(_FIRST_LOOK, len(self._times) // 2), _LONGEST_LOOK))
            if rest is not None and self.stepper.time >= (2 if record.lookups else 100) * resting_since:
                return self._orbit(Kind.EQUILIBRIUM, self.stepper.state[None, : self.n], 0.0, rest)
            resting_since = np.inf if rest is None else min(resting_since, self.stepper.time)
            count = len(self._times)
            if count >= 12 and rest is None:
                window = Run(*(part[-max(count // 3, 12) :] for part in self._rows))
                features, absent = self._features(window)
                least, gap = _repetition(features, self.accuracy)
                if least and (self.stride or self._swing > 10 * _DISTINCT * gap):
                    duration = self._times[-1] - self._times[-1 - least]
                    return self._orbit(Kind.CYCLE, window.states[-least:], float(duration), absent)
                gaps.append(gap)
                closing = gap < 0.9 * gaps[-2] and gap < 0.7 * gaps[max(len(gaps) - 4, 0)]
                if count >= (max(most, patient) if closing else most):
                    break
            if record.steps > _STEPS_A_RETURN * max(most, patient):
                break
        self._require_bounded()
        if len(self._times) < 12 or len(gaps) < 2:
            return self._orbit(
                None, self.stepper.state[None, : self.n], self.pace, np.zeros(self.n, bool), np.inf, True
            )
        latest = Run(*(part[-max(len(self._times) // 3, 12) :] for part in self._rows))
        duration = float(self._times[-1] - self._times[-1 - min(len(latest.logged), len(self._times) - 1)])
        return self._orbit(None, latest.states, duration, self._features(latest)[1], gaps[-1], closing)

    def _look(self, count: int) -> Array | None:
        """Go on for about `count` returns. If the states have hardly moved, say which of them are absent."""
        stepper, begin, n = self.stepper, self.stepper.time, self.n
        if self.stride:
            times = self.stride * (round(begin / self.stride) + np.arange(1, count + 1))
            run = stepper.report_at(times)[0]
            self.simulator.advance(float(times[-1]))
            self._add(times, run)
            return None
        stepper.keep()
        self.simulator.advance(begin + count * self.pace, count * _STEPS_A_LOOK)
        segments = stepper.segments.since(begin)
        nodes = segments.polynomials[:, :n, 0], segments.past_logged[:, :n]
        features, absent = self._features(
            Run(*map(np.vstack, zip(nodes, (stepper.y[:n], stepper.logged[:n]), strict=True)))
        )
        swings = np.ptp(features, axis=0)
        self._swing = float(swings.max())
        if self._swing < self.accuracy:
            self.pace *= 1.5 if stepper.record.lookups else 8  # a delay bounds the step even at rest
            return absent
        lively = swings > _QUIET * self._swing
        if self._watched < 0 or not lively[self._watched]:
            infected = lively & self.region.model.structure.infected
            self._watched = int((infected if infected.any() else lively).argmax())
            self._times, self._rows = self._times[:0], Run(*(part[:0] for part in self._rows))
        times = turns(segments, stepper.time, self._watched, self.tolerance)[0]
        self._add(times, Run(*segments.coordinates(times)))
        self.pace = (stepper.time - begin) / max(len(times), count / 3)
        return None

    def _require_bounded(self) -> None:
        sizes = np.where(self.region.active, self.region.sizes, np.inf)
        far = np.abs(self.stepper.state[: self.n]) / sizes > _GONE
        if len(self._times) >= 12:
            reach = np.array([part.max(axis=0) for part in np.array_split(np.abs(self._rows.states), 8)[3:]]) / sizes
            far |= (reach[1:] > 1.02 * reach[:-1]).all(axis=0) & (reach[-1] > _FAR)
        if far.any():
            raise ConvergenceError(f"{state_names(self.region.model)[far.argmax()]} grows without bound")

    def _add(self, times: Array, run: Run) -> None:
        self._times = np.concatenate([self._times, times])
        self._rows = Run(*(np.concatenate([old, new[:, : self.n]]) for old, new in zip(self._rows, run, strict=True)))

    def _features(self, run: Run) -> tuple[Array, Array]:
        """Rows in which every state that matters changes by about 1 at most; and the states that die out."""
        run = Run(*map(np.asfortranarray, run))  # columns are reduced several times faster so
        states, sizes = run.states, self.region.sizes
        above = (run.logged | (run.coordinates > 0)).all(axis=0)
        logs = to_coordinates(run.coordinates, above & ~run.logged) - np.log(sizes)
        half, highest = len(logs) // 2, np.abs(states).max(axis=0)
        trend = logs[half:].max(axis=0) - logs[:half].max(axis=0)
        faint = (highest < _DYING * sizes) & ~(above & (trend > 0))
        features = np.where(
            above, logs / (1 + np.abs(logs).min(axis=0)), states / (highest + RARE_SHARE * sizes + TINY)
        )
        return features * (self.region.active & ~faint), faint & (~above | (trend < -0.01))

    def _orbit(
        self, kind: Kind | None, returns: Array, duration: float, absent: Array, gap: float = 0.0, closing: bool = False
    ) -> Orbit:
        stepper, now, x = self.stepper, self.stepper.time, self.stepper.state[: self.n]
        floor = np.where(self.region.model.structure.positive, 0.0, -np.inf)
        end = Start(np.maximum(x, floor), np.maximum(x, floor))
        if stepper.record.lookups:
            segments = stepper.segments.since(now - 2 * stepper.record.longest_lag)
            end = Start(end.x, _Past(Segments(*(part.copy() for part in segments)), now, floor))
        return Orbit(self.simulator.model, kind, np.where(absent, 0.0, returns), duration, end, absent, gap, closing)

    def extremes(self, orbit: Orbit, lowest_too: bool = False) -> tuple[list[Array], list[Array]]:
        """Each state's local maxima, and perhaps minima, over one more `duration` of the run that has just ended."""
        stepper, begin = self.stepper, self.stepper.time
        if orbit.kind is Kind.EQUILIBRIUM:
            return list(orbit.returns.T), list(orbit.returns.T)
        end = begin + orbit.duration + max(self.pace, orbit.duration / len(orbit.returns))
        if self.simulator.model.structure.discrete:
            run = stepper.report_at(np.arange(begin + 1, end + 1))[0]
            self.simulator.advance(end)
            columns = list(np.where(orbit.absent, 0.0, run.states[:, : self.n]).T)
            return columns, columns
        stepper.keep()
        self.simulator.advance(end)
        segments, found = stepper.segments.since(begin), []
        nodes = to_states(segments.polynomials[:, : self.n, 0], segments.past_logged[:, : self.n])
        orbit.absent = orbit.absent & (np.abs(nodes).max(axis=0) < _DYING * self.region.sizes)  # not only at returns
        for sign in (1, -1)[: 1 + lowest_too]:
            found.append([np.zeros(1)] * self.n)
            for i in np.flatnonzero(self.region.active & ~orbit.absent).tolist():
                times, values = turns(segments, end, i, self.tolerance, sign)
                kept = values[times < times[0] + orbit.duration * (1 - 1e-3 / len(orbit.returns))] if len(times) else []
                found[-1][i] = np.array(kept if len(kept) else [stepper.state[i]])
        return found[0], found[-1]


def _repetition(features: Array, accuracy: float) -> tuple[int, float]:
    """The least number of returns after which the rows repeat, or 0; and how far the best candidate is from that.

    Whole windows are compared, as from one period to the next a slow approach looks like a cycle.
    """
    backwards = features[::-1]
    distances = np.abs(backwards[1 : len(features) // 2 + 1] - backwards[0]).max(axis=1)
    close = np.flatnonzero(distances <= max(accuracy, 2 * distances.min()))
    best = np.inf
    for period in close[:3] + 1:
        gap = float(np.abs(backwards - backwards[np.arange(len(features)) % period]).max())
        if gap <= accuracy:
            divisors = (k for k in range(1, period + 1) if period % k == 0)
            turn = backwards[:period]
            return next(k for k in divisors if np.abs(turn - np.roll(turn, k, 0)).max() <= _DISTINCT * accuracy), gap
        best = min(best, gap)
    return 0, best


def same(first: Orbit, second: Orbit, region: Region, accuracy: float) -> bool:
    """Whether two runs have the same returns, in any order; or, if they do not repeat, fill the same cloud."""
    from scipy.spatial.distance import cdist

    units = np.abs(np.vstack([first.returns, second.returns])).max(axis=0) + RARE_SHARE * region.sizes
    one, other = ((orbit.returns / units)[-1000:, region.active] for orbit in (first, second))
    distances = cdist(one, other, "chebyshev")
    gaps = [distances.min(axis=1), distances.min(axis=0)]
    if first.repeats and second.repeats:
        return bool(max(map(np.max, gaps)) <= 3 * _DISTINCT * accuracy)
    if first.repeats or second.repeats:  # is the other one on its way there?
        moving, away = (second, gaps[1]) if first.repeats else (first, gaps[0])
        return bool(away.max() < (0.1 if moving.closing else 0.01))
    spacings = [np.median(cdist(rows[::2], rows[1::2], "chebyshev").min(axis=1, initial=1.0)) for rows in (one, other)]
    return bool(min(map(np.median, gaps)) <= 3 * max(spacings) + 0.01)
