"""Branches, curves and cycles, against AUTO-07p and PyDSTool."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import bifurcation as bf
from benchmarks.auto import Auto, AutoLayer
from benchmarks.timing import medians, report, require_agreement, show
from bifurcation.steady.cross_check import run_pycont

SCRIPT = """
import bifurcation as bf
start = bf.equilibrium(bf.load_model("information_vaccination").with_parameters(T=10), "endemic")
hopf = bf.continue_equilibrium(start, {"T": (10, 5000)}).points[0]
bf.continue_curve(hopf, {"T": (10, 5000), "sigma": (1, 45)})
bf.continue_cycles(hopf, {"T": (10, 220)})
"""


def python(code: str, **settings: str) -> None:
    """In a new process, which keeps its bytecode as an installed package does."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL, env=environment | settings)


def against_auto() -> None:
    model = bf.load_model("information_vaccination")
    start = bf.equilibrium(model.with_parameters(T=10), "endemic")

    def branch() -> bf.Branch:
        return bf.continue_equilibrium(start, {"T": (10, 5000)})

    hopf = branch().points[0]

    def curve() -> bf.Branch:
        return bf.continue_curve(hopf, {"T": (10, 5000), "sigma": (1, 45)})

    def cycles() -> bf.Branch:
        return bf.continue_cycles(hopf, {"T": (10, 220)})

    with tempfile.TemporaryDirectory() as folder:
        auto = Auto(Path(folder), model)
        auto.compile()
        require_agreement("the Hopf point", abs(auto.branch() / hopf["T"] - 1), 1e-6)
        ends = np.array(sorted((curve()["T"][row], curve()["sigma"][row]) for row in (0, -1)))
        require_agreement(
            "the Hopf curve", np.abs(np.sort(auto.curve(), axis=0) / np.sort(ends, axis=0) - 1).max(), 1e-5
        )
        require_agreement("the period", abs(auto.cycles() / cycles()["period"][-1] - 1), 1e-5)
        layer = AutoLayer(Path(folder, "warm"), model)
        for ours, target, repeats in ((branch, 1.5, 31), (curve, 1, 21), (cycles, 2, 7)):
            peers = getattr(layer, ours.__name__), getattr(auto, ours.__name__)
            mine, layered, bare = medians(ours, *peers, repeats=repeats)
            report(f"information_vaccination: {ours.__name__}", mine, "AUTO", layered, target)
            show("  AUTO's bare executable", bare)
        layer.close()

        def whole_layer() -> None:
            fresh = AutoLayer(Path(folder, "fresh"), model)
            for step in (fresh.branch, fresh.curve, fresh.cycles, fresh.close):
                step()

        steps = (auto.compile, auto.branch, auto.curve, auto.cycles)
        mine, layered, bare = medians(
            lambda: python(SCRIPT), whole_layer, lambda: [step() for step in steps], repeats=5
        )
        report("those three as a whole process", mine, "AUTO", layered, 0.67)
        show("  AUTO's bare executable", bare)
    run = run_pycont(branch(), 300)
    require_agreement("PyCont's Hopf point", min(abs(value / hopf["T"] - 1) for _, value in run["points"]), 1e-4)
    show("PyDSTool on the same branch", run["seconds"])


def delay_model() -> None:
    start = bf.equilibrium(bf.load_model("awareness_delay"), "endemic")
    hopf = bf.continue_equilibrium(start, {"tau": (0, 20)}).points[0]
    works = {
        "branch": lambda: bf.continue_equilibrium(start, {"tau": (0, 20)}),
        "Hopf curve": lambda: bf.continue_curve(hopf, {"omega_o": (0, 2), "tau": (0, 50)}),
        "cycles": lambda: bf.continue_cycles(hopf, {"tau": (0, 20)}),
    }
    for name, work in works.items():
        show(f"awareness_delay: {name}", medians(work)[0])


def start_up() -> None:
    report("import bifurcation", medians(lambda: python("import bifurcation"))[0], "the aim", 0.5, 1)
    helping = "import sys; sys.argv[1:] = ['--help']; from bifurcation.cli import main; main()"
    report("bifurcation --help", medians(lambda: python(helping))[0], "the aim", 0.5, 1)
