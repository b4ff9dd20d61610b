"""Simulation against libRoadRunner, and the orbit diagram of seasonal measles."""

import json
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import bifurcation as bf
from benchmarks.timing import report, require_agreement, show

_PEER = [
    str(Path(__file__).parents[1] / ".venv/roadrunner/bin/python"),
    str(Path(__file__).with_name("simulation_peer.py")),
]
_REPEATS = 7
_AGREEMENT = 1e-5  # of each run's largest value; the peer's own error on the Oregonator is near 1e-6


def _seirs() -> bf.Model:
    return bf.Model(
        definitions={"infection": "beta*S*I/N"},
        equations={
            "S": "mu*(N - S) - infection + waning*R",
            "E": "infection - (onset + mu)*E",
            "I": "onset*E - (recovery + mu)*I",
            "R": "recovery*I - (waning + mu)*R",
        },
        parameters={"N": 1e6, "beta": 0.5, "onset": 0.2, "recovery": 0.15, "waning": 0.005, "mu": 4e-5},
        initial={"S": 999_990, "E": 5, "I": 5, "R": 1e-3},
    )


def _measles() -> bf.Model:
    return bf.Model(
        definitions={"infection": "beta*(1 + amplitude*cos(2*pi*t))*S*I"},
        equations={
            "S": "mu*(1 - S) - infection",
            "E": "infection - (onset + mu)*E",
            "I": "onset*E - (recovery + mu)*I",
        },
        parameters={"beta": 1241, "amplitude": 0.08, "onset": 365 / 8, "recovery": 73, "mu": 0.02},
        initial={"S": 0.06, "E": 1e-3, "I": 1e-3},
        forcing_period=1,
    )


def _oregonator() -> bf.Model:
    return bf.Model(
        equations={"x": "s*(x + y - x*y - q*x^2)", "y": "(z - y - x*y)/s", "z": "w*(x - z)"},
        parameters={"s": 77.27, "q": 8.375e-6, "w": 0.161},
        initial={"x": 1, "y": 2, "z": 3},
    )


def _compare(work: str, model: bf.Model, state: str, times: Any, target: float, betas: Any = None) -> None:
    """Both sides take turns, and each counts its own processor time."""
    runs = [{}] if betas is None else [{"beta": beta} for beta in betas.tolist()]
    ours, theirs = [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(_PEER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer,
    ):
        assert peer.stdin and peer.stdout
        model.write(file := f"{folder}/model.xml")
        job = {"file": file, "runs": runs, "end": times[-1], "points": len(times), "state": state}
        print(json.dumps(job), file=peer.stdin)
        for _ in range(_REPEATS + 1):
            began = time.process_time()
            found = (
                bf.simulate(model, times) if betas is None else bf.ensemble(model, {"beta": betas}, times, workers=1)
            )
            ours.append(time.process_time() - began)
            print(file=peer.stdin, flush=True)
            seconds, rows = json.loads(peer.stdout.readline())
            theirs.append(seconds)
    error = float((np.abs(found[state] - rows) / np.max(rows, axis=1, keepdims=True)).max())
    require_agreement(work, error, _AGREEMENT)
    report(work, statistics.median(ours[1:]), "libRoadRunner", statistics.median(theirs[1:]), target)
    print(f"  the answers agree to {error:.1g}")


def against_roadrunner() -> None:
    _compare("SEIRS ensemble, 1000 runs", _seirs(), "I", np.linspace(0, 730, 147), 2, np.linspace(0.2, 0.9, 1000))
    _compare("Seasonal measles, 500 years", _measles(), "S", np.linspace(0, 500, 2001), 2)
    _compare("Oregonator, to time 3600", _oregonator(), "z", np.linspace(0, 3600, 121), 1)


def orbit_diagram() -> None:
    model = _measles().updated(infected=["E", "I"])
    bf.orbit_diagram(model, {"beta": (1900, 2000)}, values=2)
    began, processor = time.perf_counter(), time.process_time()
    bf.orbit_diagram(model, {"beta": (200, 2000)}, workers=2)
    remark = f"on two cores; {time.process_time() - processor:.3g} s of processor time"
    show("Orbit diagram of measles, 400 values", time.perf_counter() - began, remark)
