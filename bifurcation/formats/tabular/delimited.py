"""The rows of a text table, whatever separates its columns."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.formats.tabular.header import PREAMBLE, Row, find_header, tidy

GAPS, SPACES = "  ", " "  # aligned columns, with and without single spaces inside their cells
_END = "\0end"  # a line that no text holds


def _lines(text: str, delimiter: str) -> Iterator[str]:
    for number, found in enumerate(re.finditer(r".*\n?", text), 1):
        if found.end() - found.start() > limits.TABLE_LINE:
            raise ModelError(f"line {number} is longer than {limits.TABLE_LINE:,} characters, which is the limit")
        if delimiter in (GAPS, SPACES):
            yield re.sub(r"\s{2,}|\t" if delimiter == GAPS else r"[ \t]+", "\t", found[0].strip()) + "\n"
        else:
            yield found[0]
    yield _END


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    mark = "\t" if delimiter.isspace() else delimiter
    reader, start = csv.reader(_lines(text, delimiter), delimiter=mark, skipinitialspace=mark != "\t"), 1
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                break
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        pass
    raise ModelError(f"line {start} opens a quotation that is never closed, or has an enormous cell")


def _opening(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(ModelError):  # under the right delimiter, the reading itself will meet it
        rows.extend(islice(tidy(islice(rows_of(text, delimiter), 100 * PREAMBLE)), PREAMBLE))
    return rows


def delimiters(text: str) -> list[str]:
    """Those under which the text has a header, the likeliest first."""
    found = []
    for rank, delimiter in enumerate((GAPS, SPACES, ",", "\t", ";", "|")):
        if header := find_header(_opening(text, delimiter)):
            found.append((rank > 1, sum(map(bool, header.names)), rank, delimiter))
    best = [delimiter for *_, delimiter in sorted(found, reverse=True)]
    return [each for each in best if each.isspace()] if best and best[0].isspace() else best[:1]


def uncommented(text: str) -> str:
    """With the last of the opening remarks as the header, as NumPy and gnuplot write it."""
    remarks = re.match(r"(?:[ \t]*(?:#.*)?\n){1,1000}", text)
    if remarks is None or "#" not in remarks[0]:
        return text
    start = text.rfind("\n", 0, remarks[0].rindex("#")) + 1
    return text[:start] + text[start:].lstrip(" \t#")
