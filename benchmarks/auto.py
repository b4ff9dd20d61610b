"""AUTO-07p on `information_vaccination`, in log variables and with exact Jacobians."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import sympy

import bifurcation as bf
from bifurcation.language.symbolic import symbolic

_HOME = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"))
_COMMON = (
    "NDIM=6, JAC=1, NPAR=14, ITMX=10, ITNW=7, NWTN=3, EPSL=1e-8, EPSU=1e-8, "
    "EPSS=1e-6, IADS=1, IID=0, NPR=10000, NMX=5000, MXBF=0\n"
)
# The parameters are log T and sigma.
_BRANCH = f"IPS=1, IRS=0, ICP=[1], ILP=1, ISP=2, ISW=1, DS=0.05, DSMIN=1e-6, DSMAX=0.1, UZSTOP={{1: {np.log(5000)}}}\n"
_CURVE = (
    "IPS=1, IRS='HB1', ICP=[1,2], ILP=0, ISP=2, ISW=2, DS={step}, DSMIN=1e-6, DSMAX=0.5, "
    f"UZSTOP={{{{1: [{np.log(10)}, {np.log(5000)}], 2: [1.0, 45.0]}}}}\n"
)
_CYCLES = (
    "IPS=2, IRS='HB1', ICP=[1,11], ILP=1, ISP=2, ISW=1, NTST=60, NCOL=4, IAD=3, DS=0.05, DSMIN=1e-6, DSMAX=0.5, "
    f"THL={{11: 0.0}}, UZSTOP={{1: {np.log(220)}}}\n"
)


@cache
def _source(model: bf.Model) -> str:
    parameters = sympy.symbols("p1:3")
    values = dict(model.parameters) | {"T": sympy.exp(parameters[0]), "sigma": parameters[1]}
    states = sympy.symbols("x1:7")
    rates = symbolic(
        sympy,
        model.structure.rates,
        lambda leaf: (states if leaf.data[0] == "state" else list(values.values()))[leaf.data[1]],
    )
    rates = [rate / state for rate, state in zip(rates, states, strict=True)]

    def block(assignments: dict[str, sympy.Expr]) -> str:
        shared, expressions = sympy.cse(list(assignments.values()), sympy.numbered_symbols("w"))
        pairs = [*((str(name), value) for name, value in shared), *zip(assignments, expressions, strict=True)]
        return "\n".join(
            sympy.fcode(value, assign_to=sympy.Symbol(name), source_format="free", standard=95) for name, value in pairs
        )

    by_state = {
        f"DFDU({i + 1},{j + 1})": rate.diff(x) * x for i, rate in enumerate(rates) for j, x in enumerate(states)
    }
    by_parameter = {
        f"DFDP({i + 1},{j + 1})": rate.diff(p) for i, rate in enumerate(rates) for j, p in enumerate(parameters)
    }
    endemic = bf.equilibrium(model.with_parameters(T=10), "endemic")
    start = ", &\n".join(f"{value:.15e}".replace("e", "d") for value in endemic.state.values())
    return f"""SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)
IMPLICIT DOUBLE PRECISION (A-H,O-Z)
DIMENSION U(NDIM),PAR(*),F(NDIM),ICP(*),DFDU(NDIM,NDIM),DFDP(NDIM,*)
{"; ".join(f"x{k} = EXP(U({k}))" for k in range(1, len(states) + 1))}
p1 = PAR(1); p2 = PAR(2)
{block({f"F({i + 1})": rate for i, rate in enumerate(rates)})}
IF (IJAC == 0) RETURN
{block(by_state)}
IF (IJAC == 1) RETURN
{block(by_parameter)}
END
SUBROUTINE STPNT(NDIM,U,PAR,T)
DOUBLE PRECISION U(NDIM),PAR(*),T
PAR(1) = LOG(10d0); PAR(2) = 26d0
U = LOG((/ {start} /))
END
""" + "".join(f"SUBROUTINE {name}\nEND\n" for name in ("BCND", "ICND", "FOPT", "PVLS"))


class Auto:
    """The bare executable."""

    def __init__(self, folder: Path, model: bf.Model) -> None:
        self.folder = folder
        (folder / "model.f90").write_text(_source(model))

    def compile(self) -> None:
        objects = sorted(map(str, (_HOME / "lib").glob("*.o")))
        command = ["gfortran", "-O2", "-fopenmp", "model.f90", *objects, "-o", "model"]
        subprocess.run(command, cwd=self.folder, check=True)

    def _run(self, constants: str) -> np.ndarray:
        """The rows of AUTO's diagram: branch, point, type, label, then its columns."""
        (self.folder / "fort.2").write_text(_COMMON + constants)
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        subprocess.run(["./model"], cwd=self.folder, check=True, capture_output=True, env=environment)
        rows = [line.split() for line in (self.folder / "fort.7").read_text().splitlines()]
        return np.array([row for row in rows if row and row[0] != "0"], dtype=float)

    def branch(self) -> float:
        """T at the Hopf point."""
        rows = self._run(_BRANCH)
        shutil.copy(self.folder / "fort.8", self.folder / "fort.3")
        return float(np.exp(rows[rows[:, 2] == 3][0, 4]))

    def curve(self) -> list[tuple[float, float]]:
        """T and sigma at the two ends."""
        ends = [self._run(_CURVE.format(step=step))[-1] for step in (0.05, -0.05)]
        return sorted((float(np.exp(row[4])), float(row[-1])) for row in ends)

    def cycles(self) -> float:
        """The period at T = 220."""
        return float(self._run(_CYCLES)[-1, -1])


class AutoLayer:
    """AUTO as its users run it: through its Python layer, which lives in an environment of its own."""

    def __init__(self, folder: Path, model: bf.Model) -> None:
        folder.mkdir(exist_ok=True)
        (folder / "model.f90").write_text(_source(model))
        for built in ("model.o", "model.exe"):
            (folder / built).unlink(missing_ok=True)
        here = Path(__file__).parent
        self.process = subprocess.Popen(
            [here.parent / ".venv/auto/bin/python", "-P", here / "auto_layer.py"],
            cwd=folder,
            env=os.environ | {"OMP_NUM_THREADS": "1", "AUTO_DIR": str(_HOME), "PYTHONPATH": str(_HOME / "python")},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )

    def _run(self, constants: str) -> None:
        assert self.process.stdin and self.process.stdout
        print(json.dumps(_COMMON + constants), file=self.process.stdin, flush=True)
        if "done\n" not in iter(self.process.stdout.readline, ""):
            sys.exit("AUTO's Python layer failed; run benchmarks/install_auto.sh")

    def branch(self) -> None:
        self._run(_BRANCH)

    def curve(self) -> None:
        for step in (0.05, -0.05):
            self._run(_CURVE.format(step=step))

    def cycles(self) -> None:
        self._run(_CYCLES)

    def close(self) -> None:
        self.process.communicate()
