"""Equilibria."""

import sys
from typing import Any

import bifurcation as bf
from bifurcation.cli import options, output
from bifurcation.cli.app import app
from bifurcation.cli.options import Json, ModelName, Out, Plot, Settings
from bifurcation.cli.output import Output


@app.command()
def equilibria(
    model: ModelName, settings: Settings = None, out: Out = None, plot: Plot = None, json: Json = False
) -> None:
    """Find the equilibria, with their stability, leading roots and R0."""
    from bifurcation.results.tables import joined, show, stacked

    target, loaded = Output(out, plot, json), options.model_of(model, settings)
    found = bf.equilibria(loaded)
    if not found:
        raise bf.ConvergenceError(f"no feasible equilibrium of {loaded.name} was found")
    roots = [", ".join(show(complex(root)) for root in eq.eigenvalues[eq.eigenvalues.imag >= 0][:3]) for eq in found]
    text = output.lines(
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
