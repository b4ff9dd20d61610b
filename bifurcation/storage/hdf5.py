"""Saving and loading a file of results."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import h5py

from bifurcation import __version__
from bifurcation.errors import ModelError, StorageError, warn
from bifurcation.formats.text import FilePath, replacing
from bifurcation.storage import layout

FORMAT, FORMAT_VERSION = "bifurcation-workbench", 1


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
    with creating(path) as file:
        for name, result in results.items():
            layout.write(file["results"], name, result)


@contextmanager
def creating(path: FilePath) -> Iterator[h5py.File]:
    with replacing(path) as draft, h5py.File(draft, "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, package_version=__version__)
        file.create_group("results", track_order=True)
        yield file


@contextmanager
def opened(path: FilePath) -> Iterator[h5py.File]:
    """A results file for reading. Whatever is wrong with it comes out as a StorageError."""
    if not Path(path).is_file():
        raise StorageError(f"cannot read {path}: there is no such file")
    try:
        if not h5py.is_hdf5(path):
            raise StorageError(f"{path} is not an HDF5 file")
        with h5py.File(path, "r") as file:
            if str(file.attrs.get("format")) != FORMAT:
                raise StorageError(f"{path} is an HDF5 file, but not one of this workbench's results")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise StorageError(
                    f"{path} has format {file.attrs['format_version']}, "
                    f"from release {file.attrs.get('package_version')}; "
                    f"this release reads formats up to {FORMAT_VERSION}, so upgrade the workbench"
                )
            yield file
    except BlockingIOError:
        raise StorageError(f"{path} is being written by another process") from None
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, AttributeError, ModelError) as error:
        raise StorageError(f"{path} is truncated or damaged: {error}") from None


def load(path: FilePath) -> dict[str, Any]:
    """The results in a file, by name."""
    with opened(path) as file:
        results = {unquote(name): layout.read(file["results"], name) for name in file["results"]}
        if "tiles" in file:
            done, (name, result) = file["tiles"][()], next(iter(results.items()))
            notes = result.__failures__()
            if not done.all():
                notes = (
                    f"only {done.sum()} of {len(done)} tiles are finished, "
                    "and the rest count as failed; run again to resume",
                )
                warn(f"{path}: {notes[0]}")
            results[name] = replace(result, notes=notes)
    return results
