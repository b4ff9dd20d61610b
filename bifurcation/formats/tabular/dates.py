"""Dates, weeks, months and quarters as tables spell them. A column is read one way throughout, or not at all."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from bifurcation.errors import ModelError
from bifurcation.formats.cells import Cell

_MONTHS = "january february march april may june july august september october november december"
MONTHS = {name[:size]: k for k, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_LONGEST = 50  # characters of a date
CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?(?: ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?))?", re.I)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+")
_NUMERIC = re.compile(r"([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})\.?")
_YEAR = r"(?P<year>[12][0-9]{3})"
_PERIODS = [
    (unit, re.compile(form))
    for unit, word in (("week", "w|wk|week|kw|ew"), ("quarter", "q|quarter"), ("month", "m"), ("", ""))
    for mark in [rf"(?:{word})[ .]?" if word else ""]
    for form in (
        rf"{_YEAR}[-/_ ,]{'*' if word else '+'}{mark}(?P<number>[0-9]{{1,2}})",
        rf"{mark}(?P<number>[0-9]{{1,2}})[-/_ ,]+{_YEAR}",
    )
]
_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}  # places of year, month, day


@dataclass(frozen=True)
class Calendar:
    """What the user says about dates."""

    origin: date | str | None = None
    day_first: bool | None = None
    date_format: str | None = None
    weeks: str | None = None

    @property
    def zero(self) -> datetime:
        try:
            return datetime.fromisoformat(str(self.origin)).replace(tzinfo=None)
        except ValueError:
            raise ModelError('the times are dates, so say which date is time 0, as in origin="2016-12-19"') from None


class Day(NamedTuple):
    fields: tuple[int, ...]  # as written
    orders: tuple[str, ...]  # in which they can be read
    clock: timedelta


class Period(NamedTuple):
    year: int
    number: int
    unit: str  # empty if the label does not say


def time_of_day(text: str) -> timedelta | None:
    found = CLOCK.fullmatch(text)
    if found is None or int(found[1]) > 24 or int(found[2]) > 59:
        return None
    hours = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    return timedelta(hours=hours, minutes=int(found[2]), seconds=float(found[3] or 0))


@lru_cache(maxsize=2**14)
def spelt(text: str, compact: bool = False) -> Day | Period | None:
    """The parts of a date or a period. With `compact`, 20200330 and 202014 are such, and not numbers."""
    if not 4 < len(text) < _LONGEST:
        return None
    text, clock = _WEEKDAY.sub("", text.lower()), timedelta()
    if ":" in text and (found := re.fullmatch(r"(.*?[0-9])(?:t|,? )([0-9]{1,2}:.*)", text)):
        if (later := time_of_day(found[2])) is None:
            return None
        text, clock = found[1], later
    text = re.sub("[年月]", "-", text).removesuffix("日")
    if compact and re.fullmatch("[12][0-9]{5}([0-9]{2})?", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}".rstrip("-")
    if found := _NUMERIC.fullmatch(text):
        first, last = len(found[1]), len(found[4])
        orders = ("year first",) if first == 4 else ("day first", "month first") * (last in (2, 4))
        orders += ("year first",) * (first == last == 2)
        return _possible(Day((int(found[1]), int(found[3]), int(found[4])), orders, clock))
    for unit, form in _PERIODS:
        if (found := form.fullmatch(text)) and int(found["number"]) <= 53:
            return Period(int(found["year"]), int(found["number"]), unit)
    return _with_month_name(text, clock)


def _with_month_name(text: str, clock: timedelta) -> Day | Period | None:
    parts = re.findall(r"[a-z]+|[0-9]+|[^-\s,./]", re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b", "", text))
    months, numbers = [MONTHS[part] for part in parts if part in MONTHS], [p for p in parts if p.isdecimal()]
    if len(months) != 1 or len(numbers) != len(parts) - 1:
        return None
    if len(numbers) == 1 and len(numbers[0]) == 4 and numbers[0][0] in "12":
        return Period(int(numbers[0]), months[0], "month")
    if len(numbers) != 2 or (len(numbers[0]) != 4 and len(numbers[1]) not in (2, 4)):
        return None
    year, day = map(int, numbers if len(numbers[0]) == 4 else numbers[::-1])
    return _possible(Day((year, months[0], day), ("year first",), clock))


def _possible(day: Day) -> Day | None:
    orders = tuple(order for order in day.orders if _moment(day, order, {}) is not None)
    return day._replace(orders=orders) if orders else None


def _moment(day: Day, order: str, years: dict[int, int]) -> datetime | None:
    year, month, number = (day.fields[place] for place in _ORDERS[order])
    try:
        return datetime(years.get(year, 2000 + year) if year < 100 else year, month, number) + day.clock
    except (ValueError, OverflowError):
        return None


def is_date(text: str, compact: bool = False) -> bool:
    return spelt(text, compact) is not None


def _centuries(short: set[int], origin: int) -> dict[int, int]:
    """Years of two digits lie as close together as they can, and as near to the origin."""
    if not short:
        return {}
    ring = sorted(short)
    _, first = max(((b - a) % 100, b) for a, b in pairwise([*ring, ring[0]]))
    span = max((year - first) % 100 for year in ring)
    start = first + 100 * round((origin - first - span / 2) / 100)
    return {year: start + (year - first) % 100 for year in ring}


def read_dates(column: Sequence[Cell], name: str, calendar: Calendar) -> tuple[list[datetime], str]:
    """The moments in a column, and how they were read. A period stands for its first day."""
    if calendar.date_format is not None:
        return [_formatted(cell, calendar.date_format) for cell in column], f"dates like {calendar.date_format}"
    parts = [spelt(text, True) for _, text in column]
    usual = type(next(filter(None, parts), None))
    for (line, text), part in zip(column, parts, strict=True):
        if part is None or not isinstance(part, usual):
            raise _unlike((line, text))
    if usual is Day:
        return _days(column, [part for part in parts if isinstance(part, Day)], calendar)
    periods = [part for part in parts if isinstance(part, Period)]
    weekly = re.search("week|woche|wk|semaine|semana", name, re.I) or max(part.number for part in periods) > 12
    units = [part.unit or ("week" if weekly else "quarter" if "quart" in name.lower() else "month") for part in periods]
    if len(set(units)) > 1:
        raise _unlike(column[[unit != units[0] for unit in units].index(True)])
    hint = "iso" if periods[0].unit == "week" and not re.search("mmwr|epi", name, re.I) else name
    return period_starts(
        [(line, *part[:2]) for (line, _), part in zip(column, periods, strict=True)], units[0], hint, calendar
    )


def _unlike(cell: Cell) -> ModelError:
    return ModelError(
        f"line {cell[0]}: '{cell[1][:40]}' is not a date like the others; "
        "write dates as 2017-03-19, or give date_format"
    )


def _formatted(cell: Cell, form: str) -> datetime:
    try:
        return datetime.strptime(cell[1], form).replace(tzinfo=None)
    except (ValueError, re.error):
        raise ModelError(f"line {cell[0]}: '{cell[1][:40]}' is not a date like {form}") from None


def _days(column: Sequence[Cell], days: list[Day], calendar: Calendar) -> tuple[list[datetime], str]:
    def reading(order: str) -> list[datetime | None]:
        """A date that can only have its year first is read so among any others."""
        orders = ["year first" if day.orders == ("year first",) else order for day in days]
        written = {day.fields[_ORDERS[own][0]] for day, own in zip(days, orders, strict=True)}
        years = _centuries({year for year in written if year < 100}, calendar.zero.year)
        return [_moment(day, own, years) if own in day.orders else None for day, own in zip(days, orders, strict=True)]

    allowed = {None: ["day first", "month first"], True: ["day first"], False: ["month first"]}[calendar.day_first]
    readings = {order: reading(order) for order in (*allowed, "year first")}
    whole = {order: list(filter(None, dates)) for order, dates in readings.items() if None not in dates}
    if not whole:
        raise _unlike(column[max(dates.index(None) for dates in readings.values())])
    order, dates = next(iter(whole.items()))

    def reach(moments: list[datetime]) -> timedelta:
        return max(abs(moment - calendar.zero) for moment in moments)

    if calendar.day_first is None and "year first" in whole and 2 * reach(whole["year first"]) < reach(dates):
        line, text = column[0]
        raise ModelError(
            f"line {line}: '{text}' could be {dates[0]:%Y-%m-%d} or {whole['year first'][0]:%Y-%m-%d}; "
            'give day_first=True or False, or date_format as in "%y-%m-%d"'
        )
    for (line, text), one, other in zip(column, dates, whole.get(allowed[-1], dates), strict=True):
        if one != other:
            raise ModelError(
                f"line {line}: in '{text}' day and month could be swapped, giving {one:%Y-%m-%d} or {other:%Y-%m-%d}; "
                "give day_first=True or False, or write 2017-03-19"
            )
    return dates, "dates" + f", {order}" * any(day.orders != ("year first",) for day in days)


def period_starts(
    periods: Sequence[tuple[int, int, int]], unit: str, hint: str, calendar: Calendar
) -> tuple[list[datetime], str]:
    """For each line, year and number of a day, week, month or quarter in it: its first day."""
    if unit == "week":
        return _week_starts(periods, hint.lower(), calendar)
    most = {"day": 366, "month": 12, "quarter": 4}[unit]
    for line, year, number in periods:
        if not 1 <= number <= most:
            raise ModelError(f"line {line}: {year} has no {unit} {number}")
    if unit == "day":
        return [datetime(year, 1, 1) + timedelta(number - 1) for _, year, number in periods], "days of the year"
    starts = [datetime(year, (number - 1) * 12 // most + 1, 1) for _, year, number in periods]
    return starts, f"{unit}s, each as its first day"


def _week_start(year: int, week: int, system: str) -> datetime:
    """Week 1 holds the fourth of January. ISO weeks start on Monday, and those of the MMWR on Sunday."""
    fourth = datetime(year, 1, 4)
    return fourth + timedelta(7 * (week - 1) - (fourth.weekday() + (system == "mmwr")) % 7)


def _week_starts(periods: Sequence[tuple[int, int, int]], hint: str, calendar: Calendar) -> tuple[list[datetime], str]:
    def exists(year: int, week: int, system: str) -> bool:
        return week > 0 and _week_start(year, week, system) < _week_start(year + 1, 1, system)

    present = {(year, week) for _, year, week in periods}
    systems = [calendar.weeks] if calendar.weeks else ["iso", "mmwr"]
    for line, year, week in periods:
        systems = [system for system in systems if exists(year, week, system)]
        if not systems:
            raise ModelError(f"line {line}: {year} has no week {week} in the calendar of the other rows")
    short = [year for year, week in present if week == 52 and (year + 1, 1) in present and (year, 53) not in present]
    for likely in (
        lambda system: system in hint,
        lambda system: not any(exists(year, 53, system) for year in short),
        lambda system: calendar.zero.weekday() == {"iso": 0, "mmwr": 6}[system],
    ):
        systems = list(filter(likely, systems)) or systems
    for line, year, week in periods:
        one, other = (_week_start(year, week, system) for system in (systems[0], systems[-1]))
        if abs(one - other) > timedelta(1):
            raise ModelError(
                f"line {line}: week {week} of {year} starts on {one:%Y-%m-%d} as an ISO week, and on {other:%Y-%m-%d} "
                'as a week of the MMWR; say which with weeks="iso" or weeks="mmwr"'
            )
    starts = [_week_start(year, week, systems[0]) for _, year, week in periods]
    return starts, f"{systems[0].upper()} weeks, each as its {starts[0]:%A}"
