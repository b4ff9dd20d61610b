import os
import subprocess
import sys

import numpy as np
import pytest

import bifurcation as bf

LINEAR = bf.Model(equations={"x": "-k*x(t - tau)"}, parameters={"k": 1, "tau": 1}, initial={"x": 1})


def test_constant_history_gives_the_method_of_steps():
    assert bf.simulate(LINEAR, [0, 1, 2, 3])["x"] == pytest.approx([1, 0, -1 / 2, -1 / 6], abs=1e-8)


def test_function_history_and_no_recompiling():
    times = np.linspace(2, 12, 6)
    solver = LINEAR.structure.compiled.get("jitcdde")
    run = bf.simulate(LINEAR.with_parameters(tau=np.pi / 2), times, history=lambda t: {"x": np.cos(t)})
    assert run["x"] == pytest.approx(np.cos(times), abs=1e-8)
    assert solver in (None, LINEAR.structure.compiled["jitcdde"])


def test_zero_delay_and_a_change_of_parameters():
    assert bf.simulate(LINEAR.with_parameters(tau=0), [0, 2])["x"][-1] == pytest.approx(np.exp(-2), rel=1e-8)
    run = bf.simulate(LINEAR, [0, 0.5, 1.5], changes={0.5: {"tau": 0, "k": 2}})
    assert run["x"] == pytest.approx([1, 0.5, 0.5 * np.exp(-2)], rel=1e-7)


def test_states_that_start_at_zero_after_a_jump_in_the_history():
    model = bf.Model(
        equations={"x": "-x", "y": "x(t - 1)", "z": "y(t - 1)", "w": "w*x"},
        definitions={"late": "x(t - 0.75)"},
        positive=["x", "y", "z", "w"],
    )
    run = bf.simulate(model, [0, 0.5, 2, 3], {"x": 1}, history={"x": 0})
    assert run["y"] == pytest.approx([0, 0, 1 - np.exp(-1), 1 - np.exp(-2)], rel=1e-7)
    assert run["z"][-1] == pytest.approx(np.exp(-1), rel=1e-7)
    assert run["late"] == pytest.approx([0, 0, np.exp(-1.25), np.exp(-2.25)], rel=1e-7)
    assert not run["w"].any()


def test_return_from_below_the_smallest_float():
    model = bf.Model(
        equations={"x": "k*x", "y": "x(t - 2) - 3*y"}, parameters={"k": -1}, initial={"x": 1}, positive=["x", "y"]
    )
    run = bf.simulate(model, [0, 100, 2000], changes={1000: {"k": 1}})
    assert run["y"][1:] == pytest.approx([np.exp(-98) / 2, np.exp(-2) / 4], rel=1e-6, abs=0)


def test_a_blow_up_names_its_time():
    with pytest.raises(bf.ConvergenceError, match=r"blows up at t = (1|0\.9999)"):
        bf.simulate(bf.Model(equations={"x": "x^2 + 1e-9*x(t - 1)"}, initial={"x": 1}), [0, 2])


def test_without_a_compiler_it_runs_and_says_so_once():
    script = (
        "import bifurcation as bf\n"
        "m = bf.Model(equations={'x': '-min(x(t - 1), 5)', 'y': 'x^2 - y'}, initial={'x': 1}, positive=['y'])\n"
        "bf.simulate(m, [0, 1]); print(bf.simulate(m, [0, 2])['x'][-1])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"CC": "no-such-compiler"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert float(done.stdout) == pytest.approx(-0.5, abs=1e-6)
    assert done.stderr.count("slower") == 1
