"""Special points that lie close together, or exactly on another root's crossing."""

import numpy as np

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
