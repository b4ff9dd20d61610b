import numpy as np
import pytest

import bifurcation as bf

SQUARE = {"a": (-0.5, 0.5), "b": (-0.5, 0.5)}
RADIUS = {"rr": "x^2 + y^2"}
# kind -> normal form, the start, and the value of b at which a is continued
FORMS = {
    "cusp": ({"x": "a + b*x - x^3", "y": "-y + x^2"}, {"x": 0.6, "y": 0.36}, 0.3, "fold"),
    "bogdanov_takens": ({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"x": -0.5, "y": 0}, -0.3, "hopf"),
    "generalized_hopf": ({"x": "(a + b*rr - rr^2)*x - y", "y": "x + (a + b*rr - rr^2)*y"}, {}, -0.3, "hopf"),
    "zero_hopf": ({"x": "(b + z)*x - y", "y": "x + (b + z)*y", "z": "a + z^2 + rr"}, {"z": -0.6}, 0.3, "fold"),
    "double_hopf": (
        {"x": "(a - rr)*x - y", "y": "x + (a - rr)*y", "u": "(b + a/3)*u - 2.3*v - u^3", "v": "2.3*u + (b + a/3)*v"},
        {},
        -0.3,
        "hopf",
    ),
}


def hidden(equations, start, b, seed):
    """The same system in random linear coordinates, away from the origin."""
    random, n = np.random.default_rng(seed), len(equations)
    mixing = (
        np.linalg.qr(random.normal(size=(n, n)))[0] * random.uniform(0.5, 2, n) * 10.0 ** random.uniform(-3, 3, (n, 1))
    )
    shift, inverse = mixing @ random.normal(size=n), np.linalg.inv(mixing)
    definitions = {
        name: " + ".join(f"{c!r}*(w{j} - {shift.tolist()[j]!r})" for j, c in enumerate(row))
        for name, row in zip(equations, inverse.tolist(), strict=True)
    }
    rates = {
        f"w{i}": " + ".join(f"{c!r}*({rate})" for c, rate in zip(row, equations.values(), strict=True))
        for i, row in enumerate(mixing.tolist())
    }
    initial = mixing @ [start.get(name, 0) for name in equations] + shift
    return bf.Model(
        equations=rates,
        definitions=definitions | RADIUS,
        parameters={"a": -0.36 if "z" in start else 0.04 if b > 0 else -0.4, "b": b},
        initial=dict(zip(rates, initial, strict=True)),
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", FORMS)
def test_a_planted_point_is_recovered(kind, seed):
    equations, start, b, carrier = FORMS[kind]
    branch = bf.continue_equilibrium(bf.equilibrium(hidden(equations, start, b, seed)), {"a": (-0.5, 0.5)})
    for first in {
        point.kind: point
        for point in branch.points
        if point.kind == carrier or kind in ("bogdanov_takens", "zero_hopf")
    }.values():
        (found,) = bf.continue_curve(first, SQUARE).points
        assert (found.kind, found["a"], found["b"]) == (kind, pytest.approx(0, abs=1e-7), pytest.approx(0, abs=1e-7))
    assert carrier in [point.kind for point in branch.points]


def test_a_hopf_curve_ends_at_the_bogdanov_takens_point_of_a_delay_equation():
    model = bf.Model(equations={"x": "x - b*x(t - tau) + x^2"}, parameters={"b": 2, "tau": 0.1})
    hopf = bf.continue_equilibrium(bf.equilibrium(model), {"tau": (0, 1)}).points[0]
    curve = bf.continue_curve(hopf, {"b": (0.5, 3), "tau": (0, 2)})
    assert curve.frequency == pytest.approx(np.sqrt(np.abs(curve["b"] ** 2 - 1)), abs=1e-5)
    assert (curve.points[0].kind, curve.points[0]["tau"]) == ("bogdanov_takens", pytest.approx(1))
    assert "Bogdanov-Takens" in curve.ends[0]


def test_a_loop_closes(rotating):
    model = rotating("1 - a^2 - b^2 - rr", a=0, b=0.1)
    curve = bf.continue_curve(
        bf.continue_equilibrium(bf.equilibrium(model), {"a": (0, 2)}).points[0], {"a": (-2, 2), "b": (-2, 2)}
    )
    assert curve.ends == ("closed", "closed")
    assert np.hypot(curve["a"], curve["b"]) == pytest.approx(1, rel=1e-10)
    assert [curve["a"].min(), curve["b"].max(), len(curve.at(a=0.5))] == pytest.approx([-1, 1, 2])


def test_hopf_boundary_matches_the_closed_form(awareness, awareness_branch):
    curve = bf.continue_curve(awareness_branch.points[0], {"omega_o": (0, 2), "tau": (0, 50)})
    for campaign, delay, frequency in zip(curve["omega_o"], curve["tau"], curve.frequency, strict=True):
        (crossing,) = bf.delay_crossings(bf.equilibrium(awareness.with_parameters(omega_o=campaign), "endemic"))
        assert crossing == pytest.approx({"delay": delay, "frequency": frequency, "direction": 1}, rel=1e-8)
    assert curve["tau"][[0, -1]] == pytest.approx([9.535059701, 45.43492809], rel=1e-9)


def test_information_boundary_turns_and_changes_criticality(information_branch):
    curve = bf.continue_curve(information_branch.points[0], {"T": (10, 8000), "sigma": (1, 45)})
    assert curve["sigma"].min() == pytest.approx(2.815311, abs=5e-7)
    assert [(p.kind, p["T"], p["sigma"]) for p in curve.points] == [
        ("generalized_hopf", pytest.approx(4734.792126), pytest.approx(20.95747941))
    ]
    assert set(np.sign(curve.lyapunov)) == {-1, 0, 1}


def test_threshold_and_fold_curves_meet_where_forward_turns_backward(results):
    plane, threshold = {"beta": (0.01, 5), "nu": (0, 1)}, results["threshold"]
    curve, folds = (bf.continue_curve(point, plane) for point in (threshold.point, threshold.fold))
    assert curve["R0"] == pytest.approx(1, rel=1e-10)
    assert [point.kind for point in curve.points + folds.points] == ["direction_change"] * 4
    assert [point["nu"] for point in curve.points] == pytest.approx([0.8678, 0.9999], abs=5e-5)
    assert [point["nu"] for point in folds.points] == pytest.approx([point["nu"] for point in curve.points], rel=1e-7)


def test_a_branch_point_that_does_not_persist_is_refused():
    model = bf.Model(equations={"x": "b + a*x - x^2"}, parameters={"a": -0.3, "b": 0})
    point = bf.continue_equilibrium(bf.equilibrium(model), {"a": (-0.5, 0.5)}).points[0]
    with pytest.raises(bf.ModelError, match="does not persist"):
        bf.continue_curve(point, SQUARE)
