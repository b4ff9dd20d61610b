"""The words for time: events, updates, histories and delays that move; and the further functions."""

import math
import tomllib

import numpy as np
import pytest
from scipy import special

import bifurcation as bf
from bifurcation.model.compiled import raw_field

DECAY = {"equations": {"x": "-k*x"}, "parameters": {"k": 1, "T": 2, "cap": 3}, "initial": {"x": 1}}


def value(model, node, *states):
    return float(model.structure.evaluate([node], model.numeric.values, np.array(states, dtype=float))[0])


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("x*floor(x) + ceil(-x)", lambda x: x * math.floor(x) + math.ceil(-x)),
        ("mod(x^2, -0.7) + mod(9, x)", lambda x: x**2 % -0.7 + 9 % x),
        ("erf(x) + 3*erfc(x)", lambda x: math.erf(x) + 3 * math.erfc(x)),
        ("atan2(x, 1 - x^2)", lambda x: math.atan2(x, 1 - x**2)),
        ("besselj(0, x) + besselj(n, x)", lambda x: special.j0(x) + special.jv(2, x)),
        ("besseli(1, x) + bessely(0, x)", lambda x: special.i1(x) + special.y0(x)),
    ],
)
def test_compiled_functions_and_their_slopes(text, function):
    model = bf.Model(equations={"x": text}, parameters={"n": 2})
    for x in (0.4, 2.3):
        rate, jacobian = raw_field(model).linearise_steady(np.array([x]))
        assert rate[0] == pytest.approx(function(x), rel=1e-13)
        assert value(model, model.structure.rates[0], x) == pytest.approx(function(x), rel=1e-13)
        assert jacobian[0, 0] == pytest.approx((function(x + 1e-6) - function(x - 1e-6)) / 2e-6, rel=1e-7)


def test_events_become_graphs_and_survive_toml():
    events = [{"every": "T", "set": {"x": "x/2"}}, {"when": "(x > cap) & (x < 7)", "set": {"k": "k + x"}}]
    model = bf.Model(**DECAY, events=events)
    pulse, alarm = model.structure.events
    assert (model.forcing_period, model.numeric.period) == ("T", 2)
    assert value(model, pulse.states[0], 8) == 4
    assert value(model, alarm.parameters[0], 8) == 9
    assert [value(model, alarm.margin, x) for x in (1, 4, 10)] == [-2, 1, -3]
    assert [value(model, alarm.trigger, x) for x in (1, 4, 10)] == [0, 1, 0]
    assert bf.Model(**tomllib.loads(model.to_toml())) == model != bf.Model(**DECAY)
    assert "forcing_period" not in model.to_dict()


def test_a_map_changes_by_its_rates_and_remembers_in_hidden_states():
    model = bf.Model(updates={"x": "r*x*(1 - x(t - 1))"}, parameters={"r": 2})
    assert [value(model, node, 0.2, 0.25) for node in model.structure.updates] == pytest.approx([0.3, 0.2])
    assert [value(model, node, 0.2, 0.25) for node in model.structure.rates] == pytest.approx([0.1, -0.05])
    assert bf.Model(**model.to_dict()) == model


def test_a_delay_within_a_delay_comes_first():
    model = bf.Model(equations={"x": "-x(t - 1 - x(t - 2))"}, history={"x": "3 + sin(t)"})
    assert model.structure.state_dependent
    assert model.numeric.delays.tolist() == [2, 4]
    assert model.numeric.history(-1.0) == {"x": pytest.approx(3 - math.sin(1))}


@pytest.mark.parametrize("delay", ["2 + sin(t)", "1 + heav(t - 5)"])
def test_a_delay_may_change_with_time(delay):
    structure = bf.Model(equations={"x": f"-x(t - ({delay}))"}).structure
    assert structure.timed
    assert structure.state_dependent


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"events": {"at": 1}}, "list of tables"),
        ({"events": [{"at": 1, "every": 2, "set": {"x": 0}}]}, "one of at, when and every"),
        ({"events": [{"at": "x", "set": {"x": 0}}]}, "parameters only"),
        ({"events": [{"at": 1, "set": {"y": 0}}]}, "not a state or a parameter"),
        ({"events": [{"every": "T - 2", "set": {"x": 0}}]}, "positive time"),
        ({"events": [{"every": "T", "set": {"T": 1}}]}, "cannot set 'T'"),
        ({"events": [{"when": "x == cap", "set": {"x": 0}}]}, ">= or <="),
        ({"events": [{"when": "x - cap", "set": {"x": 0}}]}, "expected a test"),
        ({"updates": {"y": "y"}}, "not both"),
        ({"history": {"x": "x"}}, "t and parameters only"),
        ({"definitions": {"b": "besselj(x, 1)"}}, "order of besselj"),
    ],
)
def test_mistakes_are_named(words, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.Model(**DECAY | words)


@pytest.mark.parametrize(
    ("words", "message"),
    [({"equations": {"x": "exp(-t) - x"}}, "no forcing_period"), ({"events": [{"at": 1, "set": {"x": 0}}]}, "at 1")],
)
def test_equilibria_are_refused_with_the_reason(words, message):
    model = bf.Model(**DECAY | words)
    with pytest.raises(bf.ModelError, match=message):
        bf.equilibrium(model)
