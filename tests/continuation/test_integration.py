import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import poisson

import bifurcation as bf
from bifurcation.dynamics.simulator import Phase, Simulator
from bifurcation.dynamics.starts import start_of


def test_relative_accuracy_in_a_trough_below_the_smallest_float():
    model = bf.Model(
        equations={"x": "k*x", "y": "x - 3*y"}, parameters={"k": -1}, initial={"x": 1}, positive=["x", "y"]
    )
    run = bf.simulate(model, [0, 1e-3, 300, 4000], changes={2000: {"k": 1}})
    assert run["y"] == pytest.approx([0, (np.exp(-1e-3) - np.exp(-3e-3)) / 2, np.exp(-300) / 2, 0.25], rel=1e-6, abs=0)


def test_an_epidemic_through_deep_troughs(information):
    model = information.with_parameters(T=300, phi=1, beta=150, epsilon=0.8)
    start = {"S": 275590.0, "V": 719877.0, "C": 269.433, "I": 122.427, "R": 1310.92, "M": 6.12133e-06}
    assert bf.simulate(model, [0, 100], start)["I"][-1] == pytest.approx(1.382404102e-13, rel=1e-4, abs=0)


def test_stiff_kinetics_from_zero():
    """Robertson's problem; the values at t = 40 are the standard ones."""
    equations = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    run = bf.simulate(bf.Model(equations=equations, initial={"a": 1}, positive=list("abc")), [0, 40])
    assert [run[name][-1] for name in "abc"] == pytest.approx([0.7158270687, 9.185534765e-6, 0.2841637457], rel=1e-7)


def test_zero_stays_zero_until_something_feeds_it(sirs):
    assert not bf.simulate(sirs, [0, 500], {"I": 0})["I"].any()
    model = bf.Model(equations={"s": "1", "v": "max(s - 1, 0) - v"}, positive=["v"])
    assert bf.simulate(model, [0, 0.5, 3])["v"] == pytest.approx([0, 0, 1 + np.exp(-2)], rel=1e-7)


def test_integrals_and_definitions_follow_changes():
    model = bf.Model(
        equations={"x": "-flow"}, definitions={"flow": "k*x"}, parameters={"k": 1}, initial={"x": 1}, positive=["x"]
    )
    run = bf.simulate(model, [0, 1, 2], changes={1: {"k": 2}}, integrals={"total": "flow"})
    assert run["flow"] == pytest.approx([1, 2 * np.exp(-1), 2 * np.exp(-3)], rel=1e-8)
    assert run["total"] == pytest.approx(1 - run["x"], rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "positive", "message"),
    [
        ("x^2", [], "blows up at t = (1|0.99999)"),
        ("x^2", ["x"], "blows up at t = (1|0.99999)"),
        ("-1", ["x"], "take it to zero at t = (1|0.99999)"),
        ("-1 - sqrt(x)", [], "no value at t = 0.6137"),
    ],
)
def test_a_run_that_cannot_go_on_says_when(rate, positive, message):
    with pytest.raises(bf.ConvergenceError, match=message):
        bf.simulate(bf.Model(equations={"x": rate}, initial={"x": 1}, positive=positive), [0, 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [1, 0]}, "increasing"),
        ({"initial": {"I": -1}}, "not negative"),
        ({"initial": {"i": 1}}, "did you mean 'I'"),
        ({"changes": {1: {"bta": 1}}}, "did you mean 'beta'"),
        ({"integrals": {"N": "I"}}, "needs a name"),
    ],
)
def test_bad_arguments(sirs, arguments, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.simulate(sirs, **{"times": [0, 2]} | arguments)


@pytest.mark.parametrize("positive", [False, True])
def test_a_long_chain_that_starts_at_zero(positive):
    equations = {"x0": "-x0"} | {f"x{k}": f"x{k - 1} - x{k}" for k in range(1, 60)}
    model = bf.Model(equations=equations, initial={"x0": 1}, positive=list(equations) * positive)
    run = bf.simulate(model, [0, 1, 50])
    for k in (3, 20, 59):
        assert run[f"x{k}"][1:] == pytest.approx(poisson.pmf(k, [1, 50]), rel=1e-7, abs=0)


def test_stiff_output_between_steps_is_accurate():
    """The equation of Prothero and Robinson."""
    times = np.linspace(0, 100, 1001)
    run = bf.simulate(bf.Model(equations={"x": "-1e7*(x - sin(t)) + cos(t)"}), times)
    assert run["x"] == pytest.approx(np.sin(times), abs=2e-9)


def test_a_stiff_line_in_any_order_of_states_uses_a_band():
    count, places = 200, np.random.default_rng(0).permutation(200) + 1
    side = {k: f"x{k}" for k in places} | {0: "0", count + 1: "0"}
    equations = {f"x{k}": f"1e4*({side[k - 1]} - 2*x{k} + {side[k + 1]})" for k in places}
    model = bf.Model(equations=equations, initial={f"x{k}": np.sin(np.pi * k / 201) for k in places})
    simulator = Simulator(model, 1e-10)
    start = start_of(model, 0.0)
    states = simulator.run([Phase(0.0, model)], start, np.array([0.0, 3.0]))[0].states
    assert states[-1] == pytest.approx(start.x * np.exp(-12e4 * np.sin(np.pi / 402) ** 2), rel=1e-8)
    assert (simulator.stepper.record.stiff, simulator.stepper.record.band_width) == (1, 4)


def test_an_absent_strain_stays_absent_in_a_stiff_run():
    model = bf.Model(equations={"z": "z*x", "x": "1e6*(1 + sin(t)/2 - x) - 1e9*z"}, initial={"x": 1})
    assert not bf.simulate(model, np.linspace(0, 100, 11))["z"].any()


def test_a_rate_that_is_rounding_noise():
    model = bf.Model(equations={"a": "-a", "x": "0.3*a - 0.1*a - 0.2*a"}, initial={"a": 1}, positive=["x"])
    assert bf.simulate(model, [0, 10])["x"][-1] == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("rate", ["-1/x", "1/(1 - t)^2", "1/(1 - t)"])
def test_a_pole_is_not_stepped_over(rate):
    with pytest.raises(bf.ConvergenceError, match=r"t = (0\.5|1|0\.[49]9999)"):
        bf.simulate(bf.Model(equations={"x": rate}, initial={"x": 1}), [0, 2.1])


@pytest.mark.parametrize("seed", range(5))
def test_linear_compartments_in_any_units(seed):
    random = np.random.default_rng(seed)
    flows = 10 ** random.uniform(-2, 4, (5, 5)) * (1 - np.eye(5))
    matrix, units, clock = flows - np.diag(flows.sum(axis=0) + 0.5), 10 ** random.uniform(-9, 9, 5), 1e3 ** (seed - 2)
    scaled = matrix * units[:, None] / units / clock
    equations = {f"x{i}": " + ".join(f"{scaled[i, j]}*x{j}" for j in range(5)) for i in range(5)}
    model = bf.Model(equations=equations, initial={"x0": units[0]}, positive=list(equations)[:seed])
    run = bf.simulate(model, [0, 0.01 * clock, 3 * clock])
    for row, time in ((1, 0.01), (2, 3)):
        assert [run[name][row] for name in equations] / units == pytest.approx(expm(matrix * time)[:, 0], rel=1e-8)


def test_a_positive_state_under_a_root_runs_out_and_stays_so():
    model = bf.Model(equations={"x": "-sqrt(x)"}, initial={"x": 1}, positive=["x"])
    assert bf.simulate(model, [0, 1, 3])["x"] == pytest.approx([1, 0.25, 0], abs=1e-10)
