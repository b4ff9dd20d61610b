"""Cycles on which a species is absent, and its invasion."""

import numpy as np
import pytest

import bifurcation as bf


@pytest.fixture(scope="module")
def invaded(rotating):
    """On the circle of radius sqrt(a), z grows at the mean rate a - k, and swings by many decades."""
    model = rotating("a - rr", a=0.5, k=1)
    return model.updated(equations={"z": "z*(rr - k + 12*x - z)"}, initial={"x": 1, "z": 0.1}, positive=["z"])


def test_a_species_that_dies_out_leaves_a_stable_cycle(invaded):
    cycle = bf.find_cycle(invaded)
    assert (cycle.maximum["z"], cycle.stable) == (0, True)
    assert cycle.multipliers == pytest.approx(np.exp([0, -np.pi, -2 * np.pi]), rel=1e-6)


def test_its_invasion_is_a_branch_point_with_a_branch_and_a_curve(invaded):
    face = bf.continue_cycles(bf.find_cycle(invaded), {"a": (0.2, 2)})
    (point,) = face.points
    assert (point.kind, point["a"], face["a"].max()) == ("cycle_branch_point", pytest.approx(1), 2)
    assert [face.at(a=a)[0].maximum["rr"] for a in (0.999, 1.001)] == pytest.approx([0.999, 1.001], rel=1e-6)
    inside = bf.continue_cycles(point, {"a": (0.2, 1.5)})
    for a in (1.0000001, 1.3):
        (cycle,) = inside.at(a=a)
        mesh = cycle.collocation
        assert mesh.weights @ cycle.sample("z", cycle.period * mesh.times) == pytest.approx(a - 1, rel=1e-4, abs=1e-9)
    back = bf.continue_cycles(cycle, {"a": (0.2, 1.5)})
    assert [(p.kind, p["a"]) for p in back.points] == [("cycle_branch_point", pytest.approx(1))]
    curve = bf.continue_curve(point, {"a": (0.2, 2), "k": (0.5, 1.5)})
    assert curve["a"] == pytest.approx(curve["k"]) and np.ptp(curve["k"]) == 1


def test_an_extinction_that_leaves_no_cycle_is_named(sirs):
    with pytest.raises(bf.ConvergenceError, match=r"I.* out, and the simulation settles"):
        bf.find_cycle(sirs.with_parameters(beta=0.1))


def test_a_fixed_period_keeps_its_integral_along_a_cycle():
    model = bf.Model(
        equations={"S": "-2*S*I + I(t - tau)", "I": "2*S*I - I", "R": "I - I(t - tau)", "C": "2*S*I"},
        parameters={"tau": 7},
        initial={"S": 0.99, "I": 0.01},
        infected=["I"],
    )
    (hopf,) = bf.continue_equilibrium(bf.equilibrium(model, "endemic"), {"tau": (7, 8.5)}).points
    cycle = bf.continue_cycles(hopf, {"tau": (7, 8.5)}).cycles[-1]
    assert cycle["S + I + R"] == pytest.approx(1, abs=1e-6)
    assert cycle.state["R"] == pytest.approx(8.5 * cycle.sample("I", -8.5 * (np.arange(4000) + 0.5) / 4000).mean())
    assert cycle.stable and np.abs(cycle.multipliers[1]) < 0.9


def test_the_largest_class_of_a_closed_population_dies_out_with_the_infection():
    model = bf.Model(
        equations={"S": "0.5*(I + R) - new", "I": "new - 10.5*I", "R": "10*I - 0.5*R"},
        definitions={"new": "b*(1 + 0.3*cos(2*pi*t))*S*I/1e6"},
        parameters={"b": 8},
        initial={"S": 1e5, "I": 1e3, "R": 8.99e5},
        positive=["S", "R"],
        infected=["I"],
        new_infections={"I": "new"},
        forcing_period=1,
    )
    cycle = bf.find_cycle(model)
    assert (cycle.minimum["S"], cycle.maximum["I"]) == (pytest.approx(1e6), 0)
    assert cycle.multipliers == pytest.approx(np.exp([-0.5, -2.5]))
    assert bf.reproduction_number(model) == pytest.approx(8 / 10.5)
    (point,) = bf.continue_cycles(cycle, {"b": (5, 20)}).points
    assert (point.kind, point["b"]) == ("cycle_branch_point", pytest.approx(10.5))
    (endemic,) = bf.continue_cycles(point, {"b": (5, 20)}).at(b=20)
    assert endemic.maximum["I"] == pytest.approx(bf.find_cycle(endemic.model).maximum["I"])
    assert [p["b"] for p in bf.continue_cycles(endemic, {"b": (5, 20)}).points] == pytest.approx([10.5])
    assert [p["b"] for p in bf.continue_cycles(bf.find_cycle(endemic.model), {"b": (5, 20)}).points] == pytest.approx(
        [10.5]
    )


def test_states_that_are_not_declared_positive_die_out_exactly_too():
    equations = {"S": "1 + 0.5*cos(2*pi*t) - b*S*I - S", "E": "b*S*I - 5*E", "I": "4*E - 10*I"}
    cycle = bf.find_cycle(
        bf.Model(equations=equations, parameters={"b": 5}, initial={"S": 1, "I": 0.01}, forcing_period=1)
    )
    branch = bf.continue_cycles(cycle, {"b": (2, 30)})
    assert not branch["I"].any() and np.ptp(branch["b"]) == 28
    crossing = bf.continue_cycles(branch.points[0], {"b": (12, 13)})
    assert crossing["I"].min() < 0 < crossing["I"].max()
