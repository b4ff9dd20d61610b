"""Compiled stretches take the very steps that the follower takes in Python."""

import numpy as np
import pytest

import bifurcation as bf
from bifurcation.steady.systems import base

BAZYKIN = bf.Model(
    equations={"x": "x - x*y/(1 + a*x) - e*x^2", "y": "-y + x*y/(1 + a*x) - d*y^2"},
    parameters={"a": 0.3, "d": 0.05, "e": 0.01},
    initial={"x": 1.5, "y": 1.4},
    positive=["x", "y"],
)
CLOSED_SIRS = bf.Model(
    equations={"S": "w*R - force*S", "I": "force*S - I", "R": "I - w*R"},
    definitions={"force": "b*I*(1 + k*I)", "room": "0.3 - I"},
    parameters={"b": 0.5, "w": 0.5, "k": 0.5},
    initial={"S": 0.99, "I": 0.01},
    positive=["S", "R", "room"],
    infected=["I"],
)
CIRCLE = bf.Model(equations={"x": "1 - (x - 3)^2 - (p - 3)^2"}, parameters={"p": 3.0}, initial={"x": 4.1})


def vaccination():
    start = bf.equilibrium(bf.load_model("information_vaccination").with_parameters(T=10), "endemic")
    return bf.continue_equilibrium(start, {"T": (10, 5000)})


def first(branch, kind):
    return next(point for point in branch.points if point.kind == kind)


def bazykin():
    return bf.continue_equilibrium(bf.equilibrium(BAZYKIN), {"a": (0.01, 1)})


def invasion():
    return bf.continue_equilibrium(bf.equilibrium(CLOSED_SIRS, "disease_free"), {"b": (0.1, 3)})


def invasion_curve():
    model = CLOSED_SIRS.updated(equations={"I": "force*S - (1 + k^2/9)*I", "R": "(1 + k^2/9)*I - w*R"})
    branch = bf.continue_equilibrium(bf.equilibrium(model, "disease_free"), {"b": (0.1, 3)})
    return bf.continue_curve(branch.points[0], {"b": (0.1, 9), "k": (0.1, 8)})


WORKS = {
    "branch": vaccination,
    "Hopf curve": lambda: bf.continue_curve(vaccination().points[0], {"T": (10, 5000), "sigma": (1, 45)}),
    "to Bogdanov-Takens": lambda: bf.continue_curve(first(bazykin(), "hopf"), {"a": (0.01, 1), "d": (0.001, 1)}),
    "fold curve": lambda: bf.continue_curve(first(bazykin(), "fold"), {"a": (0.01, 1), "d": (0.001, 1)}),
    "pinned states": invasion,
    "branch point curve": invasion_curve,
    "a total and a guard": lambda: bf.continue_equilibrium(
        bf.equilibrium(CLOSED_SIRS.with_parameters(b=2), "endemic"), {"b": (0.1, 30)}
    ),
    "bounds": lambda: bf.continue_equilibrium(bf.equilibrium(BAZYKIN), {"a": (0.01, 1)}, {"x": (1.2, 9)}),
    "closed": lambda: bf.continue_equilibrium(bf.equilibrium(CIRCLE), {"p": (1, 5)}),
}


@pytest.mark.parametrize("name", WORKS)
def test_compiled_and_plain_steps_agree(name, monkeypatch):
    taken, stretch = [], base.SteadyStretches.__call__

    def counted(*arguments):
        nodes, length = stretch(*arguments)
        taken.extend(node.u for node in nodes)
        return nodes, length

    monkeypatch.setattr(base.SteadyStretches, "__call__", counted)
    compiled = WORKS[name]()
    last = list(compiled.vary)[-1]
    assert np.isin(compiled[last], [u[-1] for u in taken]).mean() > 0.5
    monkeypatch.setattr(base, "can_compile", lambda *_: False)
    plain = WORKS[name]()
    assert (len(compiled), compiled.ends) == (len(plain), plain.ends)
    assert (compiled.stable == plain.stable).all()
    # The steps' lengths come from difference quotients, which have few digits.
    for column in (*plain.columns, *(k for k in ("abscissa", "lyapunov") if getattr(plain, k) is not None)):
        np.testing.assert_allclose(
            compiled[column], plain[column], rtol=1e-2, atol=1e-3 * np.nanmax(abs(plain[column]))
        )
    assert [point.kind for point in compiled.points] == [point.kind for point in plain.points]
    for ours, theirs in zip(compiled.points, plain.points, strict=True):
        assert dict(ours.parameters) == pytest.approx(dict(theirs.parameters), rel=1e-9)


def test_rows_of_a_compiled_hopf_curve_are_exact():
    """The Brusselator has them in closed form."""
    model = bf.Model(
        equations={"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"},
        parameters={"a": 1, "b": 1},
        initial={"x": 1, "y": 1},
    )
    hopf = bf.continue_equilibrium(bf.equilibrium(model), {"b": (0.5, 3)}).points[0]
    curve = bf.continue_curve(hopf, {"a": (0.2, 5), "b": (1, 40)})
    a = curve["a"]
    np.testing.assert_allclose([curve["b"], curve.frequency], [1 + a**2, a], rtol=1e-11)
    np.testing.assert_allclose(curve.lyapunov, -(2 + a**2) / (2 * a * (1 + 2 * a**2)), rtol=1e-9)
