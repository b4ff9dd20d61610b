"""Tables: columns by name, and their text."""

from __future__ import annotations

import html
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


def cells(table: Table, most: int | None, widest: int | None = None) -> list[Sequence[str]]:
    """The header and the rows as text. Dots stand for the rows and columns that are left out."""
    columns = [[name, *map(show, values[:most])] for name, values in list(table.items())[:widest]]
    columns += [["..."] * len(columns[0])] if len(table) > len(columns) else []
    more = most is not None and any(len(values) > most for values in table.values())
    return [*zip(*columns, strict=True), *[["..."] * len(columns)] * more] or [[]]


def html_table(table: Table, most: int, widest: int) -> str:
    """Text to the left and numbers to the right, as in print."""
    head, *rows = cells(table, most, widest)
    texts = [any(isinstance(value, str) for value in values[:most]) for values in list(table.values())[:widest]]
    sides = [*("left" if text else "right" for text in texts), "right"]

    def line(tag: str, row: Sequence[str]) -> str:
        marked = (
            f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=False)
        )
        return f"<tr>{''.join(marked)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', head)}</thead><tbody>{body}</tbody></table>" if rows else ""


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
