"""The attractors that runs from many starts settle on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifurcation import limits
from bifurcation.dynamics.simulator import Phase
from bifurcation.dynamics.starts import Start
from bifurcation.errors import ConvergenceError, announce
from bifurcation.longrun.attractor import Attractors, described
from bifurcation.longrun.following import Follower, Kind, Orbit, same
from bifurcation.longrun.region import Region, require_long_run
from bifurcation.model.arguments import whole_number
from bifurcation.model.model import Model
from bifurcation.parallel import completed, progress_bar
from bifurcation.runtime import numerical
from continuation.arrays import Array

_TOLERANCE, _ACCURACY = 1e-9, 1e-6  # of a step, and of a repetition
_FIRST_RETURNS, _LONG_RETURNS, _MOST_RETURNS = 600, 3000, 20_000  # for each start; for a cloud; while closing in
_PUSH = 1e-3  # relative; an attractor takes back a run that is pushed this far off it
_STAYS = 0.02  # relative; a run that ends this near has found a neutral neighbour, and has not been repelled
_TWIN, _PARTED = 1e-9, 1e-2  # two runs that start this near and get this far apart are chaotic


@numerical
def attractors(
    model: Model, *, seed: int = 0, starts: int = 100, workers: int | None = None, progress: bool | None = None
) -> Attractors:
    """Those that runs from the model's own start, from beside each equilibrium, and from random starts settle on."""
    require_long_run(model, "the search for attractors")
    region, random = Region(model), np.random.default_rng(whole_number("seed", seed, 0))
    count = whole_number("starts", starts, 1, limits.SAMPLES)
    centres = [region.home, *region.steady_places(model)]
    points = [region.draw(model, centre, random) for centre in [*centres, *[None] * (count - len(centres))]]
    ends: dict[int, Orbit | ConvergenceError] = {}
    with progress_bar("attractors", len(points), progress) as advance:
        for number, end in completed(_FirstRun(region), dict(enumerate(points)), workers, None, threads=True):
            ends[number] = end
            advance()
    census = _Census(region, random)
    census.sort([end for _, end in sorted(ends.items()) if isinstance(end, Orbit)])
    failures = [end for _, end in sorted(ends.items()) if not isinstance(end, Orbit)] + census.failures
    if len(failures) == len(points):
        raise ConvergenceError(f"no run reaches an attractor; in the first, {failures[0]}")
    notes = census.notes(len(points))
    announce(notes)
    members = [
        described(census.follower, census.continued(orbit), orbit, runs / len(points)) for orbit, runs in census.found
    ]
    members.sort(key=lambda member: -member.share)
    return Attractors(model, tuple(members), len(points), len(failures) / len(points), tuple(notes))


@dataclass(frozen=True)
class _FirstRun:
    region: Region

    def __call__(self, x: Array) -> Orbit | ConvergenceError:
        follower = Follower(self.region, _TOLERANCE, _ACCURACY)
        try:
            with np.errstate(all="ignore"):
                follower.begin(*self.region.begun(self.region.model, x))
                return follower.follow(_FIRST_RETURNS, _LONG_RETURNS)
        except ConvergenceError as error:
            return error


