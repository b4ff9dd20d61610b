import numpy as np
import pytest

import bifurcation as bf
from bifurcation.cycles.orbits import cycle_system
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.model.vary import Vary
from continuation.floquet import Floquet
from continuation.mesh import Mesh
from continuation.segment import find_zero


def solved(model, intervals, degree):
    """The unit circle on a fixed mesh."""
    mesh = Mesh.uniform(intervals, degree)
    circle = np.column_stack([np.cos(2 * np.pi * mesh.times), np.sin(2 * np.pi * mesh.times)])
    system, u = cycle_system(CycleSystem, model, Vary(), mesh, circle, np.zeros(2, dtype=bool), 2 * np.pi)
    for _ in range(8):
        u = u + system.bordered(u, [])[0][0]
    return system, u


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_order_of_convergence(rotating, degree):
    """Radau collocation has order 2m - 1 at the mesh points, and at least m + 1 between them."""
    at_edges, between = [], []
    for intervals in (20, 40):
        system, u = solved(rotating("1 - rr"), intervals, degree)
        mesh, values = system.orbit.mesh, system.orbit.values(u)
        for errors, times in ((at_edges, mesh.edges), (between, np.linspace(0, 1, 997))):
            errors.append(np.abs(np.hypot(*mesh.interpolate(values, times).T) - 1).max())
    assert np.log2(at_edges[0] / at_edges[1]) == pytest.approx(2 * degree - 1, abs=0.3)
    assert np.log2(between[0] / between[1]) > degree + 1 - 0.3


def test_condensation_solves_the_same_system_as_dense_algebra(rotating):
    system, u = solved(rotating("1 - rr"), 4, 3)
    u = u + 0.05 * np.cos(np.arange(len(u)))

    def equations(v):
        return np.append(system.orbit.linearise(v).residual, system.phase @ (v - system.reference))

    jacobian = np.column_stack([(equations(u + 1e-6 * e) - equations(u - 1e-6 * e)) / 2e-6 for e in np.eye(len(u))])
    assert system.bordered(u, [])[0][0] == pytest.approx(np.linalg.solve(jacobian, -equations(u)), abs=1e-7)


def test_a_coarse_mesh_is_betrayed_by_the_trivial_multiplier():
    model = bf.Model(equations={"x": "y", "y": "(1 - x^2)*y - x"})
    system, u = solved(model, 4, 3)
    assert "trivial multiplier" in system.floquet(u).doubt
    assert not Floquet(np.array([0.5]), 1 + 1e-9, 1e-9).doubt


@pytest.mark.parametrize(
    ("function", "zero"), [(lambda s: s**9 - 0.3**9, 0.3), (lambda s: np.sign(s - 0.7), 0.7), (lambda s: s, 0)]
)
def test_find_zero(function, zero):
    assert find_zero(function, 1e-13) == pytest.approx(zero, abs=1e-12)
