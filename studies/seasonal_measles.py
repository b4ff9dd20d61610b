"""Earn, Rohani, Bolker and Grenfell, A simple model for complex dynamical transitions in epidemics."""

from typing import Any

import numpy as np

import bifurcation as bf
from studies.claims import finding
from studies.figures import COLOURS, Figures, panels, shared_legend

RATES = {"beta0": (300, 2000)}
LONGEST = 6  # years; one colour for each period
MARKERS = {"cycle_fold": ("fold", "o"), "period_doubling": ("period doubling", "D")}


def measles() -> bf.Model:
    """In years, with the states as shares of the population."""
    return bf.Model(
        name="seasonal measles",
        equations={"S": "mu - beta*S*I - mu*S", "E": "beta*S*I - (mu + sigma)*E", "I": "sigma*E - (mu + gamma)*I"},
        definitions={"beta": "beta0*(1 + alpha*cos(2*pi*t))"},
        parameters={"beta0": 700, "alpha": 0.08, "mu": 0.02, "sigma": "365/8", "gamma": "365/5"},
        initial={"S": 0.1, "E": 2e-4, "I": 1e-4},
        infected=["E", "I"],
        forcing_period=1,
    )


def each_new_year(cycle: bf.Cycle) -> np.ndarray:
    return cycle.sample("I", np.arange(round(cycle.period)))


def simulated_multipliers(cycle: bf.Cycle, step: float = 1e-4) -> np.ndarray:
    """From central differences of the map over one period, in logs."""

    def image(name: str, change: float) -> np.ndarray:
        start = dict(cycle.state) | {name: cycle.state[name] * np.exp(change)}
        run = bf.simulate(cycle.model, [0, cycle.period], start, tolerance=1e-12)
        return np.log([run[state][-1] for state in cycle.state])

    return np.linalg.eigvals([(image(name, step) - image(name, -step)) / (2 * step) for name in cycle.state])


def miss(points: list[bf.SpecialPoint], multiplier: float) -> float:
    return max(float(np.abs(simulated_multipliers(p.cycle) - multiplier).min()) for p in points if p.cycle)


def endemic(diagram: bf.Diagram) -> list[bf.Branch]:
    return [branch for branch in diagram.branches if branch["I"].max() > 0]


def compute() -> dict[str, Any]:
    model = measles()
    orbits, diagram = bf.orbit_diagram(model, RATES, values=171), bf.diagram(model, RATES, subharmonics=LONGEST)
    branches = endemic(diagram)
    doublings = miss([p for p in diagram.points if p.kind == "period_doubling" and p.period == 1], -1)
    folds = miss([p for p in diagram.points if p.kind == "cycle_fold" and p.period in (3, 4)], 1)
    gap = max(
        float(np.abs(orbits["I"][row][:, None] / each_new_year(cycle) - 1).min(axis=0).max())
        for row in range(0, len(orbits.parameter_values), 10)
        for branch in branches
        if branch.cycles[0].period <= 2
        for cycle in branch.at(beta0=orbits.parameter_values[row])
        if cycle.stable
    )
    together = [cycle for branch in branches for cycle in branch.at(beta0=700) if cycle.stable]
    years = [round(cycle.period) for cycle in together]
    return {
        "orbits": orbits,
        "diagram": diagram,
        "together": together,
        "tables": {
            "points": {
                "kind": [str(point.kind) for point in diagram.points],
                "years": [point.period for point in diagram.points],
                "beta0": [point["beta0"] for point in diagram.points],
            }
        },
        "computed": {
            "doublings": finding(doublings < 1e-3, f"within {doublings:.1g}"),
            "folds": finding(folds < 1e-3, f"within {folds:.1g}"),
            "orbits": finding(gap < 1e-2, f"within {gap:.1g}, relative, at every 10th value"),
            "coexistence": finding({1, 3, 4} <= set(years), f"{', '.join(map(str, years))} years"),
        },
    }


def _label(years: int) -> str:
    return f"{years} year{'s' * (years > 1)}"


def _draw_branch(ax: Any, branch: bf.Branch) -> None:
    years, heights = round(branch.cycles[0].period), np.array([each_new_year(cycle) for cycle in branch.cycles])
    stable, colour = branch.stable_steps(), COLOURS[years - 1]
    for steps in np.split(np.arange(len(stable)), 1 + np.flatnonzero(np.diff(stable))):
        rows = slice(steps[0], steps[-1] + 2)
        style = {"linewidth": 1.1} if stable[steps[0]] else {"linewidth": 0.6, "linestyle": "--"}
        ax.plot(branch["beta0"][rows], heights[rows], color=colour, **style)
    ax.plot([], [], color=colour, label=_label(years))


def draw(results: dict[str, Any]) -> Figures:
    figure, (ax,) = panels(1, 1)
    figure.set_size_inches(7.5, 5.6)
    results["orbits"].plot(ax, y="I", log=True, color="0.72", size=1.0)
    for branch in endemic(results["diagram"]):
        _draw_branch(ax, branch)
    for kind, (label, marker) in MARKERS.items():
        cycles = [point.cycle for point in results["diagram"].points if point.kind == kind]
        places = [cycle.parameters["beta0"] for cycle in cycles], [each_new_year(cycle).max() for cycle in cycles]
        ax.plot(*places, marker, markersize=4, color="black", markerfacecolor="white", label=label)
    ax.plot([], [], "o", color="0.72", markersize=3, label="simulated")
    ax.plot([], [], "--", color="black", linewidth=0.6, label="unstable")
    ax.set(xlabel=r"mean transmission rate $\beta_0$ (1/year)", ylabel="share infectious on 1 January")
    yield (
        "1",
        "The continued cycles, solid where stable, over the orbit diagram. A cycle of k years shows as k lines, and "
        "its bifurcations are marked on the highest. Grey points with no line last longer than 6 years, and were not "
        "continued.",
        shared_legend(figure),
    )

    figure, (ax,) = panels(1, 1, r"$\beta_0$ = 700 a year")
    figure.set_size_inches(7.5, 3.4)
    times = np.linspace(0, 12, 1201)
    for cycle in results["together"]:
        years = round(cycle.period)
        ax.semilogy(times, cycle.sample("I", times), color=COLOURS[years - 1], linewidth=1.1, label=_label(years))
    ax.set(xlabel="time (years)", ylabel="share infectious", xlim=(0, 12))
    yield "2", "Stable cycles that coexist. The longer the cycle, the deeper its trough.", shared_legend(figure)
