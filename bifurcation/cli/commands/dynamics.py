"""Simulation and outbreaks."""

from typing import Annotated, Any

import typer

import bifurcation as bf
from bifurcation import limits
from bifurcation.cli import options, output
from bifurcation.cli.app import app
from bifurcation.cli.options import Column, Json, Log, ModelName, Out, Plot, Settings
from bifurcation.cli.output import Output

Initial = Annotated[list[str] | None, typer.Option(metavar="STATE=VALUE", help="Start a state here.")]
Changes = Annotated[list[str] | None, typer.Option(metavar="TIME:NAME=VALUE", help="Switch a parameter.")]
Until = Annotated[float, typer.Option(help="The last time; the first is 0.")]
Seed = Annotated[int, typer.Option(min=0, help="Of the random numbers.")]
Workers = Annotated[int | None, typer.Option(help="How many cores to use; all by default.")]


def state_of(texts: list[str] | None) -> dict[str, Any]:
    return options.pairs("--initial", texts, "STATE=VALUE")


def times_of(model: "bf.Model", until: float, points: int) -> Any:
    import numpy as np

    if not 0 < until < np.inf:
        raise bf.ModelError(f"--until must be a positive time, not {until:g}")
    times = np.linspace(0, until, points)
    return np.unique(np.floor(times)) if model.updates else times


@app.command()
def simulate(
    model: ModelName,
    until: Until,
    points: Annotated[int, typer.Option(min=2, max=limits.SAMPLES, help="How many times to report.")] = 1001,
    initial: Initial = None,
    change: Changes = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    x: Column = None,
    y: Column = None,
    log: Log = False,
) -> None:
    """Simulate from the initial state."""
    target, loaded = Output(out, plot, json), options.model_of(model, settings)
    found = bf.simulate(loaded, times_of(loaded, until, points), state_of(initial), options.changes_of(change))
    target.deliver({"trajectory": found}, output.lines(found.table()), x=x, y=y, log=log)


@app.command()
def outbreak(
    model: ModelName,
    initial: Initial = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    y: Column = None,
    log: Log = False,
) -> None:
    """Follow one epidemic to its end: the final size and the peak."""
    target, loaded = Output(out, plot, json), options.model_of(model, settings)
    target.deliver({"outbreak": bf.outbreak(loaded, state_of(initial))}, y=y, log=log)
