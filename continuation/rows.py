"""Newton's method for many parameter values at once, each with its own guess."""

from __future__ import annotations

import numpy as np

from continuation import steady
from continuation.arrays import Array
from continuation.native import kernel


@kernel
def solve_rows(task: steady.Problem, slots: Array, cells: Array, guesses: Array, method: int) -> tuple[Array, Array]:
    """The feasible solution for each row of `cells`, the values of the inputs at `slots`; NaN where there is none.

    A pinned state's own equation must hold too. Also gives the outcome of Newton's method.
    """
    n = task.code.n
    states, outcomes = np.empty((len(cells), n)), np.empty(len(cells), np.int64)
    x, none = np.empty(n), np.empty((0, n))
    for row in range(len(cells)):
        for k in range(len(slots)):
            task.z[slots[k]] = cells[row, k]
        for i in range(n):
            x[i] = guesses[row, i]
        outcomes[row] = steady.newton(task, x, method, none)[0]
        solved = outcomes[row] == steady.CONVERGED and steady.is_feasible(task, x)
        steady.call_steady(task.code, x, task.z, task.buffer)
        for i in range(n):
            solved = solved and not (task.pinned[i] and task.buffer[i] != 0)
        for i in range(n):
            states[row, i] = x[i] if solved else np.nan
    return states, outcomes
