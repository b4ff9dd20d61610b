"""A digest of all that decides a kernel's machine code: its own code, what it calls, and the constants that they read.

File names, line numbers and comments are left out, so an edit elsewhere recompiles nothing.
"""

import dis
import enum
import hashlib
import inspect
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

_LIBRARIES = {"numpy", "scipy", "numba", "llvmlite", *sys.stdlib_module_names}  # their versions stand for their code
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]


def fingerprint(*values: Any) -> str:
    """Of kernels, functions, constants and Numba's types."""
    return hashlib.sha256("\0".join(_Description().words(values)).encode()).hexdigest()


@cache
def _names(code: CodeType) -> tuple[frozenset[str], frozenset[str]]:
    """The globals that this code and the code inside it read, and all its names, with those of attributes."""
    read, named, argument = set(), set(code.co_names), 0
    for operation, byte in zip(code.co_code[::2], code.co_code[1::2], strict=True):  # ten times faster than `dis`
        argument |= byte
        if operation == _LOAD_GLOBAL:
            read.add(code.co_names[argument >> 1])
        argument = argument << 8 if operation == dis.EXTENDED_ARG else 0
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            read |= _names(inner)[0]
            named |= _names(inner)[1]
    return frozenset(read), frozenset(named)


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _source(value: Any) -> str:
    """The whole file, for what cannot be followed, such as a function whose compiled form `overload` registers."""
    try:
        return Path(inspect.getfile(value)).read_bytes().hex()
    except (OSError, TypeError):
        return ""


class _Description:
    def __init__(self) -> None:
        self.seen: dict[FunctionType, int] = {}

    def words(self, value: Any, attributes: frozenset[str] = frozenset()) -> Iterator[str]:
        """`attributes` are the names that may be looked up on the value, if it is a module."""
        yield type(value).__qualname__
        if isinstance(value, Dispatcher):
            yield from self.words((value.targetoptions, value.locals))
            yield from self._function(value.py_func)
        elif isinstance(value, _Intrinsic):
            yield from self._function(value._defn)
        elif isinstance(value, ModuleType):
            yield value.__name__
            for name in () if _in_library(value.__name__) else sorted(attributes & vars(value).keys()):
                yield from self.words(vars(value)[name], attributes - {name})
        elif isinstance(value, types.Type):
            yield str(value)
            if isinstance(value, types.BaseTuple):
                yield from self.words(cast(Any, value).types)
            yield from self.words(getattr(value, "instance_class", None))
        elif isinstance(value, CodeType):
            yield from self._code(value, None)
        elif isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape} {value.strides} {value.tobytes().hex()}"
        elif isinstance(value, tuple | list):
            yield f"{len(value)} {getattr(value, '_fields', '')}"
            for item in value:
                yield from self.words(item)
        elif isinstance(value, dict):
            yield from self.words(list(value.items()))
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif isinstance(value, type) or inspect.isroutine(value):
            yield from self._named(value)
        elif isinstance(value, enum.Enum):
            yield from self.words((value.name, value.value))
        else:
            yield str(value) if type(value).__module__.startswith("llvmlite") else repr(value)

    def _named(self, value: Any) -> Iterator[str]:
        module = getattr(value, "__module__", None)
        yield f"{module}.{value.__name__}"
        if _in_library(module):
            return
        if isinstance(value, enum.EnumMeta):
            yield from self.words(list(value.__members__.values()))
        elif hasattr(value, "_fields"):
            yield from self.words((value._fields, value._field_defaults))
        else:
            yield _source(value)
            if isinstance(value, FunctionType):
                yield from self._function(value)

    def _function(self, function: Any) -> Iterator[str]:
        if function in self.seen:
            yield str(self.seen[function])
            return
        self.seen[function] = len(self.seen)
        yield f"{function.__module__}.{function.__qualname__}"
        yield from self._code(function.__code__, function.__doc__)
        yield from self.words((function.__defaults__, function.__kwdefaults__))
        read, named = _names(function.__code__)
        for name in sorted(read & function.__globals__.keys()):
            yield name
            yield from self.words(function.__globals__[name], named)
        for cell in function.__closure__ or ():
            try:
                contents = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
            yield from self.words(contents, named)

    def _code(self, code: CodeType, docstring: str | None) -> Iterator[str]:
        yield f"{code.co_code.hex()} {code.co_exceptiontable.hex()} {code.co_argcount} {code.co_flags}"
        yield f"{code.co_names} {code.co_varnames} {code.co_freevars}"
        constants = code.co_consts
        yield from self.words(constants[1:] if docstring is not None and constants[:1] == (docstring,) else constants)
