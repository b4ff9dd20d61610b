"""`steady.newton` for a large model. The kernel iterates as ever, and calls back for each linear solve."""

from __future__ import annotations

import ctypes
import math

import numpy as np

from continuation import factors, steady
from continuation.arrays import Array
from continuation.field import MODEL_FUNCTION, SPARSE, Field


class _Pattern:
    """Where the entries of a square matrix go in the form that is cheapest to factorise.

    A search solves many thousand times, and SciPy's sparse arithmetic would take longer than the factors do.
    """

    def __init__(self, rows: Array, columns: Array, n: int) -> None:
        from scipy.sparse import csc_array, csgraph

        numbered = csc_array((np.arange(1.0, len(rows) + 1), (rows, columns)), shape=(n, n))
        self.rows, self.columns, self.dense = rows, columns, len(rows) > SPARSE * n * n
        order = csgraph.reverse_cuthill_mckee(numbered)
        place = np.argsort(order)
        offsets = place[rows] - place[columns]
        self.below, self.above = int(offsets.max()), int(-offsets.min())
        self.banded = self.below + self.above <= factors.NARROW
        self.order: Array = order if self.banded else np.arange(n)
        self.place: Array = place if self.banded else np.arange(n)
        self.band_places = self.below + self.above + offsets, place[columns]
        self.sparse, self.sparse_sources = numbered, numbered.data.astype(int) - 1
        crowded = np.bincount(rows) > factors.MANY_ENTRIES * n
        self.weights = np.where(crowded & (not self.dense), factors.FULL_ROW, 1.0)

    def solve(self, values: Array, side: Array, signed: bool) -> tuple[Array, float]:
        """The solution, and if asked for, the sign of the determinant."""
        n, sums = len(side), np.bincount(self.rows, np.abs(values))
        if not ((sums > 0) & (sums < np.inf)).all():
            raise factors.SingularError
        units = self.weights / sums
        values = values * units[self.rows]
        if self.banded:
            band = np.zeros((2 * self.below + self.above + 1, n), order="F")
            band[self.band_places] = values
            found = factors.band_factors(band, self.below, self.above)
        elif self.dense:
            matrix = np.zeros((n, n), order="F")
            matrix[self.rows, self.columns] = values
            found = factors.dense_factors(matrix)
        else:
            self.sparse.data = values[self.sparse_sources]
            found = factors.sparse_factors(self.sparse)
        sign = math.prod(np.sign(found.pivots()).tolist()) if signed else 0.0
        return found.solve((side * units)[self.order])[self.place], sign


class LargeNewton:
    """Called like `steady.newton`, but the sign of the determinant is found only for the method that needs it."""

    def __init__(self, field: Field) -> None:
        n, (sources, rows, columns) = field.n, field.entries
        coupling = (rows != columns) & (columns < n)
        self.sources, self.rows, self.columns = sources[coupling], rows[coupling], columns[coupling]
        self.pattern = _Pattern(np.append(self.rows, np.arange(n)), np.append(self.columns, np.arange(n)), n)

    def __call__(self, task: steady.Problem, x: Array, method: int, avoided: Array) -> tuple[int, float]:
        moving = ~(task.pinned[self.rows] | task.pinned[self.columns])
        matrix, raised = np.empty((len(x), 2)), list[BaseException]()

        def solve(*_: object) -> None:
            try:
                values = np.where(moving, task.buffer[self.sources] * task.weights[self.columns], 0.0)
                matrix[:, 1], matrix[0, 0] = self.pattern.solve(
                    np.append(values, matrix[:, 0]), matrix[:, 1], method == steady.TRANSIENT
                )
            except BaseException as error:  # ctypes would print it and go on, even after Ctrl-C
                matrix[:] = np.nan
                raised.extend([] if isinstance(error, factors.SingularError) else [error])

        callback = MODEL_FUNCTION(solve)
        address = ctypes.cast(callback, ctypes.c_void_p).value or 0
        outcome = steady.newton(task._replace(matrix=matrix, solver=address), x, method, avoided)
        if raised:
            raise raised[0]
        return outcome
