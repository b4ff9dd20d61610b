"""Compiling in a second process."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

import bifurcation as bf
from delay import sweeps, warm_up

PARENT = """
import sys, time, numba
from pathlib import Path
from continuation import ahead
ahead._has_spare_core = lambda: True
kernel = numba.njit(lambda: 1)
for _ in range(2):
    with ahead.compiling_ahead(kernel, "second"):
        kernel()
while not Path("beats").exists():
    time.sleep(0.02)
print(flush=True)
sys.stdin.read()
"""
SECOND = """
import time
from continuation.ahead import serve
def beat():
    for _ in range(3000):
        with open("beats", "a") as file:
            file.write(".")
        time.sleep(0.01)
serve(beat)
"""


@pytest.mark.parametrize("delayed", [False, True])
def test_the_warm_up_compiles_the_very_kernel_that_a_branch_uses(delayed):
    model = bf.Model(equations={"x": "a - y(t - 1)" if delayed else "a - y", "y": "x - 2*y"}, parameters={"a": 1})
    bf.continue_equilibrium(bf.equilibrium(model), {"a": (1, 2)})
    sweep = sweeps.sweep_delayed if delayed else sweeps.sweep_ordinary
    used = list(sweep.signatures)
    warm_up.compile_sweep(delayed)
    assert sweep.signatures == used


def test_the_second_process_ends_with_a_killed_parent(tmp_path):
    (tmp_path / "second.py").write_text(SECOND)
    code = f"import sys; sys.path.append({str(Path(bf.__file__).parents[1])!r})\n{PARENT}"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdin=-1, stdout=-1) as parent:
        assert parent.stdout.readline()
        parent.kill()
    sizes = [-1]
    while sizes[-1] != (size := (tmp_path / "beats").stat().st_size):
        sizes.append(size)
        assert len(sizes) < 20
        time.sleep(0.3)
