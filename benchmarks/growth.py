"""Time and memory at the usual size and at ten times that. Each case runs in a process of its own."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import bifurcation as bf
from benchmarks.timing import report, require_agreement, show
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


def brusselator(cells: int) -> bf.Model:
    """On a line with fixed ends (Prigogine and Lefever, Symmetry breaking instabilities in dissipative systems II)."""
    equations = {}
    for key, i, left, right in (("i in cell", "i", "i-1", "i+1"), (1, 1, None, 2), (cells, cells, cells - 1, None)):
        for name, diffusion, end, reaction in (("u", "D1", "A", f"A - u[{i}] +"), ("v", "D2", "B/A", "-")):
            neighbours = " + ".join(f"{name}[{k}]" if k else end for k in (left, right))
            equations[f"{name}[{key}]"] = f"{diffusion}*({neighbours} - 2*{name}[{i}])/h^2 + ({reaction} r[{i}])"
    return bf.Model(
        sets={"cell": cells},
        equations=equations,
        definitions={"r[i in cell]": "u[i]^2*v[i] - B*u[i]"},
        parameters={"A": 2, "B": 4, "D1": 0.008, "D2": 0.004, "h": 1 / (cells + 1)},
        initial={"u[i in cell]": 1.9, "v[i in cell]": 2.1},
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


def _ages(count: int) -> None:
    branch = bf.continue_equilibrium(bf.equilibrium(age_structured(count // 3), "endemic"), {"T": (0.01, 1)})
    assert [point.kind for point in branch.points] == ["hopf"], branch


def _cells(count: int) -> None:
    cells = count // 2
    branch = bf.continue_equilibrium(bf.equilibrium(brusselator(cells)), {"B": (4, 5.8)})
    exact = 5 + 0.012 * (2 * (cells + 1) * np.sin(np.pi * np.array([1, 2]) / (2 * cells + 2))) ** 2
    require_agreement("the Hopf points", np.abs([point["B"] for point in branch.points] / exact - 1).max(), 1e-9)


def _peak_megabytes() -> float:
    """From Linux's own record: getrusage would include the peak of the parent process."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def _measured(work: Callable[[int], Any], warm_ups: tuple[int, ...], size: int) -> tuple[float, float]:
    for small in warm_ups:
        work(small)
    began = time.perf_counter()
    work(size)
    return time.perf_counter() - began, _peak_megabytes()


def _series(label: str, work: Callable[[int], Any], warm_ups: tuple[int, ...], *sizes: int) -> dict[int, float]:
    """The warm-ups load the kernels and libraries, on other sizes, so that they spare no building."""
    seconds = {}
    for size in sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds[size], megabytes = pool.submit(_measured, work, warm_ups, size).result()
        show(f"{label}: {size}", seconds[size], f"peak {megabytes:.0f} MB")
    return seconds


def growth() -> None:
    _series("side of a delay map", _map, (20,), 200, 632)
    _series("side of a stored delay map", _stored_map, (20,), 2000)
    _series("intervals of a cycle", collocation, (10,), 50, 500)
    _series("longest delay of a branch", _delay, (10,), 20, 200)


def large_models() -> None:
    """Building, compiling, the equilibrium, and its branch through the Hopf points."""
    line = _series("states of a Brusselator", _cells, (260,), 100, 1000, 10_000)
    report("  1000 states", line[1000], "20 times 100", 20 * line[100], 1)
    ages = _series("states of an age model", _ages, (3, 66), 60, 300)
    report("  300 states", ages[300], "the aim", 4.8, 1)
