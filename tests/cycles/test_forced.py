"""Subharmonics, pulses, timing that moves with a parameter, and the diagram of a forced model."""

import json

import numpy as np
import pytest

import bifurcation as bf

PULSED = bf.Model(
    equations={"S": "m*(1 - S) - beta*S*I", "I": "beta*S*I - 20*I"},
    parameters={"m": 0.1, "beta": 100, "p": 0.6, "T": 2},
    initial={"S": 0.2, "I": 0.001},
    positive=["S"],
    infected=["I"],
    new_infections={"I": "beta*S*I"},
    events=[{"every": "T", "set": {"S": "(1 - p)*S"}}],
)
SEASONAL = bf.Model(
    equations={"S": "0.02*(1 - S) - new", "I": "new - 50*I"},
    definitions={"new": "beta*(1 + a*cos(2*pi*t))*S*I"},
    parameters={"beta": 400, "a": 0.04},
    initial={"S": 0.12, "I": 3e-4},
    infected=["I"],
    forcing_period=1,
)


def pulsed_r0(p, interval):
    kept = np.exp(-0.1 * interval)
    return 5 * (1 - p * (1 - kept) / (0.1 * interval * (1 - (1 - p) * kept)))


def gap_after_one_period(cycle):
    run = bf.simulate(cycle.model, [0, cycle.period], cycle)
    return max(abs(run[k][-1] / value - 1) for k, value in cycle.state.items() if value)


@pytest.mark.parametrize(("p", "interval"), [(0.0, 1), (0.3, 4), (1.0, 2.5)])
def test_r0_with_pulses_in_closed_form(p, interval):
    assert bf.reproduction_number(PULSED.with_parameters(p=p, T=interval)) == pytest.approx(pulsed_r0(p, interval))


def test_the_threshold_of_pulses_in_their_interval_and_the_outbreaks_beyond_it():
    free = bf.find_cycle(PULSED)
    assert free.minimum["S"] == pytest.approx(0.4 * free.maximum["S"]) == free.state["S"]
    assert np.isin(np.round(np.diff(free["S"]).min() / free.maximum["S"], 6), -0.6)  # one row before, one after
    (point,) = bf.continue_cycles(free, {"T": (1, 3)}).points
    assert (point.kind, pulsed_r0(0.6, point["T"]), point.period) == (
        "cycle_branch_point",
        pytest.approx(1),
        point["T"],
    )
    (endemic,) = bf.continue_cycles(point, {"T": (1, 3)}).at(T=2.5)
    assert endemic.minimum["I"] > 0 and gap_after_one_period(endemic) < 1e-6
    assert bf.continue_cycles(free, {"p": (0.5, 1)}).cycles[-1].minimum["S"] == pytest.approx(0, abs=1e-9)


def test_two_pulses_a_total_and_a_counter():
    model = bf.Model(
        equations={"S": "-5*S*I + 0.2*R", "I": "5*S*I - I", "R": "I - 0.2*R", "doses": "0"},
        initial={"S": 0.9, "I": 0.1},
        positive=["S", "I", "R"],
        forcing_period=6,
        events=[
            {"every": 3, "set": {"S": "0.9*S", "R": "R + 0.1*S", "doses": "doses + 0.1*S"}},
            {"every": 2, "set": {"I": "0.9*I", "R": "R + 0.1*I"}},
        ],
    )
    cycle = bf.find_cycle(model)
    assert gap_after_one_period(cycle) < 1e-7 and cycle.reliable
    moved = [{k: cycle.state[k] + 1e-6 * ((k == name) - (k == "R")) for k in "SIR"} for name in "SI"]
    images = [[bf.simulate(model, [0, 6], start)[k][-1] - cycle.state[k] for k in "SI"] for start in moved]
    assert np.sort_complex(cycle.multipliers) == pytest.approx(
        np.sort_complex(np.linalg.eigvals(images)) / 1e-6, abs=1e-3
    )


