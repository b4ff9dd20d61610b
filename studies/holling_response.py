"""Buonomo, Della Marca and Asfaw: Modelling human response to information in voluntary vaccination behaviour using
epidemic data."""

import warnings
from importlib import resources
from typing import Any

import numpy as np

import bifurcation as bf
from studies.claims import PRINTED, finding, paper
from studies.figures import COLOURS, Figures, panels, shared_legend

RESPONSES = {"I": "min(D*M, 1)", "II": "D*M/(1 + D*M)", "III": "D*M^2/(1 + D*M^2)"}
TOTALS = {"CV": "p*S", "CI": "sigma*C", "CD": "nu*I"}
DAYS, CAMPAIGN_DAY = np.linspace(0, 189, 1891), 105
BASE = bf.load_model("holling_response")
CAMPAIGN: dict[float, Any] = {CAMPAIGN_DAY: {name: BASE.parameters[name] for name in ("p0", "p_max")}}
UNVACCINATED = BASE.with_parameters(p0=0, p_max=0)
FIT_RANGES = {"k": (0.3, 1.0), "a": (1 / 30, 1.0)}


def variant(row: str, D: float, k: float, delay: float) -> bf.Model:
    return UNVACCINATED.with_definitions(H=RESPONSES[row.split("_")[1]]).with_parameters(D=D, k=k, a=1 / delay)


def epidemic(model: bf.Model, days: Any = DAYS) -> bf.Trajectory:
    return bf.simulate(model, days, changes=CAMPAIGN, integrals=TOTALS)


def fit_doses(model: bf.Model, vary: dict[str, Any], doses: float, points: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.BifurcationWarning)  # that the pair is undetermined is the finding
        return bf.fit(
            model, vary, {"time": [DAYS[-1]], "CV": [doses]}, changes=CAMPAIGN, integrals=TOTALS, profile_points=points
        )


def compute() -> dict[str, Any]:
    printed = paper("holling_response")
    models = {row: variant(row, **values) for row, values in printed["fits"].items()}
    runs, baseline = (
        {row: epidemic(model) for row, model in models.items()},
        epidemic(UNVACCINATED.with_definitions(H="0")),
    )
    fits = {row: fit_doses(model, FIT_RANGES, printed["doses"], 13) for row, model in models.items()}

    def change(run: bf.Trajectory, total: str) -> float:
        return run[total][-1] / baseline[total][-1] - 1

    along = {
        row: [
            change(epidemic(fit.model.with_parameters(k=k, a=a), DAYS[[0, -1]]), "CI")
            for k, a in zip(fit.ridge["k"], fit.ridge["a"], strict=True)
        ]
        for row, fit in fits.items()
    }
    with resources.as_file(PRINTED / "nigeria_2017.csv") as file:
        reports = bf.read_observations(file, origin="2016-12-19")
    index, held = np.linspace(0, 2e-5, 201), (1, 4.27, 10, 20)
    results: dict[str, Any] = {
        "runs": runs,
        "fits": fits,
        "reports": reports,
        "index": index,
        "rates": {row: response_curve(model, index) for row, model in models.items()},
        "thresholds": [
            bf.threshold(BASE.with_parameters(p0=p0), {"beta": span})
            for p0, span in ((1e-4, (0.15, 0.2)), (0.005, (0.59, 0.596)))
        ],
    }
    results["tables"] = {
        "responses": {"row": list(runs)}
        | {name: [values[name] for values in printed["fits"].values()] for name in ("D", "k", "delay")}
        | {f"RC{total}": [change(run, total) for run in runs.values()] for total in ("CI", "CD")}
        | {total: [run[total][-1] for run in runs.values()] for total in TOTALS},
        "ranges_along_fits": {
            "row": list(along),
            "least_RCCI": [min(v) for v in along.values()],
            "greatest_RCCI": [max(v) for v in along.values()],
        },
        "type_II_fits": {
            "delay": held,
            "k": [
                fit_doses(
                    models["AB_II"].with_parameters(a=1 / delay), {"k": (0.3, 1)}, printed["doses"], 3
                ).parameters["k"]
                for delay in held
            ],
        },
        "reported_counts": {"day": reports["time"], "cases": reports["cases"], "deaths": reports["deaths"]},
    }
    return results | {"computed": claims(results, along)}


def response_curve(model: bf.Model, index: np.ndarray) -> np.ndarray:
    """The vaccination rate during the campaign, with the information index made a parameter."""
    rate = bf.Model(
        equations={"x": "0"},
        parameters=model.parameters | CAMPAIGN[CAMPAIGN_DAY] | {"M": 0},
        definitions={k: model.definitions[k] for k in "pH"},
    )
    return bf.surface(rate, {"M": index}, "p").values


