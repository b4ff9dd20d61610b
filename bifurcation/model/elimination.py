"""Linear relations among sparse rows, as formulas in the parameters.

Each entry is a formula with its value at one set of parameters. The values say what cancels, against the size of the
terms that met there and so in any units; the formulas keep the relation right as parameters vary.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from bifurcation.language.graph import ONE, ZERO, Node


class Entry(NamedTuple):
    value: float
    size: float  # the sum of the magnitudes of its terms
    formula: Node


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

    No relation holds the row of another.
    """
    found: dict[int, dict[int, Entry]] = {}
    independent: list[tuple[Hashable, Row, Row]] = []
    for index, given in rows.items():
        row, weights = dict(given), Row({index: Entry(1.0, 1.0, ONE)})
        for column, earlier, earlier_weights in independent:
            if column in row:
                share = _quotient(row[column], earlier[column])
                _subtract(row, earlier, share, tolerance)
                _subtract(weights, earlier_weights, share, tolerance)
                row.pop(column, None)
        if row:  # a plain number is the safest to divide by, and then the entry that has lost the fewest digits
            column = max(row, key=lambda k: (row[k].formula.operation == "constant", abs(row[k].value) / row[k].size))
            independent.append((column, row, weights))
        else:
            found[index] = {state: weights[state] for state in rows if state in weights}
    return found


def _quotient(top: Entry, bottom: Entry) -> Entry:
    value = top.value / bottom.value
    return Entry(value, abs(value), ONE if top.formula is bottom.formula else top.formula / bottom.formula)


def _subtract(row: Row, other: Row, share: Entry, tolerance: float) -> None:
    for key, entry in other.items():
        old = row.get(key, _NOTHING)
        value, size = old.value - share.value * entry.value, old.size + share.size * entry.size
        if abs(value) <= tolerance * size:
            row.pop(key, None)
        else:
            row[key] = Entry(value, size, old.formula - share.formula * entry.formula)
