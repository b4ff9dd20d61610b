"""python -m delay.warm_up [delayed]: compile the kernels for roots while another process finds an equilibrium."""

import sys

import numpy as np

from continuation.ahead import serve
from continuation.field import Code
from delay import sweeps
from delay.characteristic import Characteristic


def compile_sweep(delayed: bool) -> None:
    """By a sweep over no cells. That for delays calls all the kernels that count roots."""
    row, table, indices, roots = np.empty(2), np.empty((0, 2)), np.empty(0, dtype=np.int64), np.empty(2, dtype=complex)
    code, system = Code(0, 2, 2, indices, indices, indices), Characteristic(table, table, indices, row)
    sweep = sweeps.sweep_delayed if delayed else sweeps.sweep_ordinary
    sweep(code, row, indices, table, table, row, system, row, roots, 0, roots)


if __name__ == "__main__":
    serve(lambda: compile_sweep("delayed" in sys.argv))
