"""A delay equation as a jitcdde object, compiled once for all parameters, delays and coordinates."""

from __future__ import annotations

import contextlib
import io
import os
import shutil
import sys
import sysconfig
import tempfile
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from continuation.arrays import Array

# (states, delayed states, parameters, time, whether they may branch) -> rates, all as SymEngine expressions
Rates = Callable[[Sequence[Any], Sequence[Any], Sequence[Any], Any, bool], Sequence[Any]]


class CompiledDelaySystem:
    """Each state is either exp(y + lift) or size*y, as a control parameter says."""

    def __init__(self, rates: Rates, n: int, sources: Array, parameters: int) -> None:
        import jitcdde
        import symengine

        def symbols(prefix: str, count: int) -> list[Any]:
            return [symengine.Symbol(f"{prefix}{k}") for k in range(count)]

        values, delays, lagging = symbols("p", parameters), symbols("delay", len(sources)), symbols("lag", len(sources))
        logged, lifts, sizes, origin = symbols("log", n), symbols("lift", n), symbols("size", n), symengine.Symbol("t0")

        def state(i: int, y: Any) -> Any:
            return (
                logged[i] * symengine.exp(symengine.Min(logged[i] * y + lifts[i], 600)) + (1 - logged[i]) * sizes[i] * y
            )

        now, past = symbols("now", n), symbols("past", len(sources))
        helpers = [(now[i], state(i, jitcdde.y(i))) for i in range(n)]
        for symbol, i, delay, lags in zip(past, sources.tolist(), delays, lagging, strict=True):
            helpers.append((symbol, state(i, lags * jitcdde.y(i, jitcdde.t - delay) + (1 - lags) * jitcdde.y(i))))
        units = [logged[i] * now[i] + (1 - logged[i]) * sizes[i] for i in range(n)]

        def solver(branching: bool) -> Any:
            plain = rates(now, past, values, jitcdde.t + origin, branching)
            controls = [*values, *delays, *lagging, *logged, *lifts, *sizes, origin]
            scaled = [rate / unit for rate, unit in zip(plain, units, strict=True)]
            return jitcdde.jitcdde(scaled, helpers=helpers, n=n, max_delay=1.0, control_pars=controls, verbose=False)

        self.solver = solver(branching=True)
        self.lock = threading.Lock()  # the solver holds the state of one run
        self.native = self._compile()
        if not self.native:
            self.solver = solver(branching=False)  # jitcdde's Python back end fails on Piecewise
            print(
                "With no working C compiler, this delay equation is simulated in Python, which is slower.",
                file=sys.stderr,
            )

    def _compile(self) -> bool:
        compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "").split()
        if compiler and not shutil.which(compiler[0]):
            return False
        # setuptools would read a pyproject.toml in the user's folder, and it exits the process when it fails.
        with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                with contextlib.redirect_stderr(io.StringIO()):
                    self.solver.compile_C(
                        simplify=False, extra_compile_args=None if os.name == "nt" else ["-std=c11", "-O2", "-w"]
                    )
            except (Exception, SystemExit):
                return False
        return True

    def load(self, anchors: Sequence[tuple[float, Array, Array]], memory: float) -> None:
        """Start afresh from a history of times, values and slopes."""
        self.solver.purge_past()
        self.solver.max_delay = memory
        self.solver.add_past_points(anchors)
        if not self.native:
            self.solver.generate_lambdas(simplify=False)

    def set_controls(
        self, parameters: Array, delays: Array, logged: Array, lifts: Array, sizes: Array, origin: float
    ) -> None:
        lagging = delays > 0  # a zero delay reads the current state, and looks up an unused past one
        controls: list[Any] = [
            parameters,
            np.where(lagging, delays, self.solver.max_delay),
            lagging,
            logged,
            lifts,
            sizes,
            [origin],
        ]
        self.solver.set_parameters(*np.concatenate(controls).tolist())
        self.solver.initial_discontinuities_handled = True
