"""The papers' open questions: other memory kernels, seasons, coexisting cycles and uncertain thresholds."""

from typing import Any

import numpy as np

import bifurcation as bf
from studies.awareness_delay import critical_delay, hopf_point
from studies.claims import finding
from studies.figures import COLOURS, Figures, panels, shared_legend
from studies.information_vaccination import DELAYS, RATES, along_delay

KERNELS = {f"shape {shape}": f"erlang(h*I/N0, T/365.25, {shape})" for shape in (1, 2, 4)} | {
    "fixed delay": "h*I(t - T/365.25)/N0"
}


def with_kernel(model: bf.Model, index: str) -> bf.Model:
    """The information index M as a definition instead of a state."""
    words = model.to_dict()
    del words["equations"]["M"], words["initial"]["M"]
    words["definitions"]["M"] = index
    return bf.Model(**words)


def seasonal(model: bf.Model) -> bf.Model:
    force = model.definitions["lambda"].replace("beta", "beta*(1 + amplitude*cos(2*pi*t))")
    return model.updated(forcing_period=1, parameters={"amplitude": 0}, definitions={"lambda": force})


def window_edges(branch: bf.Branch) -> list[float]:
    """The Hopf points at which the stability changes; at the others, a second pair of roots crosses."""
    return [
        p["T"]
        for p, row in zip(branch.points, branch.point_rows, strict=True)
        if branch.stable[row - 1] != branch.stable[row + 1]
    ]


def compute() -> dict[str, Any]:
    model, awareness = bf.load_model("information_vaccination"), bf.load_model("awareness_delay")
    plane = {"T": DELAYS, "sigma": RATES}
    windows = {label: along_delay(with_kernel(model, index)) for label, index in KERNELS.items()}
    forced, original = seasonal(model.with_parameters(T=100)), along_delay(model)
    unforced_response = bf.find_cycle(forced, bf.equilibrium(model, "endemic"), period=1)
    boundary, hopf = bf.continue_curve(original.points[0], plane), hopf_point(awareness)
    results: dict[str, Any] = {
        "windows": windows,
        "window_edges": {label: bf.continue_curve(branch.points[0], plane) for label, branch in windows.items()},
        "responses": bf.continue_cycles(unforced_response, {"amplitude": (0, 1)}),
        "seasonal_r0": bf.surface(forced, {"amplitude": np.linspace(0, 1, 21)}),
        "boundary": boundary,
        "folds": bf.continue_curve(boundary.points[0], plane),
        "far_equilibria": bf.continue_equilibrium(original.points[1], {"T": (5700, 6300)}),
        "far_cycles": bf.continue_cycles(original.points[1], {"T": (5700, 6300)}),
        "elasticities": bf.elasticities(hopf),
    }
    uncertain = {
        name: (0.8 * value, 1.2 * value) for name, value in awareness.parameters.items() if name not in ("tau", "N")
    }
    results["distribution"] = bf.point_distribution(hopf, {"tau": (0, 30)}, uncertain, runs=120)
    edges = [window_edges(branch) for branch in windows.values()]
    tables = {
        "windows": {
            "kernel": list(windows),
            "unstable_from_T": [e[0] for e in edges],
            "unstable_to_T": [e[1] if len(e) > 1 else f"beyond {DELAYS[1]}" for e in edges],
        },
        "critical_delay_elasticities": results["elasticities"].table(),
    }
    return results | {"tables": tables, "computed": claims(model, awareness, original, edges, results)}


def claims(
    model: bf.Model, awareness: bf.Model, original: bf.Branch, edges: list[list[float]], results: dict[str, Any]
) -> dict[str, Any]:
    onsets, r0 = [edge[0] for edge in edges], results["seasonal_r0"].values
    subcritical, fold = (point["T"] for point in results["far_cycles"].points[:2])
    between = {"T": (subcritical + fold) / 2}
    coexist = results["far_equilibria"].at(**between)[0].stable and any(
        cycle.stable for cycle in results["far_cycles"].at(**between)
    )
    errors = []
    for name, index in results["elasticities"].items():
        above, below = (
            critical_delay(awareness, **{name: awareness.parameters[name] * factor}) for factor in (1 + 1e-5, 1 - 1e-5)
        )
        errors.append(abs(np.log(above / below) / 2e-5 - index))
    return {
        "chain": finding(
            np.allclose(edges[0], [point["T"] for point in original.points], rtol=1e-8),
            "T = {:.10g} and {:.10g}".format(*edges[0]),
        ),
        "sharper": finding((np.diff(onsets) < 0).all(), "from T = " + ", ".join(f"{onset:.5g}" for onset in onsets)),
        "unforced": finding(
            abs(r0[0] / bf.reproduction_number(model) - 1) < 1e-9, f"{r0[0]:.7g}, and {r0[-1]:.7g} at amplitude 1"
        ),
        "coexistence": finding(coexist, f"at sigma = 26, for T from {subcritical:.7g} to {fold:.7g}"),
        "elasticity": finding(max(errors) < 1e-6, f"largest difference {max(errors):.1g}"),
    }


def draw(results: dict[str, Any]) -> Figures:
    figure, axes = panels(1, 2, r"$\sigma$ = 26 a year", "Hopf boundaries", height=3.2)
    for (label, branch), colour in zip(results["windows"].items(), COLOURS, strict=False):
        branch.plot(axes[0], y="abscissa", color=colour, label="", points=False)
        curve = results["window_edges"][label]
        axes[1].plot(curve["T"], curve["sigma"], color=colour, label=label)
    axes[0].axhline(0, color="grey", linewidth=0.8)
    axes[0].set_ylabel("largest real part (1/year)")
    axes[1].set(xscale="log", xlabel=axes[0].get_xlabel(), ylabel=r"$\sigma$ (1/year)")
    yield (
        "1",
        "Memory kernels of one mean. The endemic state is unstable where (a) is dashed, and inside the curves of (b).",
        shared_legend(figure),
    )

    figure, axes = panels(1, 2, "yearly response, $T$ = 100 days", "periodic reproduction number", height=3.2)
    results["responses"].plot(axes[0], y="I", log=True)
    results["seasonal_r0"].plot(axes[1])
    yield (
        "2",
        "Seasonal transmission: the least and greatest number ill, and R0, against the relative amplitude of beta.",
        shared_legend(figure),
    )

    figure, axes = panels(1, 2, "", r"$\sigma$ = 26 a year", height=3.2)
    results["boundary"].plot(axes[0])
    results["folds"].plot(axes[0], color="black", points=False).set(xscale="linear", xlim=(4000, 8000), ylim=(17, 34))
    results["far_equilibria"].plot(axes[1], y="I", log=True, points=False)
    results["far_cycles"].plot(axes[1], y="I", log=True)
    axes[1].axvspan(
        *(point["T"] for point in results["far_cycles"].points[:2]),
        color="#E69F00",
        alpha=0.2,
        linewidth=0,
        label="bistable",
    )
    axes[1].legend(loc="lower right", fontsize=7)
    axes[1].set_ylim(1e-30, 1e5)
    yield (
        "3",
        "A stable cycle and the stable endemic state coexist between "
        "the subcritical Hopf curve and the fold of cycles.",
        figure,
    )

    figure, axes = panels(1, 2, "at the paper's values", "each parameter within 20%", height=3.6)
    results["elasticities"].plot(axes[0]).set_xlabel("elasticity of the critical delay")
    results["distribution"].plot(axes[1])
    yield "4", "What controls the critical delay of the awareness model, and its spread up to tau = 30.", figure
