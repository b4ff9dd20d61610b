"""Events as graphs: when a model's states or parameters jump, and to what."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Literal

from bifurcation.language import derivatives
from bifurcation.language.functions import FUNCTIONS
from bifurcation.language.graph import ONE, ZERO, Node
from bifurcation.language.syntax import Chain, Name, PlacedError, Tree


@dataclass(frozen=True)
class Event:
    """All right sides see the values from before the event."""

    kind: Literal["at", "when", "every"]
    trigger: Node  # at: the time, and every: the interval, both in parameters; when: 1 while the test holds, else 0
    margin: Node | None  # when: positive where the test holds and negative where it fails, for a root finder
    states: Mapping[int, Node]  # new values, by position
    parameters: Mapping[int, Node]
    label: str  # for messages, such as "when I > cap"

    @property
    def nodes(self) -> list[Node]:
        return [self.trigger, self.margin or ZERO, *self.states.values(), *self.parameters.values()]


@dataclass
class Margins:
    """Turns tests into functions that change sign with them, continuously where the compared values are."""

    build: Callable[[Tree], Node]
    definitions: Mapping[str, Tree]
    moves: Callable[[Node], bool]  # whether an input changes between events

    def __post_init__(self) -> None:
        self._defined: dict[str, Node] = {}

    def of(self, tree: Tree) -> Node:
        if isinstance(tree, Name) and tree.name in self.definitions:
            if tree.name not in self._defined:
                self._defined[tree.name] = self.of(self.definitions[tree.name])
            return self._defined[tree.name]
        operator = tree.operators[0] if isinstance(tree, Chain) else ""
        if isinstance(tree, Chain) and operator in ("&", "|"):
            return reduce(FUNCTIONS["min" if operator == "&" else "max"][1], map(self.of, tree.arguments))
        if isinstance(tree, Chain) and operator in ("<", "<=", ">", ">=", "==", "!="):
            left, right = map(self.build, tree.arguments)
            if operator[0] in "<>":
                return left - right if operator[0] == ">" else right - left
            if self._varies(left - right):
                raise PlacedError("a solver steps over the instant of equality; write >= or <=", tree.place)
        node = self.build(tree)
        if self._varies(node):
            raise PlacedError("expected a test, such as I > cap", tree.place)
        return FUNCTIONS["where"][1](node, ONE, -ONE)

    def _varies(self, node: Node) -> bool:
        return any(map(self.moves, derivatives.gradient(node)))