def test_pulses_with_a_delay_that_brings_them_back():
    model = PULSED.updated(
        equations={"I": "beta*S(t - tau)*I(t - tau) - 2*I"}, parameters={"tau": 0.7, "beta": 6, "m": 0.5}
    )
    branch = bf.continue_cycles(bf.find_cycle(model.with_parameters(p=0.2)), {"tau": (0.69, 0.75)})
    cycle, times = branch.cycles[-1], np.array([0, 800.3, 801.9])
    assert cycle.sample("I", times[1:]) == pytest.approx(bf.simulate(cycle.model, times)["I"][1:], rel=1e-6)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ({"forcing_period": 3}, "comes 1.5 times"),
        ({"forcing_period": 4}, "T cannot vary by itself"),
        ({"events": [{"every": "T", "set": {"p": "1 - p"}}]}, "sets the parameter p"),
        ({"events": [{"at": 1, "set": {"S": 0}}]}, "does not apply"),
    ],
)
def test_pulses_that_do_not_repeat_are_refused(words, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.continue_cycles(bf.find_cycle(bf.Model(**PULSED.to_dict() | words)), {"T": (1, 3)})


def test_a_resonance_curve_in_closed_form():
    model = bf.Model(equations={"x": "v", "v": "cos(w*t) - x - 0.2*v"}, parameters={"w": 0.5}, forcing_period="2*pi/w")
    branch = bf.continue_cycles(bf.find_cycle(model), {"w": (0.3, 3)})
    w = branch["w"]
    assert branch["x"] == pytest.approx(1 / np.hypot(1 - w**2, 0.2 * w), rel=1e-6)
    assert branch.period == pytest.approx(2 * np.pi / w) and (w.min(), w.max()) == (0.3, 3)


def test_the_length_of_a_season_can_vary():
    model = bf.Model(equations={"x": "where(mod(t, 1) < d, 1, 0) - x"}, parameters={"d": 0.3}, forcing_period=1)
    branch = bf.continue_cycles(bf.find_cycle(model), {"d": (0.2, 0.6)})
    assert branch["x"] == pytest.approx(np.expm1(-branch["d"]) / np.expm1(-1), rel=1e-8)


@pytest.mark.parametrize("decay", [0, 0.5])
def test_seasonal_r0_with_a_fixed_infectious_period(decay):
    """Against the next-generation operator on Fourier modes."""
    model = bf.Model(
        equations={"I": "new - exp(-0.4*m)*new(t - 0.4) - m*I"},
        definitions={"new": "6*(1 + 0.8*cos(2*pi*t))*I*(1 - I)"},
        parameters={"m": decay},
        infected=["I"],
        new_infections={"I": "new"},
        forcing_period=1,
    )
    rates = decay + 1e-9 + 2j * np.pi * np.arange(-30, 31)
    operator = (
        -np.expm1(-0.4 * rates)[:, None]
        / rates[:, None]
        * 6
        * (np.eye(61) + 0.4 * (np.eye(61, k=1) + np.eye(61, k=-1)))
    )
    assert bf.reproduction_number(model) == pytest.approx(np.abs(np.linalg.eigvals(operator)).max(), rel=1e-7)


def test_a_subharmonic_has_the_least_period_asked_for():
    cycle = bf.find_cycle(SEASONAL, period=3)
    assert (cycle.period, cycle.stable) == (3, True) and gap_after_one_period(cycle) < 1e-6
    assert np.ptp(np.log(cycle.sample("I", [0, 1, 2]))) > 1


def test_where_there_is_no_subharmonic_the_least_period_is_stated():
    model = bf.Model(equations={"x": "cos(2*pi*t) - x"}, forcing_period=1)
    with pytest.warns(bf.BifurcationWarning, match="least period 1"):
        assert bf.find_cycle(model, period=3).period == 1


def test_with_no_forcing_the_response_has_one_period():
    assert bf.find_cycle(SEASONAL.with_parameters(a=0)).period == 1


def test_the_diagram_of_a_forced_model_has_each_isola_once():
    found = bf.diagram(SEASONAL, {"beta": (380, 420)}, subharmonics=3, workers=1)
    cycles = [cycle for branch in found.branches for cycle in branch.at(beta=400)]
    kinds = sorted((cycle.period, cycle.maximum["I"] > 0, cycle.stable) for cycle in cycles)
    assert kinds == [(1, False, False), (1, True, True), (3, True, False), (3, True, True)]
    assert found.bistable == [(380, 420)]


def test_commands(tmp_path, capsys, monkeypatch):
    from bifurcation.cli import main

    PULSED.write(tmp_path / "pulsed.toml")
    for words in ("cycle --set p=0.7", "cycles --vary p=0.4:0.9"):
        command, *options = words.split()
        monkeypatch.setattr("sys.argv", ["bifurcation", command, str(tmp_path / "pulsed.toml"), *options, "--json"])
        with pytest.raises(SystemExit) as stop:
            main()
        assert not stop.value.code
        result = json.loads(capsys.readouterr().out)[command]
    assert pulsed_r0(result["columns"]["p"][result["point_rows"][0]], 2) == pytest.approx(1)
