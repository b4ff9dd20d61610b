"""The time dependence of a forced model: is it periodic, how short are its pulses, and where does it switch?"""

from collections.abc import Sequence

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.language import graph
from bifurcation.language.builder import TIME
from bifurcation.model.model import Model
from continuation.arrays import Array

_SAMPLES = 20_011  # in one period; a prime, so that no sample falls on a switch at a round time
_REPEATS = 1e-7  # of the signal's size; allows for a period typed with eight digits


def _signals(model: Model) -> tuple[list[graph.Node], list[graph.Node]]:
    """The largest parts of the rates that depend on time and on no state; and the tests of the switches among them."""
    timed, tests = {TIME}, []
    free: set[graph.Node] = set()  # of states
    signals: dict[graph.Node, None] = {}
    for node in graph.ordered(model.structure.rates):
        if node.operation != "input" or node.data[0] in ("time", "parameter"):
            free.update([node] if free.issuperset(node.arguments) else [])
        if not timed.isdisjoint(node.arguments):
            timed.add(node)
        compared = node.arguments[:2] if node.operation == "select" else ()
        if not timed.isdisjoint(compared) and free.issuperset(compared):
            tests.append(compared[0] - compared[1])
            signals[graph.apply("select", *compared, 1, 0)] = None
        if node.operation == "floor" and node in timed and node in free:
            tests.append(graph.apply("sin", node.arguments[0] * np.pi))
        if node not in free:
            signals |= dict.fromkeys(part for part in node.arguments[len(compared) :] if part in timed and part in free)
    return [*signals, *(rate for rate in model.structure.rates if rate in timed and rate in free)], tests


def _sampled(model: Model, nodes: Sequence[graph.Node], times: Array) -> Array:
    return np.array(model.structure.evaluate(nodes, model.numeric.values, time=times)).reshape(len(nodes), len(times))


def _grid(start: float, length: float) -> Array:
    return start + length * (np.arange(_SAMPLES + 1) + 0.37) / _SAMPLES


def require_periodic(model: Model) -> None:
    period = float(model.numeric.period or 0.0)
    signals, times = _signals(model)[0], _grid(0.0, period)[::50]
    now, later = _sampled(model, signals, times), _sampled(model, signals, times + period)
    if (np.abs(now - later) > _REPEATS * np.abs(now).max(axis=1, keepdims=True)).any():
        raise ModelError(
            f"the equations do not repeat after forcing_period = {period:g}; is it in the model's time unit?"
        )


def largest_step(model: Model, start: float, end: float) -> float:
    """A step with which no solver can pass over a pulse of the forcing.

    A pulse is a stretch above or below half height. Both the first period and the whole run are looked at, as a
    simulated model need not be periodic.
    """
    if not model.structure.timed:
        return np.inf if model.numeric.period is None else model.numeric.period / 20
    period = model.numeric.period or end - start
    step, signals = period / 20, _signals(model)[0]
    for length in {min(period, end - start), end - start}:
        if length <= 20 * period:
            for values in _sampled(model, signals, _grid(start, length)):
                edges = np.flatnonzero(np.diff(values > (values.max() + values.min()) / 2))
                step = min(step, np.diff(edges).min(initial=_SAMPLES) * length / _SAMPLES / 3)
    return float(step)


def switches(model: Model, free: Sequence[str]) -> Array:
    """The times in one period at which the forcing switches, leaving out those that `free` would move."""
    moving = {graph.variable("parameter", index) for index in model.numeric.indices(free).tolist()}
    times, found = _grid(0.0, float(model.numeric.period or 0.0)), [np.empty(0)]
    for test in (test for test in _signals(model)[1] if moving.isdisjoint(graph.inputs_of([test]))):
        sides = _sampled(model, [test], times)[0] >= 0
        before = np.flatnonzero(np.diff(sides))
        low, high = times[before], times[before + 1]
        for _ in range(30):
            middle = (low + high) / 2
            unchanged = (_sampled(model, [test], middle)[0] >= 0) == sides[before]
            low, high = np.where(unchanged, middle, low), np.where(unchanged, high, middle)
        found.append(low)
    return np.concatenate(found)
