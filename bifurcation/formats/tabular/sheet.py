"""From rows to named columns of text: the chosen rows of the table, without its footer, with time running down."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from bifurcation import limits
from bifurcation.errors import ModelError, suggestion
from bifurcation.formats.cells import Cell, read_number
from bifurcation.formats.tabular import words
from bifurcation.formats.tabular.header import PREAMBLE, Header, Row, as_time, clean, find_header, is_value, tidy

NO_HEADER = "found no header with a row of numbers under it; the first rows should look like time,cases and 0,12"
_TOTAL = re.compile(
    r"(?:grand |sub-?)?(?:totals?|sum|all|overall|mean|average|median|gesamt|summe|insgesamt|totale)\b.{0,30}", re.I
)
_PROSE = re.compile(r"[*†‡©(]|.*[^\W\d]{3}(?::| +[^\W\d]{2})")
_MOST_LISTED = 5000  # values of a column that are kept, to suggest one


@dataclass(eq=False)
class Column:
    name: str
    cells: list[Cell]
    unit: str = ""

    @property
    def texts(self) -> list[str]:
        return [text for _, text in self.cells]


@dataclass
class Sheet:
    columns: list[Column]
    delimiter: str
    remarks: list[str] = field(default_factory=list)

    def column(self, name: str) -> Column:
        return self.columns[place_of(name, [column.name for column in self.columns])]


def place_of(name: Any, names: list[str]) -> int:
    wanted = clean(str(name))
    for fold in (str, str.casefold):
        if places := [k for k, other in enumerate(names) if fold(other) == fold(wanted)]:
            if len(places) > 1:
                raise ModelError(f"two columns are called '{name}'")
            return places[0]
    raise ModelError(f"there is no column '{name}'{suggestion(name, filter(None, names))}")


def sheet_of(rows: Iterable[Row], delimiter: str, where: Mapping[str, Any]) -> Sheet:
    rows = iter(rows)
    opening: list[Row] = []
    header = find_header(list(islice(tidy(_noting(rows, opening)), PREAMBLE)))
    if header is None:
        raise ModelError(NO_HEADER)
    width = max(k for k, name in enumerate(header.names) if name) + 1
    body: list[Row] = []
    chosen = _chosen(((line, row) for line, row in chain(opening, rows) if line > header.line), header.names, where)
    for line, row in tidy(chosen):
        if row[:width] != header.names[:width]:  # as where files were joined
            body.append((line, row if any(row[width:]) else row[:width]))
        if len(body) * width > limits.TABLE_CELLS and sum(map(bool, header.names)) * len(body) > limits.TABLE_CELLS:
            raise ModelError(f"the table has more than {limits.TABLE_CELLS:,} cells, the limit; pick rows with where=")
    sheet = Sheet([], delimiter)
    body = _without_footer(body, header, width, sheet.remarks)
    if not body:
        raise ModelError("the table has no rows")
    for line, row in body:
        if any(row[len(header.names) :]) or len(row) < width:
            commas = len(row) > width and delimiter == ","
            mend = "; with decimal commas, separate the columns by semicolons" * commas
            mend += "; mark an empty cell as NA" * (len(row) < width and delimiter.strip(" ") == "")
            raise ModelError(f"line {line} has {len(row)} cells, but the header has {width}{mend}")
    if header.times:
        sheet.columns = _turned(header, body)
        sheet.remarks.append("the table is wide: its header holds the times, and each row is a series")
    else:
        units = dict(enumerate(header.units))
        sheet.columns = [
            Column(name, [(line, row[k]) for line, row in body], units.get(k, ""))
            for k, name in enumerate(header.names[:width])
            if name or not k
        ]
    return sheet


def _noting(rows: Iterator[Row], noted: list[Row]) -> Iterator[Row]:
    for row in islice(rows, 100 * PREAMBLE):
        noted.append(row)
        yield row


def _key(value: Any) -> str | float:
    text = clean(str(value))
    number = read_number(text, ".")
    return text.casefold() if number is None else number


def _chosen(rows: Iterable[Row], names: list[str], where: Mapping[str, Any]) -> Iterator[Row]:
    """The rows with the wanted values. This comes first, so that one series of a huge table is cheap."""
    tests: list[tuple[int, dict[str | float, Any], dict[str, bool]]] = []
    for name, wanted in where.items():
        given = wanted if isinstance(wanted, list | tuple | set | frozenset) else [wanted]
        tests.append((place_of(name, names), {_key(value): value for value in given}, {}))
    count = 0
    for line, row in rows:
        fits = True
        for place, values, seen in tests:
            text = row[place] if place < len(row) else "\0"
            if text not in seen:
                seen[text] = _key(text) in values
            fits &= seen[text]
        if fits:
            count += 1
            yield line, row
    for place, values, seen in tests:
        found = {_key(text) for text, fits in seen.items() if fits}
        for value in [value for key, value in values.items() if key not in found]:
            known = [text for text in islice(seen, _MOST_LISTED) if text.strip("\0")]
            raise ModelError(f"no row has '{value}' as its {names[place]}{suggestion(value, known)}")
    if tests and not count:
        raise ModelError(f"no row has all of {dict(where)}")


def _without_footer(body: list[Row], header: Header, width: int, remarks: list[str]) -> list[Row]:
    """Totals go wherever they stand, and prose at the end. A row that may be a mistyped observation stays."""
    timed = [k for k, name in enumerate(header.names) if words.suggests_time(name)]
    filled = [k for _, row in body[:3] for k, cell in enumerate(row) if is_value(cell)]
    key = min(timed or filled or [0])

    def is_total(row: list[str]) -> bool:
        return not any(map(is_value, row[key : key + 1])) and any(map(_TOTAL.fullmatch, row[: key + 1]))

    def is_prose(row: list[str]) -> bool:
        text = next(filter(None, row))[:300]
        if header.times or key:
            fields = row[header.times[0] :] if header.times else row[key:]
            return not any(map(is_value, fields)) or (len(row) < width and bool(_PROSE.match(text)) and ":" in text)
        wordy = not any(map(is_value, row)) and re.search(r"[^\W\d]{3}", text)
        return not is_value(row[0]) and bool(_PROSE.match(text) or wordy)

    end = len(body)
    while end and (is_prose(body[end - 1][1]) or (not header.times and is_total(body[end - 1][1]))):
        end -= 1
    dropped = {line for line, row in body[:end] if not header.times and is_total(row)} | {
        line for line, _ in body[end:]
    }
    if dropped:
        lines = ", ".join(map(str, sorted(dropped)[:8])) + ", ..." * (len(dropped) > 8)
        remarks.append(f"left out as totals or remarks: line{'s' * (len(dropped) > 1)} {lines}")
    return [(line, row) for line, row in body if line not in dropped]


def _turned(header: Header, body: list[Row]) -> list[Column]:
    """Each row of a wide table becomes a column, named by as few of its labels as tell the rows apart."""
    places = sorted(set(range(min(len(row) for _, row in body))) - set(header.times))
    labels = [[row[k] for _, row in body] for k in places]
    labels = [label for label in labels if any(cell and not is_value(cell) for cell in label)] or labels[:1]
    unique = [label for label in labels if all(label) and len(set(label)) == len(body)]
    telling = unique[:1] or [label for label in labels if len(set(label)) > 1] or labels
    first = header.names[0] if words.suggests_time(header.names[0]) else None
    times = [as_time(header.names[k]) for k in header.times]
    columns = [Column(first or ("year" if len(times[0]) == 4 else "date"), [(header.line, time) for time in times])]
    taken = {columns[0].name.casefold(), "time"}
    for place, (line, row) in enumerate(body):
        name = ", ".join(label[place] for label in telling if label[place]) or "value"
        name += f" (line {line})" * (name.casefold() in taken)
        taken.add(name.casefold())
        columns.append(Column(name, [(line, row[k]) for k in header.times]))
    return columns
