import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifurcation as bf

SEIR = bf.Model(
    equations={"S": "mu*N - beta*S*I/N - mu*S", "E": "beta*S*I/N - (a + mu)*E", "I": "a*E - (g + mu)*I"},
    parameters={"mu": 1e-4, "N": 1e6, "beta": 1, "a": 0.2, "g": 0.1},
    positive=["S"],
    infected=["E", "I"],
    new_infections={"E": "beta*S*I/N"},
)


@settings(max_examples=60)
@given(st.floats(-3, 10), st.floats(-6, -1), st.floats(-6, 2))
def test_endemic_state_with_no_guess_at_any_scale(log_size, log_turnover, log_excess):
    size, mu, r0 = 10**log_size, 10**log_turnover, 1 + 10**log_excess
    beta = r0 * (0.2 + mu) * (0.1 + mu) / 0.2
    model = SEIR.with_parameters(N=size, mu=mu, beta=beta)
    assert bf.equilibrium(model, "endemic")["I"] == pytest.approx(mu * size * (r0 - 1) / beta, rel=1e-7, abs=0)
    assert dict(bf.equilibrium(model, "disease_free").state) == {"S": pytest.approx(size), "E": 0, "I": 0}


def test_no_endemic_state_is_an_error():
    with pytest.raises(bf.ConvergenceError, match=r"no endemic equilibrium.*R0 = 0\.49"):
        bf.equilibrium(SEIR.with_parameters(beta=0.05), "endemic")


def test_both_endemic_states_of_a_backward_bifurcation(backward):
    model = backward.with_parameters(beta=0.13)
    found = bf.equilibria(model)
    assert [eq["I"] for eq in found] == pytest.approx([0, 873211, 4310813], abs=0.5)
    assert [eq.stable for eq in found] == [True, False, True]
    assert bf.equilibrium(model, "endemic")["I"] == pytest.approx(4310813, abs=0.5)
    rough = {name: float(f"{value:.0e}") for name, value in found[1].state.items()}
    assert bf.equilibrium(model, rough)["I"] == pytest.approx(873211, abs=0.5)


def test_an_unstable_endemic_state(information):
    found = bf.equilibrium(information.with_parameters(T=300), "endemic")
    assert not found.stable
    assert found.eigenvalues[0].real == pytest.approx(0.0448011597666, rel=1e-9)


def test_a_huge_term_does_not_pass_for_an_equilibrium():
    reactor = bf.Model(equations={"u": "-u + 0.1*(1 - u)*exp(v)", "v": "-3*v + 1.4*(1 - u)*exp(v)"})
    found = bf.equilibria(reactor)
    assert [eq["v"] / eq["u"] for eq in found] == pytest.approx([14 / 3] * 3)


def test_a_conserved_total_comes_from_the_initial_state(sirs):
    found = bf.equilibrium(sirs, "endemic")
    assert dict(found.state) == pytest.approx({"S": 400, "I": 600 / 21, "R": 12000 / 21}, rel=1e-12)
    assert found.stable
    assert np.poly(found.eigenvalues) == pytest.approx([1, 0.01 + 0.3 / 21, 0.003])
    assert dict(bf.equilibrium(sirs, "disease_free").state) == {"S": 1000, "I": 0, "R": 0}
    with pytest.raises(bf.ModelError, match="is conserved"):
        bf.equilibrium(bf.Model(**sirs.to_dict() | {"initial": {}}), "endemic")


def test_a_conserved_total_in_a_delay_model_changes_nothing(awareness, awareness_branch):
    words = awareness.to_dict()
    del words["parameters"]["N"]
    words["definitions"] = {"N": "Sn + Sa + I + R"}
    words["equations"]["R"] = "v_i*N + v_s*Sa + r*I - (b + delta)*R"
    branch = bf.continue_equilibrium(bf.equilibrium(bf.Model(**words), "endemic"), {"tau": (0, 20)})
    assert [(p.kind, p["tau"]) for p in branch.points] == [("hopf", pytest.approx(awareness_branch.points[0]["tau"]))]
    assert branch.stable[0]


def test_a_total_that_moves_with_the_parameter(sirs):
    model = sirs.updated(parameters={"N0": 1000}, initial={"S": "N0 - 1"})
    branch = bf.continue_equilibrium(bf.equilibrium(model, "endemic"), {"N0": (10, 1e7)})
    assert branch["S"] == pytest.approx(0.4 * branch["N0"], rel=1e-10)


def test_a_continuum_of_equilibria_is_flagged(sirs):
    (found,) = bf.equilibria(sirs.with_parameters(w=0))
    assert "a root is zero" in found.notes[0]
    with pytest.raises(bf.ConvergenceError, match="not isolated"):
        bf.continue_equilibrium(found, {"beta": (0.1, 1)})


def test_routh_hurwitz_agrees_on_both_sides(information, sirs):
    checks = [bf.routh_hurwitz(bf.equilibrium(information.with_parameters(T=T), "endemic")) for T in (119, 120)]
    assert [(check.stable, check.agrees) for check in checks] == [(True, True), (False, True)]
    assert bf.routh_hurwitz(bf.equilibrium(sirs, "endemic")).coefficients == pytest.approx([0.01 + 0.3 / 21, 0.003])
