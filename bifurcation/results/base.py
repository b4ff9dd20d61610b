"""What every result can do: compare, print, plot and export."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.formats.text import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Table = dict[str, Any]  # column name -> values
_SHOWN_ROWS = 20


@dataclass(frozen=True)
class Blank:
    """Stands in a result for an array that tiles have yet to fill."""

    shape: tuple[int, ...]
    fill: np.generic


class Exportable:
    def table(self) -> Table:
        """The columns of `to_csv` and `to_dataframe`."""
        raise NotImplementedError

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw on `ax`, or on a new figure. The options of each result are listed in docs/interface.md."""
        from bifurcation.plotting.dispatch import plot

        return plot(self, ax, **options)

    def to_csv(self, path: FilePath) -> None:
        from bifurcation.results.export import write_csv

        write_csv(path, self.table())

    def to_json(self, path: FilePath | None = None) -> str:
        """The result as JSON text, which is also written to `path` if that is given."""
        from bifurcation.results.export import write_json

        return write_json(path, self)

    def to_dataframe(self) -> Any:
        from bifurcation.results.export import optional

        return optional("pandas").DataFrame(self.table())


class Result(Exportable):
    """Base of the frozen dataclasses. `notes` holds every doubt about a result."""

    notes: tuple[str, ...]

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _headline(self) -> str:
        raise NotImplementedError

    def _overview(self) -> Table:
        """The small table under the headline."""
        return {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and same(self._fields(), other._fields())

    def __hash__(self) -> int:
        return hash((type(self), getattr(self, "model", None)))

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for item in value.values() if isinstance(value, Mapping) else (value,):
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False

    def __repr__(self) -> str:
        return self._text(_SHOWN_ROWS)

    def _text(self, most: int | None = None) -> str:
        body = ["  " + line for line in text_table(self._overview(), most)]
        return "\n".join([self._headline(), *body, *(f"  note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        head, *rows = _cells(self._overview(), _SHOWN_ROWS)
        lines = ["".join(f"<th>{html.escape(cell)}</th>" for cell in head)]
        lines += ["".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows]
        notes = "".join(f"<p><em>Note: {html.escape(note)}</em></p>" for note in self.notes)
        return f"<p>{html.escape(self._headline())}</p><table><tr>{'</tr><tr>'.join(lines)}</tr></table>{notes}"


def same(first: Any, second: Any) -> bool:
    """Equality in which arrays compare whole, and NaN equals NaN."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=np.asarray(first).dtype.kind in "fc" and second is not None)
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return list(first) == list(second) and all(same(first[key], second[key]) for key in first)
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return len(first) == len(second) and all(map(same, first, second))
    return bool(first == second or (first != first and second != second))


def show(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, complex):
        return f"{value.real:.7g}{value.imag:+.7g}i" if value.imag else f"{value.real:.7g}"
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.8g}"
    return "" if value is None else str(value)


def assignments(values: Mapping[str, float], most: int = 12) -> str:
    shown = [f"{name} = {value:.8g}" for name, value in list(values.items())[:most]]
    return ", ".join(shown + ["..."] * (len(values) > most))


def _cells(table: Table, most: int | None) -> list[Sequence[str]]:
    columns = [[name, *map(show, values[:most])] for name, values in table.items()]
    more = most is not None and any(len(values) > most for values in table.values())
    return [*zip(*columns, strict=True), *[["..."] * len(columns)] * more] or [[]]


def text_table(table: Table, most: int | None = None) -> list[str]:
    rows = _cells(table, most)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] if len(rows) > 1 else []


def joined(*parts: Mapping[str, Any]) -> Table:
    """Columns side by side. A name that is taken, as by a parameter called `period`, gets an underscore."""
    table: Table = {}
    for part in parts:
        for name, values in part.items():
            while name in table:
                name += "_"
            table[name] = values
    return table


def stacked(rows: Iterable[Mapping[str, Any]]) -> Table:
    """Rows as columns; a missing entry is None."""
    rows = list(rows)
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)}
