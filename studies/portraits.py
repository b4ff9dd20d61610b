"""The whole portrait in two parameters of three of the papers' models. None of the papers draws one."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

import bifurcation as bf
from studies.information_vaccination import DELAYS, RATES

# R0 is beta times this share of the susceptible and vaccinated, times the infectious time of one carrier.
_BETA_OF_R0 = "R0*(sigma + delta + mu)/(1 + sigma/(rho + mu + nu))*(p0 + theta + mu)/((1 - psi)*p0 + theta + mu)"


class Added(NamedTuple):
    compute: Callable[[], bf.Portrait]
    caption: Callable[[bf.Portrait], str]


def figure_of(portrait: bf.Portrait) -> Figure:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    portrait.plot(figure.add_subplot())
    return figure


def curve(portrait: bf.Portrait, kind: str) -> bf.Branch:
    """The first of its kind; each caption speaks of one."""
    return next(curve for curve in portrait.curves if curve.kind == kind)


def awareness() -> bf.Portrait:
    return bf.portrait(bf.load_model("awareness_delay"), {"omega_o": (0, 3), "tau": (0, 30)})


def awareness_caption(portrait: bf.Portrait) -> str:
    hopf = curve(portrait, "hopf")
    gentle = (hopf["lyapunov"] < 0).all() and all(len(stable) == 1 for stable in portrait.regions)
    further = sorted({curve.kind for curve in portrait.curves} - {"hopf", "branch_point"})
    return (
        "What is stable, over the campaigns and the delay. The paper finds where the endemic state loses its "
        "stability, and simulates some cycles. The portrait adds that this loss is "
        + ("supercritical all along, and that no two attractors coexist" if gentle else "abrupt in places")
        + "; and that the cycles "
        + (f"meet further bifurcations ({', '.join(further)})" if further else "meet no further bifurcation")
        + f". Campaigns above omega_o = {hopf['omega_o'].max():.4g} stop the oscillations for every delay shown, well "
        f"before they end the disease at {curve(portrait, 'branch_point')['omega_o'][0]:.4g}."
    )


def information() -> bf.Portrait:
    return bf.portrait(bf.load_model("information_vaccination"), {"T": DELAYS, "sigma": RATES})


def information_caption(portrait: bf.Portrait) -> str:
    (point,) = (point for point in portrait.points if point.kind == "generalized_hopf")
    return (
        "What is stable, over the information delay and the rate of falling ill. The paper's map shows only where the "
        f"endemic state is unstable. Beyond the generalized Hopf point at T = {point['T']:.6g}, sigma = "
        f"{point['sigma']:.5g}, that boundary is subcritical, and a fold of cycles lies outside it: between the two, "
        "recurrent epidemics persist though the endemic state is stable. Above sigma = "
        f"{curve(portrait, 'branch_point')['sigma'][0]:.5g} a year the disease dies out, whatever the delay."
    )


def holling() -> bf.Portrait:
    """In R0 rather than beta, against which the bistable band is thinner than a line."""
    words = bf.load_model("holling_response").to_dict()
    del words["parameters"]["beta"]
    words["parameters"]["R0"], words["definitions"]["beta"] = 1.0, _BETA_OF_R0
    return bf.portrait(bf.Model(**words), {"p0": (0, 0.01), "R0": (0.996, 1.002)})


def holling_caption(portrait: bf.Portrait) -> str:
    first, last = (point["p0"] for point in portrait.points if point.kind == "direction_change")
    fold = curve(portrait, "fold")
    deepest = fold["R0"].argmin()
    return (
        "What is stable, over the baseline vaccination rate and R0, which beta sets. The paper proves that the "
        f"threshold can be backward. It is so only for p0 between {first:.4g} and {last:.4g} a day: more vaccination "
        f"makes it forward again. An endemic state survives at most down to R0 = {fold['R0'][deepest]:.5g}, at p0 = "
        f"{fold['p0'][deepest]:.3g}, so at these values the backward bifurcation hardly matters for control."
    )


PORTRAITS = {
    "awareness_delay": Added(awareness, awareness_caption),
    "information_vaccination": Added(information, information_caption),
    "holling_response": Added(holling, holling_caption),
}
