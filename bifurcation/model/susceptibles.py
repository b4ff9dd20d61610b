"""The initial state as it was before the infection came."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from bifurcation.language import graph
from bifurcation.language.graph import ZERO, Node
from bifurcation.language.syntax import Number, parse, rewrite, unparse
from bifurcation.model.conservation import LawKind, invariants_of
from bifurcation.model.model import Model
from bifurcation.model.polynomials import Monomial
from bifurcation.model.terms import Term, terms_of
from continuation.arrays import Array


def at_rest(nodes: Sequence[Node], states: Sequence[Node]) -> list[Node]:
    """`nodes` when the states have always had these values."""

    def value(leaf: Node) -> Node:
        kind = leaf.data[0]
        return states[leaf.data[1]] if kind in ("state", "delayed") else ZERO if kind == "time" else leaf

    return graph.substitute(nodes, value)


def with_stages(model: Model, visible: Sequence[Node]) -> list[Node]:
    """All states, each memory stage at what it remembers."""
    states = list(visible)
    for stage in model.structure.stages:
        states += at_rest([stage.origin], states)
    return states


def before_infection(model: Model, free: Sequence[str] = ()) -> list[Node]:
    """[initial] as formulas, with the first cases back in the class that they were infected from."""
    states, structure = model.numeric.initial_nodes(), model.structure
    totals = [law for law in invariants_of(model, free).laws if law.kind is LawKind.TOTAL]
    cases = [state for state, start in enumerate(states) if structure.infected[state] and start is not ZERO]
    tracer = _Tracer(model) if cases else None
    for state in cases:
        if tracer and (found := tracer.origin(state)):
            home, people = found
            shared = next((law.weights for law in totals if state in law.weights and home in law.weights), None)
            states[home] += states[state] * (shared[state] / shared[home] if shared else people)
        states[state] = ZERO
    return with_stages(model, states)


def without_infection(model: Model, start: Array) -> Model:
    """A variant in whose text the infected states are 0, so that laws which hold only then can be read."""

    def healthy(text: str) -> str:
        tree = rewrite(parse(text), lambda part: Number(0.0) if getattr(part, "name", "") in model.infected else part)
        return unparse(tree)

    return Model(
        equations={k: f"-{k}" if k in model.infected else healthy(text) for k, text in model.equations.items()},
        definitions={name: healthy(text) for name, text in model.definitions.items()},
        parameters=dict(model.parameters),
        initial=dict(zip(model.states, start.tolist(), strict=False)),
        infected=list(model.infected),
    )


class _Tracer:
    """Follows people back: a term that enters one state has left another."""

    def __init__(self, model: Model) -> None:
        self.terms, self.infected = terms_of(model.structure), model.structure.infected
        self.values, self.sizes = self.terms.values(model.numeric.values), np.nan_to_num(model.numeric.state_vector())
        self.losses: dict[Monomial, list[tuple[int, Term]]] = defaultdict(list)
        for state, rate in enumerate(self.terms.rates):
            for term in (term for term in rate if term.factor < 0):
                self.losses[term.flow].append((state, term))

    def origin(self, case: int) -> tuple[int, float] | None:
        """The uninfected state, and how many of its units make one case. None for what is shed, such as a virus."""
        route = [case]
        for state in route:
            sources = list(self._sources(state))
            if homes := [(source, ratio) for source, ratio in sources if not self.infected[source]]:
                return max(homes, key=lambda home: self.sizes[home[0]])
            route += [source for source, _ in sources if source not in route]
        return None

    def _sources(self, state: int) -> Iterator[tuple[int, float]]:
        for gain in (term for term in self.terms.rates[state] if term.factor > 0):
            for source, loss in self.losses.get(gain.flow, ()):
                # A share of what leaves may arrive, but a burst of many for each is no move.
                moves = loss.parameters == gain.parameters or (
                    loss.parameters < gain.parameters and self.values[gain.parameters] <= self.values[loss.parameters]
                )
                if source != state and moves:
                    yield source, -loss.factor / gain.factor if loss.parameters == gain.parameters else 1.0
