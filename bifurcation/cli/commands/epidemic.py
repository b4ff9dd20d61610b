"""Reproduction numbers, and what moves them."""

from typing import Annotated, Any

import typer

import bifurcation as bf
from bifurcation.cli import options, output
from bifurcation.cli.app import app
from bifurcation.cli.options import Json, ModelName, Out, Plot, Quantity, Settings, Varied
from bifurcation.cli.output import Output

Strain = Annotated[
    list[str] | None, typer.Option("--infected", metavar="STATE", help="A state of one strain; repeat it.")
]


@app.command("r0")
def reproduction_number(
    model: ModelName,
    infected: Strain = None,
    formula: Annotated[bool, typer.Option("--formula", help="Add the closed form, if there is a short one.")] = False,
    settings: Settings = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """Give R0, of the model or of one strain."""
    target, loaded = Output(out, json=json), options.model_of(model, settings)
    if formula and infected:
        raise bf.ModelError("--formula is for the whole model; leave out --infected")
    results: dict[str, Any] = {"R0": bf.reproduction_number(loaded, infected or None)}
    text = f"R0 = {results['R0']:.10g}"
    if formula:
        results["formula"] = bf.reproduction_formula(loaded)
        text += f"\n{results['formula'] or 'there is no short closed form'}"
    target.deliver(results, text)


@app.command()
def invasion(
    model: ModelName, infected: Strain = None, settings: Settings = None, out: Out = None, json: Json = False
) -> None:
    """Give a strain's invasion number at each equilibrium where it is absent."""
    from bifurcation.results.tables import joined, stacked

    target, loaded = Output(out, json=json), options.model_of(model, settings)
    if not infected:
        raise bf.ModelError("name the invader's states, as in --infected I2")
    found = [eq for eq in bf.equilibria(loaded) if len(eq.eigenvalues) and not any(eq[name] for name in infected)]
    if not found:
        raise bf.ConvergenceError(f"{loaded.name} has no equilibrium without {' and '.join(infected)}")
    numbers = [bf.invasion_number(eq, infected) for eq in found]
    text = output.lines(joined(stacked(eq.state for eq in found), {"invasion number": numbers}))
    target.deliver({"equilibria": found, "invasion_numbers": numbers}, text)


@app.command()
def elasticities(
    model: ModelName,
    quantity: Quantity = None,
    settings: Settings = None,
    out: Out = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Give the share by which R0, or an expression at the endemic state, moves with each parameter."""
    target = Output(out, plot, json)
    target.deliver({"elasticities": bf.elasticities(options.model_of(model, settings), quantity)})


@app.command()
def solve(
    model: ModelName,
    vary: Varied,
    quantity: Quantity = None,
    target: Annotated[float, typer.Option(help="The value to reach.")] = 1.0,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Find the value of one parameter at which R0, or an expression, reaches a target."""
    ranges = options.ranges_of(vary)
    value = bf.solve_parameter(options.model_of(model, settings), ranges, quantity, target)
    Output(json=json).deliver(dict.fromkeys(ranges, value), f"{next(iter(ranges))} = {value:.10g}")
