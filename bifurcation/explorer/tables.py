"""Any result, from its table alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from bifurcation.explorer.columns import Json, encoded, is_text, typed
from bifurcation.figures import style
from bifurcation.results.tables import Table
from continuation.arrays import Array

_MOST_SERIES = 12  # drawn at once
_KEYS = ("run", "branch", "output", "state", "kind", "attractor")  # columns that say which series a row is in
_MOST_GROUPS = 200


def table_view(table: Table, model: Any) -> Json | None:
    columns = typed(table)
    numeric = [name for name, column in columns.items() if not is_text(column)]
    if not numeric or not len(columns[numeric[0]]):
        return None
    groups = _groups(columns)
    first = next(name for name in columns if name not in groups)
    if numeric == ["real", "imaginary"]:
        return {"layers": [{"columns": encoded(columns), "style": "markers"}], "x": "real", "y": "imaginary"}
    if first == "number" and len(numeric) > 1:
        return {
            "layers": [{"columns": encoded(columns), "style": "markers"}],
            "x": first,
            "y": numeric[1],
            "always": numeric[:4],
        }
    if is_text(columns[first]) and len(set(columns[first].tolist())) == len(columns[first]) > 1:
        return {"layers": [{"columns": encoded(columns), "style": "bars"}], "x": first, "y": numeric[0]}
    varying = [name for name in numeric if name not in groups and len(np.unique(columns[name])) > 1]
    if len(columns[first]) < 2 or not varying:
        return None
    x = "time" if "time" in varying else varying[0]
    rest = [name for name in varying if name != x] or [name for name in numeric if name != x] or [x]
    states = [name for name in getattr(model, "states", ()) if name in rest]
    usual = style.default_state(model) if states else None
    y = (
        usual
        if usual in rest
        else states[0]
        if states
        else rest[-1]
        if not _rises(columns[x]) and not groups
        else rest[0]
    )
    layers = []
    for label, rows in next(iter(groups.values()), {"": np.arange(len(columns[x]))}).items():
        part = {name: column[rows] for name, column in columns.items()}
        layers.append({"columns": encoded(part), "label": label, "style": "lines" if _rises(part[x]) else "markers"})
    view: Json = {"layers": layers, "x": x, "y": y, "always": list(groups)}
    if {"observed", "fitted"} <= set(numeric):
        return view | {
            "together": {"name": "observed and fitted", "members": ["observed", "fitted"], "dots": ["observed"]}
        }
    if len(layers) == 1 and 1 < len(states) <= _MOST_SERIES:
        return view | {"together": {"name": "all states", "members": states, "dots": []}}
    return view


def _rises(values: Array) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all()) or bool(
        (np.diff(values) >= 0).all() and 10 * len(np.unique(values)) > 9 * len(values)
    )


def _groups(columns: dict[str, Array]) -> dict[str, dict[str, Array]]:
    """The rows of each series, under the name of the column that tells them apart; nothing if there is none."""
    for name in (key for key in _KEYS if key in columns and len(columns) > 2):
        values, column = list(dict.fromkeys(columns[name].tolist())), columns[name]
        if len(values) < len(column) and len(values) <= _MOST_GROUPS:
            labels = values if is_text(column) else [f"{name} {value:g}" for value in values]
            return {name: {label: np.flatnonzero(column == value) for label, value in zip(labels, values, strict=True)}}
    return {}
