"""Buonomo, d'Onofrio, Kassa and Workineh: Modeling the effects of information-dependent vaccination behavior on
meningitis transmission."""

from typing import Any

import numpy as np

import bifurcation as bf
from studies.claims import finding, paper
from studies.figures import COLOURS, Figures, panels, shared_legend

DELAYS, RATES = (10, 8000), (1, 45)


def first_year(model: bf.Model, *delays: float) -> dict[str, bf.Trajectory]:
    variants = {"no response, $b$ = 0": {"b": 0.0}} | {f"$T$ = {delay} days": {"T": delay} for delay in delays}
    return {
        label: bf.simulate(model.with_parameters(**values), np.linspace(0, 1, 8001))
        for label, values in variants.items()
    }


def along_delay(model: bf.Model) -> bf.Branch:
    return bf.continue_equilibrium(bf.equilibrium(model, "endemic"), {"T": DELAYS})


def delay_map(model: bf.Model, highest: float = RATES[1]) -> bf.StabilityMap:
    return bf.stability_map(
        model, {"T": np.geomspace(*DELAYS, 200), "sigma": np.linspace(1, highest, 200)}, boundaries=True
    )


def cycle_at(model: bf.Model, delay: float) -> bf.Cycle:
    return bf.continue_cycles(along_delay(model).points[0], {"T": (10, delay)}).at(T=delay)[0]


def compute() -> dict[str, Any]:
    model = bf.load_model("information_vaccination").updated(
        definitions={"N": "S + V + C + I + R"}, units={"N": "people"}
    )
    waning = model.with_parameters(phi=1, T=300)
    strong = {f"{epsilon}": waning.with_parameters(beta=150, epsilon=epsilon) for epsilon in (0.8, 1.3)}
    responses = {f"{b}": model.with_parameters(b=b) for b in (1000, 2000)}
    branch = along_delay(model)
    results: dict[str, Any] = {
        "coverage": {
            b: bf.continue_equilibrium(bf.equilibrium(m, "endemic"), {"h": (0, 1)}) for b, m in responses.items()
        },
        "first_year": {b: first_year(variant, 10, 120) for b, variant in responses.items()},
        "slow_illness": first_year(model.with_parameters(sigma=2.6), 10, 120),
        "waning_year": first_year(waning, 300),
        "branch": branch,
        "rightmost": bf.stability_map(model, {"T": np.geomspace(*DELAYS, 400)}),
        "boundary": bf.continue_curve(branch.points[0], {"T": DELAYS, "sigma": RATES}),
        "maps": {"base": delay_map(model), "waning": delay_map(waning)}
        | {k: delay_map(m, 150) for k, m in strong.items()},
        "cycles": {"120": cycle_at(model, 120), "220": cycle_at(model, 220), "waning": cycle_at(waning, 300)}
        | {epsilon: cycle_at(variant, 300) for epsilon, variant in strong.items()},
    }
    cycles, points = results["cycles"].values(), [*branch.points, *results["boundary"].points]
    tables = {
        "cycles": {name: [cycle.parameters[name] for cycle in cycles] for name in ("T", "phi", "beta", "epsilon")}
        | {
            "period": [c.period for c in cycles],
            "peak_I": [c.maximum["I"] for c in cycles],
            "trough_I": [c.minimum["I"] for c in cycles],
        },
        "bifurcations": {"kind": [p.kind for p in points]}
        | {name: [p[name] for p in points] for name in ("T", "sigma")}
        | {"lyapunov": [p.lyapunov for p in points]},
    }
    return results | {"tables": tables, "computed": claims(model, results)}


def claims(model: bf.Model, results: dict[str, Any]) -> dict[str, Any]:
    def contrast(first: bf.Cycle, second: bf.Cycle) -> str:
        return (
            f"peaks {first.maximum['I']:.7g} and {second.maximum['I']:.7g}; "
            f"periods {first.period:.7g} and {second.period:.7g}"
        )

    threshold, indices = bf.threshold(model, {"beta": (50, 200)}), bf.elasticities(model)
    near, far = results["branch"].points
    printed_sigma = float(paper("information_vaccination")["claims"]["sigma_m"]["printed"])
    edges = [point["T"] for point in along_delay(model.with_parameters(sigma=printed_sigma)).points]
    none, prompt, slow = (run["I"].max() for run in results["first_year"]["2000"].values())
    short, long, _, low, high = results["cycles"].values()
    return {
        "forward": finding(threshold.direction == "forward", f"{threshold.direction}, at beta = {threshold.value:.8g}"),
        "independent": finding(
            all(abs(indices[name]) < 1e-12 for name in "bhT"), f"R0 = {indices.value:.7g} whatever their values"
        ),
        **{
            f"epsilon_{beta}": bf.solve_parameter(model.with_parameters(beta=beta), {"epsilon": (0, 2)})
            for beta in (100, 150)
        },
        "window": finding(
            near["T"] < 120 < 1.05 * near["T"], f"unstable for T from {near['T']:.10g} to {far['T']:.10g}"
        ),
        "sigma_m": results["boundary"]["sigma"].min(),
        "stable_below": finding(
            not edges, "Hopf points at T = " + (" and ".join(f"{edge:.6g}" for edge in edges) or "none")
        ),
        "response": finding(
            prompt < 0.75 * none and slow > 0.9 * none,
            f"peak I {none:.0f} (b = 0), {prompt:.0f} (T = 10), {slow:.0f} (T = 120)",
        ),
        "larger": finding(long.period > short.period and long.maximum["I"] > short.maximum["I"], contrast(short, long)),
        "figure_8": finding(low.period > high.period and low.maximum["I"] < high.maximum["I"], contrast(low, high)),
    }


