"""The result classes that a file can name."""

from __future__ import annotations

import importlib
import os
import pkgutil
from collections.abc import Iterator

import bifurcation
from bifurcation.results.base import TYPES, Exportable

_NO_RESULTS = ("cli", "formats", "language", "model", "__main__")


def type_named(name: str) -> type[Exportable] | None:
    """A class joins `TYPES` when its module is imported, so modules are imported until this one has."""
    for module in _modules(list(bifurcation.__path__), "bifurcation."):
        if name in TYPES:
            break
        importlib.import_module(module)
    return TYPES.get(name)


def _modules(folders: list[str], prefix: str) -> Iterator[str]:
    for found in pkgutil.iter_modules(folders):
        if found.name not in _NO_RESULTS:
            yield prefix + found.name
            if found.ispkg:
                yield from _modules([os.path.join(folders[0], found.name)], f"{prefix}{found.name}.")
