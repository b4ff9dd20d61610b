import numpy as np
import pytest
from scipy.special import lambertw

import bifurcation as bf

SIR = bf.Model(
    equations={"S": "-new", "I": "new - gamma*I", "R": "gamma*I", "C": "new"},
    definitions={"new": "beta*S*I/N"},
    parameters={"beta": 0.5, "gamma": 0.2, "N": 1, "seed": 1e-4},
    infected=["I"],
    initial={"S": "N*(1 - seed)", "I": "N*seed"},
)


def escaping(r0, seed=1e-4):
    """The final-size relation."""
    return -lambertw(-r0 * (1 - seed) * np.exp(-r0)).real / r0


@pytest.mark.parametrize(
    ("r0", "people", "clock", "seed"),
    [(2.5, 1, 1, 1e-4), (0.7, 1e9, 1e-6, 1e-4), (1.001, 1e-6, 1e6, 1e-9), (1, 1, 1, 1e-8), (15, 1e7, 365, 1e-30)],
)
def test_final_size_and_peak_in_any_units(r0, people, clock, seed):
    found = bf.outbreak(SIR.with_parameters(beta=r0 * clock, gamma=clock, N=people, seed=seed))
    assert found.final["R"] / people == pytest.approx(1 - escaping(r0, seed), rel=2e-7)
    assert found.final["C"] == pytest.approx(found.final["R"] - people * seed, rel=1e-7)
    peak = 1 - (1 + np.log(r0) + np.log1p(-seed)) / r0 if r0 > 1 else seed
    assert (found.peak / people, found.final["I"]) == pytest.approx((peak, 0), rel=1e-8)
    assert (found.peak_time > 0) == (r0 > 1)
    assert found.trajectory["I"].max() == pytest.approx(found.peak, rel=1e-8)


@pytest.mark.parametrize(
    "equations",
    [
        {"E": "new - E/3", "I": "E/3 - gamma*I"},
        {"E": "new - E/1e5", "I": "E/1e5 - gamma*I"},
        {"E": "new - new(t - 4)", "I": "new(t - 4) - gamma*I"},
    ],
)
def test_a_latent_period_leaves_the_final_size_alone(equations):
    model = SIR.updated(equations=equations, infected=["E", "I"], history={"I": 0})
    found = bf.outbreak(model)
    assert found.final["S"] == pytest.approx(escaping(2.5), rel=1e-7)
    assert found.peak == pytest.approx(found.trajectory["E + I"].max(), rel=1e-7)


def test_a_second_wave_after_a_lockdown_is_waited_for():
    found = bf.outbreak(SIR.with_definitions(new="beta*S*I*heav(t - 2000)"))
    assert found.final["S"] == pytest.approx(escaping(2.5), rel=1e-3)
    assert found.peak_time > 3000


def test_a_peak_at_a_cap_is_when_it_is_first_reached():
    found = bf.outbreak(SIR.with_definitions(new="where(I > 0.01, 0, beta)*I*S"))
    assert found.peak == pytest.approx(0.01)
    assert found.peak_time == pytest.approx(np.log(100) / 0.3, rel=0.01)


@pytest.mark.parametrize("turnover", [0.05, 1e-7])
def test_an_infection_that_stays_is_an_error(turnover):
    model = SIR.updated(equations={"S": f"{turnover}*R - new", "R": f"gamma*I - {turnover}*R"})
    with pytest.raises(bf.ConvergenceError, match="the infection stays"):
        bf.outbreak(model)


def test_births_refill_the_susceptible_and_a_counter_has_no_end():
    model = SIR.updated(equations={"S": "1e-4*(1 - S) - new", "R": "gamma*I - 1e-4*R", "born": "1e-4"})
    with pytest.warns(bf.BifurcationWarning, match="born counts on"):
        found = bf.outbreak(model.with_parameters(beta=0.1))
    assert (found.final["S"], found.final["born"]) == pytest.approx((1, np.inf))


def test_a_map():
    updates = {"S": "S*exp(-2*I)", "I": "S*(1 - exp(-2*I))"}
    found = bf.outbreak(bf.Model(updates=updates, infected=["I"], initial={"S": 1 - 1e-4, "I": 1e-4}))
    assert found.final["S"] == pytest.approx(escaping(2), rel=1e-9)
    assert found.peak == found.trajectory["I"][int(found.peak_time)]


def test_an_outbreak_needs_an_infection():
    with pytest.raises(bf.ModelError, match="nobody is infected"):
        bf.outbreak(SIR, {"I": 0})


def test_a_trajectory_gives_parameters_and_expressions():
    run = bf.simulate(SIR, [0, 1, 2], changes={1: {"gamma": 0.4}}, integrals={"days": "I"})
    assert run["gamma"].tolist() == [0.2, 0.4, 0.4]
    assert run["(S + I + R)/N + t + 0*days"] == pytest.approx([1, 2, 3])
    with pytest.raises(KeyError, match="did you mean 'gamma'"):
        run["gama"]


def test_a_plot_says_when_it_leaves_states_out():
    run = bf.simulate(bf.Model(equations={f"x{k}": "1" for k in range(32)}), [0, 1])
    assert run.plot().get_title().startswith("7 of 32 states")


def test_a_family_is_plotted_as_its_total():
    model = bf.Model(sets={"age": 9}, equations={"I[a in age]": "1", "R[a in age]": "2"})
    assert [line.get_ydata()[-1] for line in bf.simulate(model, [0, 1]).plot().lines] == pytest.approx([9, 18])


def test_a_fixed_infectious_period_as_papers_print_it():
    """The first cases are evenly spread over their ages, so they have half of their time left."""
    found = bf.outbreak(SIR.updated(equations={"I": "new - new(t - 5)", "R": "new(t - 5)"}))
    wanted = -lambertw(-2.5 * (1 - 1e-4) * np.exp(-2.5 * (1 - 0.5e-4))).real / 2.5
    assert (found.final["S"], found.final["R"]) == pytest.approx((wanted, 1 - wanted), rel=1e-6)
