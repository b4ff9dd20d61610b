"""Coefficients are planted in a normal form, hidden by a change of coordinates or in delays, and recovered."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifurcation as bf
from bifurcation.language import graph
from bifurcation.language.names import Names
from bifurcation.language.taylor import Series
from bifurcation.steady.centre_manifold import CentreManifold

sizeable = st.floats(0.3, 3) | st.floats(-3, -0.3)
# The new coordinates u, v, w, s of a, b, c, d; and the rates of those. The linear part is the identity.
HIDDEN = {
    "u": "a + b*c - d^2",
    "v": "exp(b) - 1 + c*d",
    "w": "c + sin(d)^2",
    "s": "d",
    "dc": "dw - sin(2*d)*ds",
    "db": "(dv - dc*d - c*ds)/exp(b)",
    "da": "du - db*c - b*dc + 2*d*ds",
    "r": "u^2 + v^2",
    "q": "w^2 + s^2",
}


def planted(du, dv="-2*v + u^2", dw="-3*w + u*v", ds="-1.5*s + u^2"):
    return bf.Model(
        equations={"a": "da", "b": "db", "c": "dc", "d": "ds"},
        definitions=HIDDEN | {"du": du, "dv": dv, "dw": dw, "ds": ds},
        parameters=dict.fromkeys(("k1", "k2", "k3", "k4"), 1.0),
    )


def form_at(model, kind, *frequencies, state=None, **parameters):
    model = model.with_parameters(**parameters)
    state = Names(state or dict.fromkeys(model.states, 0.0))
    numbers = dict(zip(("frequency", "second_frequency"), frequencies, strict=False))
    return dict(bf.SpecialPoint(model, state, np.empty(0), bf.Kind(kind), (), **numbers).normal_form)


FOLD = planted("k1*u^2 + k2*u^3")
TAKENS = planted("v", "k1*u^2 + k2*u*v")
BAUTIN = planted("k1*r^2*u - (2 + k2*r)*v", "k1*r^2*v + (2 + k2*r)*u")
ZERO_HOPF = planted("k3*w*u - (2 + w)*v", "k3*w*v + (2 + w)*u", "k1*w^2 + k2*r")
DOUBLE_HOPF = planted(
    "(k1*r + k2*q)*u - 2.7*v", "(k1*r + k2*q)*v + 2.7*u", "(k3*r + k4*q)*w - s", "(k3*r + k4*q)*s + w"
)


@settings(max_examples=4)
@given(sizeable, sizeable, sizeable, sizeable)
def test_planted_coefficients_are_recovered(k1, k2, k3, k4):
    values = {"k1": k1, "k2": k2, "k3": k3, "k4": k4}
    assert form_at(FOLD, "fold", **values) == pytest.approx({"a": k1})
    assert form_at(FOLD, "cusp", k1=0, k2=k2) == pytest.approx({"c": k2})
    assert form_at(TAKENS, "bogdanov_takens", **values) == pytest.approx({"a": k1, "b": k2})
    # With an eigenvector of unit length, r = 2 |z|^2.
    assert form_at(BAUTIN, "generalized_hopf", 2.0, **values) == pytest.approx({"l2": 4 * k1 / 2})
    assert form_at(ZERO_HOPF, "zero_hopf", 2.0, **values) == pytest.approx({"s": np.sign(k1 * k2), "theta": k3 / k1})
    wanted = {"theta": k2 / k4, "delta": k3 / k1, "p11": 2 * k1, "p22": 2 * k4}
    assert form_at(DOUBLE_HOPF, "double_hopf", 2.7, 1.0, **values) == pytest.approx(wanted)


def test_a_symmetry_leaves_no_quadratic_term():
    model = bf.Model(equations={"x": "p*x - 2*x^3"}, parameters={"p": -1})
    (point,) = bf.continue_equilibrium(bf.equilibrium(model), {"p": (-1, 1)}).points
    assert point.normal_form == pytest.approx({"a": 0, "c": -2})


def test_a_conserved_total_and_a_counter_change_nothing():
    """The same SIRS model, whole and reduced by hand, at its Bogdanov-Takens point w^2 + w = 1."""
    w = (math.sqrt(5) - 1) / 2
    infected, parameters = w / (2 * (1 + w)), {"w": w, "b": 4 * (1 + w) / w}
    whole = bf.Model(
        equations={"S": "w*R - b*S*I^2", "I": "b*S*I^2 - I", "R": "I - w*R", "C": "b*S*I^2"},
        parameters=parameters,
        initial={"S": 0.9, "I": 0.1},
    )
    reduced = bf.Model(equations={"I": "b*(1 - I - R)*I^2 - I", "R": "I - w*R"}, parameters=parameters)
    state = {"I": infected, "R": infected / w}
    first = form_at(whole, "bogdanov_takens", state={"S": 0.5, **state, "C": 0.0})
    second = form_at(reduced, "bogdanov_takens", state=state)
    # The eigenvector is (-1 - w, w, 1) with S, so its length differs.
    stretch = -math.hypot(w, 1) / math.hypot(1 + w, w, 1)
    assert first == pytest.approx({name: value * stretch for name, value in second.items()})


def test_delay_equations_reduce_as_by_hand():
    double = bf.Model(equations={"x": "x - x(t - 1) + x*x(t - 1)"})
    assert form_at(double, "bogdanov_takens") == pytest.approx({"a": 2, "b": -2 / 3})
    slowed = bf.Model(equations={"x": "-x + x(t - 2) + x(t - 1)^3"})  # Delta'(0) = 3
    assert form_at(slowed, "cusp") == pytest.approx({"c": 1 / 3})
    # z' = (i + i/2 + |z|^4) z - (i/2) z(t - 2 pi) turns at unit speed, with Delta' = 1 - pi i.
    turning = bf.Model(
        equations={"x": "r^2*x - 1.5*y + y(t - 2*pi)/2", "y": "r^2*y + 1.5*x - x(t - 2*pi)/2"},
        definitions={"r": "x^2 + y^2"},
    )
    assert form_at(turning, "generalized_hopf", 1.0) == pytest.approx({"l2": 4 / (1 + math.pi**2)})


@pytest.mark.parametrize("delay", ["1", "1 + x + x^2/2", "1 + x^2", "1 + sin(x(t - 0.4 - x))"])
def test_two_routes_give_one_lyapunov_coefficient(delay):
    model = bf.Model(equations={"x": f"-k*x(t - ({delay}))*(1 + x)"}, parameters={"k": 1})
    (hopf,) = bf.continue_equilibrium(bf.equilibrium(model), {"k": (1, 2)}).points
    cubic = CentreManifold(hopf.model, hopf.vector).flow(False, [hopf.frequency], 3)[0][2, 1]
    assert hopf.normal_form["l1"] == hopf.lyapunov == pytest.approx(cubic.real / hopf.frequency, rel=1e-7)
    if delay == "1":  # Wright's equation
        assert hopf.lyapunov == pytest.approx((2 - 3 * math.pi) / (10 * (1 + math.pi**2 / 4)))


def test_a_coefficient_that_vanishes_along_a_curve_has_no_sign():
    linear_at_onset = bf.Model(
        equations={"x": "y", "y": "(p - a^2)*(2 - x^2)*y - x + a"}, parameters={"a": 0.3, "p": -1}
    )
    (hopf,) = bf.continue_equilibrium(bf.equilibrium(linear_at_onset), {"p": (-1, 1)}).points
    curve = bf.continue_curve(hopf, {"p": (-1, 1), "a": (-0.8, 0.8)})
    assert hopf.lyapunov == 0 and hopf.notes
    assert not curve.points and not curve.lyapunov.any()


def test_series_have_taylors_coefficients():
    x, series = graph.variable("x"), Series(1, 5)
    nodes = [graph.ONE / (graph.ONE - x), graph.apply("pow", x + 1, x + 1), graph.apply("pow", x, 4.0)]
    geometric, power, quartic = series.evaluate(nodes, lambda _: series.monomial([1]))
    assert geometric == pytest.approx(np.ones(6))
    assert power == pytest.approx([1, 1, 1, 1 / 2, 1 / 3, 1 / 12])
    assert quartic == pytest.approx([0, 0, 0, 0, 1, 0])
