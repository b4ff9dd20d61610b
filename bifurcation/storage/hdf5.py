"""Saving and loading a file of results."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

import h5py

from bifurcation import __version__
from bifurcation.errors import ModelError, StorageError, warn
from bifurcation.formats.drafts import replacing
from bifurcation.formats.text import FilePath
from bifurcation.storage import layout
from bifurcation.storage.arrays import WINDOW, Source
from bifurcation.storage.heaps import GuardedFile

FORMAT, FORMAT_VERSION = "bifurcation-workbench", 2
MOST_FROM_STORE = 2**25  # bytes of one array that are read into memory; a store is for results too large for it
_MOST_FROM_FILE = 2**30  # the same for a file that `save` wrote
_LIBRARY = ("v108", "v108")  # the oldest of HDF5's own formats whose structure has checksums
_SLACK = 4096  # bytes that HDF5 may skip before an array


def save(path: FilePath, results: Mapping[str, Any]) -> None:
    """Write results, by name, to one HDF5 file. If this fails or is interrupted, an earlier file stays whole.

    Models, numbers, text, arrays, and lists and mappings of all these can be saved beside results.
    """
    if (
        not isinstance(results, Mapping)
        or hasattr(results, "notes")
        or not all(isinstance(k, str) and k for k in results)
    ):
        raise ModelError('save takes a mapping from names to results, as in save("run.h5", {"branch": branch})')
    with creating(path) as (file, writer):
        for name, result in results.items():
            writer.write(file["results"], name, result)


@contextmanager
def creating(path: FilePath, *, overwrite: bool = True) -> Iterator[tuple[h5py.File, layout.Writer]]:
    """HDF5 crashes where a write fails. So it works in memory, and then only in room that the file already has."""
    image, writer = io.BytesIO(), layout.Writer()
    with replacing(path, overwrite=overwrite) as draft:
        try:
            with h5py.File(image, "w", libver=_LIBRARY) as file:
                file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, package_version=__version__)
                file.create_group("results", track_order=True)
                yield file, writer
        except MemoryError:
            raise StorageError(f"there is not enough memory to write {path}") from None
        with open(draft, "wb") as raw:
            raw.write(image.getbuffer())
            _extend(raw, sum(math.prod(a.shape) * a.dtype.itemsize + _SLACK for a in writer.large.values()))
        if writer.large:
            with h5py.File(draft, "r+", libver=_LIBRARY, locking=False) as file:
                writer.fill(file)


def _extend(file: BinaryIO, size: int) -> None:
    if size and hasattr(os, "posix_fallocate"):
        with suppress(OSError):  # some file systems cannot; if the disk is full, writing will say so
            return os.posix_fallocate(file.fileno(), file.tell(), size)
    for start in range(0, size, WINDOW):
        file.write(bytes(min(WINDOW, size - start)))


def open_file(path: FilePath, mode: str = "rb") -> BinaryIO:
    """All reading goes through one descriptor, so a file that takes the name meanwhile cannot be mixed in."""
    try:
        if not Path(path).is_file():
            raise StorageError(f"cannot read {path}: there is no such file")
        return open(path, mode, buffering=0)  # type: ignore[return-value]
    except OSError as error:
        raise StorageError(f"cannot {'write' if '+' in mode else 'read'} {path}: {error.strerror}") from None


@contextmanager
def opened(raw: BinaryIO) -> Iterator[h5py.File]:
    """A results file for reading. Whatever is wrong with it comes out as a StorageError."""
    path = raw.name
    try:
        with h5py.File(GuardedFile(raw), "r") as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise StorageError(f"{path} is an HDF5 file, but not one of this workbench's results")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise StorageError(
                    f"{path} has format {file.attrs['format_version']}, "
                    f"from release {file.attrs.get('package_version')}; "
                    f"this release reads formats up to {FORMAT_VERSION}, so upgrade the workbench"
                )
            yield file
    except StorageError:
        raise
    except MemoryError:
        raise StorageError(f"there is not enough memory to read {path}") from None
    except (
        OSError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
        AttributeError,
        OverflowError,
        ModelError,
    ) as error:
        if "signature not found" in str(error):
            raise StorageError(f"{path} is not an HDF5 file") from None
        raise StorageError(f"{path} is truncated or damaged: {error}") from None


def load(path: FilePath) -> dict[str, Any]:
    """The results in a file, by name. Very large arrays stay in the file, and are read where they are indexed."""
    with open_file(path) as raw, opened(raw) as file:
        source = Source(raw)
        done = layout.Reader(source, math.inf).read(file, "tiles") if "tiles" in file else None  # before their values
        reader = layout.Reader(source, _MOST_FROM_FILE if done is None else MOST_FROM_STORE)
        results = {unquote(name): reader.read(file["results"], name) for name in file["results"]}
        if done is None or done.all():  # an unfinished store may be filling as it is read
            source.verify()
        if done is not None:
            ((name, result),) = results.items()
            notes = result.__failures__()
            if not done.all():
                notes = (
                    f"only {done.sum()} of {len(done)} tiles are finished, "
                    "and the rest count as failed; run again to resume",
                )
                warn(f"{path}: {notes[0]}")
            results[name] = replace(result, notes=notes)
    return results
