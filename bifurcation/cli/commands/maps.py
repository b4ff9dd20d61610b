"""Maps."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import bifurcation as bf
from bifurcation.cli import options
from bifurcation.cli.app import app
from bifurcation.cli.options import Json, ModelName, Out, Plot, Quantity, Settings
from bifurcation.cli.output import Output

GridAxes = Annotated[list[str], typer.Option("--vary", metavar="NAME=LOW:HIGH:COUNT[:log]", help="An axis.")]
Workers = Annotated[int | None, typer.Option(help="How many cores to use; all by default.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Store = Annotated[Path | None, typer.Option(metavar="FILE.h5", help="Stream into this file, and resume from it.")]


@app.command("map")
def stability_map(
    model: ModelName,
    vary: GridAxes,
    start: Annotated[str, typer.Option(help="Which equilibrium: endemic or disease_free.")] = "endemic",
    boundaries: Annotated[bool, typer.Option("--boundaries", help="Trace the exact boundaries too.")] = False,
    r0_by: Annotated[str | None, typer.Option(metavar="NAME", help="The parameter that moves an R0 axis.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    store: Store = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Map the rightmost root over one to three parameters."""
    target, loaded, axes = Output(out, plot, json, store), options.model_of(model, settings), options.axes_of(vary)
    with _client(scheduler) if scheduler else nullcontext() as client:
        found = bf.stability_map(loaded, axes, start, workers, client, store, boundaries=boundaries, r0_by=r0_by)
    target.deliver({"map": found})


@app.command()
def regimes(
    model: ModelName,
    vary: GridAxes,
    workers: Workers = None,
    scheduler: Scheduler = None,
    store: Store = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Map which strains or species persist."""
    target, loaded, axes = Output(out, plot, json, store), options.model_of(model, settings), options.axes_of(vary)
    with _client(scheduler) if scheduler else nullcontext() as client:
        found = bf.regime_map(loaded, axes, workers=workers, client=client, store=store)
    target.deliver({"regimes": found})


@app.command()
def surface(
    model: ModelName,
    vary: GridAxes,
    quantity: Quantity = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Map R0, or an expression in it and the parameters."""
    target = Output(out, plot, json)
    target.deliver({"surface": bf.surface(options.model_of(model, settings), options.axes_of(vary), quantity)})


def _client(address: str) -> Any:
    from bifurcation.results.export import optional

    try:
        return optional("distributed").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise bf.ModelError(f"cannot reach the Dask scheduler at {address}: {error}") from None
