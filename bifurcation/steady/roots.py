"""Arrays of characteristic roots that can also plot and export themselves."""

from typing import Any, Self

import numpy as np

from bifurcation.results.base import Exportable, Table, joined
from continuation.arrays import Array


class _ResultArray(np.ndarray, Exportable):
    """Arithmetic and indexing give plain arrays."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if array.ndim == 0 else np.asarray(array)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class Roots(_ResultArray):
    """A complex array of roots, rightmost first."""

    def table(self) -> Table:
        return {"real": self[:].real, "imaginary": self[:].imag}


class EigenvaluePaths(_ResultArray):
    """A complex array with a row for each row of a branch, where `parameter` has `values`, and a column for
    each path."""

    parameter: str = "row"
    values: Array | None = None

    @classmethod
    def of(cls, paths: Array, parameter: str, values: Array) -> Self:
        result = np.asarray(paths).view(cls)
        result.parameter, result.values = parameter, values
        return result

    def table(self) -> Table:
        parts = (("real", self[:].real), ("imaginary", self[:].imag))
        columns = {f"{part}_{k + 1}": array[:, k] for k in range(self.shape[1]) for part, array in parts}
        return joined({self.parameter: np.arange(len(self)) if self.values is None else self.values}, columns)
