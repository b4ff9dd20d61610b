"""Bah, Lam, Bah and Bowong: Bifurcation analysis in a serogroup A meningococcal infection model."""

from typing import Any

import numpy as np

import bifurcation as bf
from studies.claims import finding, paper
from studies.figures import COLOURS, Figures, panels, shared_legend

# The disease dies out from any start if R0 < xi = G(s, v)/G(1, 1), with the disease-free shares s and v.
_G = "(A*((1 - p)*{s} + (1 - q)*(1 - nu)*{v}) + B*(p*{s} + q*(1 - nu)*{v}))"
XI = {
    "A": "alpha + epsilon*(mu + d + delta)",
    "B": "mu + alpha + gamma",
    "s": "(theta + (1 - pi)*mu)/(mu + theta + phi)",
    "xi": _G.format(s="s", v="(1 - s)") + "/" + _G.format(s=1, v=1),
}
SETS_BETA = {"figure_3b": "figure_3a", "figure_3c": "figure_3a", "figure_4a": "figure_4c", "figure_4b": "figure_4c"}
DAYS, CENTURIES, PRCC_DAYS = np.linspace(0, 1500, 301), np.linspace(0, 600 * 365, 1201), (4, 15, 30, 60)


def critical(model: bf.Model, name: str, quantity: str, target: float) -> float | str:
    try:
        return bf.solve_parameter(model, {name: (0, 1)}, quantity, target)
    except bf.ConvergenceError:
        return f"no such {name} between 0 and 1"


def around_endemic(model: bf.Model, *factors: float) -> list[bf.Trajectory]:
    """Runs that start with a multiple of the infected at the highest endemic state."""
    state = bf.equilibrium(model, "endemic").state
    return [
        bf.simulate(model, CENTURIES, {**state, "C": factor * state["C"], "I": factor * state["I"]})
        for factor in factors
    ]


def compute() -> dict[str, Any]:
    printed, model = paper("serogroup_a"), bf.load_model("serogroup_a").updated(definitions=XI)
    given = {key: model.with_parameters(**values) for key, values in printed["scenarios"].items()}
    targets = {key: float(printed["claims"][key]["printed"]) for key in given}
    betas = {
        key: bf.solve_parameter(variant, {"beta": (1e-5, 10)}, target=targets[key]) for key, variant in given.items()
    }
    drawn = {key: variant.with_parameters(beta=betas[SETS_BETA.get(key, key)]) for key, variant in given.items()}
    bistable = {"printed": drawn["figure_6"], "wider": drawn["figure_6"].with_parameters(beta=0.13)}
    spread = {name: (0.5 * value, 1.5 * value) for name, value in model.parameters.items()}
    results: dict[str, Any] = {
        "extinction": [bf.simulate(drawn["figure_2"], DAYS, {"C": 2000 * k, "I": 300 * k}) for k in (0.5, 1, 2, 4)],
        "runs": {key: bf.simulate(variant, DAYS) for key, variant in drawn.items() if key[-1] in "abc"},
        "thresholds": [
            bf.threshold(drawn["figure_6"].with_parameters(nu=nu), {"beta": (0.05, top)})
            for nu, top in ((0.95, 0.2), (1, 3))
        ],
        "equilibria": {key: bf.equilibria(variant) for key, variant in bistable.items()},
        "bistability": {key: around_endemic(variant, 1.5, 0.8, 0.4, 0.1) for key, variant in bistable.items()},
        "convergence": around_endemic(drawn["figure_7"], 1.5, 0.5, 0.1, 0.001),
        "drawn_once": bf.ensemble(drawn["figure_8"], {"nu": (0, 1)}, DAYS, runs=200, outputs=["C", "I"]),
        "redrawn": bf.ensemble(drawn["figure_9"], {}, DAYS[::2], runs=50, redraw={"nu": (0, 1)}, outputs=["C", "I"]),
        "hypercube": bf.ensemble(model, spread, [0, *PRCC_DAYS], runs=1000, outputs=list("SVCI")),
        "elasticities": bf.elasticities(model, "xi"),
    }
    results["directions"] = bf.continue_curve(results["thresholds"][0].point, {"nu": (0.5, 1), "beta": (1e-3, 3)})
    correlations = {
        (day, state): bf.prcc(results["hypercube"], state, time=day) for day in PRCC_DAYS for state in "SVCI"
    }
    tables: dict[str, Any] = {
        "scenarios": {
            "scenario": list(given),
            "printed_beta": [variant.parameters["beta"] for variant in given.values()],
            "printed_R0": list(targets.values()),
            "R0_at_printed_beta": [bf.reproduction_number(variant) for variant in given.values()],
            "beta_drawn": [variant.parameters["beta"] for variant in drawn.values()],
            "R0_drawn": [bf.reproduction_number(variant) for variant in drawn.values()],
        }
    }
    for number, day in enumerate(PRCC_DAYS, start=3):
        columns = {f"{s}_day_{day}_{k}": correlations[day, s].table()[k] for s in "SVCI" for k in ("prcc", "p_value")}
        tables[f"table_{number}"] = {"parameter": list(spread), **columns}
    tables["table_7"] = {"day": PRCC_DAYS} | {
        f"influential_on_{s}": [" ".join(correlations[day, s].influential()) for day in PRCC_DAYS] for s in "SVCI"
    }
    tables["table_8"] = results["elasticities"].table()
    return results | {"tables": tables, "computed": claims(model, given, drawn, results, tables)}


