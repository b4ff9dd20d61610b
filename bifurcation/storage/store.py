"""Where the tiles of a map or an ensemble go: into memory, or into an HDF5 file that survives a killed run."""

from __future__ import annotations

import hashlib
import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from bifurcation import __version__
from bifurcation.errors import ModelError, StorageError
from bifurcation.formats.drafts import lock, unlock
from bifurcation.formats.text import FilePath
from bifurcation.language.names import Names
from bifurcation.results.base import Blank
from bifurcation.results.export import plain
from bifurcation.storage.arrays import Source, StoredArray, stamp, write_part
from continuation.arrays import Array


def _filled(result: Any, make: Callable[[str, Blank], Any]) -> Any:
    """`result` with each Blank replaced; its path is the field's name, or "field/key" within a mapping."""

    def fill(path: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return Names({key: fill(f"{path}/{key}", item) for key, item in value.items()})
        return make(path, value) if isinstance(value, Blank) else value

    return replace(result, **{name: fill(name, value) for name, value in result.__stored__().items()})


def _blanks(result: Any) -> dict[str, Blank]:
    found: dict[str, Blank] = {}
    _filled(result, lambda path, part: found.setdefault(path, part))
    return found


class MemoryStore:
    notes: tuple[str, ...] = ()

    def __init__(self, blank: Any) -> None:
        self.blank = blank
        try:
            self.arrays = {path: np.full(part.shape, part.fill) for path, part in _blanks(blank).items()}
        except MemoryError:
            size = sum(math.prod(part.shape) * part.dtype.itemsize for part in _blanks(blank).values())
            raise ModelError(
                f'the result needs {size / 1e6:,.0f} MB, which does not fit in memory; give store="run.h5" to keep it '
                "in a file"
            ) from None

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


def _job(result: Any, blanks: Mapping[str, Blank], tiles: int) -> str:
    """A digest of all that a result was asked for with: everything but the arrays that tiles fill."""

    def outline(path: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return Names({key: outline(f"{path}/{key}", item) for key, item in value.items()})
        return value.shape if path in blanks else value

    asked = replace(result, **{name: outline(name, value) for name, value in result.__stored__().items()})
    return hashlib.sha256(json.dumps([plain(asked, derived=False), tiles]).encode()).hexdigest()


class FileStore:
    """The whole file is laid out first. A tile then only overwrites bytes, and is marked done once they are on disk."""

    def __init__(self, path: FilePath, name: str, blank: Any, tiles: int) -> None:
        from bifurcation.storage import hdf5

        self.path, self.name, self.blank, self.tiles = Path(path).absolute(), name, blank, tiles
        self.blanks = _blanks(blank)
        self.job = _job(blank, self.blanks, tiles)
        self.notes: tuple[str, ...] = ()
        if not self.path.exists():
            with hdf5.creating(path, overwrite=False) as (file, writer):
                writer.write(file["results"], name, blank)
                writer.write(file, "tiles", Blank((tiles,), np.uint8(0)))
                file["tiles"].attrs["job"] = self.job
        self._open("rb")
        if not self.done.all():
            self.file.close()
            self._open("rb+")
        if self.release != __version__:
            self.notes = (
                f"{path} holds values from release {self.release}, and this is {__version__}; "
                "choose a new store to compute them all afresh",
            )

    def _open(self, mode: str) -> None:
        from bifurcation.storage import hdf5

        self.file = hdf5.open_file(self.path, mode)
        try:
            if "+" in mode and lock(self.file.fileno()) is False:
                raise StorageError(f"{self.path} is in use by another run or program; wait, or choose a new file")
            self._survey()
        except BaseException:
            self.file.close()
            raise

    def _survey(self) -> None:
        """Confirm that the file is this job's, and find its arrays."""
        from bifurcation.storage import hdf5, layout

        self.stamp = stamp(self.file)
        with hdf5.opened(self.file) as file:
            if not self._is_ours(file):
                raise StorageError(
                    f"{self.path} holds other results, or was made for another model, grid or settings; "
                    "choose a new file"
                )
            self.release, self.done = str(file.attrs.get("package_version")), file["tiles"][()]
            if len(self.done) != self.tiles and not self.done.all():
                raise StorageError(f"release {self.release} cut {self.path} into other tiles; choose a new file")
            self.done = np.resize(self.done, self.tiles)
            self.marks, self.offsets = file["tiles"].id.get_offset(), {}
            for path, part in self.blanks.items():
                array = file["/".join(map(layout.link_name, ["results", self.name, *path.split("/", 1)]))]
                self.offsets[path] = array.id.get_offset()
                if None in (self.marks, self.offsets[path]) or (array.shape, array.dtype) != (part.shape, part.dtype):
                    raise StorageError(f"{self.path} was repacked or altered, so it can be loaded but not resumed")

    def _is_ours(self, file: Any) -> bool:
        from bifurcation.storage import hdf5, layout

        if "tiles" not in file or self.name not in file["results"]:
            return False
        if file["tiles"].attrs["job"] == self.job:
            return True
        # The digest of an earlier release lacks the fields added since, which reading fills in.
        stored = layout.Reader(Source(self.file), hdf5.MOST_FROM_STORE).read(file["results"], self.name)
        return _job(stored, self.blanks, self.tiles) == self.job

    def _confirm(self) -> None:
        """Another program may have copied a file over this one, heedless of the lock."""
        if stamp(self.file) != self.stamp:
            done = self.done
            self._survey()
            if (done > self.done).any():
                raise StorageError(f"{self.path} was overwritten during the run")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.file.close()

    def has(self, number: int) -> bool:
        return bool(self.done[number])

    def put(self, number: int, tile: Any, parts: Mapping[str, Array]) -> None:
        self._confirm()
        try:
            for path, part in parts.items():
                blank = self.blanks[path]
                write_part(self.file, self.offsets[path], blank.shape, tile, np.asarray(part, blank.dtype))
            os.fsync(self.file.fileno())
            write_part(self.file, self.marks, self.done.shape, number, np.ones((), np.uint8))
        except OSError as error:
            raise StorageError(f"cannot write {self.path}: {error.strerror}") from None
        self.done[number], self.stamp = 1, stamp(self.file)

    def result(self) -> Any:
        """Small arrays are read. Large ones stay in the open file, whatever becomes of its name."""
        from bifurcation.storage import hdf5

        if self.file.writable():
            os.fsync(self.file.fileno())
            unlock(self.file.fileno())
        source = Source(self.file)
        self.stamp = (0, 0)  # a copy that landed within a tile's writing has left no other trace
        self._confirm()
        if not (self.path.exists() and os.path.samestat(self.path.stat(), os.fstat(self.file.fileno()))):
            self.notes += (f"{self.path} was moved, removed or replaced during the run; save this result to keep it",)

        def stored(path: str, part: Blank) -> Any:
            array = StoredArray(source, self.offsets[path], part.shape, part.dtype)
            return array if array.nbytes > hdf5.MOST_FROM_STORE else array[...]

        return _filled(self.blank, stored)
