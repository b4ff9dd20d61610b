"""Telling one series from several that share a table."""

from __future__ import annotations

from collections import Counter

from bifurcation.errors import ModelError
from bifurcation.formats.cells import MISSING
from bifurcation.formats.tabular import words
from bifurcation.formats.tabular.sheet import Column


def require_one_series(times: list[float], labels: list[Column], numeric: list[Column]) -> None:
    """Rows of one time are replicates, unless a label or a code tells them apart."""
    repeats = Counter(times)

    def splits(column: Column) -> bool:
        return len(set(zip(times, column.texts, strict=True))) > len(repeats) and not words.is_replicate(column.name)

    def is_code(column: Column) -> bool:
        values = set(column.texts)
        recurring = len(repeats) > 1 and len(values) <= max(repeats.values())
        return all(map(str.isdecimal, values)) and (words.is_group(column.name) or recurring) and splits(column)

    def varies(column: Column) -> bool:
        """Places that report on different days are still different places."""
        return words.is_group(column.name) and len({text.lower() for text in column.texts} - MISSING) > 1

    found = [column for column in labels if column.name and (splits(column) or varies(column))]
    if not found and len(numeric) > 1 and not any(words.is_replicate(column.name) for column in (*labels, *numeric)):
        found = [column for column in numeric if is_code(column) and not words.is_never_time(column.name)]
    if found:
        found.sort(key=lambda column: not words.is_group(column.name))
        values = list(dict.fromkeys(found[0].texts))
        shown = ", ".join(f"'{value[:40]}'" for value in values[:6]) + ", ..." * (len(values) > 6)
        raise ModelError(
            f"the table holds several series, told apart by {' and '.join(repr(column.name) for column in found[:6])} "
            f"({shown}); pick one with where={ {found[0].name: values[0][:40]} }, or pool some by giving a list"
        )
