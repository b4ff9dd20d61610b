"""Linear relations among sparse rows, as formulas in the parameters.

Each entry is a formula with its value at one set of parameters. The values say what cancels, against the size of the
terms that met there and so in any units; the formulas keep the relation right as parameters vary.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple, cast

from bifurcation.language.graph import ONE, ZERO, Node

_KEPT_DIGITS = 1e-3  # of its terms; dividing by a smaller entry would magnify its rounding


class Entry(NamedTuple):
    value: float
    size: float  # the sum of the magnitudes of its terms
    formula: Node | None  # None where only the numbers are wanted, which is far quicker


Row = dict[Hashable, Entry]
_NOTHING = Entry(0.0, 0.0, ZERO)


def unmatched(columns: Mapping[int, set[Hashable]]) -> set[int]:
    """The rows that are in no relation, as one of their columns is in no other row that could be."""
    rows_of: dict[Hashable, set[int]] = defaultdict(set)
    for row, keys in columns.items():
        for key in keys:
            rows_of[key].add(row)
    found: set[int] = set()
    pending = [row for rows in rows_of.values() if len(rows) == 1 for row in rows]
    while pending:
        if (row := pending.pop()) not in found:
            found.add(row)
            for key in columns[row]:
                rows_of[key].discard(row)
                pending += rows_of[key] if len(rows_of[key]) == 1 else ()
    return found


def relations(rows: Mapping[int, Row], tolerance: float) -> dict[int, dict[int, Entry]]:
    """For each row that depends on earlier ones, the weights that add up to zero with its own weight of 1.

    No relation holds the row of another. Rows without formulas give just the dependent rows, with no weights.
    """
    found: dict[int, dict[int, Entry]] = {}
    independent: list[tuple[Hashable, Row, Row]] = []
    places: dict[Hashable, int] = {}
    later, order = Counter(key for row in rows.values() for key in row), {index: k for k, index in enumerate(rows)}
    for index, given in rows.items():
        later.subtract(given.keys())
        row, symbolic = dict(given), all(entry.formula for entry in given.values())
        weights = Row({index: Entry(1.0, 1.0, ONE)} if symbolic else {})
        due = sorted(places[key] for key in row if key in places)
        while due:
            column, earlier, earlier_weights = independent[heapq.heappop(due)]
            if column in row:
                for key in (earlier.keys() - row.keys()) & places.keys():
                    heapq.heappush(due, places[key])
                share = _quotient(row[column], earlier[column])
                _subtract(row, earlier, share, tolerance)
                _subtract(weights, earlier_weights, share, tolerance)
                row.pop(column, None)
        if row:
            column = min(row, key=lambda key: _unsuitability(row[key], later[key]))
            places[column] = len(independent)
            independent.append((column, row, weights))
        else:
            found[index] = {cast(int, k): weights[k] for k in sorted(weights, key=lambda k: order[cast(int, k)])}
    return found


def _unsuitability(entry: Entry, later_rows: int) -> tuple[bool, bool, int]:
    """A pivot should have kept its digits, be a plain number that cannot vanish, and touch few other rows."""
    cancelled = abs(entry.value) < _KEPT_DIGITS * entry.size
    return cancelled, entry.formula is not None and entry.formula.operation != "constant", later_rows


def _quotient(top: Entry, bottom: Entry) -> Entry:
    value = top.value / bottom.value
    if top.formula is None or bottom.formula is None:
        return Entry(value, abs(value), None)
    return Entry(value, abs(value), ONE if top.formula is bottom.formula else top.formula / bottom.formula)


def _subtract(row: Row, other: Row, share: Entry, tolerance: float) -> None:
    for key, entry in other.items():
        old = row.get(key, _NOTHING)
        value, size = old.value - share.value * entry.value, old.size + share.size * entry.size
        if abs(value) <= tolerance * size:
            row.pop(key, None)
        else:
            formula = (
                old.formula - share.formula * entry.formula if old.formula and share.formula and entry.formula else None
            )
            row[key] = Entry(value, size, formula)
