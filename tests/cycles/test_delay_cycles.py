"""Curves of cycle bifurcations of delay equations, and cycles whose delay depends on the state."""

import numpy as np
import pytest

import bifurcation as bf
from bifurcation.cycles.orbits import cycle_system
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.model.vary import Vary
from continuation.mesh import Mesh


def first_hopf(model, vary):
    return next(p for p in bf.continue_equilibrium(bf.equilibrium(model), vary).points if p.kind == "hopf")


def test_a_curve_of_folds_runs_into_its_generalized_hopf_point(rotating):
    """The radius is constant on a cycle, so its delay moves no fold: a = -b^2/4."""
    model, plane = rotating("a + b*rr(t - 0.5) - rr^2", a=-0.2, b=0.4), {"a": (-0.3, 0.3), "b": (-1, 0.5)}
    fold = bf.continue_cycles(first_hopf(model, {"a": (-0.3, 0.01)}), {"a": (-0.3, 0.01)}).points[1]
    curve = bf.continue_curve(fold, plane)
    assert curve["a"] == pytest.approx(-(curve["b"] ** 2) / 4, abs=1e-8) and not curve.notes
    assert [(p.kind, p["b"]) for p in curve.points] == [("generalized_hopf", pytest.approx(0, abs=1e-8))]


def test_a_curve_of_torus_points_in_closed_form(rotating):
    """The radius obeys Hutchinson's equation, which oscillates from 2 a tau = pi/2."""
    model = rotating("a - rr(t - tau)", a=0.5, tau=1).updated(initial={"x": 0.7})
    (torus,) = bf.continue_cycles(bf.find_cycle(model), {"a": (0.5, 0.85)}).points
    curve = bf.continue_curve(torus, {"a": (0.5, 1), "tau": (0.9, 1.1)})
    assert curve["a"] * curve["tau"] == pytest.approx(np.pi / 4, rel=1e-6) and np.ptp(curve["tau"]) == pytest.approx(
        0.2
    )


def test_a_delay_that_grows_with_the_radius(rotating):
    """As above, with the delay 1 + rr = 1 + a on the cycle."""
    model = rotating("a - rr(t - 1 - rr)", a=0.3).updated(initial={"x": 0.5})
    (torus,) = bf.continue_cycles(bf.find_cycle(model), {"a": (0.3, 0.6)}).points
    assert (torus.kind, torus["a"] * (1 + torus["a"])) == ("torus", pytest.approx(np.pi / 4, rel=1e-6))


@pytest.mark.parametrize("delay", ["k + 0.3*y", "k*(1 + 0.2*y(t - 0.5*x))"])
def test_newtons_matrix_for_a_delay_that_depends_on_the_states(delay):
    model = bf.Model(equations={"x": f"x*(1 - x(t - {delay}))", "y": "x - y"}, parameters={"k": 1.7}, initial={"x": 1})
    mesh = Mesh.uniform(4, 4)
    values = np.column_stack([0.4 * np.cos(2 * np.pi * mesh.times), 1 + 0.3 * np.sin(2 * np.pi * mesh.times)])
    system, u = cycle_system(CycleSystem, model, Vary({"k": (1, 2)}), mesh, values, np.array([True, False]), 7.3)
    correction, tangent = system.bordered(u, [np.eye(len(u))[-1]])[0]
    residual = system.orbit.linearise(u).residual
    for direction, wanted in ((correction, -residual), (tangent, 0 * residual)):
        ahead, behind = (system.orbit.linearise(u + side * 1e-7 * direction).residual for side in (1, -1))
        assert (ahead - behind) / 2e-7 == pytest.approx(wanted, abs=1e-6)
