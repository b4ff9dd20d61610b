import numpy as np
import pytest

import bifurcation as bf


def last(equations, end, **words):
    run = bf.simulate(bf.Model(equations=equations, **words), [0, end])
    return {name: column[-1] for name, column in run.columns.items()}


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("mod(t, 7) >= 5", 200),
        ("floor(t)", 699 * 350),
        ("ceil(t)", 701 * 350),
        ("abs(t - 333) < 1e-4", 2e-4),
        ("sin(2*pi*t) > 0.9999", 700 * np.arccos(0.9999) / np.pi),
        ("exp(-(t - 431)^2) > 0.5", 2 * np.sqrt(np.log(2))),
        ("exp(-100*(t - 431)^2)", np.sqrt(np.pi) / 10),
        ("sqrt(max(1 - t, 0))", 2 / 3),
        ("sign(t - 100)", 500),
    ],
)
def test_switches_in_time_are_located(rate, total):
    assert last({"x": rate}, 700)["x"] == pytest.approx(total, rel=2e-9)


def test_a_state_that_barely_passes_a_threshold():
    end = last({"c": "-s", "s": "c", "above": "s > 0.99999"}, 20 * np.pi, initial={"c": 1})
    assert end["above"] == pytest.approx(20 * np.arccos(0.99999), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_sliding_along_a_cap_and_leaving_it(unit):
    """x is held at 1 while the supply 2 - t/2 exceeds 1."""
    model = bf.Model(
        equations={"x": "supply - x"},
        definitions={"supply": "where(x > u, 0, u*(2 - t/2))"},
        parameters={"u": unit},
        initial={"x": 0.9 * unit},
        positive=["x"],
    )
    run = bf.simulate(model, [0, 1, 1.9, 3])
    assert run["x"][1:] / unit == pytest.approx([1, 1, 1 - 0.5 / np.e], rel=1e-9)
    assert run["supply"][1] / unit == pytest.approx(1, rel=1e-9)


def test_dry_friction_sticks():
    end = last({"x": "v", "v": "-x - sign(v)"}, 30, initial={"x": 6.5})
    assert (end["x"], end["v"]) == pytest.approx((-0.5, 0), abs=1e-8)


def test_sliding_along_a_floor():
    assert last({"x": "2.5 - floor(x)", "y": "floor(x)"}, 10) == pytest.approx({"x": 3, "y": 22})


def test_sliding_along_two_switches_is_noted():
    with pytest.warns(bf.BifurcationWarning, match="several switches"):
        end = last({"x": "1 - 3*heav(x - 1) + y/2", "y": "1 - 2*heav(y - 2) + heav(x - 1)/4"}, 9)
    assert end == pytest.approx({"x": 1, "y": 2})


def test_a_positive_state_is_used_up_and_refilled():
    model = bf.Model(equations={"x": "2*heav(t - 3) - (x > 0)"}, initial={"x": 1}, positive=["x"])
    assert bf.simulate(model, [0, 0.5, 2, 5])["x"] == pytest.approx([1, 0.5, 0, 2], abs=1e-8)


def test_an_extinct_state_is_imported_again():
    end = last({"x": "max(t - 900, 0) - x", "y": "x - y"}, 901, initial={"x": 1, "y": 1}, positive=["x", "y"])
    assert (end["x"], end["y"]) == pytest.approx((1 / np.e, 3 / np.e - 1), rel=1e-8)


def test_a_bouncing_ball_until_its_bounces_have_no_end():
    ball = bf.Model(equations={"h": "v", "v": "-2"}, initial={"h": 1}, events=[{"when": "h < 0", "set": {"v": "-v/2"}}])
    assert bf.simulate(ball, [0, 1.5, 2.25, 2.625])["h"] == pytest.approx([1, 1 / 4, 1 / 16, 1 / 64], rel=1e-10)
    with pytest.raises(bf.ConvergenceError, match="'when h < 0' fires without end at t = 3"):
        bf.simulate(ball, [0, 4])


def test_events_that_undo_each_other_are_an_error():
    events = [{"when": "x > 1", "set": {"k": -1}}, {"when": "x < 1", "set": {"k": 1}}]
    with pytest.raises(bf.ConvergenceError, match="without end at t = 1"):
        last({"x": "k"}, 2, parameters={"k": 1}, events=events)


def test_pulses_are_seen_at_their_own_times():
    model = bf.Model(equations={"n": "0"}, events=[{"every": 0.1, "set": {"n": "n + 1"}}])
    assert bf.simulate(model, np.arange(101) / 10)["n"].tolist() == list(range(101))
    assert bf.simulate(model, [0.3, 0.55])["n"].tolist() == [0, 2]


def test_a_change_of_parameters_comes_before_a_pulse_at_its_time():
    model = bf.Model(equations={"n": "0"}, parameters={"p": 1, "T": 1}, events=[{"every": "T", "set": {"n": "n + p"}}])
    run = bf.simulate(model, [0, 1, 2, 3.5, 5], changes={2: {"p": 10}, 3.2: {"T": 0.5}})
    assert run["n"].tolist() == [0, 1, 11, 31, 61]


def test_events_cascade_in_order_and_set_parameters():
    model = bf.Model(
        equations={"x": "k", "y": "0"},
        parameters={"k": 1},
        definitions={"twice": "2*k"},
        events=[
            {"at": 0, "set": {"y": 1}},
            {"when": "t >= 0", "set": {"y": 100}},
            {"when": "k < 0", "set": {"y": "10*y"}},
            {"when": "t > 2", "set": {"k": "-x", "x": "k"}},
        ],
    )
    run = bf.simulate(model, [0, 2, 3])
    assert [run[name].tolist() for name in ("y", "k", "twice")] == [
        [1, 1, 10],
        [1, 1, pytest.approx(-2)],
        [2, 2, pytest.approx(-4)],
    ]
    assert run["x"] == pytest.approx([0, 2, -1])


def test_an_event_in_a_trough_below_the_smallest_float():
    events = [{"at": 1000, "set": {"x": "x/2", "k": 1}}]
    end = last({"x": "k*x"}, 2000, parameters={"k": -1}, initial={"x": 1}, positive=["x"], events=events)
    assert end["x"] == pytest.approx(0.5, rel=1e-9)


def test_an_event_empties_a_positive_state():
    end = last({"x": "1 - x"}, 2, initial={"x": 1}, positive=["x"], events=[{"at": 1, "set": {"x": 0}}])
    assert end["x"] == pytest.approx(1 - 1 / np.e, rel=1e-9)


def test_a_map_is_simulated_at_whole_times():
    model = bf.Model(updates={"x": "k*x + x(t - 1)"}, parameters={"k": 1}, initial={"x": 1}, definitions={"y": "k*x"})
    run = bf.simulate(model, [0, 2, 4, 5], changes={4: {"k": 0}}, integrals={"sum": "x"})
    assert [run[name].tolist() for name in ("x", "y", "sum")] == [[1, 3, 8, 5], [1, 3, 0, 0], [0, 3, 11, 19]]
    with pytest.raises(bf.ModelError, match="whole numbers"):
        bf.simulate(model, [0, 0.5])
