"""Branches and curves as lines, in the colours of their figures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bifurcation.explorer.columns import Json, encoded, typed
from bifurcation.explorer.details import SECONDS, coarse_to_fine, detail_of, sampled
from bifurcation.figures import style
from bifurcation.model.model import moved
from bifurcation.results.tables import Table
from bifurcation.steady.branch import Branch, strokes
from bifurcation.steady.equilibria import make_equilibrium
from bifurcation.steady.points import MARKS, PointNote

_MOST_DETAILS = 1200  # in one result
_DASHES = {"-": "solid", "--": "dash", ":": "dot", "-.": "dashdot"}


def branches_view(branches: Sequence[Branch]) -> Json:
    first = branches[0]
    x, *others = first.vary
    y = others[0] if others else style.default_state(first.model)
    logged = [name for name in (x, *others) if style.spans_decades(np.concatenate([b[name] for b in branches]))]
    return {"layers": layers_of(branches, y), "x": x, "y": y, "log": logged, "always": list(first.vary)}


def layers_of(branches: Sequence[Branch], wanted: str | None = None) -> list[Json]:
    rows, several = sum(map(len, branches)), any(branch.cycles for branch in branches)
    return [_layer(branch, several, len(branch) / rows, wanted) for branch in branches]


def _layer(branch: Branch, several: bool, share: float, wanted: str | None) -> Json:
    columns: Table = {}
    lower: Table = {}
    for name, column in typed(branch.table()).items():
        stem, _, end = name.rpartition("_")
        if branch.cycles and stem in branch.cycles[0].minimum and end in ("min", "max"):
            (lower if end == "min" else columns)[stem] = column
        else:
            columns[name] = column
    if wanted and wanted not in columns:
        columns[wanted] = branch[wanted]
    classes, looks = strokes(branch, several)
    points = {
        int(row): point
        for row, point in zip(branch.point_rows, branch.points, strict=True)
        if not PointNote.NO_FEASIBLE_CYCLES.among(point.notes)
    }
    places = [(row,) for row in points] + coarse_to_fine((len(branch),), max(int(share * _MOST_DETAILS), 9))
    return {
        "columns": encoded(columns),
        "lower": encoded(lower),
        "lines": [
            {"from": start, "to": stop, "label": label, "colour": colour, "dash": _DASHES.get(dash, "dash")}
            for start, stop in style.runs_of(np.asarray(classes))
            for label, colour, dash in [looks[np.asarray(classes)[start].item()][:3]]
        ],
        "marks": [
            {"row": row, "tag": MARKS[p.kind].tag, "name": MARKS[p.kind].name, "marker": MARKS[p.kind].marker}
            for row, p in points.items()
        ],
        "details": sampled(
            dict.fromkeys(places),
            lambda place: detail_of(points.get(place[0]) or _solution(branch, place[0]), branch.vary),
            share * SECONDS,
            len(points) + 3,
        ),
    }


def _solution(branch: Branch, row: int) -> Any:
    if orbits := branch.cycles or getattr(branch, "orbits", ()):
        return orbits[row]
    model = moved(branch.model, {name: float(values[row]) for name, values in branch.varied_columns.items()})
    return make_equilibrium(model, branch.vectors[row])
