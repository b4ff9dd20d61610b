"""`steady.newton` for a large model. The kernel iterates as ever, and calls back for each linear solve."""

from __future__ import annotations

import ctypes
import math

import numpy as np

from continuation import steady
from continuation.arrays import Array
from continuation.factors import SingularError, factorise, shifted
from continuation.field import MODEL_FUNCTION, Field


def newton(field: Field, task: steady.Problem, x: Array, method: int, avoided: Array) -> tuple[int, float]:
    n, (sources, rows, columns) = field.n, field.entries
    moving = np.append(~task.pinned, np.zeros(len(field.free), bool))
    coupling, weights = (rows != columns) & moving[rows] & moving[columns], np.ones(len(moving))
    matrix, raised = np.empty((n, 2)), list[BaseException]()

    def solve(*_: object) -> None:
        try:
            weights[:n] = task.weights
            values = np.where(coupling, task.buffer[sources] * weights[columns], 0.0)
            factors = factorise(shifted(field.matrix_of(values)[:, :n], matrix[:, 0]))
            matrix[:, 1] = factors.solve(matrix[:, 1])
            matrix[0, 0] = math.copysign(1.0, math.cos(factors.log_determinant().imag))
        except BaseException as error:  # ctypes would print it and go on, even after Ctrl-C
            matrix[:] = np.nan
            raised.extend([] if isinstance(error, SingularError) else [error])

    callback = MODEL_FUNCTION(solve)
    address = ctypes.cast(callback, ctypes.c_void_p).value or 0
    outcome = steady.newton(task._replace(matrix=matrix, solver=address), x, method, avoided)
    if raised:
        raise raised[0]
    return outcome
