"""Attractors as results."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.dynamics.simulator import Phase, Simulator
from bifurcation.dynamics.starts import Start
from bifurcation.dynamics.trajectory import Trajectory
from bifurcation.figures import style
from bifurcation.language.names import Names
from bifurcation.longrun.following import Follower, Kind, Orbit
from bifurcation.model.model import Model
from bifurcation.results.base import Result
from bifurcation.results.tables import Table, joined, stacked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_RETURNS = 100  # of a torus or of chaos, in its trajectory; a map shows all that were seen
_POINTS_A_RETURN = 120
_CONSTANT = 1e-6  # relative; a forced response that moves less is an equilibrium
_MARKERS = "osD^vPX"


@dataclass(frozen=True, eq=False, repr=False)
class Attractor(Result):
    """`share` is that of the starts which reach it. `trajectory` is one period on it, or else a stretch."""

    model: Model
    kind: str
    share: float
    period: float | None
    minimum: Names[float]
    maximum: Names[float]
    trajectory: Trajectory
    notes: tuple[str, ...] = ()

    @property
    def state(self) -> Names[float]:
        """A point on it, at a whole period of any forcing."""
        return Names({name: float(self.trajectory[name][0]) for name in self.model.states})

    @property
    def _label(self) -> str:
        return self.kind + (f" of period {self.period:.4g}" if self.period else "")

    def _headline(self) -> str:
        return f"Attractor of {self.model.name}: {self._label}, from {self.share:.0%} of the starts"

    def table(self) -> Table:
        return {"state": list(self.minimum), "minimum": [*self.minimum.values()], "maximum": [*self.maximum.values()]}

    _overview = table

    def _draw(self, ax: Axes | None, x: str | None = None, y: str | None = None, log: bool | None = None) -> Axes:
        return _draw(self.model, (self,), ax, x, y, log)


@dataclass(frozen=True, eq=False, repr=False)
class Attractors(Result):
    """A sequence, the most often reached first. `escaped` is the share of runs that blew up or could not go on."""

    model: Model
    members: tuple[Attractor, ...]
    starts: int
    escaped: float
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Attractor]:
        return iter(self.members)

    def __getitem__(self, index: Any) -> Any:
        return self.members[index]

    def _headline(self) -> str:
        escaped = f", of which {self.escaped:.0%} escape" * (self.escaped > 0)
        return f"Attractors of {self.model.name}: {len(self)} from {self.starts} starts{escaped}"

    def _columns(self, names: list[str] | None) -> Table:
        return stacked(
            joined(
                {"kind": member.kind, "share": member.share, "period": member.period},
                *({f"min {k}": member.minimum[k], f"max {k}": member.maximum[k]} for k in names or member.minimum),
            )
            for member in self
        )

    def table(self) -> Table:
        return self._columns(None)

    def _overview(self) -> Table:
        return self._columns([_usual_axes(self.model, self.members[0])[1]]) if self.members else {}

    def _draw(self, ax: Axes | None, x: str | None = None, y: str | None = None, log: bool | None = None) -> Axes:
        """A phase portrait; with `x="time"`, or with one state, time series."""
        return _draw(self.model, self.members, ax, x, y, log)


def described(follower: Follower, run: tuple[list[Phase], Start], orbit: Orbit, share: float) -> Attractor:
    """Measure an orbit over one more period or stretch, which begins with `run`."""
    model, (phases, start), kind = follower.region.model, run, orbit.kind
    follower.begin(phases, start)
    follower.pace = follower.stride or orbit.duration / len(orbit.returns)
    highs, lows = follower.extremes(orbit, lowest_too=True)
    active = [(name, i) for i, name in enumerate(model.states) if follower.region.active[i]]
    minimum = Names({name: float(lows[i].min()) for name, i in active})
    maximum = Names({name: float(highs[i].max()) for name, i in active})
    if all(maximum[name] - minimum[name] <= _CONSTANT * follower.region.sizes[i] for name, i in active):
        kind = Kind.EQUILIBRIUM if orbit.repeats else kind
    returns = min(len(orbit.returns), _SHOWN_RETURNS)
    if model.structure.discrete:
        times = np.arange(orbit.duration + 1)
    else:
        span = orbit.duration * returns / len(orbit.returns) or follower.region.scale
        times = np.linspace(0, span, max(400, _POINTS_A_RETURN * returns) + 1 if orbit.duration else 2)
    simulator = Simulator(phases[0].model, follower.tolerance, observing=True)
    start = Start(np.where(orbit.absent & ~follower.region.held, 0.0, start.x), start.past)
    columns = simulator.columns(simulator.run(phases, start, times), start)
    settings = Names({"tolerance": follower.tolerance, "changes": Names({}), "integrals": Names({})})
    period = orbit.duration if kind is Kind.CYCLE else None
    return Attractor(
        model, str(kind), share, period, minimum, maximum, Trajectory(model, times, Names(columns), settings)
    )


def _usual_axes(model: Model, member: Attractor) -> tuple[str, str]:
    names, usual = list(member.minimum), style.default_state(model)
    y = usual if model.infected and usual in names else names[min(1, len(names) - 1)]
    return next((name for name in names if name != y), "time"), y


def _draw(
    model: Model, members: tuple[Attractor, ...], ax: Axes | None, x: str | None, y: str | None, log: bool | None
) -> Axes:
    axes = style.new_axes(ax)
    if not members:
        return axes
    x, y = x or _usual_axes(model, members[0])[0], y or _usual_axes(model, members[0])[1]
    for number, member in enumerate(members):
        run, colour = member.trajectory, style.PALETTE[number % len(style.PALETTE)]
        across = run.times if x == "time" and x not in model.structure.scope else run[x]
        cloud = member.kind in (Kind.TORUS, Kind.CHAOS)
        look: dict[str, Any] = {"linewidth": 0.4 if cloud else 1.5, "zorder": 1.5 if cloud else 2}
        if (member.kind == Kind.EQUILIBRIUM and x != "time") or model.structure.discrete:
            look |= {"linestyle": "", "marker": "." if cloud else _MARKERS[number % 7], "markersize": 2 if cloud else 6}
        label = f"{number + 1}: " * (len(members) > 1) + f"{member._label} ({member.share:.0%})"
        if number >= len(style.PALETTE):
            colour, label, look["linewidth"], look["zorder"] = style.GREY, f"{len(members) - 7} rarer ones", 0.4, 1
        axes.plot(across, run[y], color=colour, label=label, **look)
    if log is None:
        log = bool(model.infected) and style.spans_decades(np.concatenate([member.trajectory[y] for member in members]))
    axes.set(xlabel=style.axis_label(model, x), ylabel=style.axis_label(model, y), yscale="log" if log else "linear")
    style.legend(axes, **({"loc": "upper left", "bbox_to_anchor": (1, 1)} if len(members) > 3 else {}))
    return axes
