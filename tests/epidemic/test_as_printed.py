"""One small model for each way in which a printed model used to go wrong."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import bifurcation as bf
from bifurcation.steady import confirming


def epidemic(equations, new, **words):
    return bf.Model(equations=equations, new_infections=new, **{"infected": list(new), **words})


def places(result, kind):
    return [point[point.varied[0]] for point in result.points if point.kind == kind]


@pytest.fixture(scope="module")
def temporary():
    return epidemic(
        {"S": "g*I(t - T) - b*S*I", "I": "b*S*I - g*I", "R": "g*I - g*I(t - T)"},
        {"I": "b*S*I"},
        parameters={"b": 1.5, "g": 1, "T": 3},
        initial={"S": 0.9, "I": 0.04, "R": 0.06},
    )


def test_a_counter_is_named_and_blocks_nothing():
    model = epidemic({"S": "1 - 4*S*I - S", "I": "4*S*I - 2*I", "D": "I"}, {"I": "4*S*I"}, initial={"D": 7})
    free, endemic = bf.equilibria(model)
    assert (dict(endemic.state), len(endemic.eigenvalues)) == (approx({"S": 0.5, "I": 0.25, "D": 7}), 2)
    assert endemic.stable and not free.stable and endemic.notes[0].endswith("initial values: D")


def test_a_fixed_period_keeps_its_integral(temporary):
    endemic = bf.equilibrium(temporary, "endemic")
    assert dict(endemic.state) == approx({"S": 2 / 3, "I": 1 / 12, "R": 1 / 4})
    for z in [*endemic.eigenvalues, *bf.characteristic_roots(endemic, -2.2)]:
        assert abs(z + 1.5 / 12 * (1 + (1 - np.exp(-3 * z)) / z)) < 1e-8 * abs(z)
    branch = bf.continue_equilibrium(endemic, {"T": (0, 30)})
    assert branch["I"] == approx(1 / 3 / (1 + branch["T"]), rel=1e-9)
    run = bf.simulate(temporary, [0, 1.5, 400])
    assert (run["R"][-1], run["S"] + run["I"] + run["R"]) == (approx(0.25), approx(np.ones(3)))


def test_a_history_that_does_not_fit_a_fixed_period_is_noted(temporary):
    with pytest.warns(bf.BifurcationWarning, match="R starts at 0.06, but the history has put 0.12"):
        bf.simulate(temporary, [0, 1], history={"I": 0.04})


@pytest.mark.parametrize("outflow", ["new(t - T)", "erlang(new, T, 4)"])
def test_r0_of_an_infectious_period_in_differentiated_form(outflow):
    model = epidemic(
        {"S": "-new", "I": f"new - {outflow}", "R": outflow},
        {"I": "new"},
        definitions={"new": "b*S*I"},
        parameters={"b": 0.3, "T": 5},
        initial={"S": 1 - 1e-7, "I": 1e-7},
    )
    assert bf.reproduction_number(model) == approx(1.5)
    assert bf.reproduction_formula(model).expression in ("T*b", "S_0*T*b")
    run = bf.simulate(model, [0, 2000])
    assert (run["S"][-1], run["I"][-1]) == (
        approx(brentq(lambda s: np.log(s) + 1.5 * (1 - s), 0.1, 0.9), 1e-5),
        approx(0, abs=1e-8),
    )


def test_an_outflow_with_the_wrong_survival_is_in_doubt():
    model = epidemic({"S": "1 - S - new", "I": "new - 0.9*new(t - 1) - I"}, {"I": "new"}, definitions={"new": "2*S*I"})
    with pytest.warns(bf.BifurcationWarning) as caught:
        bf.reproduction_number(model)
    assert any("not their integral" in str(warning.message) for warning in caught)


def test_r0_refers_to_the_stable_disease_free_state():
    allee = epidemic(
        {"S": "S*(1 - S/K)*(S/20 - 1) - b*S*I", "I": "b*S*I - I"},
        {"I": "b*S*I"},
        parameters={"K": 100, "b": 0.02},
        positive=["S"],
        initial={"S": 21},
    )
    with pytest.warns(bf.BifurcationWarning, match="2 states without infection are stable"):
        assert bf.reproduction_number(allee) == approx(2)
        assert bf.reproduction_number(allee.updated(initial={"S": 19})) == 0
    sizes = np.linspace(30, 900, 12)
    assert bf.surface(allee, {"K": sizes}).values == approx(0.02 * sizes)
    assert bf.reproduction_number(allee.updated(initial={"S": 1}, disease_free={"S": "K"})) == approx(2)
    with pytest.warns(bf.BifurcationWarning, match="unstable even without infection"):
        assert bf.reproduction_number(allee.updated(disease_free={"S": 19})) == approx(0.4)


def test_the_origin_is_listed_once_and_hides_nothing():
    model = epidemic(
        {"S": "N*(1 - N/5e7) - 0.5*S - new", "I": "new - 0.6*I"},
        {"I": "new"},
        definitions={"N": "S + I", "new": "1.2*S*I/N"},
    )
    found = bf.equilibria(model)
    assert [list(eq.state.values()) for eq in found] == [[0, 0], approx([2.5e7, 0]), approx([1.125e7, 1.125e7])]
    assert "no value here" in found[0].notes[0] and bf.reproduction_number(model) == approx(2)


def test_invasion_with_no_endemic_state_is_noted():
    model = epidemic({"S": "1 - S", "I": "2*S*I - I"}, {"I": "2*S*I"})
    with pytest.warns(bf.BifurcationWarning, match="no endemic equilibrium was found"):
        assert len(bf.equilibria(model)) == 1


def test_the_residual_is_held_against_its_own_terms():
    model = bf.Model(equations={"x": "1e-30*(2 - x)"})
    assert confirming.imbalance(model, np.array([2.0])) == []
    assert "off by" in confirming.imbalance(model, np.array([2.001]))[0]


@pytest.mark.parametrize(("treated", "direction"), [(0, "forward"), (2, "backward")])
def test_the_direction_with_identical_patches(treated, direction):
    model = bf.Model(
        sets={"patch": 2},
        equations={
            "S[i in patch]": "1 - S[i] - b*S[i]*I[i] + sum(S[j] - S[i], j in patch)",
            "I[i in patch]": "b*S[i]*I[i] - 2*I[i] - c*I[i]/(1 + 40*I[i])",
        },
        parameters={"b": 3, "c": treated},
        infected=["I"],
        new_infections={"I[i in patch]": "b*S[i]*I[i]"},
    )
    found = bf.threshold(model, {"b": (1, 8)})
    assert (found.value, found.direction, np.isnan(found.a)) == (approx(2 + treated), direction, True)


def test_a_branch_turns_at_a_kink_and_ends_at_a_jump():
    kinked = bf.Model(equations={"x": "p - abs(x - 1)"}, parameters={"p": 0.5}, initial={"x": 2})
    branch = bf.continue_equilibrium(bf.equilibrium(kinked), {"p": (-1, 1)})
    assert places(branch, "fold") == approx([0], abs=1e-9)
    assert sorted((eq["x"], eq.stable) for eq in branch.at(p=0.25)) == [(approx(0.75), False), (approx(1.25), True)]
    stepped = bf.Model(equations={"x": "p - x + 0.01*heav(x - 1)"}, parameters={"p": 0})
    diagram = bf.diagram(stepped, {"p": (0, 2)})
    assert diagram.bistable == [approx((0.99, 1))]
    assert all(any("jump" in end for end in branch.ends) for branch in diagram.branches)


def test_an_infinite_jacobian_spoils_nothing():
    model = bf.Model(
        equations={"I": "b*(1 - I)*sqrt(I) - I"}, parameters={"b": 2 / 3}, infected=["I"], initial={"I": 1}
    )
    assert [(eq["I"], eq.stable) for eq in bf.equilibria(model)] == [(0, False), (approx(0.25), True)]
    assert sorted(branch.stable.all() for branch in bf.diagram(model, {"b": (0.5, 2)}).branches) == [False, True]


@pytest.mark.parametrize("high", [0.1, 3])
def test_no_hopf_point_where_immunity_stops_waning(sirs, high):
    with bf.errors.quietly():
        assert places(bf.diagram(sirs, {"w": (0, high)}), "hopf") == []
    assert list(bf.stability_map(sirs, {"w": [0, 0.1, 0.2]}).status) == ["infeasible", "stable", "stable"]


def test_a_chaotic_host_does_not_hold_up_the_search():
    lorenz = bf.Model(equations={"x": "10*(y - x)", "y": "24.5*x - y - x*z", "z": "x*y - 8/3*z"}, initial={"x": 1})
    assert sorted(eq["z"] for eq in bf.equilibria(lorenz)) == approx([0, 23.5, 23.5])
