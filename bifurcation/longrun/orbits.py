"""Orbit diagrams: what runs settle on, along one parameter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifurcation.dynamics.simulator import Phase
from bifurcation.dynamics.starts import Start
from bifurcation.errors import ConvergenceError, UnknownNameError, announce, suggestion
from bifurcation.figures import style
from bifurcation.language.names import Names, canonical
from bifurcation.longrun.following import Follower, Kind, Orbit, same
from bifurcation.longrun.region import Region, require_long_run
from bifurcation.model.arguments import whole_number
from bifurcation.model.compiled import raw_field
from bifurcation.model.model import Model
from bifurcation.model.vary import Vary
from bifurcation.parallel import completed, progress_bar
from bifurcation.results.base import Result
from bifurcation.results.tables import Table, joined
from bifurcation.runtime import numerical
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE, _ACCURACY = 1e-7, 3e-5  # of a step, and of a repetition; far below what a figure shows
_RETURNS = (150, 400, 900)  # after which a run that does not repeat is compared with those known
_MOST_RETURNS = 3000  # of a run that is closing in on something
_SHOWN = 250  # points of one state on one attractor
_MAP_FACTOR = 3  # a map's returns are cheap
_ALL_STARTS, _FEWEST_STARTS, _MOST_STARTS = 800, 2, 24  # random ones in a diagram, and at one value
_ALL_STEPS = 8_000_000  # in a diagram, for random starts beyond the fewest
_RAMP = 8  # smaller changes of the parameter, for an orbit that was lost in one
_BLOCK = 10  # neighbouring values that share a region and one search for equilibria
_MOST_ORBITS = 16  # at one value; more are a continuum
_VISIBLE = 0.01  # relative; an approach that is further than this from its end shows in a figure
_MOST_VALUES = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class OrbitDiagram(Result):
    """`diagram[name]` holds an array for each of `parameter_values`.

    The arrays of a state are stored end to end in `points`; `counts` holds their lengths.
    """

    model: Model
    parameter: str
    parameter_values: Array
    points: Names[Array]
    counts: Names[Array]
    attractor_counts: Array
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> tuple[Array, ...]:
        if canonical(name) not in self.points:
            raise UnknownNameError(f"'{name}' is not a state of this diagram{suggestion(name, self.points)}")
        return tuple(np.split(self.points[name], np.cumsum(self.counts[name])[:-1]))

    def _headline(self) -> str:
        values = self.parameter_values
        return (
            f"Orbit diagram of {self.model.name}: {len(values)} values of {self.parameter} from {values[0]:g} to "
            f"{values[-1]:g}, with up to {self.attractor_counts.max()} attractors at one"
        )

    def table(self) -> Table:
        return joined(
            {self.parameter: np.concatenate([np.repeat(self.parameter_values, row) for row in self.counts.values()])},
            {"state": np.repeat(list(self.points), [len(row) for row in self.points.values()])},
            {"value": np.concatenate(list(self.points.values()))},
        )

    def _draw(
        self, ax: Axes | None, y: str | None = None, log: bool | None = None, color: str = "black", size: float = 1.0
    ) -> Axes:
        axes, model, usual = style.new_axes(ax), self.model, style.default_state(self.model)
        y = y or (usual if usual in self.points else next(iter(self.points)))
        heights, counts = np.concatenate(self[y]), self.counts[y]
        crowded, across = np.repeat(counts > 40, counts), np.repeat(self.parameter_values, counts)
        size *= float(np.clip(600 / len(counts), 1.5, 4))
        for part, share, alpha in ((crowded, 0.6, 0.5), (~crowded, 1.0, 1.0)):
            dots = {"markersize": size * share, "markeredgewidth": 0, "alpha": alpha, "rasterized": True}
            axes.plot(across[part], heights[part], "o", color=color, zorder=1, **dots)  # type: ignore[arg-type]
        if log is None:
            log = bool(model.infected and len(heights)) and style.spans_decades(heights)
        label = style.axis_label(model, y)
        if model.numeric.period or not model.structure.discrete:
            label = f"{label} at whole periods" if model.numeric.period else f"maxima of {label}"
        axes.set(xlabel=style.axis_label(model, self.parameter), ylabel=label, yscale="log" if log else "linear")
        axes.margins(x=0.01)
        return axes


@numerical
def orbit_diagram(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    *,
    values: int = 400,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
) -> OrbitDiagram:
    """The local maxima of each state on all attractors found; for a forced model or a map, the returns themselves.

    Runs start at random at each value. What they settle on is then carried to the neighbouring values while it lasts.
    """
    require_long_run(model, "an orbit diagram")
    varied = Vary.parse(model, vary, 1)
    raw_field(model, [varied.name])  # refuses a parameter that can only be whole
    grid = np.linspace(*varied.span, whole_number("values", values, 2, _MOST_VALUES))
    for end in varied.span:
        require_long_run(model.with_parameters({varied.name: end}), "an orbit diagram")
    sweep = _Sweep(model, varied.name, grid, whole_number("seed", seed, 0))
    blocks = {first: _Block(first, None, {}, [], {}) for first in range(0, len(grid), _BLOCK)}
    with progress_bar("orbit diagram", len(blocks), progress) as advance:
        waiting = dict(blocks)
        while waiting:
            for first, block in completed(sweep, waiting, workers, None, threads=True):
                if blocks[first].region is None:
                    advance()
                blocks[first] = block
            leaving = [carried for block in blocks.values() for carried in block.carried]
            for first, block in blocks.items():
                blocks[first] = block._replace(carried=[item for item in leaving if 0 <= item.to - first < _BLOCK])
            waiting = {first: block for first, block in blocks.items() if block.carried}
    return _assembled(sweep, list(blocks.values()))


class _Carried(NamedTuple):
    to: int
    direction: int
    orbit: Orbit


class _Block(NamedTuple):
    first: int
    region: Region | None
    found: dict[int, list[Orbit]]
    carried: list[_Carried]  # into the block; or, once it has been worked on, out of it
    failures: dict[int, str]


@dataclass(frozen=True)
class _Sweep:
    model: Model
    name: str
    grid: Array
    seed: int

    def __call__(self, block: _Block) -> _Block:
        with np.errstate(all="ignore"):
            own = range(block.first, min(block.first + _BLOCK, len(self.grid)))
            middle = self.model.with_parameters(self._at(own[len(own) // 2]))
            region = block.region or Region(middle, [self.name])
            follower, queue = Follower(region, _TOLERANCE, _ACCURACY), list(block.carried)
            for index in own if block.region is None else ():
                model, random = self.model.with_parameters(self._at(index)), np.random.default_rng([self.seed, index])
                block.found[index] = []
                count = int(np.clip(_ALL_STARTS // len(self.grid), _FEWEST_STARTS, _MOST_STARTS))
                centres: list[Array | None] = [None] * count
                if index == own[len(own) // 2] or count > _BLOCK:
                    centres = [model.numeric.state_vector(), *region.steady_places(model), *centres]
                steps = 0
                for number, centre in enumerate(centres, start=count - len(centres)):
                    if number < _FEWEST_STARTS or steps < _ALL_STEPS / len(self.grid):
                        start = region.begun(model, region.draw(model, centre, random))
                        queue += self._run(follower, block, index, start)[1]
                        steps += follower.stepper.record.steps * (1 + follower.stepper.record.lookups)
            leaving = []
            while queue:
                item = queue.pop()
                if item.to not in own:
                    leaving.append(item)
                elif not any(self._continues(item.orbit, known, region) for known in block.found[item.to]):
                    queue += self._carry(follower, block, item)
        return block._replace(region=region, carried=leaving)

    def _carry(self, follower: Follower, block: _Block, item: _Carried) -> list[_Carried]:
        """If a cycle is lost on the way to the next value, which a narrow basin can cause, try more gently."""
        region, before = follower.region, item.orbit
        start = region.resumed(self._at(item.to), self._seeded(before, region))
        orbit, onward = self._run(follower, block, item.to, start, item.direction)
        if before.kind is not Kind.CYCLE or (orbit and len(orbit.returns) == len(before.returns) and orbit.repeats):
            return onward
        try:
            for value in np.linspace(self.grid[item.to - item.direction], self.grid[item.to], _RAMP + 1)[1:-1].tolist():
                follower.begin(*region.resumed({self.name: value}, before.end))
                before = follower.follow(1)
        except ConvergenceError:
            return onward
        start = region.resumed(self._at(item.to), self._seeded(before, region))
        return onward + self._run(follower, block, item.to, start, item.direction)[1]

    def _at(self, index: int) -> dict[str, float]:
        return {self.name: float(self.grid[index])}

    @staticmethod
    def _continues(orbit: Orbit, known: Orbit, region: Region) -> bool:
        """Whether an orbit at the next value is plainly the same one, so that no run is needed."""
        alike = orbit.repeats == known.repeats and (not orbit.repeats or len(orbit.returns) == len(known.returns))
        return alike and same(orbit, known, region, _VISIBLE / 100)

    @staticmethod
    def _seeded(orbit: Orbit, region: Region) -> Start:
        """A little off the orbit, with absent states present, so that a run can leave what has turned unstable."""
        x = orbit.end.x
        steps = _VISIBLE / 10 * np.cos(np.arange(len(x)))
        moved = np.where(region.positive & ~orbit.absent, x * np.exp(steps), region.moved(x, steps, False))
        return Start(moved, orbit.end.past if callable(orbit.end.past) else moved)

    def _run(
        self, follower: Follower, block: _Block, index: int, start: tuple[list[Phase], Start], direction: int = 0
    ) -> tuple[Orbit | None, list[_Carried]]:
        """Follow a run at one value to its end. If that is new there, say where to carry it."""
        found, region, structure = block.found[index], follower.region, self.model.structure
        factor = _MAP_FACTOR if structure.discrete else 1
        try:
            follower.begin(*start)
            for most in _RETURNS:  # what is new may be a transient, and is followed for longer
                orbit = follower.follow(factor * most, factor**2 * _MOST_RETURNS * (most == _RETURNS[-1]))
                if orbit.repeats or any(
                    same(orbit, known, region, _ACCURACY / 10) for known in found if not known.repeats
                ):
                    break
            matches = [known for known in found if same(orbit, known, region, _ACCURACY)]
            if any(known.repeats or not orbit.repeats for known in matches) or len(found) >= _MOST_ORBITS:
                return orbit, []
            orbit.values = list(orbit.returns.T) if follower.stride else follower.extremes(orbit)[0]
        except ConvergenceError as error:
            block.failures[index] = str(error)
            return None, []
        found[:] = [*(known for known in found if known not in matches), orbit]
        ways = (direction,) if direction and not orbit.repeats else (-1, 1)
        return orbit, [_Carried(index + way, way, orbit) for way in ways if 0 <= index + way < len(self.grid)]


def _assembled(sweep: _Sweep, blocks: list[_Block]) -> OrbitDiagram:
    model, grid = sweep.model, sweep.grid
    found = [orbits for block in blocks for orbits in block.found.values()]
    failures = {index: text for block in blocks for index, text in block.failures.items() if not found[index]}
    if len(failures) == len(grid):
        raise ConvergenceError(f"no run reaches an attractor; at {sweep.name} = {grid[0]:g}, {failures[0]}")
    region, points, counts = blocks[0].region, {}, {}
    for i, name in enumerate(model.states):
        if region is not None and region.active[i]:
            rows = [np.concatenate([[], *(orbit.values[i][-_SHOWN:] for orbit in orbits)]) for orbits in found]
            points[name], counts[name] = np.concatenate(rows), np.array([len(row) for row in rows])
    slow = [k for k, orbits in enumerate(found) if any(orbit.closing and orbit.gap > _VISIBLE for orbit in orbits)]
    doubts = {
        "every run blows up or cannot go on": sorted(failures),
        "a run had not settled, so its points may be a transient": slow,
        "the runs end on a continuum, of which only some members are shown": [
            k for k, orbits in enumerate(found) if len(orbits) >= _MOST_ORBITS
        ],
    }
    notes = [
        f"{text} at {len(places)} of {len(grid)} values, first at {sweep.name} = {grid[places[0]]:.6g}"
        for text, places in doubts.items()
        if places
    ]
    announce(notes)
    numbers = np.array([len(orbits) for orbits in found])
    return OrbitDiagram(model, sweep.name, grid, Names(points), Names(counts), numbers, tuple(notes))
