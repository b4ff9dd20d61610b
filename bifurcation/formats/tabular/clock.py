"""Choosing the times of a table. This is the one place that does so; it says what it chose, and it does not guess."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.formats.cells import MISSING, is_number
from bifurcation.formats.tabular import words
from bifurcation.formats.tabular.dates import (
    MONTHS,
    Calendar,
    Period,
    is_date,
    period_starts,
    read_dates,
    spelt,
    time_of_day,
)
from bifurcation.formats.tabular.sheet import Column, Sheet
from continuation.arrays import Array

_SERIAL_DATE = 20_000  # a spreadsheet's number for a day in 1954
_SAMPLED = 2000  # cells that show what a long column holds
_IN_A_YEAR = {"day": 366, "week": 53, "month": 12, "quarter": 4}
Numbers = Callable[[Column], Array]


class Clock(NamedTuple):
    columns: list[Column]
    times: Array
    unit: str | None
    reading: str
    assumed: bool = False  # the user did not name these plain numbers, so they must look like times


def mostly(column: Column, test: Callable[[str], object]) -> bool:
    """Whether at least half of the cells that hold anything pass. The rest are then mistakes, and not labels."""
    texts = [text for text in column.texts if text.lower() not in MISSING]
    texts = texts[:: len(texts) // _SAMPLED + 1]
    passing = {text for text in set(texts) if test(text)}
    return bool(texts) and 2 * sum(text in passing for text in texts) >= len(texts)


def _holds_dates(column: Column, calendar: Calendar, chosen: bool) -> bool:
    """Bare digits are dates only in a column that is meant for times, and six of them only if it names their period."""
    if calendar.date_format is not None and (chosen or words.suggests_dates(column.name)):
        return True
    named = words.suggests_dates(column.name) and not words.is_never_time(column.name)
    likely = chosen or named or words.suggests_time(column.name)
    if mostly(column, is_date):
        return True
    compact = (spelt(text, likely if len(text) == 8 else named) for text in column.texts)
    return all(part is not None and not (isinstance(part, Period) and part.number == 0) for part in compact)


def choose_clock(sheet: Sheet, named: str | Sequence[str] | None, calendar: Calendar, numbers: Numbers) -> Clock:
    """In this order: the columns that the user names, "time", dates, parts of dates, a count of days, the first."""
    if named is not None:
        columns = [sheet.column(name) for name in ([named] if isinstance(named, str) else named)]
        if len(columns) == 1:
            return _single(columns[0], sheet, calendar, numbers, assumed=False)
        return _from_parts({words.counts(column.name) or "": column for column in columns}, calendar, numbers)
    dated = [column for column in sheet.columns if _holds_dates(column, calendar, False)]
    numeric = [column for column in sheet.columns if column not in dated and mostly(column, _is_count)]
    plain = [column for column in numeric if words.is_time(column.name)]
    if len(plain) > 1:
        plain = [column for column in plain if words.plain(column.name) == "time"] or plain
    counted = [column for column in numeric if words.counts(column.name)]
    # A column such as "hours", further to the right, is something measured.
    counted = [c for c in counted if c is counted[0] or not words.plain(c.name).endswith("s")]
    if dated or counted:
        plain = [column for column in plain if not _is_state(column, numbers)]
    if plain:
        return _single(_only(plain), sheet, calendar, numbers)
    parts = {words.counts(column.name) or "": column for column in counted[::-1]}
    if counted:  # a date that never changes is that of the download
        dated = [column for column in dated if len(set(column.texts)) > 1 or words.plain(column.name) == "date"]
    running = len(counted) == 1 and calendar.origin is None and _is_ordered(numbers(counted[0]))
    if dated and not (running and all(words.plain(column.name) != "date" for column in dated)):
        return _single(_best_dates(dated), sheet, calendar, numbers)
    if counted:
        for unit in parts:
            _only([column for column in counted if words.counts(column.name) == unit])
        return _counted(parts, sheet, calendar, numbers)
    return _single(_first(sheet, numeric, numbers), sheet, calendar, numbers)


def _is_state(column: Column, numbers: Numbers) -> bool:
    """Beside a column of days, T may be target cells, and t a temperature."""
    if column.name.lower() != "t" or any(text.lower() in MISSING for text in column.texts):
        return column.name.lower() == "t"
    return not (_rises_evenly(column) if column.name == "T" else _is_ordered(numbers(column)))


def _is_count(text: str) -> bool:
    return is_number(text) or text.lower() in MONTHS


def _only(columns: list[Column]) -> Column:
    if len({tuple(column.texts) for column in columns}) > 1:
        raise _undecided(columns)
    return columns[0]


def _undecided(columns: Sequence[Column]) -> ModelError:
    names = " or ".join(f"'{column.name}'" for column in columns[:6])
    return ModelError(f'the times could be {names}; say which, as in time="{columns[-1].name}"')


def _best_dates(columns: list[Column]) -> Column:
    for better in (
        lambda column: words.plain(column.name) == "date" or words.is_time(column.name),
        lambda column: len(set(column.texts)) > 1,
        lambda column: not isinstance(spelt(column.texts[0], True), Period),
    ):
        columns = list(filter(better, columns)) or columns
    return _only(columns)


def _is_ordered(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _first(sheet: Sheet, numeric: list[Column], numbers: Numbers) -> Column:
    """No column is called a time. The first will do, unless another is as likely."""
    for column in sheet.columns:
        if (
            column not in numeric
            and any(column.texts)
            and (words.suggests_time(column.name) or words.suggests_dates(column.name))
        ):
            line, text = next(cell for cell in column.cells if not is_date(cell[1]))
            raise ModelError(
                f"line {line}: '{text[:40]}' in '{column.name}' is neither a number nor a date; "
                "write dates as 2017-03-19, give date_format, or name another column with time="
            )
    numeric = [column for column in numeric if column.name] if len(numeric) > 2 else numeric  # not the rows' numbers
    if not numeric:
        raise ModelError("there is no column of times")
    first = numeric[0]
    before = sheet.columns[: sheet.columns.index(first)]
    labels = [c for c in before if c.name and len(c.cells) > 1 and len(set(c.texts)) == len(c.cells)]
    if labels or words.is_never_time(first.name):
        raise _undecided([*labels, *numeric[:3]])
    if not before and not _is_ordered(numbers(first)) and len(set(first.texts)) == len(first.cells):
        rivals = [c for c in numeric[1:] if not words.is_never_time(c.name) and _rises_evenly(c)]
        if rivals:
            raise _undecided([first, *rivals])
    return first


def _rises_evenly(column: Column) -> bool:
    if not all(text.isdecimal() and len(text) < 16 for text in column.texts):
        return False
    steps = {int(b) - int(a) for a, b in pairwise(column.texts)}
    return len(steps) == 1 and steps != {0} and len(column.cells) > 2


def _single(column: Column, sheet: Sheet, calendar: Calendar, numbers: Numbers, assumed: bool = True) -> Clock:
    if _holds_dates(column, calendar, True):
        moments, reading = read_dates(column.cells, column.name, calendar)
        for other in sheet.columns:
            hours = [time_of_day(text) for text in other.texts] if words.is_time(other.name) else [None]
            if None not in hours:
                moments = [moment + (hour or timedelta()) for moment, hour in zip(moments, hours, strict=True)]
                return _dated([column, other], moments, reading, calendar)
        return _dated([column], moments, reading, calendar)
    times = numbers(column)
    if assumed and times[0] > _SERIAL_DATE and (calendar.origin is not None or words.plain(column.name) == "date"):
        line, text = column.cells[0]
        raise ModelError(
            f"line {line}: '{text}' looks like a spreadsheet's number for a date; "
            f'format the column as dates, or take it as it is with time="{column.name}"'
        )
    unit = words.unit_called(column.unit) or words.unit_of(column.name)
    return Clock([column], times, unit, f"numbers of {unit}s" if unit else "numbers", assumed)


def _dated(columns: list[Column], moments: list[datetime], reading: str, calendar: Calendar) -> Clock:
    zero = calendar.zero
    days = np.array([(moment - zero) / timedelta(days=1) for moment in moments])
    return Clock(columns, days, "day", f"{reading}; in days since {calendar.origin}")


def _counted(parts: dict[str, Column], sheet: Sheet, calendar: Calendar, numbers: Numbers) -> Clock:
    """Columns such as year and week make a date. Or the finest of them counts on by itself."""
    units = [unit for unit in words.DAYS_IN if unit in parts]
    finest = parts[units[0]]
    if len(units) == 1:
        return _single(finest, sheet, calendar, numbers)
    fine, coarse = (np.array(_whole(parts[unit], numbers, False)) for unit in (units[0], units[-1]))
    counts_on = (np.diff(coarse[np.lexsort((coarse, fine))]) >= 0).all() and len(set(fine)) == len(
        {*zip(fine, coarse, strict=True)}
    )
    in_calendar = units[-1] == "year" and coarse.min() >= 1000 and fine.max() <= _IN_A_YEAR.get(units[0], 59)
    steady = all(len(set(parts[unit].texts)) == 1 for unit in units[1:])
    if in_calendar and not (steady and calendar.origin is None):
        return _from_parts(parts, calendar, numbers)
    if steady or (counts_on and (units[:2] != ["day", "month"] or fine.max() > 31)):
        return _single(finest, sheet, calendar, numbers)
    raise ModelError(
        f"'{finest.name}' starts again with each '{parts[units[1]].name}', and there is no calendar year to make "
        f'dates with; add a column of years, or take one column as it is, as in time="{finest.name}"'
    )


def _whole(column: Column, numbers: Numbers, strict: bool = True) -> list[float]:
    named = Column(column.name, [(line, str(MONTHS.get(text.lower(), text))) for line, text in column.cells])
    values = numbers(named).tolist()
    for (line, text), value in zip(column.cells, values, strict=True):
        if strict and not (value.is_integer() and 0 <= value < 9000):
            raise ModelError(f"line {line}: '{text[:40]}' in '{column.name}' cannot be part of a date")
    return values


def _from_parts(parts: dict[str, Column], calendar: Calendar, numbers: Numbers) -> Clock:
    ways: list[tuple[str, ...]] = [("month", "day"), ("week",), ("day",), ("month",), ("quarter",)]
    units = next((way for way in ways if {"year", *way} <= parts.keys()), None)
    if units is None:
        raise ModelError("several columns make a time only as a year with a month and a day, or with one such part")
    if units == ("week",) and "day" in parts:
        raise _undecided([parts["day"], parts["week"]])
    units += tuple(unit for unit in ("hour", "minute", "second") if unit in parts and len(units) == 2)
    columns = [parts[unit] for unit in ("year", *units)]
    lines = [line for line, _ in columns[0].cells]
    rows = list(zip(lines, *(map(int, _whole(column, numbers)) for column in columns), strict=True))
    for line, year, *_ in rows:
        if year < 1000:
            raise ModelError(f"line {line}: write the year {year} with four digits")
    if len(units) == 1:
        hint = " ".join(column.name for column in columns)
        return _dated(columns, *period_starts(rows, units[0], hint, calendar), calendar)
    moments = []
    for line, *fields in rows:
        try:
            moments.append(datetime(*fields))
        except ValueError:
            raise ModelError(f"line {line}: {'-'.join(map(str, fields))} is not a date") from None
    return _dated(columns, moments, "dates", calendar)


def require_unbroken(clock: Clock) -> None:
    """Weeks 51, 52, 1, 2 with no year would be sorted into nonsense."""
    last = {"day": (28, 31), "week": (50, 53), "month": (12, 12), "quarter": (4, 4)}.get(clock.unit or "")
    if not clock.assumed or last is None or clock.times.max() > last[1] or clock.times.min() < 1:
        return
    column, steps = clock.columns[0], np.diff(clock.times)
    backwards = (steps < 0).sum() > (steps > 0).sum()
    times, cells = (clock.times[::-1], column.cells[::-1]) if backwards else (clock.times, column.cells)
    for k in np.flatnonzero((times[:-1] >= last[0]) & (times[1:] <= 7) & (times[1:] < times[:-1])):
        if times[k + 1] < times[0] or clock.unit == "week":
            raise ModelError(
                f"line {cells[k + 1][0]}: '{column.name}' falls from {times[k]:g} to {times[k + 1]:g}, so these are "
                f"either {clock.unit}s of the calendar or rows out of order; give dates or a year, "
                f'or time="{column.name}" to take the numbers as they are'
            )
