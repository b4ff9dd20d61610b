"""Gaussian elimination in vector registers, for rows so short that a compiler's own vector loop would never start."""

import math
from typing import Any, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

from continuation.arrays import Array
from continuation.dense import SINGULAR_PIVOT
from continuation.native import nested_kernel

LANES = 4


def _subtract(_context: Any, matrix: Any, target: Any, source: Any, factor: Any) -> Any:
    """Take `factor` times the LANES entries from the flat place `source` off those from `target`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        changed, pivot = (builder.bitcast(builder.gep(data, [at]), vector.as_pointer()) for at in arguments[1:3])
        factors = vector(ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[3], ir.IntType(32)(lane))
        change = builder.fmul(factors, builder.load(pivot, align=8))
        builder.store(builder.fsub(builder.load(changed, align=8), change), changed, align=8)
        return context.get_dummy_value()

    return numba.types.void(matrix, numba.int64, numba.int64, factor), generate


_subtract_lanes = cast(Any, intrinsic(_subtract))


@nested_kernel
def triangulate(matrix: Array, count: int, candidates: int) -> tuple[float, float]:
    """Eliminate the first `count` columns, pivoting among the top `candidates` rows; what is left below the diagonal
    means nothing. The width must be a multiple of LANES. Returns the sign and the log of the pivots' product."""
    rows, width = matrix.shape
    sign, fraction, exponent = 1.0, 1.0, 0
    for k in range(count):
        best, largest = k, 0.0
        for i in range(k, candidates):
            if abs(matrix[i, k]) > largest:
                best, largest = i, abs(matrix[i, k])
        for j in range(k if best != k else width, width):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        pivot = matrix[k, k] = matrix[k, k] if matrix[k, k] != 0.0 else SINGULAR_PIVOT
        sign = -sign if (best != k) != (pivot < 0) else sign
        fraction, power = math.frexp(fraction * abs(pivot))
        exponent += power
        inverse, first = 1.0 / pivot, (k + 1) // LANES * LANES
        for j in range(first, k):
            matrix[k, j] = 0.0
        for i in range(k + 1, rows):
            factor = matrix[i, k] * inverse
            if factor != 0.0:
                for j in range(first, width, LANES):
                    _subtract_lanes(matrix, i * width + j, k * width + j, factor)
    return sign, math.log(fraction) + exponent * math.log(2.0)
