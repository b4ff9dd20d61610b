"""A vector or matrix in a CSV file, with or without labels, as the value of a parameter."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bifurcation import limits
from bifurcation.errors import ModelError, suggestion
from bifurcation.formats import cells
from bifurcation.formats.text import read_text
from bifurcation.language.names import canonical
from bifurcation.model.arrays import Labelled

_OPTIONS = ("file", "column", "decimal")
_Row = tuple[int, list[str]]


def table_text(folder: Path, name: Any) -> str:
    """Of a table that a model names. Only a plain file is opened, as a pipe or a device might never end."""
    try:
        found = (folder / name).is_file()
    except (OSError, TypeError, ValueError):
        found = False
    if not found:
        raise ModelError(f"there is no file {str(name)[:200]!r} in {folder.resolve()}")
    return read_text(folder / name)


def read_array(where: str, words: Mapping[str, Any], folder: Path) -> Labelled:
    try:
        for key in words:
            if key not in _OPTIONS:
                raise ModelError(f"unknown key '{key}'{suggestion(key, _OPTIONS)}")
        if words.get("decimal", ".") not in (".", ","):
            raise ModelError('decimal must be "." or ","')
        return _array(table_text(folder, words["file"]), words.get("column"), words.get("decimal"))
    except (ModelError, csv.Error) as error:
        raise ModelError(f"{where}, {words['file']}: {error}") from None


def _rows(text: str, decimal: str | None) -> tuple[list[_Row], str]:
    """Without blank rows, blank columns, remarks and titles; and the separator."""
    numbered = enumerate(text.split("\n"), start=1)
    lines = [(k, line) for k, line in numbered if line.strip(' \t,;|"') and not line.lstrip('" ').startswith("#")]
    lines = [(k, line) for k, line in lines if not line.lower().startswith("sep=")]
    if not lines:
        raise ModelError("the file is empty")
    last = lines[-1][1].strip()
    marks = [mark for mark in ";\t|," if mark in lines[-1][1] and not (mark == "," == decimal and '"' not in last)]
    mark = marks[0] if marks else " " if " " in last else ";"
    split = (
        next(csv.reader([line.strip() if mark == " " else line], delimiter=mark, skipinitialspace=True))
        for _, line in lines
    )
    rows = [(k, [canonical(cell) for cell in row]) for (k, _), row in zip(lines, split, strict=True)]
    width = len(rows[-1][1])
    if sum(len(row) for _, row in rows) > 2 * limits.PARAMETERS or width * len(rows) > 2 * limits.PARAMETERS:
        raise ModelError(f"the table has more than {limits.PARAMETERS:,} entries, which is the limit")
    while len(rows) > 1 and _is_title(rows[0][1], rows[1][1]):
        del rows[0]
    if len(rows[0][1]) == width - 1 and not any(map(cells.is_number, rows[0][1])):  # R leaves out the corner
        rows[0][1].insert(0, "")
    filled = sorted({column for _, row in rows for column, cell in enumerate(row) if cell})
    return [(k, [row[column] if column < len(row) else "" for column in filled]) for k, row in rows], mark


def _is_title(row: list[str], below: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    if any(map(cells.is_number, filled)):
        return False
    return len(filled) == 1 and (sum(map(bool, below)) > 2 or not any(map(cells.is_number, below)))


def _array(text: str, column: Any, decimal: str | None) -> Labelled:
    rows, separator = _rows(text, decimal)

    def is_label(cell: str) -> bool:
        return not cells.is_number(cell) and cell.lower() not in cells.MISSING

    corner, *top = rows[0][1]
    side = [row[0] for _, row in rows[1:]]
    named_side = any(map(is_label, side)) or (not side and is_label(corner))
    headed = bool(side) and (any(map(is_label, top)) or not corner or (is_label(corner) and not named_side))
    # Under a header, a first column of numbers holds labels if the corner is blank, or if it repeats the header.
    named_side = bool(top) and (named_side or (headed and (not corner or sorted(side) == sorted(top))))
    header = tuple(rows.pop(0)[1][named_side:]) if headed else None
    labels = tuple(row[0] for _, row in rows) if named_side else None
    body = [[(line, cell) for cell in row[named_side:]] for line, row in rows]
    if column is not None:
        if column not in (header or ()):
            raise ModelError(f"there is no column '{column}'{suggestion(column, header or ())}")
        body, header = [[row[(header or ()).index(column)]] for row in body], None
    mark = decimal or cells.decimal_mark([cell for row in body for cell in row], separator)
    values = np.array([[_number(line, cell, mark) for line, cell in row] for row in body], dtype=object)
    if values.shape[1] == 1:
        return Labelled(values[:, 0], (labels,))
    return Labelled(values[0], (header,)) if len(values) == 1 else Labelled(values, (labels, header))


def _number(line: int, cell: str, decimal: str) -> float:
    value = cells.read_number(cell, decimal)
    if value is None:
        raise ModelError(f"line {line}: expected a number, but found {repr(cell[:20]) if cell else 'an empty cell'}")
    return value
