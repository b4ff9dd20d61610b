"""What every result can do: compare, print, plot, export and be stored.

A result fills in the methods with one underscore. Those with two are also called by storage and the commands.
"""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from bifurcation import seams
from bifurcation.errors import within_memory
from bifurcation.figures import style
from bifurcation.formats.text import FilePath
from bifurcation.results.export import is_array, optional, write_csv, write_json
from bifurcation.results.tables import Table, html_table, text_table
from continuation.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TYPES: dict[str, type[Exportable]] = {}
R = TypeVar("R", bound="Result")
_SHOWN_ROWS, _SHOWN_COLUMNS = 20, 30
_QUICKLY_LISTED = 200_000  # values; the table of a larger result is not built just to show its first rows


@dataclass(frozen=True)
class Blank:
    """Stands in a result for an array that tiles have yet to fill."""

    shape: tuple[int, ...]
    fill: np.generic

    @property
    def dtype(self) -> np.dtype:
        return self.fill.dtype


class Dimensions(NamedTuple):
    """How other programs are to label a stored result's arrays. A path is a member, then a key within it."""

    scales: Mapping[str, tuple[str, ...]]  # the last axes of the arrays, in order: the path of each one's values
    arrays: Sequence[tuple[str, ...]]
    meanings: Mapping[str, Array] = MappingProxyType({})  # for a member that holds codes, the name of each


class Exportable:
    """Whatever can be plotted, exported and stored. Each subclass joins `TYPES`, where storage finds it by name."""

    _derived: ClassVar[tuple[str, ...]] = ()  # properties that JSON and MATLAB exports add to the fields

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("bifurcation."):
            TYPES[cls.__name__] = cls

    def table(self) -> Table:
        """The columns of `to_csv` and `to_dataframe`."""
        raise NotImplementedError

    _draw: Callable[..., Axes]  # a method (ax, **options); its keyword arguments are the options of `plot`

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw on `ax`, or on a new figure. The options of each result are listed in docs/interface.md."""
        style.require_options(type(self).__name__, self._draw, ax, options)
        with within_memory():
            return self._draw(ax, **options)

    def to_csv(self, path: FilePath) -> None:
        with within_memory():
            write_csv(path, self.table())

    def to_json(self, path: FilePath | None = None) -> str:
        """The result as JSON text, which is also written to `path` if that is given."""
        with within_memory():
            return write_json(path, self)

    def to_html(self, path: FilePath | None = None) -> str | None:
        """Write one interactive page that works offline. Without `path`, give its text."""
        page = seams.write_page(path, {type(self).__name__: self})
        return page if path is None else None  # a notebook would print megabytes

    def to_dataframe(self) -> Any:
        with within_memory():
            return optional("pandas").DataFrame(self.table())

    def __summary__(self) -> tuple[str, Table]:
        """A headline, and a small table to stand under it."""
        return type(self).__name__, {}

    def _repr_html_(self) -> str:
        """For Jupyter: the overview, or where there is none, the first rows of the table."""
        headline, table = self.__summary__()
        if not any(map(len, table.values())) and _size(self.__stored__()) <= _QUICKLY_LISTED:
            table = self.table()
        notes = "".join(f"<p><em>Note: {html.escape(note)}</em></p>" for note in getattr(self, "notes", ()))
        body = f"<p><strong>{html.escape(headline)}</strong></p>{html_table(table, _SHOWN_ROWS, _SHOWN_COLUMNS)}{notes}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def __stored__(self) -> Mapping[str, Any] | Array:
        """What a file keeps: members by name, or one array."""
        raise NotImplementedError

    @classmethod
    def __restored__(cls, stored: Any) -> Self:
        return cls(**stored)

    def __exported__(self, derived: bool) -> Any:
        stored = self.__stored__()
        if not isinstance(stored, Mapping):
            return stored
        return {"type": type(self).__name__, **stored} | {k: getattr(self, k) for k in self._derived if derived}

    def __dimensions__(self) -> Dimensions | None:
        return None


class Result(Exportable):
    """Base of the frozen dataclasses. `notes` holds every doubt about a result."""

    notes: tuple[str, ...]

    def __stored__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def _headline(self) -> str:
        raise NotImplementedError

    def _overview(self) -> Table:
        """The small table under the headline."""
        return {}

    def __failures__(self) -> tuple[str, ...]:
        """The notes of a result that was filled tile by tile."""
        return ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and same(self.__stored__(), other.__stored__())

    def __hash__(self) -> int:
        return hash((type(self), getattr(self, "model", None)))

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for item in value.values() if isinstance(value, Mapping) else (value,):
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False

    def __repr__(self) -> str:
        return self.__described__(_SHOWN_ROWS)

    def __described__(self, most: int | None = None) -> str:
        body = ["  " + line for line in text_table(self._overview(), most)]
        return "\n".join([self._headline(), *body, *(f"  note: {note}" for note in self.notes)])

    def __summary__(self) -> tuple[str, Table]:
        return self._headline(), self._overview()


class ResultArray(np.ndarray, Exportable):
    """Arithmetic and indexing give plain arrays."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if array.ndim == 0 else np.asarray(array)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __stored__(self) -> Mapping[str, Any] | Array:
        return self[:]

    @classmethod
    def __restored__(cls, stored: Any) -> Self:
        return stored.view(cls)


def noted(result: R, notes: Sequence[str]) -> R:
    """`result` with these notes too."""
    return replace(result, notes=(*result.notes, *notes)) if notes else result  # type: ignore[type-var]


def _size(value: Any) -> int:
    return sum(map(_size, value.values())) if isinstance(value, Mapping) else value.size if is_array(value) else 1


def same(first: Any, second: Any) -> bool:
    """Equality in which arrays compare whole, and NaN equals NaN."""
    if is_array(first) or is_array(second):
        return np.array_equal(first, second, equal_nan=np.asarray(first).dtype.kind in "fc" and second is not None)
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return list(first) == list(second) and all(same(first[key], second[key]) for key in first)
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return len(first) == len(second) and all(map(same, first, second))
    return bool(first == second or (first != first and second != second))
