"""A table of observations, as people, agencies and spreadsheets save it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from itertools import islice
from typing import Any

import numpy as np

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.formats import cells
from bifurcation.formats.tabular import delimited, words
from bifurcation.formats.tabular.clock import choose_clock, mostly, require_unbroken
from bifurcation.formats.tabular.dates import Calendar, is_date
from bifurcation.formats.tabular.header import PREAMBLE
from bifurcation.formats.tabular.series import require_one_series
from bifurcation.formats.tabular.sheet import NO_HEADER, Column, Sheet, sheet_of
from bifurcation.formats.tabular.workbook import is_workbook, workbook_rows
from bifurcation.formats.text import FilePath, decoded, read_bytes
from bifurcation.language.names import Names
from continuation.arrays import Array


class Observations(Names[Array]):
    """Arrays by name, with the times as "time". `remarks` say how the table was read, beginning with its times."""

    def __init__(
        self,
        columns: Mapping[str, Array],
        time_unit: str | None = None,
        remarks: Iterable[str] = (),
        headers: Iterable[str] = (),
    ) -> None:
        super().__init__(columns)
        self.time_unit, self.remarks, self.headers = time_unit, tuple(remarks), tuple(headers)

    def __reduce__(self) -> Any:
        return type(self), (dict(self), self.time_unit, self.remarks, self.headers)

    def __repr__(self) -> str:
        names = ", ".join(list(self)[1:13]) + ", ..." * (len(self) > 13)
        return "\n  ".join([f"Observations of {names} at {len(self['time'])} times", *self.remarks])

    def in_unit(self, unit: str) -> Observations:
        """The same with the times in another unit. A year has 365.25 days, and a month a twelfth of that."""
        wanted = words.unit_called(str(unit))
        if wanted is None or self.time_unit is None:
            known = f"'{unit}' is not one of {', '.join(words.DAYS_IN)}"
            raise ModelError(f"cannot convert the times: {known if wanted is None else 'the table gives no unit'}")
        if wanted == self.time_unit:
            return self
        times = self["time"] * words.DAYS_IN[self.time_unit] / words.DAYS_IN[wanted]
        remarks = (*self.remarks, f"the times are converted from {self.time_unit}s to {wanted}s")
        return Observations({**self, "time": times}, wanted, remarks, self.headers)


def read_observations(
    path: FilePath,
    *,
    origin: date | str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    where: Mapping[str, Any] | None = None,
    time: str | Sequence[str] | None = None,
    columns: Sequence[str] | Mapping[str, str] | None = None,
    sheet: str | None = None,
    missing: str | Sequence[Any] = (),
    date_format: str | None = None,
    weeks: str | None = None,
) -> Observations:
    """The columns of numbers in a text table or a workbook, by their headers in lower case, in the order of "time".

    Dates become days since `origin`, and a missing value is NaN. `where` picks the rows of one series, as in
    {"country": "Peru"}. `columns` picks columns, and as a mapping renames them. The other options settle what a file
    leaves open, and an error asks for them when it does.
    """
    for name, value, allowed in (("decimal", decimal, (".", ",")), ("weeks", weeks, ("iso", "mmwr"))):
        if value is not None and value not in allowed:
            raise ModelError(f'{name} must be "{allowed[0]}" or "{allowed[1]}", not {value!r}')
    calendar = Calendar(origin, None if day_first is None else bool(day_first), date_format, weeks)
    marks = [missing] if isinstance(missing, str | float | int) else missing
    table = read_sheet(path, where, sheet)
    try:
        reader = _Reader(table, decimal, {str(mark).lower() for mark in marks})
        return reader.observations(time, calendar, [columns] if isinstance(columns, str) else columns, where or {})
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def read_sheet(path: FilePath, where: Mapping[str, Any] | None, sheet: str | None) -> Sheet:
    if not isinstance(where or {}, Mapping):
        raise ModelError('where must map columns to values, as in where={"country": "Peru"}')
    data = read_bytes(path, limits.TABLE_BYTES)
    text = None if is_workbook(data) else decoded(data, path, limits.TABLE_CELLS)
    try:
        if text is None:
            name, rows = workbook_rows(data, None if sheet is None else str(sheet))
            table = sheet_of(rows, ";", where or {})
            table.remarks.append(f"the table is the sheet '{name}'")
            return table
        if sheet is not None:
            raise ModelError("this is a text file, and has no sheets")
        return _text_sheet(text, where or {})
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def _text_sheet(text: str, where: Mapping[str, Any]) -> Sheet:
    faults = []
    for delimiter in delimited.delimiters(text) or delimited.delimiters(text := delimited.uncommented(text)):
        try:
            return sheet_of(delimited.rows_of(text, delimiter), delimiter, where)
        except ModelError as fault:
            faults.append(fault)
    if not faults:
        list(islice(delimited.rows_of(text, ","), PREAMBLE))  # raises where an open quotation hides the rows
    raise faults[0] if faults else ModelError(NO_HEADER)


class _Reader:
    def __init__(self, sheet: Sheet, decimal: str | None, missing: set[str]) -> None:
        self.sheet, self.decimal, self.missing = sheet, decimal, cells.MISSING | missing
        self.missing_numbers = {cells.read_number(mark, ".") for mark in missing} - {None}
        self.numeric = [
            column
            for column in sheet.columns
            if mostly(column, lambda text: cells.is_number(text) or text.lower() in missing or text[0] in "<>#")
            and any(map(cells.is_number, column.texts))
        ]
        self.used = self.numeric  # the columns that decide the decimal mark

    def observations(
        self,
        time: str | Sequence[str] | None,
        calendar: Calendar,
        wanted: Collection[str] | None,
        where: Mapping[str, Any],
    ) -> Observations:
        sheet = self.sheet
        picked = {sheet.column(name): name for name in wanted or ()}
        if picked:
            self.used = [column for column in self.numeric if column in picked or words.suggests_time(column.name)]
        clock = choose_clock(sheet, time, calendar, lambda column: self.numbers(column, False))
        settled = {str(name).strip().casefold() for name in where}
        others = [c for c in sheet.columns if c not in clock.columns and c.name.casefold() not in settled]
        numeric = set(self.numeric)
        labels = [column for column in others if column not in numeric and not mostly(column, is_date)]
        require_one_series(clock.times.tolist(), labels, [column for column in others if column in numeric])
        require_unbroken(clock)
        names = {
            column: column.name for column in picked or self.numeric if column.name and column not in clock.columns
        }
        if isinstance(wanted, Mapping):
            names = {column: str(wanted[picked[column]]) for column in names}
        if not names:
            raise ModelError("there is no column of numbers beside the times")
        found, order = {"time": clock.times}, np.argsort(clock.times, kind="stable")
        for column, name in names.items():
            key = name if isinstance(wanted, Mapping) else name.casefold()
            key += "_" * (key == "time")
            if key in found:
                raise ModelError(f"two columns are called '{key}'; pick one with columns=")
            found[key] = self.numbers(column, True)
        source = " and ".join(f"'{column.name}'" if column.name else "the first column" for column in clock.columns)
        remarks = [f"the times are {source}, read as {clock.reading}", *sheet.remarks]
        if skipped := [f"'{column.name}'" for column in labels if column.name and not picked]:
            remarks.append(f"left out as text or empty: {', '.join(skipped[:12])}{', ...' * (len(skipped) > 12)}")
        ordered = {name: values[order] for name, values in found.items()}
        return Observations(ordered, clock.unit, remarks, ["time", *names.values()])

    def numbers(self, column: Column, gaps: bool) -> Array:
        if self.decimal is None:
            marked = [cell for each in {*self.used, column} for cell in each.cells if "." in cell[1] or "," in cell[1]]
            self.decimal = cells.decimal_mark(sorted(marked), self.sheet.delimiter)
        values = []
        for line, text in column.cells:
            value = cells.read_number(text, self.decimal)
            if gaps and (value in self.missing_numbers or (value is None and text.lower() in self.missing)):
                value = np.nan
            if value is None:
                mend = f', or give missing=["{text[:40]}"] or columns=' * gaps
                raise ModelError(
                    f"line {line}: '{text[:40]}' in {repr(column.name) if gaps else 'the times'} is not a number; "
                    f"mend the cell, start the line with # to skip it{mend}"
                )
            values.append(value)
        return np.array(values)
