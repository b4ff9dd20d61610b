"""Gathering every path of equilibria in a range: by searches across it, and by switching at branch points."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bifurcation.errors import BifurcationError, ConvergenceError
from bifurcation.model.arguments import spread
from bifurcation.model.model import Model, moved
from bifurcation.model.vary import Ranges, Vary
from bifurcation.steady.continuation import leave_branch_point
from bifurcation.steady.points import SpecialPoint
from bifurcation.steady.search import Search
from bifurcation.steady.systems.equilibria import EquilibriumSystem
from bifurcation.steady.windows import follow_equilibria
from continuation.arrays import Array
from continuation.events import GUARD_NOISE
from continuation.follower import Path
from continuation.segment import chord_between
from continuation.system import Event, Node, first_node
from continuation.tolerances import MULTIPLE_ROOT, NEAR_ZERO_ROOT, SAME_POINT

PROBES = 15
MOST_BRANCHES = 60
_INSIDE_END = 1e-3  # of the range; the end itself is often degenerate
_DRIFT = 1e-4  # a start that the corrector moves further than this was no regular solution


class Explorer:
    """Gathers the paths of a diagram."""

    def __init__(self, model: Model, vary: Vary, bounds: Ranges, count: int = PROBES) -> None:
        self.model, self.vary, self.bounds = model, vary, bounds
        self.name, (low, high) = vary.name, vary.span
        # Off the round values, where bifurcations like to sit; the middle first, as the ends are often degenerate.
        shares = (np.arange(count) + 0.4713) / count
        probes = [
            *spread(low, high, np.roll(shares, -(count // 2))),
            *spread(low, high, [_INSIDE_END, 1 - _INSIDE_END]),
        ]
        self.probes = np.array(probes + [value for value in [model.parameters[self.name]] if low <= value <= high])
        self.paths: list[Path] = []
        self.notes: list[str] = []
        self.scale: Array = np.zeros(model.structure.n + 1)

    def explore(self, endemic: bool = False) -> None:
        """With `endemic`, only those states are sought, which is several times quicker."""
        for value in self.probes:
            try:
                search = Search(moved(self.model, {self.name: value}), [self.name])
                known = list(self._solutions_at(value, self.paths))
                found = search.endemic_states(known) if endemic else search.everything(known)
            except ConvergenceError as error:
                self.notes.append(f"the search at {self.name} = {value:.6g} failed: {error}")
                continue
            checked = len(self.paths)
            for x in found:
                known += self._solutions_at(value, self.paths[checked:])
                checked = len(self.paths)
                if not any(search.same(x, other) for other in known):
                    self._follow_from(search, np.append(x, value))

    def _follow_from(self, search: Search, u: Array) -> None:
        system = EquilibriumSystem(search.model, self.vary, u, self.bounds)
        if system.guards(u).min(initial=0.0) < -GUARD_NOISE:
            return
        try:
            start = first_node(system, u)
            if system.norm(start.u - u) > _DRIFT:
                raise ConvergenceError("it is too ill-conditioned")
            if (np.abs(start.spectrum.values) > NEAR_ZERO_ROOT * start.spectrum.noise).all():
                self._add(start)
            elif u[-1] != self.model.parameters[self.name]:
                self.notes.append("equilibria with a zero root, probably a continuum of them, were left out")
        except ConvergenceError as error:
            if u[-1] != self.model.parameters[self.name]:
                self.notes.append(f"an equilibrium could not be continued, and may be one of a continuum: {error}")

    def _add(self, start: Node | None) -> None:
        """Follow a branch, and then every branch that crosses it."""
        pending: list[Event] = []
        while start is not None or pending:
            if start is not None:
                if len(self.paths) >= MOST_BRANCHES:
                    self.notes.append(f"the search stopped at {MOST_BRANCHES} branches; give bounds on the states")
                    return
                path = follow_equilibria(start)
                self.paths.append(path)
                self.scale = np.maximum(self.scale, np.median([node.system.scale for node in path.nodes], axis=0))
                pending += [event for event in path.events if event.kind == "branch_point"]
            start = self._switch(pending.pop()) if pending else None

    def _switch(self, event: Event) -> Node | None:
        node = event.node
        passes = [
            e
            for path in self.paths
            for e in path.events
            if e.kind == event.kind and self._coincide(e.node.u, node.u, node.system.scale)
        ]
        if len(passes) > 1:
            return None
        system = node.system
        try:
            directions = system.branch_directions(node.u)
        except ConvergenceError:  # the equations have no value here, as at 0/0
            return None
        if (
            not directions
            or (np.abs(node.spectrum.values) < MULTIPLE_ROOT * np.abs(node.spectrum.values).max()).sum() > 1
        ):
            self.notes.append(
                f"the branch point at {self.name} = {node.u[-1]:.8g} is not simple; "
                "its other branches are included only where the search met them"
            )
            return None
        crossing = min(directions, key=lambda direction: abs(direction @ (node.tangent * system.metric)))
        return leave_branch_point(system, node.u, crossing)

    @staticmethod
    def _coincide(first: Array, second: Array, scale: Array) -> bool:
        return bool((np.abs(first - second) <= SAME_POINT * scale).all())

    def _solutions_at(self, value: float, paths: list[Path]) -> Iterator[Array]:
        for path in paths:
            for a, b in pairwise(path.nodes):
                if min(a.u[-1], b.u[-1]) <= value <= max(a.u[-1], b.u[-1]) and a.u[-1] != b.u[-1]:
                    try:
                        segment = chord_between(b.system, a.u, b.u)
                        yield segment.node(segment.zero(lambda node: node.u[-1] - value)).u[:-1]
                    except BifurcationError:
                        continue

    def distinct(self, points: list[SpecialPoint]) -> list[SpecialPoint]:
        kept: list[tuple[SpecialPoint, Array]] = []
        for point in points:
            u = np.append(point.vector, point.parameters[self.name])
            twins = (
                other
                for other, place in kept
                if self._coincide(u, place, np.minimum(self.scale, np.abs(u) + 0.01 * self.scale))
            )
            if not any(other.kind == point.kind and other.frequency == point.frequency for other in twins):
                kept.append((point, u))
        return [point for point, _ in kept]
