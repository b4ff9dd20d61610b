"""Large arrays that stay in their file, and are read or written a part at a time."""

from __future__ import annotations

import math
import os
import threading
import weakref
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bifurcation.errors import StorageError, within_memory
from continuation.arrays import Array

WINDOW = 2**24  # bytes that are mapped at a time
_COPIED_WHOLE = 2**29  # bytes; NumPy's functions get a map of a larger array, and not a copy


def stamp(file: BinaryIO) -> tuple[int, int]:
    """Changes when the file is written to, and not when another takes its name."""
    status = os.fstat(file.fileno())
    return status.st_size, status.st_mtime_ns


class Source:
    """An open file that must stay as it is."""

    def __init__(self, file: BinaryIO) -> None:
        self.name, self.stamp, self.lock = file.name, stamp(file), threading.Lock()
        self.file = open(os.dup(file.fileno()), "rb", buffering=0)  # noqa: SIM115 (it lives as long as its arrays)
        weakref.finalize(self, self.file.close)

    def verify(self) -> None:
        if stamp(self.file) != self.stamp:
            raise StorageError(f"{self.name} has been written to since this result was read from it; load it again")

    def mapped(self, dtype: np.dtype, offset: int, shape: tuple[int, ...]) -> Array:
        self.verify()
        try:
            with self.lock:
                return np.asarray(np.memmap(self.file, dtype, "r", offset, shape))
        except (OSError, ValueError) as error:
            raise StorageError(f"cannot hold this much of {self.name} in memory ({error}); take a slice") from None


def places(index: Any, shape: tuple[int, ...]) -> tuple[list[Array], list[int]] | None:
    """The places that an index picks on each axis, and the shape it gives. None unless it is a product of such."""
    parts = list(index) if isinstance(index, tuple) else [index]
    dots = next((k for k, part in enumerate(parts) if part is Ellipsis), len(parts))
    parts[dots : dots + 1] = [slice(None)] * (len(shape) - len(parts) + (dots < len(parts)))
    if len(parts) != len(shape):
        return None
    plain = all(isinstance(part, slice | int | np.integer) and not isinstance(part, bool) for part in parts)
    crossed = all(  # as from numpy.ix_
        isinstance(part, np.ndarray) and part.ndim == len(shape) and part.size == part.shape[axis]
        for axis, part in enumerate(parts)
    )
    if not (plain or (crossed and all(part.dtype.kind in "iu" for part in parts))):
        return None
    picked = [
        np.arange(*part.indices(size)) if isinstance(part, slice) else _within(part, size)
        for part, size in zip(parts, shape, strict=True)
    ]
    return picked, [len(p) for p, part in zip(picked, parts, strict=True) if not isinstance(part, int | np.integer)]


def _within(part: Any, size: int) -> Array:
    picked = np.ravel(part).astype(np.int64)
    if ((picked < -size) | (picked >= size)).any():
        raise IndexError(f"index {part} is out of bounds for an axis of size {size}")
    return picked % size


def blocks(shape: tuple[int, ...], itemsize: int) -> Iterator[tuple[Any, ...]]:
    """Indices of consecutive parts of an array, each within a window."""
    row = math.prod(shape[1:]) * itemsize
    if row > WINDOW:
        yield from ((k, *rest) for k in range(shape[0]) for rest in blocks(shape[1:], itemsize))
    else:
        step = WINDOW // max(row, 1)
        yield from ((slice(k, k + step),) for k in range(0, shape[0], step))


def write_part(file: BinaryIO, offset: int, shape: tuple[int, ...], index: Any, values: Array) -> None:
    """`array[index] = values`, for the array at `offset`."""
    picked, given = places(index, shape)  # type: ignore[misc]
    flat = np.ravel_multi_index(np.ix_(*picked), shape).ravel()
    starts = np.flatnonzero(np.diff(flat, prepend=-2) != 1)
    for start, run in zip(flat[starts], np.split(np.broadcast_to(values, given).ravel(), starts[1:]), strict=False):
        file.seek(offset + int(start) * values.itemsize)
        data = run.tobytes()
        while data:
            data = data[file.write(data) :]


class StoredArray(NDArrayOperatorsMixin):
    """A read-only array in a file. A slice reads only its own part; anything else works as on the whole array."""

    def __init__(self, source: Source, offset: int, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._source, self._offset, self.shape, self.dtype = source, offset, shape, dtype
        self.ndim, self.size, self.nbytes = len(shape), math.prod(shape), math.prod(shape) * dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<array of shape {self.shape} and type {self.dtype} in {self._source.name}>"

    def coded(self, meanings: Array) -> StoredArray:
        """`meanings[self]`, still in the file."""
        return _Decoded(self, meanings)

    def __getitem__(self, index: Any) -> Any:
        found = places(index, self.shape)
        if found is None:
            return np.asarray(self)[index]
        picked, shape = found
        try:
            values = np.empty([len(part) for part in picked], self.dtype)
        except MemoryError:
            raise StorageError(f"this much of {self._source.name} does not fit in memory; take a slice") from None
        self._gather(values, self._offset, self.shape, picked)
        self._source.verify()
        return values.reshape(shape)[()]

    def _gather(self, values: Array, offset: int, shape: tuple[int, ...], picked: list[Array]) -> None:
        row, (rows, *rest) = math.prod(shape[1:]) * self.dtype.itemsize, picked
        if row > WINDOW:
            for place, k in enumerate(rows.tolist()):
                self._gather(values[place], offset + k * row, shape[1:], rest)
            return
        step = WINDOW // row
        windows = rows // step
        for window in np.unique(windows).tolist():
            first, inside = window * step, windows == window
            part = self._source.mapped(self.dtype, offset + first * row, (min(step, shape[0] - first), *shape[1:]))
            values[inside] = part[np.ix_(rows[inside] - first, *rest)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        whole = self._source.mapped(self.dtype, self._offset, self.shape)
        if self.nbytes <= _COPIED_WHOLE or copy:
            with within_memory():
                whole = whole.copy()
            self._source.verify()
        return np.asarray(whole, dtype)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, StoredArray) for out in options.get("out", ())):
            raise ValueError("a result's array is read-only")
        return getattr(ufunc, method)(*(np.asarray(x) if isinstance(x, StoredArray) else x for x in inputs), **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __reduce__(self) -> Any:
        return np.asarray(self).__reduce__()


class _Decoded(StoredArray):
    def __init__(self, codes: StoredArray, meanings: Array) -> None:
        super().__init__(codes._source, codes._offset, codes.shape, meanings.dtype)
        self._codes, self._meanings = codes, meanings

    def __getitem__(self, index: Any) -> Any:
        return self._meanings[self._codes[index]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)
