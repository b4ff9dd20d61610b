"""The longest step with which no narrow bump of a smooth forcing is passed over."""

from __future__ import annotations

import numpy as np

from bifurcation.language import graph
from bifurcation.language.builder import SWITCHES, TIME
from bifurcation.model.model import Model

_SAMPLES = 20_011  # a prime, so that no sample falls on a round time
_STEPS_IN_PERIOD = 4  # each samples the forcing twelve times
_PERIODS_SEEN = 20  # a longer run of a forced model is judged by its first period
_BROAD = ("add", "sub", "mul", "neg", "gate", "sin", "cos", *SWITCHES)  # these cannot make a narrow bump


def largest_step(model: Model, start: float, end: float) -> float:
    """A bump is a stretch above or below half height."""
    structure = model.structure
    if not structure.timed and not structure.events:
        return np.inf
    if "bumps" not in structure.compiled:
        structure.compiled["bumps"] = _bumps([*structure.rates, *(event.trigger for event in structure.events)])
    period, bumps = model.numeric.period or end - start, structure.compiled["bumps"]
    step = period / _STEPS_IN_PERIOD if structure.timed else np.inf
    for length in {min(period, end - start), end - start} if bumps else ():
        if length <= _PERIODS_SEEN * period:
            times = start + length * (np.arange(_SAMPLES + 1) + 0.37) / _SAMPLES
            for values in structure.evaluate(bumps, model.numeric.values, time=times):
                edges = np.flatnonzero(np.diff(values > (values.max() + values.min()) / 2))
                step = min(step, np.diff(edges).min(initial=_SAMPLES) * length / _SAMPLES / 2)
    return float(step)


def _bumps(roots: list[graph.Node]) -> list[graph.Node]:
    """The largest parts that depend on time and on no state, and could be narrow; and each that makes them so."""
    timed = {TIME}
    free: set[graph.Node] = set()  # of states
    narrow: set[graph.Node] = set()
    found: dict[graph.Node, None] = {}
    for node in graph.ordered(roots):
        parts = node.arguments
        if free.issuperset(parts) and (node.operation != "input" or node.data[0] in ("time", "parameter")):
            free.add(node)
        if not timed.isdisjoint(parts):
            timed.add(node)
            sharp = parts[1] in timed if node.operation == "div" else node.operation not in _BROAD
            if node in free and (sharp or not narrow.isdisjoint(parts)):
                narrow.add(node)
                found |= {node: None} if sharp else {}
        if node not in free:
            found |= dict.fromkeys(part for part in parts if part in narrow)
    return [*(found | dict.fromkeys(root for root in roots if root in narrow))]