def claims(results: dict[str, Any], along: dict[str, list[float]]) -> dict[str, Any]:
    peak, table = bf.simulate(UNVACCINATED, DAYS)["I"].max(), results["tables"]["responses"]
    references, d2 = (
        {"A": results["runs"]["AB_II"]["M"].max() / 2, "B": peak / BASE.parameters["N0"]},
        BASE.parameters["D"],
    )
    computed: dict[str, Any] = {"r0": bf.reproduction_number(UNVACCINATED), "peak": peak}
    for name, index in references.items():
        computed |= {f"reference_{name}": index, f"D_{name}_I": d2 / (1 + d2 * index), f"D_{name}_III": d2 / index}
    for k, row in enumerate(table["row"]):
        computed |= {f"CI_{row}": table["RCCI"][k], f"CD_{row}": table["RCCD"][k], f"CV_{row}": table["CV"][k]}
    ridge = results["fits"]["AB_II"].ridge
    spans = f"type II fits equally well for 1/a from {1 / ridge['a'].max():.3g} to {1 / ridge['a'].min():.3g} days"
    computed["determined"] = finding(all(fit.identifiable for fit in results["fits"].values()), spans)
    ranked = min(along["A_III"]) > max(along["A_I"] + along["AB_II"]) and max(along["B_III"]) < min(
        along["B_I"] + along["AB_II"]
    )
    computed["ranking"] = finding(
        ranked,
        "RCCI along the fits: " + "; ".join(f"{title(row)} {min(v):.4f} to {max(v):.4f}" for row, v in along.items()),
    )
    directions = [threshold.direction for threshold in results["thresholds"]]
    computed["directions"] = finding(
        directions == ["forward", "backward"], "{} at p0 = 0.0001, {} at p0 = 0.005".format(*directions)
    )
    return computed


def title(row: str) -> str:
    reference, kind = row.split("_")
    return f"type {kind}" + (f" ({reference})" if reference != "AB" else "")


def draw(results: dict[str, Any]) -> Figures:
    figure, axes = panels(1, 2, height=3)
    for ax, total, reported in zip(axes, ("CI", "CD"), ("cases", "deaths"), strict=True):
        results["runs"]["AB_II"].plot(ax, y=total, label="model, type II")
        ax.plot(
            results["reports"]["time"], results["reports"][reported], "o", color="black", markersize=4, label="reported"
        )
        ax.set(xlabel="days since 19 December 2016", ylabel=f"cumulative {reported} (people)")
    yield "2", "The model against the reports from Nigeria.", shared_legend(figure)

    figure, axes = panels(4, 2, *(f"$M^*$ ({reference})" for _ in range(4) for reference in "AB"), height=2.1)
    for column, reference in enumerate("AB"):
        for row, colour in zip((f"{reference}_I", "AB_II", f"{reference}_III"), COLOURS, strict=False):
            axes[column].plot(
                results["index"] * 1e6, results["rates"][row], color=colour, label=f"type {row.split('_')[1]}"
            )
            for ax, output in zip(axes[column + 2 :: 2], ("M", "p", "CV"), strict=True):
                results["runs"][row].plot(ax, y=output, color=colour)
        axes[column].set(xlabel="$M$ (millionths)", ylabel="$p$ (1/day)", xlim=(0, 20))
        axes[column + 6].set_ylabel("vaccinations (people)")
    yield (
        "3",
        "The vaccination rate against the information index; then the index, the rate and the vaccinations in time.",
        shared_legend(figure),
    )

    figure, (ax,) = panels(1, 1, height=3.6)
    for (row, fit), colour in zip(results["fits"].items(), COLOURS, strict=False):
        printed = results["runs"][row].model.parameters
        ax.plot(
            *np.array(sorted(zip(1 / fit.ridge["a"], fit.ridge["k"], strict=True))).T, color=colour, label=title(row)
        )
        ax.plot(1 / printed["a"], printed["k"], "o", color=colour, markeredgecolor="black")
    ax.plot([], [], "o", color="white", markeredgecolor="black", label="printed pair")
    ax.set(xlabel="information delay $1/a$ (day)", ylabel="information coverage $k$", xscale="log")
    ax.set_xticks([1, 3, 10, 30], ["1", "3", "10", "30"])
    yield (
        "fits",
        "Every pair on a curve gives exactly 2.1 million vaccinations; the printed pairs give that to two digits.",
        shared_legend(figure),
    )

    figure, axes = panels(1, 2, "$p_0$ = 0.0001 a day", "$p_0$ = 0.005 a day", height=3)
    for ax, threshold in zip(axes, results["thresholds"], strict=True):
        threshold.plot(ax, y="I")
    yield (
        "thresholds",
        "The endemic states: a forward bifurcation, and a backward one with two endemic states.",
        shared_legend(figure),
    )
