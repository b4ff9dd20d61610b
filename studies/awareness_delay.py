"""Agaba, Kyrychko and Blyuss: Dynamics of vaccination in a time-delayed epidemic model with awareness."""

from typing import Any

import numpy as np

import bifurcation as bf
from studies.claims import finding
from studies.figures import COLOURS, Figures, panels, shared_legend

RANGES = {"beta": (0.5, 2.5), "omega_o": (0, 3), "alpha": (0, 7), "alpha_o": (0, 1.5), "v_i": (0, 0.3), "v_s": (0, 1)}
BIRTH_VACCINATION = (0.04, 0.06, 0.08)
RUNS = ((0.6, 0), (1.2, 0), (1.2, 4), (1.2, 8), (1.2, 10), (1.2, 16))  # beta, tau


def hopf_point(model: bf.Model) -> bf.SpecialPoint:
    return bf.continue_equilibrium(bf.equilibrium(model, "endemic"), {"tau": (0, 50)}).points[0]


def critical_delay(model: bf.Model, **parameters: float) -> float:
    """The paper's closed form; infinite if no delay destabilises."""
    crossings = bf.delay_crossings(bf.equilibrium(model.with_parameters(**parameters), "endemic"))
    return min((crossing["delay"] for crossing in crossings if crossing["direction"] > 0), default=np.inf)


def compute() -> dict[str, Any]:
    model = bf.load_model("awareness_delay")
    delays = np.linspace(0, 30, 200)
    hopfs = [hopf_point(model.with_parameters(v_i=v_i)) for v_i in np.arange(0, 21, 2) / 100]
    cycles = [bf.continue_cycles(hopf, {"tau": (0, 20)}) for hopf in hopfs if hopf["v_i"] in BIRTH_VACCINATION]
    results: dict[str, Any] = {
        "maps": {
            name: bf.stability_map(model, {name: np.linspace(*span, 200), "tau": delays}, boundaries=True)
            for name, span in RANGES.items()
        },
        "boundaries": [bf.continue_curve(hopf, {"omega_o": (0, 3), "tau": (0, 50)}) for hopf in hopfs],
        "cycles": cycles,
        "orbits": [branch.at(tau=16)[0] for branch in cycles],
        "runs": [
            bf.simulate(model.with_parameters(beta=beta, tau=tau), np.linspace(0, 400, 2001)) for beta, tau in RUNS
        ],
    }
    table = {
        "v_i": BIRTH_VACCINATION,
        "critical_delay": [branch.points[0]["tau"] for branch in cycles],
        "closed_form": [critical_delay(model, v_i=v_i) for v_i in BIRTH_VACCINATION],
        "period_at_tau_16": [orbit.period for orbit in results["orbits"]],
        "amplitude_at_tau_16": [orbit.maximum["I"] - orbit.minimum["I"] for orbit in results["orbits"]],
    }
    return results | {"tables": {"critical_delays": table}, "computed": claims(model, cycles, table)}


def amplitude(branch: bf.Branch) -> np.ndarray:
    return branch.maximum["I"] - branch.minimum["I"]


