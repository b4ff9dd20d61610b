import numpy as np
import pytest
from matplotlib import pyplot
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifurcation as bf

BOX = {"a": (-0.3, 0.2), "b": (-1, 0.4)}


def of_kind(result, kind):
    return [point for point in result.points if point.kind == kind]


@pytest.fixture(scope="module")
def takens():
    model = bf.Model(equations={"x": "y", "y": "a + b*x + x^2 - x*y"}, parameters={"a": 0.01, "b": -0.5})
    found = bf.diagram(model, {"a": BOX["a"]}, cycles=True)
    (point,) = bf.continue_curve(of_kind(found, "fold")[0], BOX).points
    return found, point, bf.continue_curve(point, BOX, follow="homoclinic")


def loop_by_shooting(b, low, high):
    """The a at which the saddle's two manifolds meet on y = 0."""

    def gap(a):
        saddle, ends = (-b + np.sqrt(b * b - 4 * a)) / 2, []
        for rate in np.sort(np.roots([1, saddle, -b - 2 * saddle])):
            crossing = lambda _, u: u[1] if u[0] < saddle - 1e-3 else np.sign(u[1])  # noqa: E731
            crossing.terminal = True
            run = solve_ivp(
                lambda _, u: [u[1], a + b * u[0] + u[0] ** 2 - u[0] * u[1]],
                (0, 500 * np.sign(rate)),
                [saddle - 1e-7, -1e-7 * rate],
                "DOP853",
                events=crossing,
                rtol=1e-12,
                atol=1e-15,
            )
            ends.append(run.y[0, -1])
        return ends[0] - ends[1]

    return brentq(gap, low, high, xtol=1e-12)


def test_the_end_of_a_branch_and_its_curve_agree_with_shooting(takens):
    found, point, curve = takens
    (end,) = of_kind(found, "homoclinic")
    wanted = loop_by_shooting(-0.5, -0.07, -0.04)
    assert [end["a"], curve.at(b=-0.5)[0]["a"]] == pytest.approx([wanted] * 2, rel=1e-8)
    rates = np.roots([1, end["x"], 0.5 - 2 * end["x"]])
    assert (end.saddle_quantity, end.focus) == (pytest.approx(rates.sum()), False)
    assert end.orbit["x"][[0, -1]] == pytest.approx([end["x"]] * 2, abs=1e-3) and np.ptp(end.orbit["x"]) > 0.5
    assert curve.kind == "homoclinic" and curve.points == (point,) and curve["b"][-1] == -1


def test_a_curve_is_solved_right_up_to_its_bogdanov_takens_point(takens):
    found, _, curve = takens
    back = bf.continue_curve(of_kind(found, "homoclinic")[0], BOX)
    assert [(p.kind, p["a"], p["b"]) for p in back.points] == [("bogdanov_takens", *[pytest.approx(0, abs=1e-9)] * 2)]
    for loops in (curve, back):
        b = np.sort(loops["b"])[-2] / 2  # between the point and the smallest loop
        assert loops.at(b=b)[0]["a"] == pytest.approx(-6 / 25 * b**2, rel=abs(b))


def test_follow_picks_a_curve(takens):
    _, point, _ = takens
    hopf = bf.continue_curve(point, BOX, follow="hopf")
    assert hopf.kind == "hopf" and np.abs(hopf["a"]).max() < 1e-9 and hopf["b"].min() == -1
    with pytest.raises(bf.ModelError, match="'fold' or 'hopf' or 'homoclinic', not 'torus'"):
        bf.continue_curve(point, BOX, follow="torus")


def test_orbits_and_curves_are_stored_and_drawn(takens, tmp_path):
    found, _, curve = takens
    results = {"point": of_kind(found, "homoclinic")[0], "curve": curve}
    bf.save(tmp_path / "run.h5", results)
    loaded = bf.load(tmp_path / "run.h5")
    assert loaded == results and loaded["curve"].at(b=-0.7)[0]["a"] == curve.at(b=-0.7)[0]["a"]
    assert "saddle_quantity" in curve.table() and "saddle_quantity" in results["point"].to_json()
    assert curve.plot().lines and loaded["point"].orbit.plot(x="x", y="y").lines
    pyplot.close("all")


