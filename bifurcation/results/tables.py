"""Tables: columns by name, and their text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

Table = dict[str, Any]  # column name -> values


def show(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, complex):
        return f"{value.real:.7g}{value.imag:+.7g}i" if value.imag else f"{value.real:.7g}"
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.8g}"
    return "" if value is None else str(value)


def assignments(values: Mapping[str, float], most: int = 12) -> str:
    shown = [f"{name} = {value:.8g}" for name, value in list(values.items())[:most]]
    return ", ".join(shown + ["..."] * (len(values) > most))


def cells(table: Table, most: int | None) -> list[Sequence[str]]:
    columns = [[name, *map(show, values[:most])] for name, values in table.items()]
    more = most is not None and any(len(values) > most for values in table.values())
    return [*zip(*columns, strict=True), *[["..."] * len(columns)] * more] or [[]]


def text_table(table: Table, most: int | None = None) -> list[str]:
    rows = cells(table, most)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] if len(rows) > 1 else []


def joined(*parts: Mapping[str, Any]) -> Table:
    """Columns side by side. A name that is taken, as by a parameter called `period`, gets an underscore."""
    table: Table = {}
    for part in parts:
        for name, values in part.items():
            while name in table:
                name += "_"
            table[name] = values
    return table


def stacked(rows: Iterable[Mapping[str, Any]]) -> Table:
    """Rows as columns; a missing entry is None."""
    rows = list(rows)
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)}
