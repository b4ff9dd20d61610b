"""Multipliers to relative accuracy, and the points that they show."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bifurcation as bf
from bifurcation.cycles.audit import unexplained_changes
from continuation.floquet import Floquet
from continuation.mesh import Mesh
from continuation.multipliers import ordinary_multipliers
from continuation.periodic_qr import product_eigenvalues

ROSSLER = bf.Model(
    equations={"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, parameters={"c": 2.5}, initial={"x": 1, "y": 1}
)


def first_hopf(model, vary):
    return next(p for p in bf.continue_equilibrium(bf.equilibrium(model), vary).points if p.kind == "hopf")


def integral(cycle, text):
    mesh = cycle.collocation
    return cycle.period * mesh.weights @ cycle.sample(text, cycle.period * mesh.times)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 6))
def test_planted_eigenvalues_of_a_long_product(seed, n):
    random, count = np.random.default_rng(seed), 40
    frames = np.linalg.qr(random.normal(size=(count, n, n)))[0]
    logs, signs = np.sort(random.uniform(-120, 30, n))[::-1], random.choice([-1.0, 1.0], n)
    factors = np.triu(random.normal(0, 0.03, (count, n, n)), 1) * np.exp(logs / count)[:, None] + np.diag(
        np.exp(logs / count)
    )
    factors[0] *= signs[:, None]
    found = product_eigenvalues(np.roll(frames, -1, axis=0) @ factors @ frames.transpose(0, 2, 1), np.empty((0, n)))
    assert found.logs == pytest.approx(logs, abs=1e-7)
    assert found.phases == pytest.approx(signs)


def test_a_mode_that_dies_too_fast_for_the_mesh_and_grows_back():
    mesh, turn = Mesh.uniform(40), np.array([[0.6, 0.8], [-0.8, 0.6]])
    rates = np.where(mesh.times <= 0.1, -900.0, 99.0)  # the integral is -0.9
    jacobians = turn @ np.array([[[rate, 0.0], [0.0, rate - 2]] for rate in rates]) @ turn.T
    found = ordinary_multipliers(mesh, jacobians, None)
    assert found.multipliers == pytest.approx(np.exp([-0.9, -2.9]), rel=1e-5)
    assert not found.doubt and "Liouville" in Floquet(found.multipliers, 1.0, 0.0, 0.5).doubt


def test_tiny_multipliers_in_closed_form(rotating):
    model = rotating("1 - rr").updated(
        equations={"p": "-13*p + 4*q", "q": "4*p - 7*q"}, initial={"x": 1, "p": 0.1}
    )  # the roots -5 and -15
    logs = np.log(bf.find_cycle(model).multipliers.real) / (2 * np.pi)
    assert logs == pytest.approx([0, -2, -5, -15], abs=1e-5)


def test_a_canard_has_one_fold_and_no_negative_multiplier():
    """In three dimensions, so that Liouville's formula alone does not give the multiplier."""
    equations = {"v": "v - v^3/3 - z + I", "w": "0.04*(v + 0.7 - 0.8*w)", "z": "8*(w - z)"}
    model = bf.Model(equations=equations, parameters={"I": 0}, initial={"v": -1.2, "w": -0.6})
    branch = bf.continue_cycles(first_hopf(model, {"I": (0, 0.32)}), {"I": (0, 0.32)})
    assert [p.kind for p in branch.points] == ["hopf", "cycle_fold"] and not branch.notes
    assert min(cycle.multipliers.real.min() for cycle in branch.cycles) >= 0
    assert np.count_nonzero(np.diff(branch.stable)) == 1
    # At the fold, attraction and repulsion cancel: the slow and the trivial exponent leave only the fast one.
    fold = branch.points[1].cycle
    assert np.sort(np.abs(fold.multipliers))[1:] == pytest.approx([1, 1], abs=1e-3)


def test_a_total_gives_a_planar_cycle_no_doubling_near_its_homoclinic_orbit():
    model = bf.Model(
        equations={"S": "-80*S*I^2 + w*R", "I": "80*S*I^2 - I", "R": "I - w*R"},
        parameters={"w": 0.2},
        positive=["S", "I", "R"],
        initial={"S": 0.8, "I": 0.2},
    )
    hopf = bf.continue_equilibrium(bf.equilibrium(model, {"S": 0.08, "I": 0.15, "R": 0.77}), {"w": (0.1, 0.3)}).points[
        0
    ]
    branch = bf.continue_cycles(hopf, {"w": (0.1, 0.3)})
    assert [p.kind for p in branch.points] == ["hopf", "cycle_fold", "homoclinic"]
    last = branch.cycles[-1]
    assert np.log(last.multipliers[0].real) == pytest.approx(integral(last, "160*S*I - 80*I^2 - 1 - w"), abs=1e-4)


