import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bifurcation as bf
from bifurcation.model.conservation import LawKind, invariants_of
from bifurcation.model.faces import faces_of


def laws(equations, free=(), **words):
    model = bf.Model(equations=equations, **words)
    found, counters = invariants_of(model, free)
    return [(law.kind, law.coefficients.tolist()) for law in found], list(
        np.array(model.states)[counters[: len(equations)]]
    )


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "b*(x + y) - d*x - x*y/(y + x)", "y": "x*y/(x + y) - d*y"},  # equal values of two parameters
        {"x": "y*(x/(x + y) + y/(x + y))", "y": "-y - x*0"},
        {"x": "x*(1 + y - (x*(1 + y) + y*x)/(x + y))", "y": "y*(x - (x*(1 + y) + y*x)/(x + y))"},
        {"x": "-where(x > 1, y + x, x)", "y": "where(x > 1, y, 0) + x"},
        {"x": "(0.1 + 0.2)*y - x", "y": "x - 0.3*y"},
    ],
)
def test_a_total_is_found_however_it_cancels(equations):
    assert laws(equations, parameters={"b": 0.02, "d": 0.02}, initial={"x": 1})[0] == [(LawKind.TOTAL, [1, 1])]


def test_a_tiny_leak_or_a_varied_rate_breaks_a_total():
    equations = {"x": "b*y - x", "y": "x - d*y"}
    assert laws(equations, parameters={"b": 1, "d": 1 + 1e-9})[0] == []
    assert laws(equations, ["d"], parameters={"b": 1, "d": 1})[0] == []


def test_a_total_whose_weights_move_with_the_parameter():
    model = bf.Model(equations={"x": "y - x", "y": "v*(x - y)"}, parameters={"v": 1}, initial={"x": 1})
    assert bf.continue_equilibrium(bf.equilibrium(model), {"v": (1, 4)}).at(v=3)[0]["x"] == approx(3 / 4)


def test_counters_and_compartments_are_told_apart():
    closed = {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I", "C": "b*S*I", "days": "C"}
    found = laws(closed, parameters={"b": 2, "g": 1}, infected=["I"], initial={"S": 1})
    assert found == ([(LawKind.TOTAL, [1, 1, 1, 0, 0])], ["C", "days"])
    assert laws({"x": "1 - x*C", "C": "x"})[1] == []


def test_strains_are_read_from_the_terms():
    strain = {"E#": "b*S*I# - E#", "I#": "E# - I#", "H#": "I# - H#"}
    equations = {k.replace("#", n): v.replace("#", n) for n in "12" for k, v in strain.items()}
    model = bf.Model(equations={"S": "1 - S", **equations}, parameters={"b": 2}, infected=list(equations))
    absent = [[name for name, gone in zip(model.states, face, strict=True) if gone] for face in faces_of(model)]
    assert sorted(absent) == [[], ["E1", "I1", "H1"], ["E2", "I2", "H2"]]


@settings(max_examples=12)
@given(
    order=st.permutations(["S", "E", "I", "R", "C"]),
    people=st.sampled_from([1e-6, 1, 3e8]),
    day=st.sampled_from([1 / 24, 365]),
    closed=st.booleans(),
    counted=st.booleans(),
    seed=st.sampled_from([1e-12, 1e-2]),
)
def test_a_counter_an_order_or_units_change_no_answer(order, people, day, closed, counted, seed):
    births = "mu*(S + E + I + R)" if closed else "mu*K"
    equations = {
        "S": f"{births} - new - mu*S + w*R",
        "E": "new - (k + mu)*E",
        "I": "k*E - (g + mu)*I - c*I/(1 + I/(0.001*K))",
        "R": "g*I + c*I/(1 + I/(0.001*K)) - (w + mu)*R",
        "C": "k*E",
    }
    rates = {"beta": 0.9, "k": 0.3, "g": 0.1, "c": 0.3, "w": 0.02, "mu": 0.001}
    model = bf.Model(
        equations={name: equations[name] for name in order if counted or name != "C"},
        definitions={"new": "beta*S*I/(R + E + I + S)"},
        parameters={name: value * day for name, value in rates.items()} | {"K": people},
        infected=["E", "I"],
        new_infections={"E": "new"},
        initial={"S": people * (1 - seed), "I": people * seed},
    )
    critical = 0.301 * 0.401 / 0.3
    assert bf.reproduction_number(model) == approx(0.9 / critical, rel=1e-9)
    i = bf.equilibrium(model, "endemic")["I"] / people
    treated = 0.3 / (1 + 1000 * i)
    s = 1 - i * (1 + (0.101 + treated) / 0.3 + (0.1 + treated) / 0.021)
    assert 0.9 * s == approx((0.101 + treated) * 0.301 / 0.3, rel=1e-9)
    found = bf.threshold(model, {"beta": (0.05 * day, 2 * day)})
    assert (found.value, found.direction) == (approx(critical * day), "backward")
