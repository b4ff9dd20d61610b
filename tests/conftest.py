import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import bifurcation as bf

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def awareness():
    return bf.load_model("awareness_delay")


@pytest.fixture(scope="session")
def information():
    return bf.load_model("information_vaccination")


@pytest.fixture(scope="session")
def backward():
    return bf.load_model("serogroup_a").with_parameters(phi=0.04574795, theta=0.0001699, nu=0.95)


@pytest.fixture(scope="session")
def sirs():
    """Closed, so S + I + R is conserved."""
    return bf.Model(
        equations={"S": "-beta*S*I/N + w*R", "I": "beta*S*I/N - gamma*I", "R": "gamma*I - w*R"},
        definitions={"N": "S + I + R"},
        parameters={"beta": 0.5, "gamma": 0.2, "w": 0.01},
        initial={"S": 999, "I": 1},
        positive=["S", "I", "R"],
        infected=["I"],
        new_infections={"I": "beta*S*I/N"},
    )


@pytest.fixture(scope="session")
def awareness_branch(awareness):
    return bf.continue_equilibrium(bf.equilibrium(awareness, "endemic"), {"tau": (0, 20)})


@pytest.fixture(scope="session")
def information_branch(information):
    return bf.continue_equilibrium(bf.equilibrium(information, "endemic"), {"T": (10, 8000)})


@pytest.fixture(scope="session")
def rotating():
    """Makes r' = growth*r, with `growth` in rr = r^2, turning at unit speed."""

    def make(growth, **parameters):
        equations = {"x": "g*x - y", "y": "x + g*y"}
        return bf.Model(equations=equations, definitions={"g": growth, "rr": "x^2 + y^2"}, parameters=parameters)

    return make


@pytest.fixture(scope="session")
def results(awareness, awareness_branch, backward, sirs):
    """One result of every kind."""
    hopf, grid = awareness_branch.points[0], {"omega_o": np.linspace(0, 3, 6), "tau": np.linspace(0, 20, 5)}
    cycles = bf.continue_cycles(hopf, {"tau": (0, 10.1)})
    runs = bf.ensemble(sirs, {"beta": (0.3, 0.6), "w": (0.01, 0.02)}, [0, 10, 20], runs=8)
    return {
        "equilibrium": bf.equilibrium(awareness, "endemic"),
        "roots": bf.characteristic_roots(hopf, right_of=-0.3),
        "branch": awareness_branch,
        "point": hopf,
        "paths": bf.track_eigenvalues(bf.continue_equilibrium(bf.equilibrium(sirs, "endemic"), {"w": (0.01, 1)})),
        "curve": bf.continue_curve(hopf, {"omega_o": (0, 0.5), "tau": (0, 50)}),
        "cycles": cycles,
        "cycle": cycles.cycles[-1],
        "diagram": bf.diagram(backward, {"beta": (0.05, 0.2)}),
        "threshold": bf.threshold(backward, {"beta": (0.05, 0.2)}),
        "map": bf.stability_map(awareness, grid, boundaries=True),
        "surface": bf.surface(awareness, {"beta": [0.5, 1, 2], "v_i": [0, 0.1]}),
        "trajectory": bf.simulate(sirs, np.linspace(0, 50, 11), changes={20: {"beta": 0.1}}, integrals={"total": "I"}),
        "elasticities": bf.elasticities(sirs),
        "formula": bf.reproduction_formula(sirs),
        "routh_hurwitz": bf.routh_hurwitz(bf.equilibrium(sirs, "endemic")),
        "ensemble": runs,
        "prcc": bf.prcc(runs, "I"),
        "fit": bf.fit(sirs, {"beta": (0.3, 0.7)}, {"time": [10], "I": [20]}, profile_points=3),
        "distribution": bf.point_distribution(hopf, {"tau": (0, 20)}, {"beta": [1.1, 1.3]}),
    }
