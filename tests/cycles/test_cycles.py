import numpy as np
import pytest

import bifurcation as bf

CIRCUIT = bf.Model(
    equations={
        "x": "(-(0.5 + nu)*x + 0.5*y - 0.328578*x^3 + 0.933578*(y - x)^3)/0.6",
        "y": "0.5*x - (0.5 + gamma)*y - z - 0.933578*(y - x)^3",
        "z": "y",
    },
    parameters={"nu": -0.9, "gamma": -0.6},
)


def first_hopf(model, vary):
    return next(p for p in bf.continue_equilibrium(bf.equilibrium(model), vary).points if p.kind == "hopf")


def test_fold_of_cycles_extrema_and_multipliers_in_closed_form(rotating):
    model = rotating("a + b*rr - rr^2", a=-0.5, b=1)
    branch = bf.continue_cycles(first_hopf(model, {"a": (-1, 1)}), {"a": (-1, 1)})
    assert [(p.kind, p["a"]) for p in branch.points] == [
        ("hopf", pytest.approx(0, abs=1e-12)),
        ("cycle_fold", pytest.approx(-0.25)),
    ]
    for cycle, squared in zip(branch.at(a=-0.16), (0.2, 0.8), strict=True):
        assert (cycle.period, cycle.maximum["x"], cycle.minimum["rr"]) == pytest.approx(
            (2 * np.pi, squared**0.5, squared), rel=2e-7
        )
        assert sorted(cycle.multipliers.real) == pytest.approx(
            sorted([1, np.exp(4 * np.pi * squared * (1 - 2 * squared))]), rel=1e-6
        )
        assert cycle.stable == (squared > 0.5)


def test_fold_of_cycles_curve_of_the_bautin_form(rotating):
    plane, model = {"a": (-0.3, 0.3), "b": (-1, 1)}, rotating("a + b*rr - rr^2", a=-0.2, b=0.5)
    hopf = first_hopf(model, {"a": plane["a"]})
    bautin, fold = bf.continue_curve(hopf, plane).points[0], bf.continue_cycles(hopf, {"a": plane["a"]}).points[1]
    for start in (bautin, fold):
        curve = bf.continue_curve(start, plane)
        assert curve["a"] == pytest.approx(-(curve["b"] ** 2) / 4, abs=1e-8)
        assert curve["b"].max() == 1 and curve["b"].min() < 1e-3
    assert curve.at(b=0.8)[0].cycle.maximum["rr"] == pytest.approx(0.4, rel=1e-5)


def test_a_bubble_is_listed_once_with_no_false_points(rotating):
    found = bf.diagram(rotating("(p - 1)*(2 - p) - rr", p=0), {"p": (0, 3)}, cycles=True)
    _, cycles = found.branches
    assert [(p.kind, p["p"]) for p in found.points] == [("hopf", pytest.approx(1)), ("hopf", pytest.approx(2))]
    assert cycles["p"][[0, -1]] == pytest.approx([1, 2], rel=1e-10)
    assert "Hopf" in cycles.ends[1]


def test_branch_point_torus_and_doubling_of_a_circuit():
    symmetric = bf.continue_cycles(first_hopf(CIRCUIT, {"nu": (-0.9, -0.55)}), {"nu": (-0.62, -0.55)})
    assert [(p.kind, p["nu"]) for p in symmetric.points[1:]] == [
        ("cycle_fold", pytest.approx(-0.58433477)),
        ("cycle_branch_point", pytest.approx(-0.58702898)),
    ]
    points = {p.kind: p for p in bf.continue_cycles(symmetric.points[2], {"nu": (-0.63, -0.55)}).points}
    assert {kind: p["nu"] for kind, p in points.items()} == pytest.approx(
        {"torus": -0.5916502, "period_doubling": -0.61495521}
    )
    curve = bf.continue_curve(points["torus"], {"nu": (-0.7, -0.5), "gamma": (-0.61, -0.59)})
    assert np.abs([cycle.multipliers for cycle in curve.cycles]) == pytest.approx(1, abs=1e-5)
    assert np.ptp(curve["gamma"]) > 0.01


def test_a_neutral_saddle_cycle_is_no_torus_point(rotating):
    model = rotating("1 - rr", p=1).updated(equations={"z": "p*z"}, initial={"x": 1})
    assert not bf.continue_cycles(bf.find_cycle(model, {"x": 1}, 6.3), {"p": (1, 2.4)}).points


