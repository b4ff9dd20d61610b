"""Numbers and dates as spreadsheets write them. A column is read one way throughout, or not at all."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np

from bifurcation.errors import ModelError

Cell = tuple[int, str]  # line, text
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
_NUMERIC_DATE = re.compile(
    r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:[T ](\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*(AM|PM|Z)?)?", re.IGNORECASE
)
_NAMED_DATES = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


def read_number(text: str, decimal: str) -> float | None:
    """None if `text` is no number with this decimal mark.

    The other mark, a space or an apostrophe may group thousands.
    """
    group = re.escape(",.".replace(decimal, "") + " '’")
    text = text.replace("−", "-")
    if not re.fullmatch(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][-+]?\d+)?", text
    ):
        return None
    value = float(re.sub(f"[{group}]", "", text).replace(decimal, "."))
    return value if np.isfinite(value) else None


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


def _named_date(text: str) -> datetime | None:
    words = " ".join(re.split(r"[-\s,.]+", text))
    for form in _NAMED_DATES:
        try:
            return datetime.strptime(words, form)
        except ValueError:
            continue
    return None


def _date(text: str, day_first: bool) -> datetime | None:
    found = _NUMERIC_DATE.fullmatch(text)
    if found is None:
        return _named_date(text) if text[:1].isalnum() and any(map(str.isalpha, text)) and len(text) < 30 else None
    first, second, third, hour, minute, second_of_minute = (int(found[k] or 0) for k in (1, 3, 4, 5, 6, 7))
    if len(found[1]) == 4:
        year, month, day = first, second, third
    elif len(found[4]) in (2, 4):
        year = third if len(found[4]) == 4 else third + (2000 if third < 69 else 1900)
        day, month = (first, second) if day_first else (second, first)
    else:
        return None
    if (half := (found[8] or "").upper()) in ("AM", "PM"):
        hour = hour % 12 + 12 * (half == "PM")
    try:
        return datetime(year, month, day, hour, minute, second_of_minute)
    except ValueError:
        return None


def is_date(text: str) -> bool:
    return _date(text, True) is not None or _date(text, False) is not None


def read_days(cells: Sequence[Cell], origin: date | str | None, day_first: bool | None) -> list[float]:
    """Dates as days since `origin`."""
    orders = (True, False) if day_first is None else (day_first,)
    readings = [[_date(text, order) for _, text in cells] for order in orders]
    complete = [dates for dates in readings if None not in dates]
    if not complete:
        line, text = cells[max(dates.index(None) for dates in readings)]
        raise ModelError(f"line {line}: '{text}' is not a date like the others; write dates as 2017-03-19")
    for (line, text), one, other in zip(cells, complete[0], complete[-1], strict=True):
        if one != other:
            raise ModelError(
                f"line {line}: in '{text}' day and month could be swapped; "
                "give day_first=True or False, or write 2017-03-19"
            )
    try:
        zero = datetime.fromisoformat(str(origin))
    except ValueError:
        raise ModelError('the times are dates, so say which date is time 0, as in origin="2016-12-19"') from None
    return [(moment - zero) / timedelta(days=1) for moment in complete[0] if moment]
