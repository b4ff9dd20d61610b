"""Expression graphs as the stepper evaluates them: each switch reads a mode, and each past value is a lookup."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from bifurcation.language import derivatives, graph
from bifurcation.language.builder import TIME, delayed_inputs
from bifurcation.language.graph import ONE, ZERO, Node, apply, variable

FREE = variable("free")  # while 1, a switch follows its guard and not its mode


def lookup(state: int, lag: Node, slope: bool = False) -> Node:
    return variable("lookup", state, lag, slope)


def lookups_in(roots: Iterable[Node]) -> list[Node]:
    """Each after those that its own delay reads."""
    found: dict[Node, None] = {}
    read: set[Node] = set()

    def collect(nodes: Iterable[Node]) -> None:
        for leaf in graph.inputs_of(nodes):
            if leaf.data[0] == "lookup" and leaf not in found:
                if leaf.data[2] not in read:
                    read.add(leaf.data[2])
                    collect([leaf.data[2]])
                found[leaf] = None

    collect(roots)
    return list(found)


def rates_of_change(roots: Sequence[Node], rates: Sequence[Node]) -> list[Node]:
    """The derivatives of `roots` in time, along a solution."""
    seeds = {variable("state", i): rate for i, rate in enumerate(rates)} | {TIME: ONE}
    for leaf in lookups_in(roots):
        _, state, lag, _ = leaf.data
        seeds[leaf] = lookup(state, lag, slope=True) * (ONE - derivatives.directional([lag], seeds)[0])
    return derivatives.directional(roots, seeds)


def term_sizes(roots: Sequence[Node]) -> list[Node]:
    """What each root would be if none of its terms cancelled; its rounding error is in proportion to that."""
    sizes: dict[Node, Node] = {}
    for node in graph.ordered(roots):
        operation, parts = node.operation, [sizes[argument] for argument in node.arguments]
        if operation in ("add", "sub"):
            sizes[node] = parts[0] + parts[1]
        elif operation in ("mul", "gate"):
            sizes[node] = apply(operation, *parts)
        elif operation == "neg":
            sizes[node] = parts[0]
        elif operation == "div":
            sizes[node] = parts[0] / _absolute(node.arguments[1])
        elif operation == "select":
            sizes[node] = apply("select", *node.arguments[:2], *parts[2:])
        else:
            sizes[node] = _absolute(node)
    return [sizes[root] for root in roots]


def _absolute(node: Node) -> Node:
    return apply("select", node, 0, node, -node)


@dataclass
class Freezer:
    """Rewrites graphs, and collects the switches that it has given a mode."""

    replaced: Mapping[Node, Node]  # inputs that stand for others
    resting: frozenset[int]  # the states that only events change
    guards: dict[tuple[Node, bool], Node] = field(default_factory=dict)  # (guard, is it a floor) -> its mode
    _done: dict[Node, Node] = field(default_factory=dict)
    _moving: set[Node] = field(default_factory=set)  # rewritten nodes that change between two switches

    def __call__(self, roots: Sequence[Node], locate: bool) -> list[Node]:
        """With `locate`, new switches get a mode. Otherwise they are evaluated as they stand."""
        for group in [*([leaf.data[2]] for leaf in delayed_inputs(roots)), roots]:
            for node in graph.ordered(group):
                if node not in self._done:
                    self._done[node] = self._rewritten(node, locate)
        return [self._done[root] for root in roots]

    def _rewritten(self, node: Node, locate: bool) -> Node:
        parts = [self._done[argument] for argument in node.arguments]
        moving = not self._moving.isdisjoint(parts)
        if node.operation == "constant":
            return node
        if node.operation == "input":
            kind = node.data[0]
            moving = kind in ("time", "delayed") or (kind == "state" and node.data[1] not in self.resting)
            new = lookup(node.data[1], self._done[node.data[2]]) if kind == "delayed" else self.replaced.get(node, node)
        elif locate and node.operation == "floor" and moving:
            new, moving = apply("select", FREE, 1, apply("floor", *parts), self._mode(parts[0], True)), False
        elif locate and node.operation == "select" and not self._moving.isdisjoint(parts[:2]):
            new, moving = self._comparison(*parts), not self._moving.isdisjoint(parts[2:])
        else:
            new = apply(node.operation, *parts)
        if moving and new.operation != "constant":
            self._moving.add(new)
        return new

    def _mode(self, guard: Node, is_floor: bool) -> Node:
        return self.guards.setdefault((guard, is_floor), variable("mode", len(self.guards)))

    def _comparison(self, a: Node, b: Node, then: Node, otherwise: Node) -> Node:
        """Tests of the same two values share a mode, whichever way round they are written."""
        if a is ZERO and b.operation == "sub":
            b, a = b.arguments
        elif b is ZERO and a.operation == "sub":
            a, b = a.arguments
        reversed_ = (b - a, False) in self.guards
        guard = b - a if reversed_ else a - b
        sign = apply("select", FREE, 1, guard, self._mode(guard, False))
        return apply("select", *((ZERO, sign) if reversed_ else (sign, ZERO)), then, otherwise)
