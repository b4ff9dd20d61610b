import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifurcation as bf


def scalar(rate, p, x, span, bounds=None, **words):
    model = bf.Model(equations={"x": rate}, parameters={"p": p}, initial={"x": x}, **words)
    return bf.continue_equilibrium(bf.equilibrium(model), {"p": span}, bounds)


def places(result, name="p"):
    return sorted((str(point.kind), point[name]) for point in result.points)


def near(*points, tolerance=1e-9):
    return [(kind, pytest.approx(value, rel=tolerance, abs=tolerance)) for kind, value in points]


@pytest.mark.parametrize(
    ("rate", "p", "x", "span", "points"),
    [
        ("p - x^2", 1, 1, (-1, 1), [("fold", 0)]),
        ("p - x^2", 0, 0, (-1, 1), [("fold", 0)]),
        ("p - x^2", 1, 1, (0, 1), [("fold", 0)]),
        ("p*x - x^2", -1, 0, (-1, 1), [("branch_point", 0)]),
        ("p*x - x^3", 0, 0, (-1, 1), [("branch_point", 0)]),
        ("p*x - x^3", 1, 1, (-1, 1), [("branch_point", 0)]),
        ("p*x - x^2 + 1e-8", 1, 1, (-1, 1), []),
        ("p - x^3", 1, 1, (-1, 1), []),
        ("p + 3e-4*x - x^3", 1, 1, (-1, 1), [("fold", -2e-6), ("fold", 2e-6)]),
        ("p - abs(x)", 1, 1, (-1, 2), [("fold", 0)]),
        ("p - max(x, 3*x - 1)", 0, 0, (-1, 2), []),
    ],
)
def test_points_of_normal_forms(rate, p, x, span, points):
    assert places(scalar(rate, p, x, span)) == near(*points)


def test_ends_are_exact_and_explained():
    branch = scalar("1 - p*x", 1, 1, (1e-6, 1e6))
    assert (branch["p"][0], branch["p"][-1]) == (1e-6, 1e6)
    assert branch["x"] * branch["p"] == pytest.approx(1, rel=1e-9)
    assert branch.ends == ("p reached its bound 1e-06", "p reached its bound 1000000")
    walled = scalar("p - x", 1, 1, (-5, 5), {"x": (-9, 2.5)}, positive=["x"])
    assert (walled["x"][0], walled["x"][-1], walled.ends) == (0, 2.5, ("x reached zero", "x reached its bound 2.5"))
    assert scalar("1 - p^2 - x^2", 0, 1, (-2, 2)).ends == ("closed", "closed")
    assert scalar("p - x", 0, 0, (0, 5), definitions={"rest": "1 - x"}, positive=["rest"])["p"][-1] == pytest.approx(1)


def test_a_stalled_branch_is_returned_with_a_warning():
    with pytest.warns(bf.BifurcationWarning, match="incomplete"):
        branch = scalar("sqrt(1 - p) + 1 - x", 0, 2, (0, 2))
    assert branch.ends[1].startswith("stalled")
    assert branch["p"][-1] == pytest.approx(1, abs=1e-6)
    assert branch.notes


@pytest.mark.parametrize(
    ("growth", "edges"),
    [("1e-8 - (p - 0.4321)^2", (0.432, 0.4322)), ("-1 + 1.01/(1 + ((p - 3.3)/0.02)^2)", (3.298, 3.302))],
)
def test_a_narrow_window_is_not_stepped_over(rotating, growth, edges):
    branch = bf.continue_equilibrium(bf.equilibrium(rotating(f"{growth} - rr", p=0)), {"p": (0, 10)})
    assert places(branch) == near(*(("hopf", edge) for edge in edges))
    assert not branch.stable[branch.point_rows[0] + 1]


def test_opposite_crossings_in_one_step_and_no_neutral_saddle():
    equations = {
        "x": "(p - 1)*x - y",
        "y": "x + (p - 1)*y - y^3",
        "u": "(1.0001 - p)*u - 3*v - u^3",
        "v": "3*u + (1.0001 - p)*v",
    }
    model = bf.Model(equations=equations | {"a": "p*a", "b": "-1.5*b"}, parameters={"p": 0.5})
    assert places(bf.continue_equilibrium(bf.equilibrium(model), {"p": (0.5, 2)})) == near(
        ("hopf", 1), ("hopf", 1.0001)
    )


