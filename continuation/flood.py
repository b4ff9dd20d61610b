"""The wanted equilibrium in every cell of a grid: searched for in some cells, and carried from those to their
neighbours."""

import math
from typing import NamedTuple

import numpy as np

from continuation import steady
from continuation.arrays import Array
from continuation.native import kernel, nested_kernel
from continuation.steady import CONVERGED, DAMPED, DIVERGED, NEAR, UNDEFINED, Problem
from continuation.tolerances import POSITIVE_DISTANCE_FLOOR

_EDGE_STARTS = 8  # tried where a neighbour's solution does not carry over
_SPOT_CHECKS = 31  # one filled cell in this many tries a start of its own, in case a better branch exists
_BETTER = 1e-7  # relative; a score must gain more than Newton's error
_NO_DISTANCE = 1e-14  # the square of that error, for a score near zero


class Wanted(NamedTuple):
    """The endemic state with the most infected, counted by `weights`; or, with no weights, the one nearest to
    `reference`."""

    weights: Array
    reference: Array
    starts: Array
    methods: Array


@nested_kernel
def _attempt(task: Problem, wanted: Wanted, x: Array, method: int, none: Array) -> tuple[int, float, float]:
    """Newton from `x`: the outcome, the determinant's sign, and a score that is higher for a better solution."""
    outcome, sign = steady.newton(task, x, method, none)
    if outcome != CONVERGED or not steady.is_feasible(task, x):
        return min(outcome, DIVERGED), sign, -math.inf
    score = 0.0
    if len(wanted.weights):
        if not steady.is_endemic(task, x):
            return DIVERGED, sign, -math.inf
        for i in range(len(x)):
            score += wanted.weights[i] * x[i]
    else:
        for i in range(len(x)):
            floor = (POSITIVE_DISTANCE_FLOOR if task.positive[i] else 0.3) * task.sizes[i]
            score -= ((x[i] - wanted.reference[i]) / (abs(x[i]) + abs(wanted.reference[i]) + floor)) ** 2
    return CONVERGED, sign, score


@kernel
def fill(task: Problem, wanted: Wanted, slots: Array, cells: Array, shape: Array, seeds: Array) -> tuple[Array, Array]:
    """The state and the outcome in each of `cells`, rows of the parameters at `slots`.

    The `seeds` get the whole search. Every other cell that stays empty tries one start, each another, and whatever
    is found spreads to the neighbours for as long as it improves on what they have.
    """
    count, n, starts, z = len(cells), task.code.n, wanted.starts, task.z
    states, signs, scores = np.zeros((count, n)), np.zeros(count), np.empty(count)
    outcomes, visits, queue = np.zeros(count, np.int64), np.zeros(count, np.int64), np.empty((count, 2), np.int64)
    x, none = np.empty(n), np.empty((0, n))
    for cell in range(count):
        scores[cell], outcomes[cell] = -math.inf, UNDEFINED
    for wave in range(1, len(seeds) + count + 1):
        seeded = wave <= len(seeds)
        origin = seeds[wave - 1] if seeded else wave - len(seeds) - 1
        if not seeded and outcomes[origin] == CONVERGED and origin % _SPOT_CHECKS:
            continue
        queue[0, 0], queue[0, 1], visits[origin], head, tail = origin, -1, wave, 0, 1
        while head < tail:
            cell, parent, head = queue[head, 0], queue[head, 1], head + 1
            for k in range(len(slots)):
                z[slots[k]] = cells[cell, k]
            improved = False
            tries = (
                _EDGE_STARTS + 2 if parent >= 0 else len(starts) if seeded else 1 if outcomes[cell] == CONVERGED else 2
            )
            for attempt in range(tries):
                if parent >= 0 and attempt < 2:
                    behind = 2 * parent - cell
                    ahead = (
                        attempt == 0
                        and 0 <= behind < count
                        and visits[behind] == wave
                        and signs[behind] == signs[parent]
                    )
                    for i in range(n):
                        change = states[parent, i] - states[behind, i] if ahead else 0.0
                        x[i] = states[parent, i] + (change if abs(change) < 0.2 * abs(states[parent, i]) else 0.0)
                    method = NEAR if attempt == 0 else DAMPED
                else:
                    start = (attempt - 2 if parent >= 0 else attempt if seeded else 7 * cell + attempt) % len(starts)
                    for i in range(n):
                        x[i] = starts[start, i]
                    method = wanted.methods[start % len(wanted.methods)]
                outcome, sign, score = _attempt(task, wanted, x, method, none)
                outcomes[cell] = max(outcomes[cell], outcome)
                if score > scores[cell] and not score - scores[cell] <= _BETTER * abs(score) + _NO_DISTANCE * (
                    score < 0
                ):
                    improved, scores[cell], signs[cell] = True, score, sign
                    for i in range(n):
                        states[cell, i] = x[i]
                # Across a fold the sign changes, and the other sheet may be the wanted one.
                if parent >= 0 and attempt == 0 and outcome == CONVERGED and sign == signs[parent]:
                    break
                if parent < 0 and not seeded and outcome != UNDEFINED:
                    break
            stride = 1
            for axis in range(len(shape) - 1, -1, -1):
                place = cell // stride % shape[axis]
                for side in (-1, 1):
                    if improved and 0 <= place + side < shape[axis] and visits[cell + side * stride] != wave:
                        queue[tail, 0], queue[tail, 1], visits[cell + side * stride] = cell + side * stride, cell, wave
                        tail += 1
                stride *= shape[axis]
    return states, outcomes