def draw_runs(ax: Any, runs: dict[str, bf.Trajectory], name: str) -> None:
    for (label, run), colour in zip(runs.items(), COLOURS, strict=False):
        run.plot(ax, y=name, color=colour, label=label)


def draw_cycle(ax: Any, cycle: bf.Cycle, log: bool = False) -> None:
    """Three periods, each resolved where it moves fast."""
    times = np.concatenate([cycle.times + turn * cycle.period for turn in range(3)])
    for name, colour in (("C", COLOURS[3]), ("I", COLOURS[2])):
        ax.plot(times, cycle.sample(name, times), color=colour, linewidth=1.2, label=f"${name}$")
    ax.set(xlabel="time (year)", ylabel="people", yscale="log" if log else "linear", xlim=(0, times[-1]))


def draw(results: dict[str, Any]) -> Figures:
    figure, (ax,) = panels(1, 1, height=3.2)
    for (b, branch), colour in zip(results["coverage"].items(), COLOURS, strict=False):
        branch.plot(ax, y="I", color=colour, label=f"$b$ = {b}")
    yield "1", "The number ill at the endemic state against the information coverage, at T = 120 days.", figure

    years = results["first_year"]
    figure, axes = panels(2, 2, *(f"$b$ = {b}" for b in years for _ in "CI"))
    for ax, (runs, name) in zip(axes, [(runs, name) for runs in years.values() for name in "CI"], strict=True):
        draw_runs(ax, runs, name)
    yield "2", "Carriers and the ill in the first year.", shared_legend(figure)

    figure, axes = panels(1, 2, *(f"$b$ = {b}" for b in years))
    for ax, runs in zip(axes, years.values(), strict=True):
        draw_runs(ax, runs, "N")
    yield "3", "The population in the first year.", shared_legend(figure)

    figure, axes = panels(1, 2, r"$\sigma$ = 26 a year", height=3.2)
    results["rightmost"].plot(axes[0])
    results["maps"]["base"].plot(axes[1])
    yield (
        "4",
        "Stability of the endemic state against the information delay, and over the delay and the rate of falling ill.",
        shared_legend(figure),
    )

    figure, axes = panels(1, 3, "$T$ = 120 days", "$T$ = 220 days", "$T$ = 220 days, log scale")
    for ax, name, log in zip(axes, ("120", "220", "220"), (False, False, True), strict=True):
        draw_cycle(ax, results["cycles"][name], log)
    yield "5", "Sustained oscillations.", shared_legend(figure)

    figure, axes = panels(1, 2)
    for ax, name in zip(axes, "CI", strict=True):
        draw_runs(ax, results["slow_illness"], name)
    yield "6", "The first year with sigma = 2.6 a year.", shared_legend(figure)

    figure, axes = panels(3, 2, "", "", "", "", "sustained oscillations", "the same, log scale", height=2.5)
    for ax, name in zip(axes, "CIN", strict=False):
        draw_runs(ax, results["waning_year"], name)
    results["maps"]["waning"].plot(axes[3])
    for ax, log in zip(axes[4:], (False, True), strict=True):
        draw_cycle(ax, results["cycles"]["waning"], log)
    yield "7", "Immunity that wanes in a year (phi = 1), with T = 300 days.", shared_legend(figure)

    figure, axes = panels(2, 2, *(rf"$\epsilon$ = {epsilon}" for _ in range(2) for epsilon in (0.8, 1.3)))
    for k, epsilon in enumerate(("0.8", "1.3")):
        results["maps"][epsilon].plot(axes[k])
        draw_cycle(axes[2 + k], results["cycles"][epsilon])
    yield "8", "Maps, and oscillations at T = 300 days, for beta = 150 and phi = 1.", shared_legend(figure)
