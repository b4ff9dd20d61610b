import numpy as np
import pytest

import bifurcation as bf
from bifurcation.uncertainty.predictions import Predictions


def slopes(model, names, output, time):
    predictions = Predictions(model, names, {"time": np.array([time]), "output": np.array([output])}, 0.0, [], None)
    return predictions.slopes({name: model.parameters[name] for name in names})


def test_a_definition_and_a_start_that_depend_on_parameters():
    model = bf.Model(
        equations={"x": "-k*x"}, definitions={"flow": "k*x"}, parameters={"k": 2, "c": 3}, initial={"x": "c^2"}
    )
    found = slopes(model.updated(positive=["x"]), ["k", "c"], "flow", 2.0)
    assert found[0] == pytest.approx(np.exp(-4) * np.array([-27, 12]), rel=1e-9)


def test_an_event_whose_time_moves():
    """x = q*cap*exp(-(t - log(cap)/r)) after it."""
    events = [{"when": "x > cap", "set": {"x": "q*x", "r": -1}}]
    model = bf.Model(equations={"x": "r*x"}, parameters={"r": 2, "cap": 5, "q": 0.3}, initial={"x": 1}, events=events)
    x = 0.3 * 5**1.5 * np.exp(-3)
    wanted = x * np.array([-np.log(5) / 4, 1.5 / 5, 1 / 0.3])
    assert slopes(model, ["r", "cap", "q"], "x", 3.0)[0] == pytest.approx(wanted, rel=1e-8)


def test_a_switch_and_pulses_whose_times_move():
    events = [{"every": "T", "set": {"x": "x + t"}}]
    model = bf.Model(equations={"x": "3*heav(t - day)"}, parameters={"day": 1.3, "T": 0.9}, events=events)
    assert slopes(model, ["day", "T"], "x", 3.0)[0] == pytest.approx([-3, 6])


def test_a_delay_equation_and_a_map():
    delayed = bf.Model(equations={"x": "-k*x(t - tau)"}, parameters={"k": 0.7, "tau": 1}, initial={"x": 1})
    assert slopes(delayed, ["k"], "x", 2.0)[0] == pytest.approx([-1.3])
    assert slopes(delayed, ["tau"], "x", 2.0) is None
    assert slopes(bf.Model(updates={"x": "k*x"}, parameters={"k": 2}, initial={"x": 1}), ["k"], "x", 5.0) == [[80]]


@pytest.mark.parametrize("sliding", [False, True])
def test_a_fit_finds_the_day_and_the_strength_of_a_measure(sliding):
    model = bf.Model(
        equations={"S": "-beta*S*I", "I": "beta*S*I - 0.2*I" + " - 0.5*I*heav(I - 0.05)" * sliding},
        parameters={"beta": 0.5, "day": 17.3, "cut": 0.6},
        initial={"S": 0.999, "I": 0.001},
        infected=["I"],
        events=[{"at": "day", "set": {"beta": "cut*beta"}}],
    )
    times = np.arange(0.0, 60, 4)
    data = {"time": times, "S": bf.simulate(model, times)["S"]}
    found = bf.fit(model.with_parameters(day=12.5, cut=0.4), {"day": (5, 30), "cut": (0.1, 1)}, data, profile_points=3)
    assert dict(found.parameters) == pytest.approx({"day": 17.3, "cut": 0.6}, rel=1e-6)


def test_an_ensemble_with_events_reports_the_parameter_that_they_set():
    events = [{"when": "x > 1", "set": {"k": "-k"}}]
    runs = bf.ensemble(bf.Model(equations={"x": "k"}, parameters={"k": 1}, events=events), {"k": [0.25, 2]}, [0, 2])
    assert [runs[name][:, -1].tolist() for name in "xk"] == [pytest.approx([0.5, -2]), [0.25, -2]]
