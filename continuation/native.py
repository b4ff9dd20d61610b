"""Numba set-up: cached kernels, and calls into a model's machine code.

A model reaches a kernel as the address of `void f(double* inputs, double* outputs)`, so each kernel compiles once
for all models.
"""

import sys
from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from continuation.cache import KernelCache
from continuation.fingerprint import fingerprint
from continuation.pipeline import AddressedPipeline, Pipeline

MODEL_SIGNATURE = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer()] * 2)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": Pipeline}


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code on disk where that is possible."""
    if function.__closure__:  # machine code is linked by name, and kernels from one factory would share theirs
        function.__name__ += f"_{fingerprint(function)[:8]}"
        function.__qualname__ = f"{function.__qualname__.rpartition('.')[0]}.{function.__name__}"
    dispatcher = numba.njit(**_OPTIONS | options)(function)
    dispatcher._cache = KernelCache(dispatcher)
    return dispatcher


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing, and so can skip reference counting, which outweighs a small solve."""
    return kernel(function, _nrt=False)


def nested_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """An inner kernel that only other kernels may call. Without an entry for Python it compiles faster."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True)


def addressed_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A nested kernel that has machine code of its own, so that other kernels can call it by its address."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=AddressedPipeline)


def _call(_context: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    """Run the model function at `address` on two contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = builder.inttoptr(arguments[0], MODEL_SIGNATURE.as_pointer())
        arrays = [context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (1, 2)]
        builder.call(function, [array.data for array in arrays])
        return context.get_dummy_value()

    return numba.types.void(address, inputs, outputs), generate


call: Callable[[int, Any, Any], None] = cast(Any, intrinsic(_call))


class _CompileNotice(event.Listener):
    """Explains the pause of a first run. Loading from the cache raises no such event."""

    said = False

    def on_start(self, started: Any) -> None:
        package = started.data["dispatcher"].py_func.__module__.partition(".")[0]
        if not self.said and package in ("continuation", "delay", "bifurcation"):
            self.said = True
            print("Compiling numerical kernels for their first use; this takes a few seconds.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