def test_a_fold_and_a_doubling_within_one_step():
    """A cycle of radius r has the normal multipliers exp(-8 pi r^2 (r^2 - 1/2)) and, twisted, -exp(2 pi (r^2 - k))."""
    model = bf.Model(
        equations={
            "x": "g*x - y",
            "y": "g*y + x",
            "p": "(s - 1 + c)*p + (d - 0.5)*q",
            "q": "(d + 0.5)*p + (s - 1 - c)*q",
        },
        definitions={"rr": "x^2 + y^2", "g": "a + rr - rr^2", "s": "rr - 0.5001", "c": "x/sqrt(rr)", "d": "y/sqrt(rr)"},
        parameters={"a": -0.1},
        initial={"x": 1},
    )
    points = bf.continue_cycles(bf.find_cycle(model), {"a": (-0.3, -0.05)}).points
    found = {point.kind: point.cycle.maximum["rr"] for point in points}
    assert len(points) == 2 and found == pytest.approx({"cycle_fold": 0.5, "period_doubling": 0.5001}, abs=2e-6)


def test_a_narrow_tongue_of_the_mathieu_equation():
    """The multipliers have one modulus on both sides of it. To first order it is |d - 1/4| < sqrt(e^2 - c^2)/2."""
    model = bf.Model(
        equations={"x": "v", "v": "-0.002*v - (d + 0.004*cos(t))*x"}, parameters={"d": 0.1}, forcing_period="2*pi"
    )
    points = bf.continue_cycles(bf.find_cycle(model), {"d": (0.1, 0.6)}).points
    assert [p["d"] - 0.25 for p in points] == pytest.approx(np.array([-1, 1]) * 12e-6**0.5 / 2, abs=1e-5)


def test_a_cascade_in_narrow_ranges():
    start, places = bf.find_cycle(ROSSLER), []
    for span in ((2, 3), (2.8, 3.9), (3.8, 4.15), (4.12, 4.19), (4.18, 4.21)):
        (start,) = [p for p in bf.continue_cycles(start, {"c": span}).points if p.kind == "period_doubling"]
        places.append(start["c"])
        logs = np.log(np.abs(start.cycle.multipliers))
        assert logs.sum() == pytest.approx(integral(start.cycle, "0.2 + x - c"), rel=1e-6)
    assert np.diff(places)[-2] / np.diff(places)[-1] == pytest.approx(4.669, abs=0.1)  # Feigenbaum's constant


def test_a_doubled_branch_rejoins_its_parent_in_a_doubling():
    model = ROSSLER.updated(equations={"z": "0.2 + z*(x - 3.2 + p^2)"}, parameters={"p": -1})
    first, second = bf.continue_cycles(bf.find_cycle(model), {"p": (-1, 1)}).points
    branch = bf.continue_cycles(first, {"p": (-1, 1)})
    (end,) = branch.points
    assert (end.kind, end["p"], end.period) == (
        "period_doubling",
        pytest.approx(-first["p"]),
        pytest.approx(second.period),
    )
    assert "half its period" in branch.ends[1] and branch.period[-1] == 2 * end.period


def test_a_change_of_stability_with_no_point_is_noted(rotating):
    model = rotating("a + rr - rr^2", a=-0.1).updated(initial={"x": 1})
    branch = bf.continue_cycles(bf.find_cycle(model), {"a": (-0.3, -0.05)})
    assert not unexplained_changes(branch.cycles, branch.point_rows.tolist(), "a")
    assert "no special point" in unexplained_changes(branch.cycles, [], "a")[0]


def test_a_population_that_relaxes_by_itself_has_its_exact_multiplier():
    """N' = 0.002 (1 - N). In logs, a mesh would leak into N, and a canard would amplify that."""
    model = bf.Model(
        equations={"S": "0.002*(1 - S) - new + 0.001*R", "I": "new - 1.002*I", "R": "I - 0.003*R"},
        definitions={"new": "b*S*I*(1 + 300*I)"},
        parameters={"b": 1.5},
        positive=["S", "I", "R"],
        initial={"S": 0.2, "I": 0.002, "R": 0.798},
    )
    cycle = bf.find_cycle(model)
    assert cycle.reliable and np.isclose(cycle.multipliers, np.exp(-0.002 * cycle.period), rtol=1e-12, atol=0).any()
    trace = integral(cycle, "b*S*(1 + 600*I) - b*I*(1 + 300*I) - 1.007")
    assert np.log(cycle.multipliers.real).sum() == pytest.approx(trace, rel=1e-5)
