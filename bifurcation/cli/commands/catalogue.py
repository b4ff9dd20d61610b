"""The catalogue."""

import bifurcation as bf
from bifurcation.cli import output
from bifurcation.cli.app import app
from bifurcation.cli.options import Json
from bifurcation.cli.output import Output


@app.command()
def models(json: Json = False) -> None:
    """List the catalogue."""
    found = {name: bf.load_model(name) for name in bf.catalogue()}
    table = {
        "model": list(found),
        "states": [" ".join(m.states) for m in found.values()],
        "about": [m.description.partition(" (")[0] for m in found.values()],
    }
    Output(json=json).deliver(found, output.lines(table))
