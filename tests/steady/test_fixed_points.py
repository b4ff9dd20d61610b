import numpy as np
import pytest
from pytest import approx

import bifurcation as bf


def test_ricker_doubles_along_a_line_and_supercritically():
    model = bf.Model(updates={"x": "x*exp(r*(1 - x) - h)"}, parameters={"r": 1.001, "h": 0}, initial={"x": 1})
    branch = bf.continue_equilibrium(bf.equilibrium(model), {"r": (0.5, 3)})
    assert branch["abscissa"] == approx(np.log(np.abs(1 - branch["r"])), abs=1e-8)
    (point,) = branch.points
    # Minus the sum of f''^2/4 and f'''/6, where f'' is zero and f''' is 4.
    assert (point.kind, point["r"], point.lyapunov) == ("period_doubling", approx(2), approx(-2 / 3))
    curve = bf.continue_curve(point, {"r": (1, 4), "h": (-0.5, 1)})
    assert curve["r"] - curve["h"] == approx(np.full(len(curve), 2))


def test_the_delayed_logistic_map_has_kuznetsovs_coefficient():
    model = bf.Model(updates={"x": "r*x*(1 - y)", "y": "x"}, parameters={"r": 1.5}, initial={"x": 0.3, "y": 0.3})
    (point,) = bf.continue_equilibrium(bf.equilibrium(model), {"r": (1.2, 2.5)}).points
    # His d = -2 is for an eigenvector of length sqrt(2).
    assert (point.kind, point["r"], point.frequency, point.lyapunov) == (
        "torus",
        approx(2),
        approx(np.pi / 3),
        approx(-1),
    )


def test_a_torus_curve_runs_between_its_resonances():
    model = bf.Model(updates={"x": "y", "y": "a*y - b*x + x^2"}, parameters={"a": 0.3, "b": 0.5})
    (point,) = bf.continue_equilibrium(bf.equilibrium(model), {"b": (0.2, 1.5)}).points
    curve = bf.continue_curve(point, {"a": (-3, 1.9), "b": (0, 2)})
    assert (curve["b"], curve["a"]) == (approx(np.ones(len(curve))), approx(2 * np.cos(curve["frequency"]), abs=1e-6))
    assert (curve["a"].min(), any("resonance" in end for end in curve.ends)) == (approx(-2), True)


def test_an_epidemic_in_steps_has_its_total_counter_and_threshold():
    model = bf.Model(
        updates={"S": "S*exp(-b*I) + g*I", "I": "S*(1 - exp(-b*I)) + (1 - g)*I", "C": "C + S*(1 - exp(-b*I))"},
        parameters={"b": 0.6, "g": 0.2},
        infected=["I"],
        new_infections={"I": "S*(1 - exp(-b*I))"},
        initial={"S": 0.9, "I": 0.1},
    )
    assert bf.reproduction_number(model) == approx(3)
    assert list(bf.equilibrium(model, "disease_free").eigenvalues) == approx([1.4])
    assert bf.threshold(model, {"b": (0.1, 1)}).value == approx(0.2)
    assert bf.stability_map(model, {"b": [0.1, 0.6]}, "disease_free").abscissa == approx(np.log([0.9, 1.4]))
    with pytest.raises(bf.ModelError, match="continuous time"):
        bf.routh_hurwitz(bf.equilibrium(model, "endemic"))


def test_a_delay_that_depends_on_the_state_is_frozen_at_the_equilibrium():
    model = bf.Model(equations={"x": "p - x(t - x)"}, parameters={"p": 1}, initial={"x": 1})
    assert [point["p"] for point in bf.diagram(model, {"p": (0.2, 3)}).points] == [approx(np.pi / 2)]
    assert list(bf.stability_map(model, {"p": [1.5, 1.6]}).status) == ["stable", "unstable"]
    assert bf.equilibria(model.with_parameters(p=-1)) == []
