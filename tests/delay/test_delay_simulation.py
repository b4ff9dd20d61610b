import numpy as np
import pytest
from scipy.special import lambertw

import bifurcation as bf
from bifurcation.dynamics.simulator import Phase, Simulator
from bifurcation.dynamics.starts import start_of

LINEAR = bf.Model(equations={"x": "-k*x(t - tau)"}, parameters={"k": 1, "tau": 1}, initial={"x": 1})


def test_constant_history_gives_the_method_of_steps():
    assert bf.simulate(LINEAR, [0, 1, 2, 3])["x"] == pytest.approx([1, 0, -1 / 2, -1 / 6], abs=1e-8)


def test_function_history():
    times = np.linspace(2, 12, 6)
    run = bf.simulate(LINEAR.with_parameters(tau=np.pi / 2), times, history=lambda t: {"x": np.cos(t)})
    assert run["x"] == pytest.approx(np.cos(times), abs=1e-8)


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


def test_no_compiler_is_needed(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    model = bf.Model(equations={"x": "-min(x(t - 1), 5)", "y": "x^2 - y"}, initial={"x": 1}, positive=["y"])
    assert bf.simulate(model, [0, 2])["x"][-1] == pytest.approx(-0.5, abs=1e-10)


@pytest.mark.parametrize("tau", [1e-6, 1e-2, 0.3])
def test_delays_far_shorter_than_a_step(tau):
    rate = lambertw(-tau).real / tau
    run = bf.simulate(LINEAR.with_parameters(tau=tau), [0, 10], history=lambda t: {"x": np.exp(rate * t)})
    assert run["x"][-1] == pytest.approx(np.exp(10 * rate), rel=1e-8)


def test_a_stiff_delay_equation():
    model = bf.Model(
        equations={"x": "-y(t - pi/2)", "y": "-1e8*(y - x) - sin(t)"}, history={"x": "cos(t)", "y": "cos(t)"}
    )
    assert bf.simulate(model, [0, 7, 30])["y"] == pytest.approx(np.cos([0, 7, 30]), abs=1e-8)


def test_many_delays():
    lags = np.linspace(0.01, 2, 60).tolist()
    terms = " + ".join(f"x(t - {lag})*{np.exp(0.1 * lag) / 600}" for lag in lags)
    run = bf.simulate(bf.Model(equations={"x": terms}, history={"x": "exp(0.1*t)"}), [0, 20])
    assert run["x"][-1] == pytest.approx(np.exp(2), rel=1e-9)


def test_a_history_table_that_jumps_within_and_at_the_start():
    model = LINEAR.updated(history={"x": "heav(t + 0.3)"}, initial={"x": 2}, definitions={"old": "x(t - 3)"})
    run = bf.simulate(model, [0, 1, 1.5, 2.9])
    assert run["x"][:3] == pytest.approx([2, 1.7, 0.7], abs=1e-10)
    assert run["old"] == pytest.approx([0, 0, 0, 1], abs=1e-12)


def test_a_delay_that_depends_on_the_state():
    """x = t + 1 solves it, with a delay that grows for ever."""
    model = bf.Model(equations={"x": "x(t - x/2)/x*2"}, history={"x": "t + 1"})
    assert bf.simulate(model, [0, 50])["x"][-1] == pytest.approx(51, rel=1e-9)


def test_a_delay_that_turns_negative_is_an_error():
    model = bf.Model(equations={"x": "-1", "y": "-y(t - x)"}, initial={"x": 1, "y": 1})
    with pytest.raises(bf.ConvergenceError, match=r"delay of y has turned negative.*t = 1"):
        bf.simulate(model, [0, 3])


def test_an_event_lengthens_a_delay_beyond_the_kept_past():
    model = bf.Model(
        equations={"c": "-s", "s": "c", "y": "c(t - tau)"},
        parameters={"tau": 0},
        initial={"c": 1},
        events=[{"at": 400, "set": {"tau": 350}}],
    )
    assert bf.simulate(model, [0, 401])["y"][-1] == pytest.approx(np.sin(400) + np.sin(51) - np.sin(50), abs=1e-7)


def test_the_jump_of_an_event_arrives_after_the_delay():
    model = bf.Model(equations={"x": "0", "y": "x(t - 0.7)"}, events=[{"every": 1, "set": {"x": "x + 1"}}])
    assert bf.simulate(model, [0, 3.2])["y"][-1] == pytest.approx(1.5 + 0.5, abs=1e-12)


def test_memory_does_not_grow_with_the_span():
    model = LINEAR.with_parameters(k=np.pi / 2)
    simulator = Simulator(model, 1e-8)
    simulator.run([Phase(0.0, model)], start_of(model, 0.0), np.array([0.0, 5000.0]))
    assert simulator.stepper.record.steps > 20 * simulator.stepper.record.capacity
