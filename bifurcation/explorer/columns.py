"""Columns of a table as the page holds them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bifurcation.model.model import Model
from bifurcation.results.tables import Table, show
from continuation.arrays import Array

Json = dict[str, Any]
SHOWN_DIGITS = 10  # the downloaded table keeps all


def numbers(values: Any, digits: int = SHOWN_DIGITS) -> list[float | None]:
    """Flat, with None where there is no finite value."""
    return [float(f"{x:.{digits}g}") if abs(x) < np.inf else None for x in np.ravel(values).astype(float).tolist()]


def typed(table: Table) -> dict[str, Array]:
    """Each column as floats or as text. A complex one becomes two."""
    found: dict[str, Array] = {}
    for name, values in table.items():
        array = values if isinstance(values, np.ndarray) else np.fromiter(values, object, len(values))
        if array.dtype == object and all(x is None or (type(x) is not bool and _is_number(x)) for x in array):
            array = np.array([np.nan if x is None else x for x in array])
        if array.dtype.kind == "c":
            found |= {f"{name} (real)": array.real, f"{name} (imaginary)": array.imag}
        elif array.dtype.kind in "iuf":
            found[name] = np.asarray(array, dtype=float)
        else:
            found[name] = array if array.dtype.kind == "U" else np.array(list(map(show, array)), dtype=str)
    return found


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | complex | np.number)


def is_text(column: Array) -> bool:
    return column.dtype.kind == "U"


def encoded(columns: Mapping[str, Array]) -> list[tuple[str, list[Any]]]:
    """Pairs, as a JavaScript object would reorder some names and swallow others."""
    return [(name, column.tolist() if is_text(column) else numbers(column)) for name, column in columns.items()]


def units(model: Model | None) -> list[tuple[str, str]]:
    if model is None:
        return []
    timed = {name: model.time_unit for name in ("time", "period") if name not in model.structure.scope}
    rates = {name: f"1/{model.time_unit}" for name in ("abscissa", "frequency") if model.time_unit}
    return [(name, unit) for name, unit in (rates | timed | dict(model.units)).items() if unit not in ("", "1")]


def spread_over(size: int, most: int) -> Array:
    """At most so many places, evenly, with both ends."""
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int))


def lattice(axes: Mapping[str, Array], most: int) -> list[Array]:
    """Places on each axis, in rising order of its values, that make at most so many cells."""
    side = max(map(len, axes.values()))
    while math.prod(min(len(axis), side) for axis in axes.values()) > most:
        side = int(0.99 * side)
    return [np.argsort(axis, kind="stable")[spread_over(len(axis), side)] for axis in axes.values()]
