"""Attractors and orbit diagrams, whose tables only sum them up or mix their states."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bifurcation.explorer.columns import Json, encoded, spread_over, typed
from bifurcation.figures import style
from bifurcation.longrun.attractor import Attractor
from bifurcation.longrun.orbits import OrbitDiagram

_MOST_POINTS = 60_000  # of one state or orbit; a browser draws more only slowly


def attractors_view(attractors: Sequence[Attractor]) -> Json:
    model, layers = attractors[0].model, []
    for number, attractor in enumerate(attractors, 1):
        rows = slice(1 if attractor.kind == "equilibrium" else _MOST_POINTS // len(attractors))
        columns = {name: column[rows] for name, column in typed(attractor.trajectory.table()).items()}
        label = f"{number}: {attractor.kind}, {attractor.share:.0%} of the starts"
        layers.append(
            {"columns": encoded(columns), "label": label, "style": "markers" if model.structure.discrete else "lines"}
        )
    y = style.default_state(model)
    return {"layers": layers, "x": next((name for name in model.states if name != y), "time"), "y": y}


def orbit_diagram_view(diagram: OrbitDiagram) -> Json:
    """Each state has its own rows, so the page draws only the layer that has the chosen one."""
    layers = []
    for name, points in diagram.points.items():
        rows = spread_over(len(points), _MOST_POINTS)
        values = np.repeat(diagram.parameter_values, diagram.counts[name])
        columns = encoded({diagram.parameter: values[rows], name: points[rows]})
        layers.append({"columns": columns, "style": "markers", "plain": True})
    usual = style.default_state(diagram.model)
    return {
        "layers": layers,
        "x": diagram.parameter,
        "y": usual if usual in diagram.points else next(iter(diagram.points)),
    }
