"""Where the tiles of a map or an ensemble go: into memory, or into an HDF5 file that survives a killed run."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from bifurcation.errors import StorageError
from bifurcation.formats.text import FilePath
from bifurcation.language.names import Names
from bifurcation.results.base import Blank
from bifurcation.results.export import plain
from continuation.arrays import Array


def _filled(result: Any, make: Callable[[str, Blank], Any]) -> Any:
    """`result` with each Blank replaced; its path is the field's name, or "field/key" within a mapping."""

    def fill(path: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return Names({key: fill(f"{path}/{key}", item) for key, item in value.items()})
        return make(path, value) if isinstance(value, Blank) else value

    return replace(result, **{name: fill(name, value) for name, value in result.__stored__().items()})


class MemoryStore:
    def __init__(self, blank: Any) -> None:
        self.blank = blank
        self.arrays: dict[str, Array] = {}
        _filled(blank, lambda path, part: self.arrays.update({path: np.full(part.shape, part.fill)}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def has(self, number: int) -> bool:
        return False

    def put(self, number: int, tile: Any, parts: Mapping[str, Array]) -> None:
        for path, part in parts.items():
            self.arrays[path][tile] = part

    def result(self) -> Any:
        return _filled(self.blank, lambda path, _: self.arrays[path])


class FileStore:
    """The whole file is laid out first. A tile then only overwrites bytes, and is marked done once they are on disk."""

    def __init__(self, path: FilePath, name: str, blank: Any, tiles: int) -> None:
        import h5py

        from bifurcation.storage import hdf5, layout

        self.path, self.blank, self.group = Path(path), blank, f"results/{name}"
        job = hashlib.sha256(
            json.dumps([plain(_filled(blank, lambda _, part: part.shape), derived=False), tiles]).encode()
        ).hexdigest()
        if not self.path.exists():
            with hdf5.creating(path) as file:
                layout.write(file["results"], name, blank)
                layout.write(file, "tiles", Blank((tiles,), np.uint8(0)))
                file["tiles"].attrs["job"] = job
        with hdf5.opened(path) as file:
            if "tiles" not in file or file["tiles"].attrs["job"] != job:
                raise StorageError(
                    f"{path} holds other results, or was made for another model, grid or settings; choose a new file"
                )
            self.done = file["tiles"][()]
        try:
            self.file = h5py.File(path, "r+") if not self.done.all() else h5py.File(path, "r")
        except OSError as error:
            raise StorageError(f"cannot write {path}: {error}") from None
        self.offsets: dict[str, int] = {}
        _filled(blank, lambda part, _: self.offsets.update({part: self.file[f"{self.group}/{part}"].id.get_offset()}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.file.close()

    def has(self, number: int) -> bool:
        return bool(self.done[number])

    def put(self, number: int, tile: Any, parts: Mapping[str, Array]) -> None:
        try:
            for path, part in parts.items():
                self.file[f"{self.group}/{path}"][tile] = part
            self.file.flush()
            os.fsync(self.file.id.get_vfd_handle())
            self.file["tiles"][number] = 1
            self.file.flush()
        except OSError as error:
            raise StorageError(f"cannot write {self.path}: {error}") from None

    def result(self) -> Any:
        """Its arrays are mapped from the file, and take memory only where they are read."""
        return _filled(
            self.blank, lambda path, part: np.memmap(self.path, part.fill.dtype, "r", self.offsets[path], part.shape)
        )
