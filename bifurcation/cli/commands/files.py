"""Results files."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import bifurcation as bf
from bifurcation.cli import output
from bifurcation.cli.app import app
from bifurcation.cli.options import Column, Json, Log, Name, Plot, ResultsFile
from bifurcation.cli.output import Output


@app.command()
def show(file: ResultsFile, name: Name = None, json: Json = False) -> None:
    """Print what a results file holds."""
    Output(json=json).deliver(output.chosen(file, name))


@app.command("plot")
def plot_file(
    file: ResultsFile, name: Name = None, plot: Plot = None, x: Column = None, y: Column = None, log: Log = False
) -> None:
    """Draw the results in a file; by default into FILE.png."""
    path = Output(plot=plot).plot or file.with_suffix(".png")
    output.draw(output.chosen(file, name), path, x=x, y=y, log=log)
    print(f"wrote {path}", file=sys.stderr)


@app.command()
def export(
    file: ResultsFile,
    kind: Annotated[
        str | None, typer.Option("--format", metavar="csv|json|mat", help="By default that of --out, or csv.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write; by default beside FILE.h5.")] = None,
    name: Name = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of writing a file.")] = False,
) -> None:
    """Write the results in a file as CSV, JSON or a MATLAB .mat file."""
    if kind not in (None, "csv", "json", "mat") or (kind and out and out.suffix.lower() not in ("", f".{kind}")):
        raise bf.ModelError(f"--format {kind}: the formats are csv, json and mat, and must match the ending of --out")
    results = output.chosen(file, name)
    if json and out is None:
        return Output(json=True).deliver(results)
    ending = f".{kind or ('json' if json else 'csv')}"
    target = file.with_suffix(ending) if out is None else out if out.suffix else out / (file.stem + ending)
    for path in output.export(results, target):
        print(f"wrote {path}", file=sys.stderr)


@app.command()
def explore(
    file: ResultsFile,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="By default beside FILE.h5.")] = None,
    name: Name = None,
) -> None:
    """Write the results in a file as one interactive page, which works offline."""
    from bifurcation.explorer.page import write_page

    path = out or file.with_suffix(".html")
    if path.suffix.lower() not in (".html", ".htm") or path.resolve() == file.resolve():
        raise bf.ModelError(f"cannot write the page to {path}; give --out a new name that ends in .html")
    results = {key: value for key, value in output.leaves(output.chosen(file, name)) if hasattr(value, "to_html")}
    if not results:
        raise bf.ModelError(f"{file} holds no result to explore")
    write_page(path, results)
    print(f"wrote {path}", file=sys.stderr)