def claims(
    model: bf.Model,
    given: dict[str, bf.Model],
    drawn: dict[str, bf.Model],
    results: dict[str, Any],
    tables: dict[str, Any],
) -> dict[str, Any]:
    computed: dict[str, Any] = dict(zip(given, tables["scenarios"]["R0_at_printed_beta"], strict=True))
    computed["xi"] = bf.elasticities(given["figure_2"], "xi").value
    computed |= {f"xi_{name}": index for name, index in results["elasticities"].items()}
    for name, scenario in (("phi", drawn["figure_3a"]), ("nu", drawn["figure_4c"])):
        computed |= {
            f"{name}_xi": critical(scenario, name, "R0/xi", 1),
            f"{name}_one": critical(scenario, name, "R0", 1),
        }
    left = max(run["C"][-1] / run["C"][0] for run in results["extinction"])
    computed["extinction"] = finding(
        left < 0.01, f"at most {left:.2g} of the carriers remain after {DAYS[-1]:.0f} days"
    )
    ours = [threshold.direction for threshold in results["thresholds"]]
    tabled = [bf.threshold(model.with_parameters(nu=nu), {"beta": (1e-3, 3)}).direction for nu in (0.95, 1)]
    span = " and ".join(f"{point['nu']:.4f}" for point in results["directions"].points)
    computed["directions"] = finding(
        ours == ["backward", "forward"], f"{' and '.join(ours)}; backward for nu between {span}"
    )
    computed["directions_table"] = finding(tabled == ["backward", "forward"], " and ".join(tabled))
    stable = [state.stable for state in results["equilibria"]["printed"]]
    computed["bistable"] = finding(
        stable == [True, False, True], f"bistable for R0 from {results['thresholds'][0].fold_r0:.7g} to 1"
    )
    endemic = bf.equilibrium(drawn["figure_7"], "endemic")
    gap = max(abs(run["I"][-1] / endemic["I"] - 1) for run in results["convergence"])
    computed["endemic"] = finding(
        endemic.stable and gap < 0.01, f"every run ends within {gap:.1g} of I = {endemic['I']:.7g}"
    )
    found = {
        s: sorted({name for names in tables["table_7"][f"influential_on_{s}"] for name in names.split()}) for s in "SV"
    }
    listed = "; ".join(f"on {state}: {', '.join(names)}" for state, names in found.items())
    computed["influential"] = finding(all({"Lambda", "mu", "pi"} <= set(names) for names in found.values()), listed)
    return computed


def draw_centuries(ax: Any, runs: list[bf.Trajectory], name: str) -> None:
    for run, colour in zip(runs, COLOURS, strict=False):
        ax.plot(run.times / 365, run[name] / 1e6, color=colour)
    ax.set(xlabel="time (year)", ylabel=f"${name}$ (million people)", xlim=(0, 250))


def draw(results: dict[str, Any]) -> Figures:
    figure, axes = panels(1, 2)
    for ax, name in zip(axes, "CI", strict=True):
        for run in results["extinction"]:
            run.plot(ax, y=name, label=f"$C(0)$ = {run['C'][0]:.0f}")
    yield "2", "Extinction from several starts.", shared_legend(figure)

    for number, varied, caption in (("3", "phi", "vaccination rate"), ("4", "nu", "vaccine efficacy")):
        figure, axes = panels(1, 2)
        for ax, name in zip(axes, "CI", strict=True):
            for run in (results["runs"][f"figure_{number}{letter}"] for letter in "abc"):
                run.plot(ax, y=name, log=True, label=rf"$\{varied}$ = {run.model.parameters[varied]:g}")
        yield (
            number,
            f"Carriers and the ill for three values of the {caption}, at one beta; the table of scenarios has each R0.",
            shared_legend(figure),
        )

    figure, axes = panels(1, 2, r"$\nu$ = 0.95", r"$\nu$ = 1", height=3)
    for ax, threshold in zip(axes, results["thresholds"], strict=True):
        threshold.plot(ax, y="I").set_xlim(0.5, 1.35)
    yield "5", "A backward and a forward bifurcation.", shared_legend(figure)

    figure, axes = panels(1, 2, "$R_0$ as printed", r"$\beta$ = 0.13 a day", height=3)
    for ax, key in zip(axes, ("printed", "wider"), strict=True):
        draw_centuries(ax, results["bistability"][key], "I")
        for state in results["equilibria"][key]:
            label, dashes = ("stable equilibrium", "-") if state.stable else ("unstable equilibrium", "--")
            ax.axhline(state["I"] / 1e6, color="black", linewidth=0.8, linestyle=dashes, label=label)
    yield (
        "6",
        "Bistability: each coloured run starts with another number infected, which decides its end.",
        shared_legend(figure),
    )

    figure, axes = panels(1, 2)
    for ax, name in zip(axes, "CI", strict=True):
        draw_centuries(ax, results["convergence"], name)
    yield "7", "Convergence to the endemic state from four starts.", figure

    for number, key, caption in (
        ("8", "drawn_once", "once for each of 200 runs"),
        ("9", "redrawn", "anew every 10 days in each of 50 runs, which averages out"),
    ):
        figure, axes = panels(1, 2)
        for ax, name in zip(axes, "CI", strict=True):
            results[key].plot(ax, y=name, log=True)
        yield number, f"Monte Carlo runs, with the efficacy drawn {caption}.", shared_legend(figure)