class _Census:
    """Sorts the ends of runs into attractors, each of which is confirmed by a second run."""

    def __init__(self, region: Region, random: np.random.Generator) -> None:
        self.region, self.random, self.follower = region, random, Follower(region, _TOLERANCE, _ACCURACY)
        self.found: list[list[Any]] = []  # an orbit, and how many runs have reached it
        self.failures: list[ConvergenceError] = []
        self.unsettled = self.neutral = 0

    def sort(self, orbits: Sequence[Orbit]) -> None:
        for orbit in sorted(orbits, key=lambda orbit: orbit.kind is None):
            try:
                self._place(orbit)
            except ConvergenceError as error:
                self.failures.append(error)

    def _place(self, orbit: Orbit) -> None:
        for _ in range(4):  # a run may rest on a saddle, or linger in a transient, before it goes on
            if self._joins(orbit):
                return
            if orbit.kind is None:
                self.follower.begin(*self.continued(orbit))
                orbit = self.follower.follow(_LONG_RETURNS, _MOST_RETURNS)
                if orbit.kind is not None:
                    continue
                if self._joins(orbit):
                    return
                if self._name(orbit):
                    return self.found.append([orbit, 1])
                break
            self.follower.begin(*self.continued(orbit, _PUSH))
            pushed = self.follower.follow(_FIRST_RETURNS, _MOST_RETURNS)
            if self._stays(orbit, pushed):
                self.neutral += pushed.kind is not None and not same(orbit, pushed, self.region, _ACCURACY / 10)
                return self.found.append([orbit, 1])
            orbit = pushed
        self.unsettled += 1

    def _stays(self, orbit: Orbit, pushed: Orbit) -> bool:
        """A push can be large beside a tiny cycle, whose neighbours are then judged by the states' sizes."""
        alike = orbit.kind is pushed.kind is Kind.CYCLE and len(orbit.returns) == len(pushed.returns) == 1
        if alike and not self.follower.stride and not orbit.absent[self.region.positive].any():
            near = np.abs(orbit.returns - pushed.returns) <= 3 * _PUSH * self.region.sizes
            if near[:, self.region.active].all():
                return True
        return same(orbit, pushed, self.region, _STAYS / 300)

    def _joins(self, orbit: Orbit) -> bool:
        for entry in self.found:
            if (entry[0].repeats or not orbit.repeats) and same(entry[0], orbit, self.region, _ACCURACY):
                entry[1] += 1
                return True
        return False

    def continued(self, orbit: Orbit, push: float = 0.0) -> tuple[list[Phase], Start]:
        """The run from where `orbit` ends, perhaps pushed aside within its conserved totals."""
        region, x = self.region, orbit.end.x
        for _ in range(10 if push else 0):
            steps = push * self.random.choice([-1, 1], len(x)) * self.random.uniform(0.5, 1, len(x))
            moved = np.where(region.positive & ~orbit.absent, x * np.exp(steps), region.moved(x, steps, False))
            if (start := region.feasible(region.model, moved, x)) is not None:
                x = start
                break
        return [Phase(0.0, orbit.model)], Start(x, orbit.end.past)

    def _name(self, orbit: Orbit) -> bool:
        """Tell chaos from a torus by whether twin runs part. False for a run that is still on its way."""
        if len(orbit.returns) < 12:
            return False
        stride, (phases, start) = self.follower.stride, self.continued(orbit)
        times = (stride or orbit.duration / len(orbit.returns)) * np.arange(_LONG_RETURNS + 1.0)
        twin = start.x * (1 + _TWIN * np.cos(np.arange(len(start.x))))
        simulator, active = self.follower.simulator, np.flatnonzero(self.region.active & ~orbit.absent)
        one, other = (simulator.run(phases, Start(x, start.past), times)[0].states[:, active] for x in (start.x, twin))
        swings = np.ptp(one, axis=0) + _PARTED * np.abs(one).max(axis=0)
        if (np.abs(one - other) > _PARTED * swings).any():
            orbit.kind = Kind.CHAOS
            return True
        early, *_, late = np.array_split(one, 4)
        drift = np.abs([early.max(axis=0) - late.max(axis=0), early.min(axis=0) - late.min(axis=0)]).max(axis=0)
        orbit.kind = Kind.TORUS if (drift <= 2 * _PARTED * swings).all() and not orbit.closing else None
        return orbit.kind is not None

    def notes(self, runs: int) -> list[str]:
        notes = [f"{self.unsettled} of {runs} runs had not settled, as near a bifurcation; they are left out"]
        notes = notes * bool(self.unsettled)
        if self.neutral:
            notes.append(
                f"{self.neutral} of those listed do not attract their neighbours, but lie in a continuum; "
                "where a run ends then depends on its start"
            )
        return notes