def test_hopf_points_and_lyapunov_coefficients_of_wrights_equation():
    model = bf.Model(equations={"x": "-a*x(t - 1)*(1 + x)"}, parameters={"a": 1})
    first, second = bf.continue_equilibrium(bf.equilibrium(model), {"a": (0.1, 9)}).points
    assert [first["a"], first.frequency, second["a"]] == pytest.approx([np.pi / 2, np.pi / 2, 5 * np.pi / 2], rel=1e-11)
    assert first.lyapunov == pytest.approx((2 - 3 * np.pi) / (10 * (1 + np.pi**2 / 4)), rel=1e-9)


def test_badly_scaled_hopf_points(information_branch):
    assert places(information_branch, "T") == near(("hopf", 119.2591287), ("hopf", 5966.097613))
    assert [point.lyapunov for point in information_branch.points] == pytest.approx(
        [-1.32444e-10, 1.33468e-10], rel=1e-5, abs=0
    )


HOSPITAL = bf.Model(
    equations={
        "S": "k*a*(20 - 0.1*s - infection)",
        "I": "k*c*(infection - 1.1*i - recovery)",
        "R": "k*e*(recovery - 0.1*r)",
    },
    definitions={
        "s": "S/a",
        "i": "I/c",
        "r": "R/e",
        "infection": "11.5*s*i/(s + i + r)",
        "recovery": "(10 + 0.45*b/(i + b))*i",
    },
    parameters={"b": 0.022, "k": 1, "a": 1, "c": 1, "e": 1},
    initial={"S": "195.4*a", "I": "0.041*c", "R": "4.18*e"},
)
UNIT = st.floats(-7, 7).map(lambda power: 10**power)


@settings(max_examples=25)
@given(UNIT, UNIT, UNIT, UNIT)
def test_units_move_no_bifurcation_though_two_lie_3e_6_apart(k, a, c, e):
    branch = bf.continue_equilibrium(bf.equilibrium(HOSPITAL.with_parameters(k=k, a=a, c=c, e=e)), {"b": (0.01, 0.05)})
    expected = near(("fold", 0.03341882134), ("hopf", 0.02208922742), ("hopf", 0.03341571705), tolerance=1e-11)
    assert places(branch, "b") == expected
    assert [np.sign(p.lyapunov) for p in sorted(branch.points, key=lambda p: p["b"])[:2]] == [1, -1]


@settings(max_examples=15)
@given(UNIT, UNIT)
def test_units_move_no_bifurcation_of_a_delay_equation(k, a):
    model = bf.Model(
        equations={"x": "k*(2*x(t - d/k)/(1 + (x(t - d/k)/a)^10) - x)"},
        parameters={"k": k, "a": a, "d": 0.2},
        initial={"x": "0.9*a"},
    )
    (hopf,) = bf.continue_equilibrium(bf.equilibrium(model), {"d": (0, 1)}).points
    assert [hopf["d"], hopf.frequency / k, hopf.lyapunov * a**2] == pytest.approx(
        [np.arccos(-1 / 4) / 15**0.5, 15**0.5, -13.342517], rel=1e-7
    )


def test_at_gives_every_solution_at_exactly_that_value(awareness_branch):
    circle = scalar("1 - p^2 - x^2", 0, 1, (-2, 2))
    assert sorted((eq.parameters["p"], eq["x"], eq.stable) for eq in circle.at(p=0.6)) == [
        (0.6, pytest.approx(-0.8), False),
        (0.6, pytest.approx(0.8), True),
    ]
    assert sorted(eq["p"] for eq in circle.at(x=0.6)) == pytest.approx([-0.8, 0.8])
    assert circle.at(p=1.5) == []
    assert awareness_branch.at(tau=16)[0].eigenvalues[0] == pytest.approx(0.00952874404643 + 0.111954896916j, abs=1e-11)


def test_eigenvalues_keep_their_identity_through_crossings():
    model = bf.Model(equations={"x": "-p*x", "y": "(p - 3)*y", "z": "-(1.2 + p^2/9)*z"}, parameters={"p": 1})
    branch = bf.continue_equilibrium(bf.equilibrium(model), {"p": (0.5, 2.4)})
    p = branch["p"]
    assert bf.track_eigenvalues(branch)[:] == pytest.approx(np.column_stack([-p, p - 3, -1.2 - p**2 / 9]))


