"""Tangent equations: how a solution moves when its start or a parameter does.

At a switch or an event whose time moves by dT, a tangent follows the old rates for dT, is mapped by the event, and goes
back along the new rates. See Galán, Feehery and Barton, Parametric sensitivity functions for hybrid discrete/continuous
systems.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from bifurcation.dynamics.freezing import lookup, lookups_in, rates_of_change
from bifurcation.language import derivatives, graph
from bifurcation.language.builder import TIME
from bifurcation.language.graph import ONE, ZERO, Node, apply, variable

CROSSING = variable("crossing")  # the number of the switch that has just been reached


@dataclass(frozen=True)
class System:
    """Frozen graphs, in the order of the stepper's functions."""

    rates: list[Node]
    guards: list[Node]
    signals: list[Node]
    actions: list[dict[int, Node]]  # the new values of states
    observed: list[Node]
    discrete: bool


class Directions(NamedTuple):
    """For each tangent, the parameter that it moves, if any.

    If `relative`, the tangent of state i is in units of `ratio[i]*state + size[i]`, which are further parameters.
    """

    parameters: tuple[int | None, ...] = ()
    relative: bool = False


def unit_parameters(n: int) -> list[Node]:
    return [variable(kind, i) for kind in ("ratio", "size") for i in range(n)]


def with_tangents(system: System, directions: Directions) -> System:
    """The states, then each tangent, then for each tangent its shift of the present crossing's time."""
    n, count = len(system.rates), len(directions.parameters)
    states = [variable("state", i) for i in range(n)]
    rates, observed, actions = list(system.rates), list(system.observed), [dict(action) for action in system.actions]
    slopes = rates_of_change(system.guards, system.rates)
    arrive: dict[int, Node] = {}
    leave: dict[int, Node] = {}

    def unit(i: int, value: Node) -> Node:
        return variable("ratio", i) * value + variable("size", i) if directions.relative else ONE

    for k, parameter in enumerate(directions.parameters):
        first, shift_place = n * (k + 1), n * (count + 1) + k
        own = [variable("state", first + i) for i in range(n)]
        seeds = {state: own[i] * unit(i, state) for i, state in enumerate(states)}
        seeds |= {} if parameter is None else {variable("parameter", parameter): ONE}
        for leaf in lookups_in(_all(system)):
            _, i, lag, _ = leaf.data
            moved = apply("gate", derivatives.directional([lag], seeds)[0], lookup(i, lag, slope=True))
            seeds[leaf] = lookup(first + i, lag) * unit(i, leaf) - moved
        for i, change in enumerate(derivatives.directional(system.rates, seeds)):
            if system.discrete:
                rates.append(change / unit(i, system.rates[i]))
            else:
                drift = own[i] * variable("ratio", i) * system.rates[i] if directions.relative else ZERO
                rates.append((change - drift) / unit(i, states[i]))
        observed += derivatives.directional(system.observed, seeds)
        if not system.guards and not system.actions:
            continue
        shift = variable("state", shift_place)
        for action, extended in zip(system.actions, actions, strict=True):
            changes = derivatives.directional(list(action.values()), seeds | {TIME: shift})
            extended |= {first + i: change / unit(i, action[i]) for i, change in zip(action, changes, strict=True)}
        arrive[shift_place] = _shift(derivatives.directional(system.guards, seeds), slopes)
        leave[shift_place] = ZERO
        for i, rate in enumerate(system.rates):
            arrive[first + i] = own[i] + apply("gate", arrive[shift_place], rate / unit(i, states[i]))
            leave[first + i] = own[i] - apply("gate", shift, rate / unit(i, states[i]))
    if arrive:
        rates, actions = [*rates, *[ZERO] * count], [*actions, arrive, leave]
    return replace(system, rates=rates, actions=actions, observed=observed)


def _shift(changes: Sequence[Node], slopes: Sequence[Node]) -> Node:
    """How much later the guard that `CROSSING` names is reached."""
    shift = ZERO
    for j, (change, slope) in enumerate(zip(changes, slopes, strict=True)):
        shift = apply("select", CROSSING, j, -apply("gate", change, ONE / slope), shift)
    return shift


def _all(system: System) -> list[graph.Node]:
    jumps = [node for action in system.actions for node in action.values()]
    return [*system.rates, *system.guards, *system.signals, *jumps, *system.observed]
