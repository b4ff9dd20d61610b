"""Cycles, their branches, and the curves of their bifurcations."""

from typing import Annotated

import typer

import bifurcation as bf
from bifurcation.cli import options
from bifurcation.cli.app import app
from bifurcation.cli.options import Column, Json, Log, ModelName, Out, Plot, Settings, Varied
from bifurcation.cli.output import Output

Start = Annotated[list[str] | None, typer.Option("--start", metavar="STATE=VALUE", help="A state near the cycle.")]
Period = Annotated[
    float | None, typer.Option(help="A guess of the period; for a forced model, the subharmonic that is wanted.")
]
_CURVES = ("cycle_fold", "period_doubling", "torus")


def _found(model: str, settings: list[str] | None, start: list[str] | None, period: float | None) -> "bf.Cycle":
    from bifurcation.model.specification import number

    state = {name: number(name, text) for name, text in options.pairs("--start", start, "STATE=VALUE").items()}
    return bf.find_cycle(options.model_of(model, settings), state or None, period)


@app.command()
def cycle(
    model: ModelName,
    start: Start = None,
    period: Period = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    x: Column = None,
    y: Column = None,
    log: Log = False,
) -> None:
    """Find one cycle, or one periodic response of a forced or pulsed model, with its multipliers."""
    target = Output(out, plot, json)
    target.deliver({"cycle": _found(model, settings, start, period)}, x=x, y=y, log=log)


@app.command()
def cycles(
    model: ModelName,
    vary: Varied,
    start: Start = None,
    period: Period = None,
    max_period: Annotated[float | None, typer.Option(help="End the branch at this period.")] = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    x: Column = None,
    y: Column = None,
    log: Log = False,
) -> None:
    """Follow that cycle in one parameter. With a second --vary, follow its bifurcations in both."""
    target, ranges = Output(out, plot, json), options.ranges_of(vary)
    if len(ranges) > 2:
        raise bf.ModelError("give --vary once for a branch of cycles, or twice for the curves of its bifurcations")
    name = next(iter(ranges))
    branch = bf.continue_cycles(_found(model, settings, start, period), {name: ranges[name]}, max_period)
    if len(ranges) == 1:
        target.deliver({"cycles": branch}, x=x, y=y, log=log)
        return
    curves: list[bf.Branch] = []
    for point in branch.points:
        if point.kind in _CURVES and not any(_passes_through(curve, point) for curve in curves):
            curves.append(bf.continue_curve(point, ranges))
    if not curves:
        raise bf.ConvergenceError(f"the cycles have no fold, doubling or torus point in this range of {name}")
    target.deliver({"curves": curves}, together=True, x=x, y=y, log=log)


def _passes_through(curve: "bf.Branch", point: "bf.SpecialPoint") -> bool:
    from bifurcation.cycles.audit import same_point
    from bifurcation.model.vary import Vary

    held = list(curve.vary)[1]
    return any(same_point(point, other, Vary(curve.vary)) for other in curve.at(**{held: point.parameters[held]}))
