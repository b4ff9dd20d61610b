import numpy as np
import pytest

import bifurcation as bf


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
