"""Amar, Nisardi and Nurahmad: A deterministic mathematical model of meningitis transmission dynamics with vaccination
and screening."""

from itertools import combinations
from typing import Any

import numpy as np

import bifurcation as bf
from studies.claims import finding, paper
from studies.figures import Figures, panels, shared_legend

RANGES = {"beta": (1, 10), "epsilon": (0, 1), "v": (0, 1), "omega": (0, 5)}
CAPTIONS = {
    "4": "The endemic state is approached.",
    "5": "Extinction with less transmission, beta = 4.88.",
    "6": "Extinction with more vaccination, v = 0.2.",
    "7": "Extinction with more screening, omega = 3.",
}


def compute() -> dict[str, Any]:
    model = bf.load_model("screening")
    variants = {key: model.with_parameters(**values) for key, values in paper("screening")["scenarios"].items()}
    figures = {number: variants[f"figure_{number}"] for number in CAPTIONS}
    results: dict[str, Any] = {
        "surfaces": [
            bf.surface(model, {name: np.linspace(*RANGES[name], 150) for name in pair})
            for pair in combinations(RANGES, 2)
        ],
        "elasticities": {"simulated": bf.elasticities(model), "table": bf.elasticities(variants["table_2"])},
        "runs": {number: bf.simulate(variant, np.linspace(0, 300, 3001)) for number, variant in figures.items()},
        "boundary": bf.continue_curve(bf.threshold(model, {"v": (0, 1)}).point, {"v": (0, 0.5), "omega": (0, 6)}),
    }
    states = [(number, state) for number, variant in figures.items() for state in bf.equilibria(variant)]
    checks = [bf.routh_hurwitz(state) for _, state in states]
    tables = {
        "table_2": {"parameter": list(model.parameters)}
        | {f"at_{key}_values": list(found.values()) for key, found in results["elasticities"].items()},
        "equilibria": {"figure": [number for number, _ in states]}
        | {name: [state[name] for _, state in states] for name in model.states}
        | {
            "largest_real_part": [state.eigenvalues[0].real for _, state in states],
            "routh_hurwitz_holds": [check.stable for check in checks],
        },
    }
    free, endemic = bf.equilibrium(model, "disease_free"), bf.equilibrium(model, "endemic")
    left = max(results["runs"][number]["C"][-1] for number in "567")
    computed: dict[str, Any] = {
        **{f"r0_figure_{number}": bf.reproduction_number(variant) for number, variant in figures.items()},
        **{f"free_{name}": free[name] for name in "SR"},
        **{f"endemic_{name}": value for name, value in endemic.state.items()},
        **{f"{key}_{name}": index for key, found in results["elasticities"].items() for name, index in found.items()},
        "free_S_6": bf.equilibrium(figures["6"], "disease_free")["S"],
        "stable": finding(endemic.stable, f"largest real part {endemic.eigenvalues[0].real:.5g}"),
        "extinction": finding(left < 1e-9, f"the carriers' share ends below {left:.1g}"),
        "routh_hurwitz": finding(
            all(c.agrees for c in checks),
            f"they agree with the eigenvalues at {sum(c.agrees for c in checks)} of {len(checks)} equilibria",
        ),
    }
    return results | {"tables": tables, "computed": computed}


def draw(results: dict[str, Any]) -> Figures:
    figure, axes = panels(3, 2)
    for ax, surface in zip(axes, results["surfaces"], strict=True):
        surface.plot(ax)
    yield "2", "R0 over pairs of parameters.", shared_legend(figure)

    figure, axes = panels(1, 2, "at the simulated values", r"at $v$ = 0.65, $\delta$ = 0.01", height=3.4)
    for ax, indices in zip(axes, results["elasticities"].values(), strict=True):
        indices.plot(ax)
    yield "3", "Elasticities of R0. The paper's table matches the second panel.", figure

    for number, caption in CAPTIONS.items():
        figure, axes = panels(1, 2)
        for name, colour in (("S", "black"), ("R", "#CC79A7")):
            results["runs"][number].plot(axes[0], y=name, color=colour, label=f"${name}$").set_ylabel("share")
        results["runs"][number].plot(axes[1], y=["C", "I", "T"], log=True).set(ylim=(1e-6, 1), xlim=(0, 150))
        axes[0].set_xlim(0, 150)
        yield number, caption, shared_legend(figure)

    figure, (ax,) = panels(1, 1, height=3.2)
    curve = results["boundary"]
    ax.fill_between(curve["v"], curve["omega"], color="#E69F00", alpha=0.25, linewidth=0, label="$R_0 > 1$")
    curve.plot(ax, label="$R_0 = 1$").set(xlim=(0, 0.5), ylim=(0, 6))
    yield "threshold", "The vaccination and screening rates at which R0 = 1.", figure
