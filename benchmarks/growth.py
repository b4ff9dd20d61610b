"""Time and memory at the usual size and at ten times that. Each case runs in a process of its own."""

import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import bifurcation as bf
from benchmarks.continuation import SCRIPT, python
from benchmarks.timing import report
from bifurcation.model.vary import Vary


def age_structured(groups: int) -> bf.Model:
    """SIR classes in age groups that all mix, with a memory of prevalence that lowers contacts."""
    ages, equations, infections = range(groups), {}, {}
    for a in ages:
        contacts = " + ".join(f"{0.5 + np.exp(-5 * abs(a - b) / groups):.4f}*I{b}" for b in ages)
        infections[f"I{a}"] = f"beta*S{a}*({contacts})/N/(1 + q*M)"
        ageing = {k: (f"g*{k}{a - 1}" if a else "mu*N0" if k == "S" else "0") + f" - g*{k}{a}" for k in "SIR"}
        equations[f"S{a}"] = f"{ageing['S']} - {infections[f'I{a}']} + w*R{a}"
        equations[f"I{a}"] = f"{ageing['I']} + {infections[f'I{a}']} - gamma*I{a}"
        equations[f"R{a}"] = f"{ageing['R']} + gamma*I{a} - w*R{a}"
    memory = f"erlang(({' + '.join(f'I{a}' for a in ages)})/N0, T, 2)"
    return bf.Model(
        equations=equations,
        definitions={"N": " + ".join(equations), "M": memory, "g": f"{groups}*mu"},
        parameters={"beta": 60, "gamma": 20, "mu": 0.02, "w": 0.05, "q": 200, "N0": 1e6, "T": 0.01},
        initial={f"S{a}": f"N0/{groups}" for a in ages},
        positive=list(equations),
        infected=list(infections),
        new_infections=infections,
    )


def _map(side: int, stored: bool = False) -> None:
    axes = {"beta": np.linspace(0.5, 2.5, side), "tau": np.linspace(0, 30, side)}
    with tempfile.TemporaryDirectory() as folder:
        bf.stability_map(bf.load_model("awareness_delay"), axes, store=Path(folder, "map.h5") if stored else None)


def _stored_map(side: int) -> None:
    _map(side, stored=True)


def collocation(intervals: int) -> None:
    """Twenty Newton steps with multipliers, on a mesh of a given size."""
    from bifurcation.cycles.orbits import cycle_system
    from bifurcation.cycles.systems.cycles import CycleSystem
    from continuation.mesh import Mesh

    model, mesh = bf.load_model("information_vaccination"), Mesh.uniform(intervals)
    logs = (
        np.log(list(bf.equilibrium(model, "endemic").state.values())) + 0.01 * np.cos(2 * np.pi * mesh.times)[:, None]
    )
    system, u = cycle_system(CycleSystem, model, Vary(), mesh, logs, np.ones(6, dtype=bool), 10.0)
    for _ in range(20):
        system.bordered(u, [])
        system.floquet(u)


def _delay(tau: int) -> None:
    start = bf.equilibrium(bf.load_model("awareness_delay"), "endemic")
    bf.continue_equilibrium(start, {"tau": (0, tau)})


def _states(count: int) -> None:
    branch = bf.continue_equilibrium(bf.equilibrium(age_structured(count // 3), "endemic"), {"T": (0.01, 1)})
    assert [point.kind for point in branch.points] == ["hopf"], branch


def _peak_megabytes() -> float:
    """From Linux's own record: getrusage would include the peak of the parent process."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def _measured(work: Callable[[int], Any], warm_up: int, size: int) -> tuple[float, float]:
    work(warm_up)
    began = time.perf_counter()
    work(size)
    return time.perf_counter() - began, _peak_megabytes()


def growth() -> None:
    cases = [
        ("side of a delay map", _map, 20, (200, 632)),
        ("side of a stored delay map", _stored_map, 20, (2000,)),
        ("intervals of a cycle", collocation, 10, (50, 500)),
        ("longest delay of a branch", _delay, 10, (20, 200)),
        ("states of a branch, with compiling", _states, 3, (6, 60, 300)),
    ]
    for label, work, warm_up, sizes in cases:
        for size in sizes:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, megabytes = pool.submit(_measured, work, warm_up, size).result()
            print(f"{label:<36}{size:6}{seconds:9.3g} s  peak {megabytes:5.0f} MB", flush=True)


def first_run() -> None:
    """Every kernel, compiled into an empty cache."""
    rest = """
grid = {"beta": [1.0, 1.2, 100.0]}
for name in ("awareness_delay", "information_vaccination"):
    bf.stability_map(bf.load_model(name), grid)
bf.simulate(bf.load_model("screening"), [0, 1])
"""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        python(f"import os; os.environ['NUMBA_CACHE_DIR'] = {os.fspath(folder)!r}\n{SCRIPT}{rest}")
        report("first run ever, with every kernel", time.perf_counter() - began, "the aim", 30, 1)
