"""Gaussian elimination in vector registers, for rows so short that a compiler's own vector loop would never start."""

import math
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from continuation.arrays import Array
from continuation.dense import SINGULAR_PIVOT
from continuation.native import nested_kernel

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_SMALL = 1e-100  # a running product is moved into its log long before it underflows or overflows


def _places(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Pointers to LANES entries of a matrix, the first argument, from the flat places that follow it."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return [builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer()) for at in arguments[1:3]]


def _subtract(_context: Any, matrix: Any, target: Any, source: Any, factor: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (changed, pivot), factors = _places(context, builder, signature, arguments), _VECTOR(ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[3], ir.IntType(32)(lane))
        change = builder.fmul(factors, builder.load(pivot, align=8), flags=["contract"])
        builder.store(builder.fsub(builder.load(changed, align=8), change, flags=["contract"]), changed, align=8)
        return context.get_dummy_value()

    return numba.types.void(matrix, target, source, factor), generate


def _swap(_context: Any, matrix: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = _places(context, builder, signature, arguments)
        for value, place in zip([builder.load(place, align=8) for place in places], places[::-1], strict=True):
            builder.store(value, place, align=8)
        return context.get_dummy_value()

    return numba.types.void(matrix, first, second), generate


_subtract_lanes, _swap_lanes = cast(Any, intrinsic(_subtract)), cast(Any, intrinsic(_swap))


@nested_kernel
def triangulate(matrix: Array, count: int, candidates: int) -> tuple[float, float]:
    """Eliminate the first `count` columns, pivoting among the top `candidates` rows; what is left below the diagonal
    means nothing. The width must be a multiple of LANES. Returns the sign and the log of the pivots' product."""
    # Unsigned indices spare the test for negative ones, which would cost as much as the arithmetic.
    rows, width, lanes, one = np.uint64(len(matrix)), np.uint64(matrix.shape[1]), np.uint64(LANES), np.uint64(1)
    sign, product, log_size = 1.0, 1.0, 0.0
    for k in range(np.uint64(count)):
        best, largest = k, 0.0
        for i in range(k, np.uint64(candidates)):
            size = abs(matrix[i, k])
            best, largest = i if size > largest else best, size if size > largest else largest
        first, pivot = (k + one) // lanes * lanes, matrix[best, k] if largest > 0 else SINGULAR_PIVOT + matrix[best, k]
        if best != k:
            for place in range(k // lanes * lanes, width, lanes):
                _swap_lanes(matrix, k * width + place, best * width + place)
        matrix[k, k] = pivot
        sign, product, inverse = -sign if (best != k) != (pivot < 0) else sign, product * abs(pivot), 1.0 / pivot
        if not _SMALL < product < 1 / _SMALL:
            log_size, product = log_size + math.log(product), 1.0
        for i in range(k + one, rows):
            factor = matrix[i, k] * inverse
            if factor != 0.0:
                j = first
                while j < width:
                    _subtract_lanes(matrix, i * width + j, k * width + j, factor)
                    j += lanes
    return sign, log_size + math.log(product)
