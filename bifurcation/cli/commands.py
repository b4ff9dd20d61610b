"""The commands. Each one is a few calls of the Python interface."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import bifurcation as bf
from bifurcation import limits
from bifurcation.cli import options, output
from bifurcation.cli.options import Column, Json, Log, ModelName, Name, Out, Plot, ResultsFile, Settings, Vary
from bifurcation.cli.output import Output

app = typer.Typer(
    help="Equilibria, bifurcations, cycles and stability maps of ordinary and delay equations.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _lines(table: dict[str, Any]) -> str:
    from bifurcation.results.base import text_table

    return "\n".join(text_table(table))


@app.command()
def models(json: Json = False) -> None:
    """List the catalogue."""
    found = {name: bf.load_model(name) for name in bf.catalogue()}
    table = {
        "model": list(found),
        "states": [" ".join(m.states) for m in found.values()],
        "about": [m.description.partition(" (")[0] for m in found.values()],
    }
    Output(json=json).deliver(found, _lines(table))


@app.command()
def equilibria(
    model: ModelName, settings: Settings = None, out: Out = None, plot: Plot = None, json: Json = False
) -> None:
    """Find the equilibria, with their stability, leading roots and R0."""
    from bifurcation.results.base import joined, show, stacked

    target, loaded = Output(out, plot, json), options.model_of(model, settings)
    found = bf.equilibria(loaded)
    if not found:
        raise bf.ConvergenceError(f"no feasible equilibrium of {loaded.name} was found")
    roots = [", ".join(show(complex(root)) for root in eq.eigenvalues[eq.eigenvalues.imag >= 0][:3]) for eq in found]
    text = _lines(
        joined(stacked(eq.state for eq in found), {"stable": [eq.stable for eq in found], "leading roots": roots})
    )
    text += "".join(f"\nnote on row {row}: {note}" for row, eq in enumerate(found, start=1) for note in eq.notes)
    results: dict[str, Any] = {"equilibria": found}
    if loaded.new_infections:
        try:
            results["R0"] = bf.reproduction_number(loaded)
            text += f"\nR0 = {results['R0']:.10g}"
        except bf.BifurcationError as error:
            print(f"warning: there is no R0: {error}", file=sys.stderr)
    target.deliver(results, text)


@app.command()
def diagram(
    model: ModelName,
    vary: Vary,
    cycles: Annotated[bool, typer.Option("--cycles", help="Add the cycles of every Hopf point.")] = False,
    bounds: Annotated[
        list[str] | None, typer.Option(metavar="STATE=LOW:HIGH", help="Keep a state within bounds.")
    ] = None,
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
    found = bf.diagram(
        options.model_of(model, settings), options.ranges_of(vary), options.ranges_of(bounds, "--bounds"), cycles
    )
    target.deliver({"diagram": found}, x=x, y=y, log=log)


@app.command()
def curves(
    model: ModelName, vary: Vary, settings: Settings = None, out: Out = None, plot: Plot = None, json: Json = False
) -> None:
    """Follow folds, Hopf points and branch points in two parameters."""
    from bifurcation.diagrams.atlas import all_curves

    target = Output(out, plot, json)
    found = all_curves(options.model_of(model, settings), options.ranges_of(vary))
    if not found:
        raise bf.ConvergenceError("no fold, Hopf point or branch point was found in these ranges")
    target.deliver({"curves": found}, together=True)


@app.command("map")
def stability_map(
    model: ModelName,
    vary: Annotated[list[str], typer.Option("--vary", metavar="NAME=LOW:HIGH:COUNT[:log]", help="An axis.")],
    start: Annotated[str, typer.Option(help="Which equilibrium: endemic or disease_free.")] = "endemic",
    boundaries: Annotated[bool, typer.Option("--boundaries", help="Trace the exact boundaries too.")] = False,
    r0_by: Annotated[str | None, typer.Option(metavar="NAME", help="The parameter that moves an R0 axis.")] = None,
    workers: Annotated[int | None, typer.Option(help="How many cores to use; all by default.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    store: Annotated[
        Path | None, typer.Option(metavar="FILE.h5", help="Stream into this file, and resume from it.")
    ] = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Map the rightmost root over one to three parameters."""
    target, loaded, axes = Output(out, plot, json), options.model_of(model, settings), options.axes_of(vary)
    with _client(scheduler) if scheduler else nullcontext() as client:
        found = bf.stability_map(loaded, axes, start, workers, client, store, boundaries=boundaries, r0_by=r0_by)
    target.deliver({"map": found})


def _client(address: str) -> Any:
    from bifurcation.results.export import optional

    try:
        return optional("distributed").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise bf.ModelError(f"cannot reach the Dask scheduler at {address}: {error}") from None


@app.command()
def threshold(
    model: ModelName,
    vary: Vary,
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
    target.deliver({"trajectory": found}, _lines(found.table()), x=x, y=y, log=log)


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