@pytest.mark.parametrize("size", [1e-6, 1e9])
def test_a_known_loop_in_other_units_with_a_focus(size):
    """The level H = 0 is invariant at p = k^2; a driven pair of states makes the saddle a focus where it leads."""
    model = bf.Model(
        equations={
            "X": "size*y",
            "Y": "size*(x - x^2 + y*(p - k^2 - H) + k*H*y/4)",
            "u": "x - u/2 - 3*v",
            "v": "3*u - v/2",
        },
        definitions={"x": "X/size", "y": "Y/size", "H": "y^2/2 - x^2/2 + x^3/3"},
        parameters={"p": -0.2, "k": 0.2, "size": size},
        initial={"X": size, "u": 0.05, "v": 0.3},
    )
    (hopf,) = bf.continue_equilibrium(bf.equilibrium(model), {"p": (-0.3, 0.5)}).points
    (end,) = of_kind(bf.continue_cycles(hopf, {"p": (-0.3, 0.5)}), "homoclinic")
    assert (end["p"], end.saddle_quantity, end.focus) == (pytest.approx(0.04, rel=1e-7), pytest.approx(0.5), True)
    assert end.orbit["x"].max() == pytest.approx(1.5, rel=1e-4)


def test_a_saddle_node_on_a_cycle_is_told_from_a_saddle():
    """On the unit circle the angle moves at p - cos(angle)."""
    model = bf.Model(
        equations={"x": "g*x - (p - x)*y", "y": "g*y + (p - x)*x"},
        definitions={"g": "1 - x^2 - y^2"},
        parameters={"p": 2},
        initial={"x": 1},
    )
    branch = bf.continue_cycles(bf.find_cycle(model), {"p": (0.5, 2.5)})
    assert [(p.kind, p["p"], p["x"]) for p in branch.points] == [("saddle_node_homoclinic", *[pytest.approx(1)] * 2)]


def test_a_heteroclinic_cycle_is_not_called_homoclinic():
    model = bf.Model(equations={"x": "y", "y": "x^3 - x + y*(p - x^2)"}, parameters={"p": -0.1})
    (hopf,) = bf.continue_equilibrium(bf.equilibrium(model), {"p": (-0.1, 0.5)}).points
    branch = bf.continue_cycles(hopf, {"p": (-0.1, 0.5)})
    assert branch["p"][-1] == pytest.approx(0.2, rel=0.02) and [p.kind for p in branch.points] == ["hopf"]


def test_a_delay_equation_has_its_end_named_but_no_curve():
    """At p = 0 the delayed term vanishes on the invariant level H = 0."""
    model = bf.Model(
        equations={"x": "y", "y": "x - x^2 + y*(p - H(t - 0.2))"},
        definitions={"H": "y^2/2 - x^2/2 + x^3/3"},
        parameters={"p": -0.2, "k": 1},
        initial={"x": 1},
    )
    (hopf,) = bf.continue_equilibrium(bf.equilibrium(model), {"p": (-0.3, 0.3)}).points
    (end,) = of_kind(bf.continue_cycles(hopf, {"p": (-0.3, 0.3)}), "homoclinic")
    assert [end["p"], end["x"], end.saddle_quantity] == pytest.approx([0, 0, 0], abs=1e-7)
    with pytest.raises(bf.ModelError, match="ODEs only"):
        bf.continue_curve(end, {"p": (-1, 1), "k": (0, 2)})


@pytest.mark.parametrize(("births", "on_face"), [(0.03, True), (0.05, False)])
def test_deep_troughs_end_beside_a_backward_threshold(births, on_face):
    """The saddle of the loop is as high as the trough of the one epidemic that leaves it."""
    model = bf.Model(
        equations={"S": "w*(1 - S) - b*S*I", "I": "b*S*I - I - I/(2 + I/0.0015)"},
        parameters={"w": births, "b": 1.55},
        positive=["S", "I"],
        initial={"S": 0.9, "I": 0.01},
    )
    (end,) = of_kind(bf.continue_cycles(bf.find_cycle(model), {"b": (0.5, 1.56)}), "homoclinic")

    def rates(_, u):
        return [
            births * (1 - u[0]) - end["b"] * u[0] * np.exp(u[1]),
            end["b"] * u[0] - 1 - 1 / (2 + np.exp(u[1]) / 0.0015),
        ]

    run = solve_ivp(rates, (0, 4000), [1, np.log(5e-6)], "LSODA", dense_output=True, rtol=1e-10, atol=1e-12)
    trough = np.exp(run.sol(run.t[run.y[1].argmax()] + 400)[1])
    assert end.on_face == on_face and end["I"] == pytest.approx(trough, rel=0.02, abs=1e-10)
    assert end["b"] == pytest.approx(1.5, abs=1e-3 * (not on_face) + 1e-9)
