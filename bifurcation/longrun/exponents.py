"""Lyapunov exponents, from tangents that are made orthonormal again and again.

See Benettin, Galgani, Giorgilli and Strelcyn, Lyapunov characteristic exponents for smooth dynamical systems and for
Hamiltonian systems; and for delays Farmer, Chaotic attractors of an infinite-dimensional dynamical system.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifurcation.dynamics.simulator import Phase, Simulator
from bifurcation.dynamics.starts import Start, State
from bifurcation.dynamics.tangents import Directions
from bifurcation.errors import ConvergenceError, ModelError, announce
from bifurcation.figures import style
from bifurcation.longrun.following import Follower, Orbit
from bifurcation.longrun.region import Region, require_long_run
from bifurcation.model.arguments import whole_number
from bifurcation.model.model import Model
from bifurcation.model.specification import number
from bifurcation.parallel import completed, progress_bar
from bifurcation.results.base import Result
from bifurcation.results.tables import Table
from bifurcation.runtime import numerical
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE = 1e-8  # of a step
_BIAS = 1e-6  # of the largest rate; what the steps' errors may add up to
_RUNS, _BATCHES = 4, 8  # independent runs, and the parts of each whose scatter gives the errors
_SETTLING_RETURNS = 300
_SPREAD = 9.0  # e-folds by which tangents may grow, shrink or part before they are renewed
_COLLAPSED = 30.0  # e-folds lost at once; such a direction has been wiped out
_CHANCES = 3  # losses of a direction, each of which halves the interval, before they are believed
_INTERVALS, _WORK = 4000, 2_000_000  # in a run: renewals, and steps times the values that each handles
_USUAL_COUNT, _DELAY_COUNT = 12, 3
_MOST_TANGENT_STATES = 20_000
_DISAGREE = 5.0  # standard errors


@dataclass(frozen=True, eq=False, repr=False)
class LyapunovExponents(Result):
    """`values` are per unit of time, the largest first. `errors` are their standard errors."""

    model: Model
    values: Array
    errors: Array
    duration: float
    notes: tuple[str, ...] = ()

    def _headline(self) -> str:
        return f"Lyapunov exponents of {self.model.name}, averaged over a time of {self.duration:.4g}"

    def table(self) -> Table:
        return {"number": np.arange(1, len(self.values) + 1), "exponent": self.values, "error": self.errors}

    _overview = table

    def _draw(self, ax: Axes | None) -> Axes:
        axes, numbers, finite = style.new_axes(ax), np.arange(1, len(self.values) + 1), np.isfinite(self.values)
        axes.axhline(0, color=style.GREY, linewidth=0.8)
        shown = numbers[finite], self.values[finite], 2 * self.errors[finite]
        axes.errorbar(*shown, fmt="o", color=style.BLUE, capsize=3, label="with two standard errors")
        for place, value, error in zip(*shown, strict=True) if len(numbers) <= 6 else ():
            text = f"{value:.{max(0, 1 - int(np.floor(np.log10(error or 1))))}f}".replace("-", "−")
            axes.annotate(text, (place, value), (7, 4), textcoords="offset points", fontsize="small")
        unit = f" (per {style.literal(self.model.time_unit)})" if self.model.time_unit else ""
        axes.set(xlabel="number", ylabel=f"Lyapunov exponent{unit}", xlim=(0.5, len(numbers) + 0.8))
        axes.set_xticks(numbers[:: len(numbers) // 15 + 1])
        axes.margins(y=0.1)
        style.legend(axes)
        return axes


@numerical
def lyapunov_exponents(
    model: Model,
    count: int | None = None,
    *,
    initial: State | None = None,
    duration: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
) -> LyapunovExponents:
    """The `count` largest exponents of what the run from `initial` settles on, averaged over `duration`.

    Counters and conserved quantities have none. The default is all, up to 12; for a delay equation, 3.
    """
    require_long_run(model, "a Lyapunov exponent")
    structure = model.structure
    if structure.delayed and any(event.kind == "when" for event in structure.events):
        raise ModelError("Lyapunov exponents are not available for delays together with events on a condition")
    if initial is not None:
        x = model.numeric.state_vector(getattr(initial, "state", initial))
        model = model.updated(initial=dict(zip(model.states, x.tolist(), strict=False)))
    if duration is not None and not (duration := number("duration", duration)) > 0:
        raise ModelError(f"duration must be positive, not {duration:g}")
    region, delayed = Region(model), bool(model.numeric.delays.any()) or structure.state_dependent
    most = _MOST_TANGENT_STATES // structure.n if delayed else int(region.active.sum()) - len(region.laws)
    if most < 1:
        raise ModelError(f"all states of {model.name} are counters or conserved, so it has no exponents")
    most = min(most, _MOST_TANGENT_STATES // structure.n)
    count = (
        min(most, _DELAY_COUNT if delayed else _USUAL_COUNT) if count is None else whole_number("count", count, 1, most)
    )
    job = _Run(region, count + len(region.laws), duration and duration / _RUNS, whole_number("seed", seed, 0))
    runs: dict[int, _Growth] = {}
    with progress_bar("exponents", _RUNS, progress) as advance:
        for place, run in completed(job, {k: k for k in range(_RUNS)}, workers, None, threads=True):
            runs[place] = run
            advance()
    values, errors, notes = _estimates([runs[k] for k in range(_RUNS)])
    for law in region.laws:  # each has an exponent of its own, which says nothing of the motion
        decay = float(structure.evaluate([law.decay], model.numeric.values)[0])
        own = np.log(abs(1 - decay)) if structure.discrete else -decay
        nearest = int(np.nanargmin(np.abs(values - own))) if own > values[-1] else -1
        values, errors = np.delete(values, nearest), np.delete(errors, nearest)
    announce(notes)
    return LyapunovExponents(model, values, errors, float(sum(run.times.sum() for run in runs.values())), tuple(notes))


class _Growth(NamedTuple):
    times: Array  # the length of each batch
    logs: Array  # the growth of each tangent in it
    drift: float  # the fastest net change of a log that is a tangent's unit


def _estimates(runs: list[_Growth]) -> tuple[Array, Array, list[str]]:
    """Errors come from the scatter of the batches, or of whole runs or their halves if that is larger."""
    times, logs = np.array([run.times for run in runs]), np.array([run.logs for run in runs])
    values = logs.sum(axis=(0, 1)) / times.sum()

    def scatter(parts: int) -> Array:
        spans, sums = times.reshape(parts, -1).sum(axis=1), logs.reshape(parts, -1, len(values)).sum(axis=1)
        return np.sqrt(((sums - spans[:, None] * values) ** 2).sum(axis=0) * parts / (parts - 1)) / times.sum()

    early, late = (logs[:, part].sum(axis=(0, 1)) / times[:, part].sum() for part in np.split(np.arange(_BATCHES), 2))
    rates = logs / times[..., None]
    within = np.sqrt(np.var(rates, axis=1, ddof=1).mean(axis=0) / times.size)
    floor = _BIAS * np.abs(values[np.isfinite(values)]).max(initial=0.0) + max(run.drift for run in runs)
    errors = np.nan_to_num(np.max([scatter(times.size), scatter(_RUNS), np.abs(early - late) / 2], axis=0)) + floor
    notes = []
    if (scatter(_RUNS) > _DISAGREE * (within + floor) + 0.01 * np.abs(values[0]))[0]:
        notes.append("runs from almost the same start disagree; they may reach different attractors, or need longer")
    order = np.argsort(-values, kind="stable")
    return values[order], errors[order], notes


@dataclass(frozen=True)
class _Run:
    region: Region
    count: int
    duration: float | None
    seed: int

    def __call__(self, place: int) -> _Growth:
        region, random, model = self.region, np.random.default_rng([self.seed, place]), self.region.model
        with np.errstate(all="ignore"):
            home, steps = region.home, 1e-6 * random.standard_normal(len(region.home))
            x = region.feasible(
                model, np.where(region.positive, home * np.exp(steps), home + steps * region.sizes), home
            )
            follower = Follower(region, _TOLERANCE, 1e3 * _TOLERANCE)
            follower.begin(*region.begun(model, home if x is None else x))
            orbit = follower.follow(_SETTLING_RETURNS, 10 * _SETTLING_RETURNS)
            relative = model.structure.positive & ~orbit.absent & (orbit.end.x > 0) & (not model.structure.discrete)
            pace = follower.stride or orbit.duration / len(orbit.returns) or region.scale
            try:
                return _Tangents(region, orbit, self.count, relative, pace, random).measure(self.duration)
            except ConvergenceError:
                if not relative.any():
                    raise
                return _Tangents(region, orbit, self.count, relative & False, pace, random).measure(self.duration)


class _Tangents:
    """The tangent of a positive state is taken relative to it, so that a deep trough costs no accuracy."""

    def __init__(
        self, region: Region, orbit: Orbit, count: int, relative: Array, pace: float, random: np.random.Generator
    ) -> None:
        self.count, self.pace, self.relative = count, pace, np.flatnonzero(relative)
        simulator = Simulator(orbit.model, _TOLERANCE, directions=Directions((None,) * count, relative=True))
        self.n, size, self.discrete = simulator.equations.n, len(region.home), orbit.model.structure.discrete
        units = simulator.stepper.parameters[-2 * self.n :].reshape(2, self.n)
        units[1], units[0, :size], units[1, :size] = 1.0, relative, np.where(relative, 0.0, region.sizes)
        self.active = np.flatnonzero(region.active)
        self.own = slice(self.n, self.n * (count + 1))
        waves, phases = random.uniform(0, 3 * count, (count, size)), random.uniform(0, 2 * np.pi, (count, size))
        self.memory = float(orbit.model.numeric.delays.max(initial=0.0))

        def past(times: Array) -> Array:
            return np.cos(phases + waves * times[:, None, None] / (self.memory or pace))

        self.stepper = simulator.begin([Phase(0.0, orbit.model)], orbit.end, 100 * pace, Start(np.cos(phases), past))
        self.interval, self.longest, self.losses = 1.0 if self.discrete else 1e-3 * pace, 20 * pace, 0

    def measure(self, duration: float | None) -> _Growth:
        """A first batch, twice as long as the others, only lets the tangents find their directions."""
        record, times, logs = self.stepper.record, [], []
        steps = max(_WORK // (record.n + record.lookups + 10), 10_000) * (10 if self.discrete else 1) // _BATCHES
        length = duration and duration / _BATCHES
        self._renew()
        for batch in range(_BATCHES + 2):
            begin, total, first_step, renewals = self.stepper.time, np.zeros(self.count), record.steps, 0
            if batch == 2:
                levels = self._levels(), begin
            end = begin + (np.ceil(length) if self.discrete else length) if length else np.inf
            while self.stepper.time < end:
                total, renewals = total + self._grown(end), renewals + 1
                spent = renewals >= _INTERVALS // _BATCHES or record.steps - first_step >= steps
                if not length and end == np.inf and spent:  # end on a whole turn, where bounded wobbles cancel
                    end = self.pace * np.ceil(self.stepper.time / self.pace)
                    end = end if end - self.stepper.time < 3 * (self.stepper.time - begin) else self.stepper.time
            times.append(self.stepper.time - begin)
            logs.append(total)
        if record.most_sliding:
            raise ModelError("the solution slides along a switch, where Lyapunov exponents are not available")
        drift = np.abs(self._levels() - levels[0]).max(initial=0.0) / (self.stepper.time - levels[1])
        return _Growth(np.array(times[2:]), np.array(logs[2:]), float(drift))

    def _levels(self) -> Array:
        y, logged = self.stepper.y[self.relative], self.stepper.logged[self.relative]
        return np.where(logged, y, np.log(np.abs(y)))

    def _grown(self, end: float) -> Array:
        stepper, begin = self.stepper, self.stepper.time
        stepper.advance(min(begin + self.interval, end))
        logs, taken = self._renew(), stepper.time - begin
        if np.isinf(logs).any() and self.losses < _CHANCES:  # perhaps only for too long an interval
            logs, self.longest, self.losses = np.maximum(logs, -_COLLAPSED), taken / 2, self.losses + 1
        alive = logs[np.isfinite(logs)]
        spread = max(alive.max(initial=0.0), 0.0) - min(alive.min(initial=0.0), 0.0)
        if spread > 2 * _SPREAD:  # rates that vary much along the orbit
            self.longest = min(self.longest, 0.7 * taken)
        self.interval = min(taken * _SPREAD / (spread or 1e-9), 2 * self.interval, self.longest)
        self.interval = max(1.0, np.floor(self.interval)) if self.discrete else max(self.interval, 1e-6 * self.pace)
        return logs

    def _renew(self) -> Array:
        """Make the tangents orthonormal, with their past, and return the logs of their lengths."""
        stepper, record, count, n = self.stepper, self.stepper.record, self.count, self.n
        present = stepper.y[self.own].reshape(count, n)
        seen = present[:, self.active].T
        if record.lookups:
            times = stepper.time - (record.longest_lag or self.memory) * np.linspace(0, 1, 4 * count + 13)[1:]
            past = stepper.segments.coordinates(times)[0][:, self.own].reshape(-1, count, n)[:, :, self.active]
            seen = np.vstack([seen, past.transpose(0, 2, 1).reshape(-1, count) / np.sqrt(len(times))])
        basis, triangle = np.linalg.qr(seen)
        lengths = np.abs(triangle.diagonal())
        lost = lengths <= np.exp(-_COLLAPSED) * np.abs(triangle).max(axis=0)
        if record.lookups:
            change = np.linalg.inv(triangle).T
            stepper.forget()
            polynomials = stepper.segments.polynomials[:, self.own]
            polynomials[:] = (change @ polynomials.reshape(len(polynomials), count, -1)).reshape(polynomials.shape)
            present[:] = change @ present
        else:
            present[:], present[:, self.active] = 0.0, basis.T
        record.arrays.peak[self.own], record.arrays.crossed[self.own], record.restart = 1.0, True, 1
        return np.where(lost, -np.inf, np.log(lengths))
