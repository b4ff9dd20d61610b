"""Simulation."""

from typing import Annotated, Any

import typer

import bifurcation as bf
from bifurcation import limits
from bifurcation.cli import options, output
from bifurcation.cli.app import app
from bifurcation.cli.options import Column, Json, Log, ModelName, Out, Plot, Settings
from bifurcation.cli.output import Output


@app.command()
def simulate(
    model: ModelName,
    until: Annotated[float, typer.Option(help="The last time; the first is 0.")],
    points: Annotated[int, typer.Option(min=2, max=limits.SAMPLES, help="How many times to report.")] = 1001,
    initial: Annotated[list[str] | None, typer.Option(metavar="STATE=VALUE", help="Start a state here.")] = None,
    change: Annotated[list[str] | None, typer.Option(metavar="TIME:NAME=VALUE", help="Switch a parameter.")] = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    x: Column = None,
    y: Column = None,
    log: Log = False,
) -> None:
    """Simulate from the initial state."""
    import numpy as np

    target, loaded = Output(out, plot, json), options.model_of(model, settings)
    if not 0 < until < np.inf:
        raise bf.ModelError(f"--until must be a positive time, not {until:g}")
    start: dict[str, Any] = options.pairs("--initial", initial, "STATE=VALUE")
    found = bf.simulate(loaded, np.linspace(0, until, points), start, options.changes_of(change))
    target.deliver({"trajectory": found}, output.lines(found.table()), x=x, y=y, log=log)
