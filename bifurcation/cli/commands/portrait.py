"""Portraits in two parameters."""

from typing import Annotated

import typer

import bifurcation as bf
from bifurcation.cli import options
from bifurcation.cli.app import app
from bifurcation.cli.options import Json, ModelName, Out, Plot, Settings, Varied
from bifurcation.cli.output import Output


@app.command()
def portrait(
    model: ModelName,
    vary: Varied,
    cycles: Annotated[bool, typer.Option(help="Include cycles and homoclinic orbits.")] = True,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Find every bifurcation curve in two parameters, and what is stable between them."""
    target = Output(out, plot, json)
    target.deliver({"portrait": bf.portrait(options.model_of(model, settings), options.ranges_of(vary), cycles=cycles)})
