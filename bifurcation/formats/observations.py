"""A CSV file of observations, as people and spreadsheets save it."""

from __future__ import annotations

import csv
import io
import re
from datetime import date
from itertools import pairwise

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.formats import cells
from bifurcation.formats.text import FilePath, read_text
from bifurcation.language.names import Names, canonical
from continuation.arrays import Array

Row = tuple[int, list[str]]  # line, cells
_DELIMITERS = ",;\t|"
_TIME_NAMES = ("time", "t", "date", "day", "days", "week", "weeks", "month", "year", "years")


def read_observations(
    path: FilePath, *, origin: date | str | None = None, day_first: bool | None = None, decimal: str | None = None
) -> Names[Array]:
    """The columns of numbers in a CSV file, by their headers in lower case, in the order of "time".

    The times are the column called time, date, day or the like, or else the first. Dates become days since `origin`.
    An empty cell is NaN. `day_first` and `decimal` settle what the file itself leaves open.
    """
    if decimal not in (None, ".", ","):
        raise ModelError(f'decimal must be "." or ",", not {decimal!r}')
    text = read_text(path)
    try:
        delimiter, header, rows = _table(text)
        return _columns(header, rows, delimiter, origin, day_first, decimal)
    except (ModelError, csv.Error) as error:
        raise ModelError(f"{path}: {error}") from None


def _rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows = (
        (reader.line_num, [canonical(cell.replace("\u200b", "")).removeprefix("'") for cell in row]) for row in reader
    )
    return [(line, row) for line, row in rows if any(row) and not row[0].startswith("#")]


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_date(cell)


def _header_place(rows: list[Row]) -> int | None:
    """The header is the row of names just above the first row that has values under them."""
    for place, ((_, names), (_, values)) in enumerate(pairwise(rows[:50])):
        named = [value for name, value in zip(names, values, strict=False) if name]
        if len(named) > 1 and not any(map(_is_value, names)) and any(map(_is_value, named)):
            return place
    return None


def _table(text: str) -> tuple[str, list[str], list[Row]]:
    start, candidates = "\n".join(text.lstrip("\n").split("\n", 80)[:80]), []
    for delimiter in _DELIMITERS:
        rows = _rows(start, delimiter)
        if (place := _header_place(rows)) is not None:
            candidates.append((sum(map(bool, rows[place][1])), delimiter != ",", delimiter))
    if not candidates:
        raise ModelError(
            "found no header with a row of numbers under it; the first rows should look like time,cases and 0,12"
        )
    delimiter = max(candidates)[2]
    rows = _rows(text, delimiter)
    place = _header_place(rows) or 0
    (_, header), *body = rows[place:]
    if place and len(above := rows[place - 1][1]) == len(header) and above[0].casefold() in _TIME_NAMES:
        header = above  # and the row under it holds units
    for line, row in body:
        if any(row[len(header) :]) or len(row) < len(header) - header[::-1].index(next(filter(None, header[::-1]))):
            mend = (
                "; with decimal commas, separate the columns by semicolons"
                if len(row) > len(header) and delimiter == ","
                else ""
            )
            raise ModelError(f"line {line} has {len(row)} cells, but the header has {len(header)}{mend}")
    return delimiter, [name.casefold() for name in header], body


def _columns(
    header: list[str],
    rows: list[Row],
    delimiter: str,
    origin: date | str | None,
    day_first: bool | None,
    decimal: str | None,
) -> Names[Array]:
    columns: dict[str, list[cells.Cell]] = {}
    for place, name in enumerate(header):
        column = [(line, row[place]) for line, row in rows if name]
        if any(_is_value(text) for _, text in column):  # else it holds remarks
            if name in columns:
                raise ModelError(f"two columns are called '{name}'")
            columns[name] = column
    plain = {re.sub(r"\s*[(\[].*", "", name): name for name in columns}
    times = columns.pop(next((plain[name] for name in _TIME_NAMES if name in plain), next(iter(columns))))
    dated = any(cells.is_date(text) for _, text in times)
    if not dated and (origin is not None or "date" in plain) and (cells.read_number(times[0][1], ".") or 0) > 20_000:
        raise ModelError(
            f"line {times[0][0]}: '{times[0][1]}' looks like a spreadsheet's number for a date; "
            "format the column as dates"
        )
    columns = {name: column for name, column in columns.items() if any(cells.is_number(text) for _, text in column)}
    if not columns:
        raise ModelError("there is no column of numbers beside the times")
    decimal = decimal or cells.decimal_mark(
        [cell for column in (times, *columns.values()) for cell in column], delimiter
    )
    found = {
        "time": np.array(cells.read_days(times, origin, day_first))
        if dated
        else _numbers("the times", times, decimal, False)
    }
    found |= {name: _numbers(f"'{name}'", column, decimal, True) for name, column in columns.items()}
    order = np.argsort(found["time"], kind="stable")
    return Names({name: values[order] for name, values in found.items()})


def _numbers(what: str, column: list[cells.Cell], decimal: str, gaps: bool) -> Array:
    values = []
    for line, text in column:
        value = np.nan if gaps and text.lower() in cells.MISSING else cells.read_number(text, decimal)
        if value is None:
            raise ModelError(
                f"line {line}: '{text[:40]}' in {what} is not a number; "
                "mend the cell, or start the line with # to skip it"
            )
        values.append(value)
    return np.array(values)
