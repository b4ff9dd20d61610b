"""Expression graphs to machine code, through the LLVM that Numba brings. No C compiler is needed."""

import ctypes
import struct
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from llvmlite import binding

from bifurcation.language.graph import BESSEL, NUMPY, Node, ordered, translate

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
# The C library's functions, with the number of their arguments.
_LIBRARY = {
    name: 2 if name in ("pow", "atan2") else 1
    for name in NUMPY
    if name not in (*_ARITHMETIC, *BESSEL, "neg", "gate", "select")
}
_OPTIMISED_NODES = 1500  # beyond this, LLVM's optimising back end takes longer than it saves
_BLOCK_LINES = 400  # instruction selection is superlinear in the length of a basic block
_LOCK = threading.Lock()


class Function:
    """`void f(double* inputs, double* outputs)`, valid at `address` for as long as this object lives."""

    def __init__(self, outputs: Sequence[Node], slots: Mapping[Node, int]) -> None:
        order = ordered(outputs)
        self._engine, self.address = assembled(_source(outputs, slots, order), len(order) < _OPTIMISED_NODES)


def assembled(source: str, optimised: bool) -> tuple[Any, int]:
    """The engine that holds the machine code of `source`, and the address of its function `model`."""
    with _LOCK:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_default_triple().create_target_machine(opt=int(optimised), jit=True)
        engine = binding.create_mcjit_compiler(binding.parse_assembly(source), machine)
        engine.finalize_object()
        return engine, engine.get_function_address("model")


@cache
def _scipy_address(name: str) -> int:
    """Of SciPy's compiled function of two real numbers. Not every C library has the Bessel functions."""
    from scipy.special import cython_special

    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    capsule = next(
        capsule
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
        and name_of(capsule).startswith(b"double (double, double")
    )
    return int(pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name_of(capsule)))


def _source(outputs: Sequence[Node], slots: Mapping[Node, int], order: Sequence[Node]) -> str:
    lines: list[str] = []

    def emit(instruction: str) -> str:
        if len(lines) % _BLOCK_LINES == _BLOCK_LINES - 1:
            lines.append(f"br label %b{len(lines)}\nb{len(lines)}:")
        name = f"%v{len(lines)}"
        lines.append(f"{name} = {instruction}")
        return name

    def leaf(node: Node) -> str:
        if node.operation == "constant":
            return "0x" + struct.pack(">d", node.data).hex()
        return emit(f"load double, ptr {emit(f'getelementptr double, ptr %z, i64 {slots[node]}')}")

    def choose(test: str, a: str, b: str, x: str, y: str) -> str:
        return emit(f"select i1 {emit(f'fcmp {test} double {a}, {b}')}, double {x}, double {y}")

    def call(name: str, *arguments: str) -> str:
        return emit(f"call double @{name}({', '.join(f'double {a}' for a in arguments)})")

    def bessel(name: str, n: str, x: str) -> str:
        return emit(f"call double inttoptr (i64 {_scipy_address(name)} to ptr)(double {n}, double {x}, i32 0)")

    operations: dict[str, Callable[..., str]] = {
        "neg": lambda a: emit(f"fneg double {a}"),
        "gate": lambda a, b: choose("oeq", a, "0.0", "0.0", emit(f"fmul double {a}, {b}")),
        "select": lambda *arguments: choose("oge", *arguments),
        **{name: lambda a, b, code=code: emit(f"{code} double {a}, {b}") for name, code in _ARITHMETIC.items()},
        **{name: partial(call, name) for name in _LIBRARY},
        **{name: partial(bessel, function) for name, function in BESSEL.items()},
    }
    for place, value in enumerate(translate(outputs, leaf, operations, order)):
        target = emit(f"getelementptr double, ptr %out, i64 {place}")
        lines.append(f"store double {value}, ptr {target}")
    declarations = [f"declare double @{name}({', '.join(['double'] * count)})" for name, count in _LIBRARY.items()]
    return "\n".join([*declarations, "define void @model(ptr noalias %z, ptr noalias %out) {", *lines, "ret void }"])
