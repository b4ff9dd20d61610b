"""CSV, JSON and MATLAB files."""

from __future__ import annotations

import csv
import importlib
import io
import json
import math
from collections.abc import Collection, Mapping
from typing import Any, TextIO

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.formats.drafts import replacing
from bifurcation.formats.text import FilePath, write_text
from bifurcation.language.names import ascii_name
from bifurcation.model.model import Model
from bifurcation.results.tables import Table


def optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        extra = "dask" if package == "distributed" else package
        raise ModelError(
            f'this needs {extra}; install it with pip install "{extra}{"[distributed]" * (extra == "dask")}"'
        ) from None


def _cell(value: Any) -> Any:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return (
            f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r")) else value
        )
    return "NaN" if isinstance(value, float) and math.isnan(value) else value


def _write_rows(file: TextIO, table: Table) -> None:
    writer = csv.writer(file)
    writer.writerow(map(_cell, table))
    writer.writerows(map(_cell, row) for row in zip(*table.values(), strict=True))


def write_csv(path: FilePath, table: Table) -> None:
    with replacing(path) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        _write_rows(file, table)


def csv_text(table: Table) -> str:
    text = io.StringIO(newline="")
    _write_rows(text, table)
    return text.getvalue()


def is_array(value: Any) -> bool:
    """An array in memory, or one that stays in its file."""
    return hasattr(value, "__array_ufunc__") and hasattr(value, "shape") and not isinstance(value, np.generic)


def in_order(items: Collection[Any]) -> list[Any]:
    """A set's members in an order that is the same in every run."""
    if not isinstance(items, frozenset):
        return list(items)
    return sorted(items, key=lambda item: repr(in_order(item) if isinstance(item, frozenset) else item))


def members(value: Any, derived: bool = True) -> Any:
    """One level of a result or a model as a mapping; anything else as it is."""
    if isinstance(value, Model):
        return value.to_dict()
    if isinstance(value, frozenset):
        return in_order(value)
    if hasattr(value, "__exported__"):
        return value.__exported__(derived)
    return np.asarray(value) if is_array(value) else value


def plain(value: Any, derived: bool = True, model: Model | None = None) -> Any:
    """Strict JSON data: NaN and infinity become null, and complex numbers {"real", "imaginary"}.

    The parts of a result do not repeat its model; they have their own `parameters`.
    """
    own, value = getattr(value, "model", None), members(value, derived)
    if isinstance(value, Mapping):
        kept = {key: item for key, item in value.items() if not (key == "model" and own and model)}
        return {str(key): plain(item, derived, own or model) for key, item in kept.items()}
    if isinstance(value, np.ndarray | np.generic | complex):
        array = np.asarray(value)
        if array.dtype.kind == "O":
            return plain(array.tolist(), derived, model)
        if array.dtype.kind == "c":
            return {"real": plain(array.real), "imaginary": plain(array.imag)}
        return np.where(np.isfinite(array), array, None).tolist() if array.dtype.kind == "f" else array.tolist()  # type: ignore[call-overload]
    if isinstance(value, tuple | list):
        return [plain(item, derived, model) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: FilePath | None, value: Any) -> str:
    text = json.dumps(plain(value), allow_nan=False)
    if path is not None:
        write_text(path, text + "\n")
    return text


def write_mat(path: FilePath, results: Mapping[str, Any]) -> None:
    from scipy.io import savemat

    with replacing(path) as draft, open(draft, "wb") as file:
        savemat(file, _matlab(results), long_field_names=True, do_compression=True, oned_as="column")


def _matlab(value: Any) -> Any:
    """Structs, cell arrays and numbers. A model is its TOML text."""
    value = value.to_toml() if isinstance(value, Model) else members(value)
    if isinstance(value, Mapping):
        struct: dict[str, Any] = {}
        for key, item in value.items():
            name = ascii_name(key)
            while name in struct:
                name = f"{name[:55]}_{len(struct)}"
            struct[name] = _matlab(item)
        return struct or np.empty((0, 0))
    if isinstance(value, tuple | list) and not (value and all(isinstance(item, float | int) for item in value)):
        cells = np.empty(len(value), dtype=object)
        for k, item in enumerate(value):
            cells[k] = _matlab(item)
        return cells
    if isinstance(value, np.ndarray):
        return np.asarray(value, dtype=object if value.dtype.kind == "U" else None)
    return np.empty((0, 0)) if value is None else str(value) if isinstance(value, str) else value