def claims(model: bf.Model, cycles: list[bf.Branch], table: dict[str, Any]) -> dict[str, Any]:
    def trend(name: str, values: Any) -> tuple[np.ndarray, str]:
        delays = np.array([critical_delay(model, **{name: value}) for value in values])
        return delays, "critical delay " + ", ".join(
            f"{d:.7g} at {name} = {v:.3g}" for d, v in zip(delays, values, strict=True)
        )

    weak = model.with_parameters(beta=0.6)
    computed: dict[str, Any] = {"r0_low": bf.reproduction_number(weak), "r0_high": bf.reproduction_number(model)}
    for v_i, ours, theirs in zip(table["v_i"], table["critical_delay"], table["closed_form"], strict=True):
        computed[f"delay_{v_i}"] = finding(abs(ours / theirs - 1) < 1e-8, ours)
    growing = all((np.diff(values) > 0).all() for branch in cycles for values in (amplitude(branch), branch["period"]))
    computed["growth"] = finding(
        growing, f"period from {cycles[0]['period'][0]:.6g} at onset to {cycles[0]['period'][-1]:.7g} at tau = 20"
    )
    periods, sizes = table["period_at_tau_16"], table["amplitude_at_tau_16"]
    listed = (
        f"at tau = 16, periods {', '.join(f'{p:.7g}' for p in periods)} and "
        f"amplitudes {', '.join(f'{s:.4g}' for s in sizes)}"
    )
    computed["smaller_slower"] = finding((np.diff(periods) > 0).all() and (np.diff(sizes) < 0).all(), listed)
    delays, text = trend("beta", (0.8, 1.2, 2))
    computed["beta"] = finding((np.diff(delays) > 0).all(), text)
    for name in ("omega_o", "alpha", "v_i"):
        end = bf.threshold(model, {name: RANGES[name]})
        delays = trend(name, np.linspace(model.parameters[name], 0.99 * end.value, 12))[0]
        stabilises = (delays[1:] >= delays[:-1]).all() and end.direction == "forward"
        computed[name] = finding(stabilises, f"the endemic state vanishes at {name} = {end.value:.7g}")
    delays, text = trend("alpha_o", (0.2, 0.5, 1))
    computed["alpha_o"] = finding((np.diff(delays) < 0).all(), text)
    delays, text = trend("v_s", (0.06, 0.5))
    computed["v_s"] = finding(abs(delays[1] / delays[0] - 1) < 0.05, text)
    free = bf.continue_equilibrium(bf.equilibrium(weak, "disease_free"), {"tau": (0, 200)})
    computed["disease_free"] = finding(
        free.stable.all(), f"largest real part {free['abscissa'].max():.3g} for tau up to 200"
    )
    return computed


def draw(results: dict[str, Any]) -> Figures:
    figure, axes = panels(3, 2)
    for ax, grid in zip(axes, results["maps"].values(), strict=True):
        grid.plot(ax)
    yield (
        "1",
        "Largest real part of the roots at the endemic state, with the continued boundaries. White: no endemic state.",
        shared_legend(figure),
    )

    figure, (solid, flat) = panels(1, 2, solid=0, height=3.4)
    curves, shares = results["boundaries"], np.linspace(0, 1, 30)
    rows = [
        np.interp(shares * (len(c) - 1), range(len(c)), c[name]) for c in curves for name in ("omega_o", "v_i", "tau")
    ]
    solid.plot_surface(*(np.array(rows[k::3]) for k in range(3)), cmap="viridis", linewidth=0.2, edgecolor="white")
    solid.set(
        xlabel=r"$\omega_\mathrm{o}$ (1/time)",
        ylabel=r"$v_\mathrm{i}$ (1/time)",
        zlabel=r"$\tau$ (time)",
        yticks=[0, 0.1, 0.2],
    )
    solid.view_init(22, -125)
    solid.set_box_aspect(None, zoom=0.9)
    for curve, colour in zip(curves[::2], COLOURS, strict=True):
        curve.plot(flat, color=colour, label=rf"$v_\mathrm{{i}}$ = {curve['v_i'][0]:g}")
    flat.set(xlim=(0, None), ylim=(0, 50))
    yield "2", "The Hopf boundary. The endemic state is stable below it.", figure

    figure, axes = panels(1, 3, r"orbits at $\tau$ = 16", "amplitude", "period", solid=0, height=3.2)
    for branch, orbit, colour in zip(results["cycles"], results["orbits"], COLOURS, strict=False):
        label = rf"$v_\mathrm{{i}}$ = {branch['v_i'][0]:g}"
        orbit.plot(axes[0], x="Sn", y="Sa", z="I", color=colour, label=label)
        axes[1].plot(branch["tau"], amplitude(branch), color=colour)
        branch.plot(axes[2], y="period", color=colour, label=label, points=False)
    axes[0].view_init(22, 30)
    axes[0].set_box_aspect(None, zoom=0.8)
    axes[0].tick_params(pad=0)
    axes[0].zaxis.labelpad = -3
    axes[1].set(xlabel=axes[2].get_xlabel(), ylabel="range of $I$ (people)")
    yield "3", "The stable cycles beyond the critical delay.", shared_legend(figure)

    figure, axes = panels(3, 2, *(rf"$\beta$ = {beta}, $\tau$ = {tau}" for beta, tau in RUNS), height=2.2)
    for ax, run in zip(axes, results["runs"], strict=True):
        run.plot(ax, y=["Sn", "Sa", "I", "R"]).set(ylim=(0, 92), xlim=(0, 400 if run.model.parameters["tau"] else 100))
    yield (
        "4",
        "Time series: extinction, a stable endemic state, damped and then sustained oscillations.",
        shared_legend(figure),
    )