def test_deep_troughs(information_branch):
    branch = bf.continue_cycles(information_branch.points[0], {"T": (10, 220)})
    (cycle,) = branch.at(T=220)
    assert (cycle.period, cycle.maximum["I"]) == pytest.approx((27.09492468, 191.29783), rel=1e-7)
    assert cycle.minimum["I"] == pytest.approx(2.2963915e-12, rel=1e-5, abs=0)
    assert np.abs(cycle.multipliers[:4]) == pytest.approx([1, 0.6266083, 0.5863125, 0.0724413], abs=2e-6)
    assert [point.kind for point in branch.points] == ["hopf"]
    assert bf.find_cycle(cycle.model).period == pytest.approx(cycle.period, rel=1e-8)


def test_a_delay_cycle_matches_a_long_simulation(awareness_branch):
    from scipy.interpolate import CubicSpline

    (cycle,) = bf.continue_cycles(awareness_branch.points[0], {"tau": (0, 20)}).at(tau=16)
    times = np.append(0, np.linspace(1200, 1500, 6001))
    rising = CubicSpline(times[1:], bf.simulate(cycle.model, times)["I"][1:]).solve(10, extrapolate=False)[::2]
    assert np.diff(rising) == pytest.approx(cycle.period, rel=1e-6)
    assert np.abs(cycle.multipliers[:3]) == pytest.approx([1, 0.3214646, 0.0033507], abs=1e-6)


def test_period_doublings_of_mackey_glass():
    model = bf.Model(equations={"x": "2*x(t - tau)/(1 + x(t - tau)^10) - x"}, parameters={"tau": 0.2}, initial={"x": 1})
    first = bf.continue_cycles(first_hopf(model, {"tau": (0.1, 1)}), {"tau": (0.4, 1.33)}).points[-1]
    second = bf.continue_cycles(first, {"tau": (1.3, 1.58)}).points[-1]
    assert [first["tau"], second["tau"], second.period] == pytest.approx([1.32492153, 1.57929619, 9.48634557], rel=2e-6)


def test_a_branch_ends_at_max_period_near_a_homoclinic_orbit():
    model = bf.Model(equations={"x": "y", "y": "a - 0.1*x + x^2 - x*y"}, parameters={"a": 0.001})
    branch = bf.continue_cycles(first_hopf(model, {"a": (-0.01, 0.002)}), {"a": (-0.01, 0.002)}, max_period=100)
    assert (branch["period"][-1], "max_period" in branch.ends[1]) == (100, True)
    assert branch["a"][-1] == pytest.approx(-6 / 25 * 0.1**2, rel=0.05)  # the leading order of the homoclinic curve
    assert [point.kind for point in branch.points] == ["hopf", "homoclinic"]


def test_unreliable_multipliers_are_flagged():
    model = bf.Model(equations={"x": "y", "y": "a - 0.5*x + x^2 - x*y"}, parameters={"a": 0.03})
    with pytest.warns(bf.BifurcationWarning, match="flagged"):
        last = bf.continue_cycles(first_hopf(model, {"a": (-0.2, 0.05)}), {"a": (-0.2, 0.05)}, max_period=300).cycles[
            -1
        ]
    assert not last.reliable and "NOT RELIABLE" in repr(last)


def test_find_cycle_for_stiff_and_unstable_orbits():
    relaxation = bf.Model(equations={"x": "y", "y": "100*(1 - x^2)*y - x"}, initial={"x": 2})
    assert bf.find_cycle(relaxation).period == pytest.approx(162.837, abs=1e-3)
    lorenz = bf.Model(equations={"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"})
    shortest = bf.find_cycle(lorenz, {"x": -13.76, "y": -19.58, "z": 27}, period=1.56)
    assert (shortest.period, abs(shortest.multipliers[0]), shortest.stable) == (
        pytest.approx(1.558652210),
        pytest.approx(4.71294, abs=1e-5),
        False,
    )


def test_no_cycle_is_an_error(sirs):
    with pytest.raises(bf.ConvergenceError, match="settles on an equilibrium"):
        bf.find_cycle(sirs)


NICHOLSON = bf.Model(
    equations={"N": "8*N(t - tau)*exp(-N(t - tau)/1e6) - 0.175*N"}, parameters={"tau": 5}, positive=["N"]
)


def test_hopf_points_of_extinction_get_no_cycles():
    found = bf.diagram(NICHOLSON, {"tau": (0, 5.5)}, cycles=True)
    assert [branch.kind for branch in found.branches].count("cycles") == 1
    assert all(("negative" in "".join(point.notes)) == (point["N"] == 0) for point in found.points)


def test_with_no_initial_state_extinction_is_not_the_default():
    assert bf.find_cycle(NICHOLSON.with_parameters(tau=6)).stable
    assert bf.stability_map(NICHOLSON, {"tau": [1, 6]}).status.tolist() == ["stable", "unstable"]
