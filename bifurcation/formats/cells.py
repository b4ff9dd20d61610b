"""Numbers as spreadsheets write them. A column is read one way throughout, or not at all."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from bifurcation.errors import ModelError

Cell = tuple[int, str]  # line, text
MISSING = {
    *("", "na", "n/a", "#n/a", "<na>", "n.a.", "n.a", "nan", "null", "none", "missing", "nd", "n.d.", "nr", "x"),
    *("suppressed", "-", "--", "–", "—", ".", "..", "...", ":", "?", "*"),
}
_NUMBERS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )
    for decimal, other in (".,", ",.")
}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def read_number(text: str, decimal: str) -> float | None:
    """None if `text` is no number with this decimal mark.

    The other mark, a space or an apostrophe may group thousands.
    """
    text = text.replace("−", "-")
    if not _NUMBERS[decimal].fullmatch(text):
        return None
    value = float(text.translate(_TO_PYTHON[decimal]))
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return read_number(text, ".") is not None or read_number(text, ",") is not None


def decimal_mark(cells: Sequence[Cell], delimiter: str) -> str:
    """The one mark with which all numbers of a file can be read."""
    readings = [(line, text, read_number(text, "."), read_number(text, ",")) for line, text in cells]
    with_point = next(
        ((line, text) for line, text, point, comma in readings if point is not None and comma is None), None
    )
    with_comma = next(
        ((line, text) for line, text, point, comma in readings if comma is not None and point is None), None
    )
    if with_point and with_comma:
        raise ModelError(
            f"line {with_point[0]} has '{with_point[1]}' and line {with_comma[0]} "
            f"has '{with_comma[1]}'; use one decimal mark"
        )
    if with_point or with_comma:
        return "." if with_point else ","
    for line, text, point, comma in readings:
        if point != comma and (delimiter != "," or "," in text):
            raise ModelError(
                f'line {line}: \'{text}\' could be {point:g} or {comma:g}; say which with decimal="." or decimal=","'
            )
    return "."
