"""Finding the header among titles, remarks and units."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from bifurcation.formats.cells import is_number
from bifurcation.formats.tabular import words
from bifurcation.formats.tabular.dates import MONTHS, is_date
from bifurcation.language.names import canonical

Row = tuple[int, list[str]]  # line, cells
PREAMBLE = 60  # rows among which the header is sought
_REMARK = re.compile(r"\s*#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)")
_YEAR = re.compile(r"(?:X|YR|Y)?((?:1[5-9]|2[01])[0-9]{2})(?: \[YR[0-9]{4}\])?")


class Header(NamedTuple):
    line: int  # the table's rows come after this one
    names: list[str]
    units: Sequence[str] = ()
    times: Sequence[int] = ()  # in a wide table, the places of the names that are times


def clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip().removeprefix("'")
    return canonical(cell.replace("\u200b", "").replace("\ufeff", "")).removeprefix("'")


def tidy(rows: Iterable[Row]) -> Iterator[Row]:
    """Without remarks, rules and empty rows."""
    for line, row in rows:
        if any(row) and not _REMARK.match(row[0]):
            cells = list(map(clean, row))
            if any(cells) and not _is_rule(cells):
                yield line, cells


def _is_rule(cells: list[str]) -> bool:
    return not any(cell.strip("-=_:+ ") for cell in cells) and any(len(cell) > 2 for cell in cells)


def is_value(cell: str) -> bool:
    return bool(cell) and (is_number(cell) or is_date(cell))


def as_time(name: str) -> str:
    """A name in the header of a wide table, with years as the World Bank and R write them made plain."""
    return found[1] if (found := _YEAR.fullmatch(name)) else name


def _times_across(names: list[str], below: list[str]) -> list[int]:
    """The places of the times, if they run along this row."""
    if words.suggests_time(names[0]):
        down = is_value(below[0]) or below[0].lower() in MONTHS
        places = [] if down else [k for k, name in enumerate(names) if is_value(name)]
    else:
        places = [k for k, name in enumerate(names) if is_date(name, len(name) == 8)]
        if len(places) < 2:
            places = [k for k, name in enumerate(names) if _YEAR.fullmatch(name)]
            years = [as_time(names[k]) for k in places]
            places = places if sorted(set(years)) in (years, years[::-1]) else []
    others = any(is_value(name) for name in {*names} - {names[k] for k in places})
    return places if len(places) > 1 and not others and not any(is_date(cell) for cell in below[places[0] :]) else []


def find_header(rows: list[Row]) -> Header | None:
    """The first row of names that has values under it, and is not much narrower than the table."""
    widths = sorted(sum(map(bool, row)) for _, row in rows[-3:])
    for place, ((line, names), (_, below)) in enumerate(pairwise(rows)):
        under = [cell for k, (name, cell) in enumerate(zip(names, below, strict=False)) if name or not k]
        if len(under) < 2 or (
            2 * len(under) <= widths[len(widths) // 2] and not any(map(words.suggests_time, names[:2]))
        ):
            continue
        if times := _times_across(names, below):
            return Header(line, names, times=times)
        labelled = words.suggests_time(names[0]) and is_value(below[0])
        if any(map(is_value, under)) and (labelled or not any(map(is_value, names))):
            above = rows[place - 1][1] if place else []
            timed = [k for k, name in enumerate(above) if words.suggests_time(name)] if len(above) == len(names) else []
            if timed and sum(map(bool, above)) > 1 and (timed[0] == 0 or words.unit_called(names[timed[0]])):
                return Header(line, above, names)
            return Header(line, names)
    return None
