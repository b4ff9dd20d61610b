"""What solutions do in the long run."""

from typing import Annotated

import typer

import bifurcation as bf
from bifurcation.cli import options
from bifurcation.cli.app import app
from bifurcation.cli.commands.dynamics import Initial, Seed, Workers, state_of
from bifurcation.cli.options import Column, Json, Log, ModelName, Out, Plot, Settings, Varied
from bifurcation.cli.output import Output


@app.command()
def attractors(
    model: ModelName,
    starts: Annotated[int, typer.Option(help="How many runs to follow.")] = 100,
    seed: Seed = 0,
    workers: Workers = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    x: Column = None,
    y: Column = None,
    log: Log = False,
) -> None:
    """Find the equilibria, cycles, tori and chaos that runs settle on."""
    target, loaded = Output(out, plot, json), options.model_of(model, settings)
    found = bf.attractors(loaded, seed=seed, starts=starts, workers=workers)
    target.deliver({"attractors": found}, x=x, y=y, log=log)


@app.command()
def lyapunov(
    model: ModelName,
    count: Annotated[int | None, typer.Option(help="How many of the largest exponents.")] = None,
    duration: Annotated[float | None, typer.Option(help="The time to average over.")] = None,
    initial: Initial = None,
    seed: Seed = 0,
    workers: Workers = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Compute Lyapunov exponents, with their errors."""
    target, loaded, start = Output(out, plot, json), options.model_of(model, settings), state_of(initial) or None
    found = bf.lyapunov_exponents(loaded, count, initial=start, duration=duration, seed=seed, workers=workers)
    target.deliver({"exponents": found})


@app.command()
def orbits(
    model: ModelName,
    vary: Varied,
    values: Annotated[int, typer.Option(help="How many values of the parameter.")] = 400,
    seed: Seed = 0,
    workers: Workers = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    y: Column = None,
    log: Log = False,
) -> None:
    """Draw the orbit diagram along one parameter."""
    target, loaded = Output(out, plot, json), options.model_of(model, settings)
    found = bf.orbit_diagram(loaded, options.ranges_of(vary), values=values, seed=seed, workers=workers)
    target.deliver({"orbits": found}, y=y, log=log)
