"""Special points that lie close together, or exactly on another root's crossing."""

import numpy as np
import pytest

import bifurcation as bf
from bifurcation.model.vary import Vary
from bifurcation.steady.systems.curves import BranchPointSystem


def test_the_stability_between_two_points_of_one_step_is_shown():
    model = bf.Model(
        updates={"S": "S + A - d*S - beta*S*I", "I": "I + beta*S*I - (d + r)*I"},
        parameters={"A": 3, "r": 0.3, "beta": 1.4094167, "d": 1},
        initial={"S": 1, "I": 0.1},
        positive=["S"],
        infected=["I"],
    )
    branch = bf.diagram(model, {"d": (0.2, 2.2)}).branches[0]
    first, last = branch.point_rows[-2:]
    threshold = np.sqrt(0.15**2 + 3 * 1.4094167) - 0.15
    np.testing.assert_allclose(branch["d"][[first, last]], [threshold, 2], rtol=1e-8)
    assert branch.stable_steps()[first:last].all()


def test_a_threshold_curve_has_a_value_exactly_on_that_of_another_strain():
    model = bf.Model(
        equations={"S": "m - m*S - a*S*I - b*S*J", "I": "a*S*I - (1 + m)*I", "J": "b*S*J - (1 + m)*J"},
        parameters={"m": 0.1, "a": 0.5, "b": 1.1},
        positive=["S"],
        infected=["I", "J"],
    )
    u = np.array([1, 0, 0, 0, 0.5, 1.1])
    system = BranchPointSystem(model, Vary({"a": (0.2, 4), "b": (0.2, 6)}), u)
    system.borders = (np.array([0.0, 0, 1]),) * 2
    u[-2] = 1.1
    np.testing.assert_allclose(system.equations(u)[0], 0, atol=1e-12)


def test_a_hopf_point_right_after_a_fold_that_acts_the_other_way():
    model = bf.Model(
        equations={
            "S": "0.00116366*N*(1 - N/1e6) - mu*S + 0.0955*I - force*S",
            "E": "force*S - (mu + k)*E - 0.235*force*E",
            "I": "k*E + 0.235*force*E - (mu + 0.0955 + 0.000140934)*I",
        },
        definitions={"N": "S + E + I", "force": "beta*I/N*(1 + 4.86e-6*I)"},
        parameters={"mu": 0.000166, "k": 0.00352, "beta": 0.14045514267434994},
        positive=["S"],
        infected=["E", "I"],
        initial={"S": 856489.3009985734, "I": 857.3466476462197},
    )
    points = bf.diagram(model, {"beta": (0.02006502038204999, 0.8026008152819997)}).points
    assert [point["beta"] for point in points if point.kind == "hopf"] == [pytest.approx(0.30953319)]
