"""From a model to the machine code that the stepper runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bifurcation.dynamics.freezing import FREE, Freezer, lookups_in, rates_of_change, term_sizes
from bifurcation.dynamics.tangents import CROSSING, Directions, System, unit_parameters, with_tangents
from bifurcation.language import graph
from bifurcation.language.builder import TIME
from bifurcation.language.graph import ZERO, Node, apply, variable
from bifurcation.model.events import Event
from bifurcation.model.machine import Function
from bifurcation.model.model import Model, state_names
from continuation.arrays import Array
from continuation.stepping.code import Code
from continuation.stepping.work import ROUNDING

_EARLY = 1 + 4 * ROUNDING  # so that a pulse at 3*0.1 has come by the time 0.3
NO_DIRECTIONS = Directions()


def equations_of(model: Model, directions: Directions = NO_DIRECTIONS) -> Equations:
    compiled, key = model.structure.compiled, ("simulation", directions)
    return compiled.get(key) or compiled.setdefault(key, Equations(model, directions))


class Equations:
    """The first `n` states are the model's, then the parameters that events set. Tangents follow them."""

    def __init__(self, model: Model, directions: Directions) -> None:
        structure, parameters = model.structure, list(model.parameters)
        self.set_parameters = sorted({j for event in structure.events for j in event.parameters})
        self.n, self.directions = structure.n + len(self.set_parameters), len(directions.parameters)
        places = {j: structure.n + k for k, j in enumerate(self.set_parameters)}
        resting = frozenset(i for i, rate in enumerate(structure.rates) if rate is ZERO)
        freeze = Freezer({variable("parameter", j): variable("state", i) for j, i in places.items()}, resting)
        rates = freeze(structure.updates or structure.rates, locate=not structure.discrete) + [ZERO] * len(places)
        signals = freeze([_signal(event) for event in structure.events], locate=True)
        guards, actions = [guard for guard, _ in freeze.guards], []
        for event in structure.events:
            targets = [*event.states, *(places[j] for j in event.parameters)]
            values = freeze([*event.states.values(), *event.parameters.values()], locate=False)
            actions.append(dict(zip(targets, values, strict=True)))
        observed = freeze(list(structure.definitions.values()), locate=False)
        system = System(rates, guards, signals, actions, observed, structure.discrete)
        self.system = system = with_tangents(system, directions) if self.directions else system

        self._outputs = {
            "rate": system.rates,
            "guard": guards,
            "slope": rates_of_change(guards, system.rates),
            "signal": signals,
            "action": [node for action in system.actions for node in action.values()],
            "observed": system.observed,
        }
        lookups = lookups_in(node for nodes in self._outputs.values() for node in nodes)
        lags = {lag: place for place, lag in enumerate(dict.fromkeys(leaf.data[2] for leaf in lookups))}
        self.lags = self._outputs["lag"] = list(lags)
        constants = [variable("parameter", j) for j in range(len(parameters))]
        constants += unit_parameters(self.n) if directions.relative else []
        states = [variable("state", i) for i in range(len(system.rates))]
        inputs = [*states, *lookups, *freeze.guards.values(), FREE, CROSSING, TIME, *constants]
        self._slots = {leaf: slot for slot, leaf in enumerate(inputs)}
        self._functions: dict[str, Function] = {}
        names = [*state_names(model), *(parameters[j] for j in places)]
        self.code = Code(
            address=self._address,
            pattern=self._pattern,
            outputs={name: len(nodes) for name, nodes in self._outputs.items()},
            names=names + [f"the sensitivity of {names[i % self.n]}" for i in range(self.n, len(states))],
            event_names=[event.label for event in structure.events],
            positive=np.concatenate([structure.positive, np.zeros(len(states) - structure.n, bool)]),
            parameters=len(constants),
            discrete=structure.discrete,
            sources=np.array([leaf.data[1] for leaf in lookups], np.int64),
            lag_of=np.array([lags[leaf.data[2]] for leaf in lookups], np.int64),
            is_slope=np.array([leaf.data[3] for leaf in lookups], bool),
            depth=_depth(self.lags),
            is_floor=np.array([is_floor for _, is_floor in freeze.guards], bool),
            first_target=np.cumsum([0, *map(len, system.actions)]),
            targets=np.array([i for action in system.actions for i in action], np.int64),
            saltation=len(system.actions) > len(actions),
        )

    def _address(self, name: str) -> int:
        if name not in self._functions:
            outputs = term_sizes(self.system.rates) if name == "term" else self._outputs[name]
            self._functions.setdefault(name, Function(outputs, self._slots))
        return self._functions[name].address

    def _pattern(self) -> tuple[Array, Array]:
        """Which states each rate reads, as sets of bits, in one walk of the graph."""
        reads: dict[Node, int] = {}
        for node in graph.ordered(self.system.rates):
            reads[node] = 1 << node.data[1] if node.operation == "input" and node.data[0] in ("state", "lookup") else 0
            for argument in node.arguments:
                reads[node] |= reads[argument]
        size = len(self.system.rates) // 8 + 1
        rows = [np.frombuffer(reads[rate].to_bytes(size, "little"), np.uint8) for rate in self.system.rates]
        found = np.nonzero(np.unpackbits(np.array(rows), axis=1, bitorder="little"))
        return found[0], found[1]


def _signal(event: Event) -> Node:
    if event.kind == "every":
        count = apply("floor", TIME * _EARLY / event.trigger)
        return apply("select", count, 0, count, 0)
    return event.trigger if event.kind == "when" else apply("select", TIME, event.trigger, 1, 0)


def _depth(lags: Sequence[Node]) -> int:
    """How often the delays must be evaluated in turn until all are known, if any of them varies."""
    depths: dict[Node, int] = {}
    for lag in lags:  # inner ones come first
        leaves = graph.inputs_of([lag])
        inner = [max(depths[leaf.data[2]], 1) + 1 for leaf in leaves if leaf.data[0] == "lookup"]
        depths[lag] = max([int(any(leaf.data[0] != "parameter" for leaf in leaves)), *inner])
    return max(depths.values(), default=0)
