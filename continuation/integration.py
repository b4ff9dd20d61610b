"""Initial value problems: one object that runs a set of equations again and again on the compiled stepper."""

from __future__ import annotations

import ctypes
from typing import NamedTuple, Protocol

import numpy as np

from continuation.arrays import Array
from continuation.logs import to_coordinates, to_states
from continuation.stepping import crossings, driver, explicit, implicit, iteration, past, rates, settling, sliding, work
from continuation.stepping.code import Code
from continuation.stepping.failures import PastForgotten, failure
from continuation.stepping.segments import Segments
from continuation.stepping.work import SMOOTH, TERMS, Record, address_of

_FIRST_CAPACITY = 256  # segments
_DENSE_UP_TO = 12  # states; a band saves nothing below this
_MOVING_MEMORY = 4.0  # times the longest delay so far, where delays vary
# With up to so many delays, steps end where jumps in derivatives up to this order arrive. They multiply quickly.
_TRACKED_ORDERS = ((1, 6), (3, 4), (8, 2), (30, 1), (np.inf, 0))


class Run(NamedTuple):
    """Each entry of `coordinates` is a state, or its log where `logged`."""

    coordinates: Array
    logged: Array

    @property
    def states(self) -> Array:
        return to_states(self.coordinates, self.logged)


class Past(Protocol):
    constant: bool

    def __call__(self, low: float, high: float) -> Segments: ...


