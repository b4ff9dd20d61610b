"""Ensembles and fits."""

from pathlib import Path
from typing import Annotated, Any

import typer

import bifurcation as bf
from bifurcation import limits
from bifurcation.cli import options
from bifurcation.cli.app import app
from bifurcation.cli.commands.dynamics import Changes, Initial, Seed, Until, Workers, state_of, times_of
from bifurcation.cli.options import Column, Json, Log, ModelName, Out, Plot, Settings, Varied
from bifurcation.cli.output import Output

Integrals = Annotated[list[str] | None, typer.Option(metavar="NAME=EXPRESSION", help="Add a running total.")]


@app.command()
def ensemble(
    model: ModelName,
    vary: Varied,
    until: Until,
    runs: Annotated[int, typer.Option(help="How many samples to draw, as a Latin hypercube.")] = 200,
    points: Annotated[int, typer.Option(min=2, max=limits.SAMPLES, help="How many times to report.")] = 101,
    prcc: Annotated[str | None, typer.Option(metavar="NAME", help="Rank the parameters by this last value.")] = None,
    initial: Initial = None,
    change: Changes = None,
    integral: Integrals = None,
    seed: Seed = 0,
    workers: Workers = None,
    store: Annotated[Path | None, typer.Option(metavar="FILE.h5", help="Stream into this file, and resume.")] = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
    y: Column = None,
    log: Log = False,
) -> None:
    """Simulate over sampled parameters."""
    target, loaded = Output(out, plot, json, store), options.model_of(model, settings)
    found = bf.ensemble(
        loaded,
        options.ranges_of(vary),
        times_of(loaded, until, points),
        runs=runs,
        seed=seed,
        initial=state_of(initial),
        changes=options.changes_of(change),
        integrals=options.pairs("--integral", integral, "NAME=EXPRESSION"),
        workers=workers,
        store=store,
    )
    results: dict[str, Any] = {"ensemble": found} | ({"prcc": bf.prcc(found, prcc)} if prcc else {})
    target.deliver(results, y=y, log=log)


@app.command()
def fit(
    model: ModelName,
    observations: Annotated[Path, typer.Argument(metavar="DATA", help="A table or workbook of observations.")],
    vary: Varied,
    where: Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Pick one series.")] = None,
    origin: Annotated[str | None, typer.Option(metavar="DATE", help="The date of time 0.")] = None,
    error: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="An output's standard error.")] = None,
    start_time: Annotated[float, typer.Option(help="When the run starts.")] = 0.0,
    initial: Initial = None,
    change: Changes = None,
    integral: Integrals = None,
    seed: Seed = 0,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Fit parameters to observations, and say which the data determine."""
    from bifurcation.model.specification import number

    target, loaded = Output(out, plot, json), options.model_of(model, settings)
    picked = options.pairs("--where", where, "COLUMN=VALUE") or None
    errors = {name: number("--error", text) for name, text in options.pairs("--error", error, "NAME=VALUE").items()}
    found = bf.fit(
        loaded,
        options.ranges_of(vary),
        bf.read_observations(observations, origin=origin, where=picked) if origin else observations,
        errors=errors or None,
        start_time=start_time,
        initial=state_of(initial),
        changes=options.changes_of(change),
        integrals=options.pairs("--integral", integral, "NAME=EXPRESSION"),
        seed=seed,
        where=None if origin else picked,
    )
    target.deliver({"fit": found})
