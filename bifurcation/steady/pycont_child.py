"""Runs PyCont on one job from standard input. Only ever a child process, as it must patch NumPy and SciPy."""

import json
import sys
import time
import types
from typing import Any
from unittest.mock import MagicMock

_STEP = 0.02
_SMALLEST_STEP = 1e-8  # in scaled states, as all of these
_TOLERANCE = 1e-9  # about the best that PyCont's difference quotients reach


def restore_old_names() -> None:
    """PyDSTool 0.91.0 predates Python 3.10 and NumPy 2."""
    import numpy
    import scipy.special

    sys.modules["parser"] = types.ModuleType("parser")
    symbol: Any = types.ModuleType("symbol")
    symbol.sym_name = {}
    sys.modules["symbol"] = symbol
    for name in ("numpy.distutils", "numpy.distutils.core", "numpy.distutils.misc_util"):
        sys.modules[name] = MagicMock()  # gone since Python 3.12, and only for C code, which is never built here
    renamed = {
        "Inf": "inf",
        "NaN": "nan",
        "mat": "asmatrix",
        "float_": "float64",
        "complex_": "complex128",
        "int0": "intp",
    }
    for old, new in (renamed | {"alltrue": "all", "sometrue": "any", "product": "prod", "unique1d": "unique"}).items():
        vars(numpy).setdefault(old, getattr(numpy, new))
    vars(numpy).update(int=int, float=float, complex=complex)
    for name in dir(numpy):
        if not name.startswith("_") and name not in scipy.__all__:
            vars(scipy).setdefault(name, getattr(numpy, name))

    def removed(name: str) -> Any:  # it lists special functions by name on import, and calls none of them here
        if name.startswith("_"):
            raise AttributeError(name)
        return removed

    vars(scipy)["who"] = removed
    vars(scipy.special)["__getattr__"] = removed


def follow(job: dict[str, Any]) -> dict[str, Any]:
    import numpy
    import PyDSTool

    numpy.random.seed(0)  # PyCont draws its borders at random
    began, parameter = time.perf_counter(), job["parameter"]
    system = PyDSTool.Generator.Vode_ODEsystem(PyDSTool.args(**job["specification"], pdomain={parameter: job["span"]}))
    continuation = PyDSTool.ContClass(system)
    continuation.newCurve(
        PyDSTool.args(
            name="branch",
            type="EP-C",
            freepars=[parameter],
            StepSize=_STEP / 10,
            MaxStepSize=_STEP,
            MinStepSize=_SMALLEST_STEP,
            MaxNumPoints=int(job["length"] / _STEP) + 30,
            LocBifPoints=["LP", "H", "BP", "B"],
            StopAtPoints=["B"],
            VarTol=_TOLERANCE,
            FuncTol=_TOLERANCE,
            TestTol=_TOLERANCE,
            verbosity=0,
        )
    )
    curve = continuation["branch"]
    curve.forward()
    curve.backward()
    points = []
    for kind in ("LP", "H", "BP"):
        number = 1
        while (point := curve.getSpecialPoint(f"{kind}{number}")) is not None:
            points.append((kind, float(point[parameter])))
            number += 1
    return {"points": points, "seconds": time.perf_counter() - began}


if __name__ == "__main__":
    restore_old_names()
    print("\n" + json.dumps(follow(json.load(sys.stdin))))