def test_tracked_roots_of_a_delay_equation_are_lambert_branches():
    from scipy.special import lambertw

    branch = scalar("-p*x(t - 1)", 1, 0, (0.5, 9))
    expected = lambertw(-branch["p"][:, None], np.array([0, -1, 1, -2]))
    paths = bf.track_eigenvalues(branch, count=4)
    assert max(np.abs(paths[:] - column[:, None]).max(axis=0).min() for column in expected.T) < 1e-9


def test_a_long_chain_with_blurred_eigenvalues_does_not_stall():
    chain = {f"y{k}": f"{f'y{k - 1}' if k else 'x'} - y{k} + 1e-9*(y{(k + 7) % 40} - y{k})" for k in range(40)}
    model = bf.Model(equations={"x": "1 - x - p*y39"} | chain, parameters={"p": 0.1})
    branch = bf.continue_equilibrium(bf.equilibrium(model), {"p": (0, 1.2)})
    assert places(branch) == near(("hopf", np.cos(np.pi / 41) ** -41), tolerance=1e-6)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"tau": (5, 20)}, "outside the range"),
        ({"tau": (20, 0)}, "low end"),
        ({"tau": (-1, 5)}, "negative"),
        ({"I": (0, 1)}, "is a state"),
        ({}, "one parameter"),
    ],
)
def test_bad_ranges(awareness, vary, message):
    with pytest.raises(bf.ModelError, match=message):
        bf.continue_equilibrium(bf.equilibrium(awareness, "endemic"), vary)


def test_diagram_switches_at_a_pitchfork_and_lists_it_once():
    found = bf.diagram(bf.Model(equations={"x": "p*x - x^3"}, parameters={"p": 0}), {"p": (-1, 1)})
    assert (len(found.branches), places(found)) == (2, near(("branch_point", 0)))
    assert sorted(eq["x"] for branch in found.branches for eq in branch.at(p=0.25)) == pytest.approx([-0.5, 0, 0.5])


def test_diagram_finds_an_isola():
    found = bf.diagram(
        bf.Model(equations={"x": "(1 - x)*((x - 5)^2 + (p - 2)^2 - 0.09)"}, parameters={"p": 0}), {"p": (0, 4)}
    )
    assert (len(found.branches), places(found)) == (2, near(("fold", 1.7), ("fold", 2.3)))


def test_diagram_of_a_backward_bifurcation(results):
    found = results["diagram"]
    assert places(found, "beta") == near(("branch_point", 0.143992813459), ("fold", 0.123269018944))
    assert found.bistable == [pytest.approx((0.123269018944, 0.143992813459))]
    assert min(branch["I"].min() for branch in found.branches) == 0


def test_diagram_of_two_competing_strains():
    equations = {"S": "1 - S - a*S*I - 3*S*J", "I": "a*S*I - I - I^2", "J": "3*S*J - J - J^2"}
    model = bf.Model(equations=equations, parameters={"a": 0.5}, positive=["S"], infected=["I", "J"])
    found = bf.diagram(model, {"a": (0.5, 3)})
    susceptible = (1 + 10**0.5) / 9  # with the second strain alone
    assert (len(found.branches), places(found, "a")) == (
        4,
        near(("branch_point", 1), ("branch_point", 1 / susceptible)),
    )


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_when_the_start_is_zero_and_linear(unit):
    model = bf.Model(equations={"x": "-x + a*u*exp(x/u)"}, parameters={"a": 0, "u": unit})
    (fold,) = bf.continue_equilibrium(bf.equilibrium(model), {"a": (0, 0.5)}, {"x": (-unit, 5 * unit)}).points
    assert (fold["a"], fold["x"] / unit) == pytest.approx((np.exp(-1), 1))


def test_a_range_may_start_where_the_equations_have_no_value(information):
    branch = bf.continue_equilibrium(bf.equilibrium(information, "endemic"), {"T": (0, 300)})
    assert places(branch, "T") == near(("hopf", 119.2591287))
    assert branch.stable[: branch.point_rows[0]].all()
