"""The page: each result's view, table and words as data, beside the script that draws them."""

from __future__ import annotations

import base64
import gzip
import html
import json
import re
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from typing import Any

import numpy as np

from bifurcation.diagrams.portrait import Portrait
from bifurcation.diagrams.portrait_drawing import region_name
from bifurcation.dynamics.outbreaks import Outbreak
from bifurcation.errors import quietly
from bifurcation.explorer.branches import branches_view
from bifurcation.explorer.columns import Json, spread_over, units
from bifurcation.explorer.details import detail_of
from bifurcation.explorer.grids import cells_view, grid_view, thinned
from bifurcation.explorer.orbits import attractors_view, orbit_diagram_view
from bifurcation.explorer.tables import table_view
from bifurcation.figures import style
from bifurcation.formats.text import FilePath, write_text
from bifurcation.language.names import Names, ascii_name
from bifurcation.longrun.attractor import Attractor, Attractors
from bifurcation.longrun.orbits import OrbitDiagram
from bifurcation.maps.grid import Grid
from bifurcation.results.base import Exportable
from bifurcation.results.export import csv_text
from bifurcation.results.tables import Table, cells
from bifurcation.runtime import numerical
from bifurcation.steady.branch import Branch
from bifurcation.steady.solutions import Solution
from bifurcation.uncertainty.ensembles import Ensemble

_MOST_VALUES = 1_000_000  # of a table that is drawn as it is
_MOST_RUNS = 100
_LISTED_ROWS, _LISTED_COLUMNS = 100, 40


def write_page(path: FilePath | None, results: Mapping[str, Exportable]) -> str:
    from plotly.offline import get_plotlyjs

    entries = [entry_of(name, result) for name, result in results.items()]
    files = resources.files(__package__)
    data = json.dumps({"results": entries, "palette": style.PALETTE}, allow_nan=False, separators=(",", ":"))
    parts = {
        "title": html.escape(entries[0]["headline"].partition(":")[0] if len(entries) == 1 else "Results"),
        "style": (files / "page.css").read_text(encoding="utf-8"),
        "data": data.replace("<", "\\u003c"),  # so that no name can end the script
        "plotly": get_plotlyjs(),
        "script": "\n".join((files / name).read_text(encoding="utf-8") for name in ("traces.js", "page.js")),
    }
    page = re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], (files / "page.html").read_text(encoding="utf-8"))
    if path is not None:
        write_text(path, page)
    return page


@numerical
def entry_of(name: str, result: Any) -> Json:
    model, notes = getattr(result, "model", None), list(getattr(result, "notes", ()))
    part = _part(result)
    table = part.table()
    rows = len(next(iter(table.values()), ()))
    shown = table
    if rows * len(table) > _MOST_VALUES and not isinstance(part, Grid | OrbitDiagram):
        kept = spread_over(rows, max(_MOST_VALUES // len(table), 2))
        shown = {key: np.asarray(column)[kept] for key, column in table.items()}
        notes.append(f"the plot shows {len(kept):,} evenly spaced rows of {rows:,}; the CSV file has all")
    if part is not result:
        what = f"the first {len(part)} runs" if isinstance(part, Ensemble) else f"{rows:,} evenly spaced cells"
        notes.append(f"this page and its CSV file hold only {what}; to_csv writes all")
    with quietly():
        view = _view(part, shown)
        detail = detail_of(result, getattr(result, "varied", ())) if isinstance(result, Solution) else None
    if detail and view:  # the orbit is in the plot already
        detail["panels"] = [panel for panel in detail["panels"] if "states" not in panel]
    headline, overview = result.__summary__()
    return {
        "name": name,
        "headline": headline,
        "notes": notes,
        "overview": _listed(overview),
        "table": _listed(table),
        "model": model.to_toml() if model else "",
        "units": units(model),
        "view": view,
        "detail": detail,
        "file": f"{ascii_name(name)}.csv",
        "csv": base64.b64encode(gzip.compress(csv_text(table).encode(), 3, mtime=0)).decode(),
    }


def _listed(table: Table) -> list[Any]:
    return cells(table, _LISTED_ROWS, _LISTED_COLUMNS)


def _part(result: Any) -> Any:
    """As much of a result as a page can hold."""
    if isinstance(result, Grid):
        return thinned(result)
    if isinstance(result, Ensemble) and len(result) > _MOST_RUNS:
        samples, columns = (
            Names({name: array[:_MOST_RUNS] for name, array in arrays.items()})
            for arrays in (result.samples, result.columns)
        )
        return replace(result, samples=samples, columns=columns, failed=result.failed[:_MOST_RUNS])
    return result


def _view(result: Any, table: Table) -> Json | None:
    if isinstance(result, Grid):
        return grid_view(result)
    if isinstance(result, Portrait):
        names = np.array([*map(region_name, result.regions), ""])  # the last is for the code -1
        return cells_view(result.axes, {"stable": names[result.cells]}, result.curves, []) | {"pale": True}
    if isinstance(result, OrbitDiagram):
        return orbit_diagram_view(result)
    if isinstance(result, Attractor | Attractors):
        found = result.members if isinstance(result, Attractors) else (result,)
        return attractors_view(found) if found else None
    if isinstance(result, Outbreak):
        table = result.trajectory.table()
    members = [result, *getattr(result, "branches", ()), *getattr(result, "others", ())]
    if branches := [member for member in members if isinstance(member, Branch)]:
        return branches_view(branches)
    return table_view(table, getattr(result, "model", None))
