"""Diagrams, curves and thresholds."""

from typing import Annotated, Any

import typer

import bifurcation as bf
from bifurcation.cli import options
from bifurcation.cli.app import app
from bifurcation.cli.options import Column, Json, Log, ModelName, Out, Plot, Settings, Varied
from bifurcation.cli.output import Output


@app.command()
def diagram(
    model: ModelName,
    vary: Varied,
    cycles: Annotated[bool, typer.Option("--cycles", help="Add the cycles of every Hopf point.")] = False,
    bounds: Annotated[
        list[str] | None, typer.Option(metavar="STATE=LOW:HIGH", help="Keep a state within bounds.")
    ] = None,
    subharmonics: Annotated[int | None, typer.Option(help="Of a forced model: the most forcing periods.")] = None,
    seed: Annotated[int, typer.Option(help="Of the search for those.")] = 0,
    workers: Annotated[int | None, typer.Option(help="How many cores it uses; all by default.")] = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    x: Column = None,
    y: Column = None,
    log: Log = False,
) -> None:
    """Follow every branch in one parameter."""
    target = Output(out, plot, json)
    loaded, walls = options.model_of(model, settings), options.ranges_of(bounds, "--bounds")
    forced: dict[str, Any] = {} if subharmonics is None else {"subharmonics": subharmonics}
    found = bf.diagram(loaded, options.ranges_of(vary), walls, cycles, seed=seed, workers=workers, **forced)
    target.deliver({"diagram": found}, x=x, y=y, log=log)


@app.command()
def curves(
    model: ModelName, vary: Varied, settings: Settings = None, out: Out = None, plot: Plot = None, json: Json = False
) -> None:
    """Follow folds, Hopf points and branch points in two parameters."""
    from bifurcation.diagrams.atlas import all_curves

    target = Output(out, plot, json)
    found = all_curves(options.model_of(model, settings), options.ranges_of(vary))
    if not found:
        raise bf.ConvergenceError("no fold, Hopf point or branch point was found in these ranges")
    target.deliver({"curves": found}, together=True)


@app.command()
def threshold(
    model: ModelName,
    vary: Varied,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    x: Column = None,
    y: Column = None,
) -> None:
    """Find where R0 = 1, and whether the bifurcation is forward or backward."""
    target = Output(out, plot, json)
    target.deliver({"threshold": bf.threshold(options.model_of(model, settings), options.ranges_of(vary))}, x=x, y=y)
