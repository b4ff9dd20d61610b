"""People who are under way in a delay, while rates change or only some of them leave."""

import numpy as np
import pytest
from pytest import approx

import bifurcation as bf


def epidemic(infection, initial, parameters, word="equations", **rates):
    return bf.Model(
        **{word: rates},
        definitions={"f": "beta*S*I"},
        parameters={"beta": 0.5, "g": 0.1, **parameters},
        initial=initial,
        infected=["I"],
        new_infections={"I": infection},
    )


@pytest.fixture(scope="module")
def latent():
    return epidemic("f(t - w)", {"S": 0.999, "I": 0.001}, {"w": 5}, S="-f", E="f - f(t - w)", I="f(t - w) - g*I")


def test_a_lockdown_does_not_reach_into_the_past(latent):
    times = [0, 27, 3000]
    switched = bf.simulate(latent, times, changes={25: {"beta": 0.05}, 40: {"beta": 0.1}})
    typed = bf.simulate(latent.with_definitions(f="where(t < 25, beta, where(t < 40, 0.05, 0.1))*S*I"), times)
    assert (switched["S"], switched["E"][-1]) == (approx(typed["S"], rel=1e-7), approx(0, abs=1e-8))
    runs = bf.ensemble(latent, {"beta": [0.4, 0.5]}, times, changes={25: {"beta": 0.05}, 40: {"beta": 0.1}})
    assert runs["S"][1] == approx(typed["S"], rel=1e-6)


@pytest.mark.parametrize(
    ("events", "changes", "note"),
    [
        ([], {25: {"w": 3}}, "change of w acts on the past"),
        ([{"at": 25, "set": {"beta": 0.1}}], None, "change of beta acts on the past"),
        ([{"at": 25, "set": {"E": "E + 0.1"}}], None, "an event sets E"),
    ],
)
def test_what_breaks_a_fixed_period_is_noted_and_changes_nothing_before(latent, events, changes, note):
    with pytest.warns(bf.BifurcationWarning, match=note):
        run = bf.simulate(latent.updated(events=events), [0, 20, 30], changes=changes)
    assert run["I"][1] == approx(bf.simulate(latent, [0, 20])["I"][1], rel=1e-7)


@pytest.mark.parametrize("entry", ["t", "t - 4"])
def test_isolating_a_share_of_the_cases_lowers_r0(entry):
    isolated = f"f({entry}) - p*exp(-g*T)*f({entry} - T) - g*I"
    model = epidemic(f"f({entry})", {"S": 1}, {"p": 0.8, "T": 3}, S="0.01*(1 - S) - f", I=isolated)
    assert bf.reproduction_number(model) == approx(5 * (1 - 0.8 * np.exp(-0.3)))


def test_a_leaky_vaccine_that_lasts_a_fixed_time():
    out = "0.05*S(t - T)*exp(-0.1*beta*integral(I(t - u), u, 0, T))"
    rates = {"S": f"g*I - f - 0.05*S + {out}", "V": f"0.05*S - 0.1*beta*V*I - {out}", "I": "f + 0.1*beta*V*I - g*I"}
    model = epidemic("f + 0.1*beta*V*I", {"S": 0.99, "I": 0.01}, {"T": 50}, **rates)
    lasting = np.array([20, 35, 50])  # V = 0.05 T S without infection
    assert bf.surface(model, {"T": lasting}).values == approx(5 * (1 + 0.005 * lasting) / (1 + 0.05 * lasting))


def test_a_map_keeps_its_fixed_period():
    rates = {"S": "S - f + g*I(t - 20)", "I": "I + f - g*I", "R": "R + g*I - g*I(t - 20)"}
    model = epidemic("f", {"S": 0.99, "I": 0.01}, {"beta": 0.15}, "updates", **rates)
    assert bf.simulate(model, [0, 5000])["I"][-1] == approx((1 - 2 / 3) / 3)


def test_those_in_quarantine_at_the_start_end_immune():
    rates = {"S": "-f", "I": "f - (g + d)*I", "Q": "d*I - Q", "R": "g*I + Q"}
    model = epidemic("f", {"S": "1 - q", "Q": "q"}, {"d": 0.1, "q": 0.2}, **rates)
    assert bf.reproduction_number(model) == approx(2)
    assert dict(bf.elasticities(model)) == approx({"beta": 1, "g": -0.5, "d": -0.5, "q": -0.25}, rel=1e-6)


def test_the_elasticities_of_a_seasonal_r0():
    model = epidemic("f", {"S": 1}, {}, S="1 - S - f", I="f - g*I").with_definitions(f="beta*(1 + cos(2*pi*t))*S*I")
    assert dict(bf.elasticities(model.updated(forcing_period=1))) == approx({"beta": 1, "g": -1}, rel=1e-6)
