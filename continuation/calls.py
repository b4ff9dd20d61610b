"""What kernels need beyond Numba's language: calls by address, and arrays laid over a record's storage.

A kernel that is called by its address is compiled only if it is used, and is not optimised anew in every caller.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from continuation.arrays import Array


def address_of(kernel: Any, *arguments: Any) -> int:
    """Of a kernel that returns a bool, compiled for arguments like these. Valid for `ask` with the same types."""
    signature = tuple(map(numba.typeof, arguments))
    kernel.compile(signature)
    compiled = kernel.overloads[signature]
    assert compiled.signature.return_type == types.boolean
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _ask(_context: Any, address: Any, arguments: Any) -> Any:
    """Run the kernel that `address_of` gave, on a tuple of arguments."""
    kinds = tuple(map(types.unliteral, arguments))

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        convention = context.call_conv
        function = builder.inttoptr(values[0], convention.get_function_type(types.boolean, kinds).as_pointer())
        passed = [builder.extract_value(values[1], k) for k in range(len(kinds))]
        status, answer = convention.call_function(builder, function, types.boolean, kinds, passed)
        return builder.and_(status.is_ok, answer)

    return types.boolean(address, arguments), generate


def _call_fortran(_context: Any, address: Any, arrays: Any) -> Any:
    """Run a routine of LAPACK, all of whose arguments are pointers, on a tuple of contiguous arrays."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, builder.extract_value(values[1], k)).data
            for k, kind in enumerate(arrays)
        ]
        routine = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(address, arrays), generate


def _shaped(_context: Any, storage: Any, shape: Any) -> Any:
    """The start of `storage` as a contiguous array of this shape, which must fit."""
    kind, extents = types.Array(storage.dtype, len(shape), "C"), types.UniTuple(types.intp, len(shape))

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        lengths = [builder.extract_value(values[1], k) for k in range(len(shape))]
        strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(storage.dtype)))]
        for length in lengths[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        array, data = (
            context.make_array(kind)(context, builder),
            context.make_array(storage)(context, builder, values[0]).data,
        )
        context.populate_array(array, data=data, shape=lengths, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return kind(storage, extents), generate


ask: Callable[[int, tuple[Any, ...]], bool] = cast(Any, intrinsic(_ask))
call_fortran: Callable[[int, tuple[Array, ...]], None] = cast(Any, intrinsic(_call_fortran))
shaped: Callable[[Array, tuple[int, ...]], Array] = cast(Any, intrinsic(_shaped))