class Stepper:
    """Holds the state of one run at a time, so each thread needs its own."""

    def __init__(self, code: Code, tolerance: float, observing: bool = False) -> None:
        self.code, self.record = code, Record()
        w, count = self.record, code.outputs
        w.n, w.lookups, w.lag_count, w.depth = count["rate"], len(code.sources), count["lag"], code.depth
        w.surfaces, w.events, w.saltation = count["guard"], count["signal"], code.saltation
        w.mode_slot, w.observed = w.n + w.lookups, count["observed"] * observing
        w.free_slot, w.crossing_slot, w.time_slot = (w.mode_slot + w.surfaces + k for k in range(3))
        w.tolerance, w.has_logs = tolerance, bool(code.positive.any()) and not code.discrete
        w.allocate(w.n, "y f y_new f_new trial probe spare scale noise peak earlier crossed")
        w.allocate(explicit.STAGES * w.n, "stages")
        w.allocate(w.time_slot + 1 + code.parameters, "z")
        w.allocate(w.n + w.lookups, "logged")
        w.allocate(max(w.n, w.surfaces, w.observed), "base flipped")
        w.attach(positive=code.positive)
        w.rate_code, w.load = code.address("rate"), address_of(rates.load)
        if not code.discrete:
            w.attach(explicit_table=explicit.table())
            w.rates, w.explicit = address_of(rates.rates), address_of(explicit.step)
        if w.observed:
            w.observed_code, w.observe = code.address("observed"), address_of(sliding.observe)
        if w.surfaces or w.events:
            self._link_switches()
        if w.lookups:
            self._link_past()
        self.y, self.logged, self.parameters = w.arrays.y, w.arrays.logged[: w.n], w.arrays.z[w.time_slot + 1 :]
        self._past: Past | None = None
        self._keeping, self._memory = False, 0.0
        self._store(None, 2)

    def _link_switches(self) -> None:
        w, code = self.record, self.code
        w.allocate(w.surfaces, "guards low high reach other shares slopes slid is_sliding")
        w.allocate(crossings.SAMPLES * w.surfaces, "samples")
        w.allocate(w.surfaces**2, "coupling")
        w.allocate(w.events, "signals last_signals last_fired")
        w.allocate(len(code.targets), "assigned")
        w.attach(is_floor=code.is_floor, first_target=code.first_target, targets=code.targets)
        for name in ("guard", "slope", "signal", "action"):
            setattr(w, f"{name}_code", code.address(name))
        w.locate, w.settle, w.slide = map(address_of, (crossings.locate, settling.settle, sliding.slide))

    def _link_past(self) -> None:
        w, code = self.record, self.code
        w.allocate(w.lag_count, "lags cursors")
        w.attach(sources=code.sources, lag_of=code.lag_of, is_slope=code.is_slope)
        w.lag_code = code.address("lag")
        w.tracked_order = next(order for most, order in _TRACKED_ORDERS if w.lag_count <= most)
        w.recall, w.next_break, w.delayed_step = map(address_of, (past.recall, past.next_break, past.delayed_step))

    def _link_stiff(self) -> None:
        w, n = self.record, self.record.n
        ordering, w.below, w.above = np.arange(n), n - 1, n - 1
        if n > _DENSE_UP_TO:
            ordering, w.below, w.above = _narrowest_band(n, *self.code.pattern())
        w.band_width = min(n, 2 * w.below + w.above + 1)
        w.attach(ordering=ordering, stiff_table=implicit.tables()[0], stiff_modes=implicit.tables()[1])
        w.allocate(n * w.band_width, "jacobian")
        w.allocate(implicit.MODES * n * w.band_width, "factors")
        w.allocate(implicit.MODES * n, "pivots transformed")
        w.allocate(implicit.STAGES * n, "increments last_increments")
        w.stiff_cost = 2.5 + w.band_width / 10 + w.below * w.band_width / 300  # of a step, in explicit steps
        w.implicit = address_of(implicit.step)

    def start(self, time: float, x: Array, span: float, past: Past | None = None, memory: float = 0.0) -> None:
        """Begin a run of about the length `span`, at the present `parameters`. Events that are due now do not fire."""
        w, a = self.record, self.record.arrays
        ctypes.memset(ctypes.addressof(w) + work.RUN_FIELDS.start, 0, len(work.RUN_FIELDS))
        w.t, w.span, w.largest_step, w.last_stiff_step = time, span, np.inf, 1.0
        w.restart, w.crossing, w.patience, w.trusted_since, w.restarts_since = 1, -1, driver.FIRST_PATIENCE, time, time
        self.y[:], a.crossed[:], a.noise[:] = x, False, 0.0
        np.abs(x, out=a.peak)
        w.least = min(filter(None, a.peak.tolist()), default=1e-30)
        if w.has_logs:
            np.logical_and(self.code.positive, x > 0, out=self.logged)
            np.log(x, out=self.y, where=self.logged)
            np.copyto(a.peak, self.y, where=self.logged)
        if w.settle:
            a.low[:], a.high[:], a.reach[:], a.is_sliding[:] = np.inf, np.inf, 0.0, False
            a.z[w.mode_slot : w.free_slot], a.last_signals[:], a.last_fired[:] = 0.0, np.nan, np.nan
        self._past, self._memory, self._keeping = past, memory, False
        if w.lookups and past is not None:
            history = past(time - (memory or span), time)
            self._store(history, _FIRST_CAPACITY)
            ends = history.states(np.array([time]))[0]
            w.keeps, w.wants_past = 1, not past.constant
            w.order = int((np.abs(ends - x) <= 10 * w.tolerance * np.abs(x))[self.code.sources].all())

    def forget(self) -> None:
        """Drop the segments that no delay needs."""
        self._keeping = False
        self._make_room()

    def keep(self) -> None:
        """Keep every segment from now on, and forget what no delay needs of those before."""
        self.forget()
        self._keeping, self.record.keeps = True, 1

    def report_at(self, times: Array) -> tuple[Run, Array]:
        """The arrays that `advance` fills with the states and the observed expressions at `times`."""
        w, shape = self.record, (len(times), self.record.n)
        if w.outputs_room != len(times):
            w.attach(times=np.empty(len(times)), rows=np.empty(shape), row_logged=np.empty(shape, bool))
            w.attach(observations=np.empty((len(times), w.observed)))
        w.arrays.times[:], w.filled = times, 0
        w.outputs = w.outputs_room = len(times)
        return Run(w.arrays.rows, w.arrays.row_logged), w.arrays.observations

    def changed(self, order: int = 1) -> None:
        """Say that the parameters (order 1) or the states (order 0) have been changed from outside."""
        self.record.restart, self.record.order = 1, min(order, self.record.order)

    def set_state(self, i: int, value: float) -> None:
        self.y[i] = to_coordinates(np.array(value), self.logged[i])
        self.changed(0)

    def advance(self, end: float, final: bool = True, most_steps: int = 0) -> None:
        """Unless `final`, events and outputs at `end` itself wait for the next call. `most_steps` may end it early."""
        w, loop = self.record, iteration.iterate if self.code.discrete else driver.advance
        w.final, w.last_step = final, most_steps and w.steps + most_steps
        if self.code.discrete and w.outputs:
            w.outputs = int(np.searchsorted(w.arrays.times, end, "right" if final else "left")) or -1
        while (status := int(w.run(loop, end))) != work.DONE:
            if status == work.FULL:
                self._make_room()
            elif status == work.WANTS_STIFF:
                self._link_stiff()
            elif status == work.WANTS_TERMS:
                w.term_code = self.code.address("term")
            elif status == work.WANTS_PAST:
                self._recall_more()
            elif status != work.PAUSED:
                raise failure(status, w, self.code)

    @property
    def time(self) -> float:
        return self.record.t

    @property
    def state(self) -> Array:
        return to_states(self.y, self.logged)

    @property
    def segments(self) -> Segments:
        """A view of those that are kept, valid until the next step."""
        return Segments(*(getattr(self.record.arrays, name)[: self.record.count] for name in Segments._fields))

    def _store(self, segments: Segments | None, capacity: int) -> None:
        w, count = self.record, len(segments.starts) if segments else 0
        if max(capacity, 2 * count) > w.capacity:
            w.capacity = max(capacity, 3 * count)
            w.allocate(w.capacity, "starts widths orders")
            w.allocate((w.capacity, w.n), "past_logged")
            w.allocate((w.capacity, w.n, TERMS), "polynomials")
        w.count = count
        for target, source in zip(self.segments, segments or (), strict=False):
            target[:] = source
        if w.lookups:
            w.arrays.cursors[:] = count

    def _make_room(self) -> None:
        w, kept = self.record, self.segments
        memory = max(self._memory, w.longest_lag * (_MOVING_MEMORY if w.depth else 1.0)) + 4 * w.nudge
        first = max(0, int(np.searchsorted(kept.starts, w.t - memory)) - 1) if w.lookups else w.count
        if first and not self._keeping:
            kept, self._past, w.wants_past = kept.cut(slice(first, None)), None, 1
        self._store(kept, _FIRST_CAPACITY)

    def _recall_more(self) -> None:
        w, kept = self.record, self.segments
        if self._past is None:
            raise PastForgotten(w.t, _MOVING_MEMORY * w.longest_lag)
        earlier = self._past(w.t - w.longest_lag * (2.0 if w.depth else 1.0), float(kept.starts[0]))
        kept.orders[0] = SMOOTH
        self._store(earlier.then(kept), _FIRST_CAPACITY)


def _narrowest_band(n: int, rows: Array, columns: Array) -> tuple[Array, int, int]:
    """An order of the states, and the diagonals below and above the main one that the Jacobian then has."""
    from scipy.sparse import csgraph, csr_matrix

    matrix = csr_matrix((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    bands = []
    for ordering in (np.arange(n), np.arange(n)[::-1], csgraph.reverse_cuthill_mckee(matrix)):
        places = np.argsort(ordering)
        offsets = places[rows] - places[columns]
        bands.append((ordering, int(offsets.max(initial=0)), int(-offsets.min(initial=0))))
    return min(bands, key=lambda band: (band[1] + 1) * (band[1] + band[2] + 1))
