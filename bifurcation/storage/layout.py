"""Results to HDF5 groups and back. docs/storage.md describes the layout; nothing in a file is ever executed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from bifurcation.errors import StorageError
from bifurcation.formats.observations import Observations
from bifurcation.formats.toml import read_toml
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.base import Blank, Dimensions, Exportable
from bifurcation.results.export import in_order
from bifurcation.storage.arrays import Source, StoredArray, blocks
from bifurcation.storage.registry import type_named
from continuation.arrays import Array
from continuation.outcomes import Message

_TEXT = h5py.string_dtype()
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "list": list, "set": frozenset}
_LARGE = 2**22  # bytes; a second copy of a smaller array costs nothing to speak of
_BEST_COMPRESSION = 1100  # of deflate, with which other programs may repack a file
# Format 1 kept only the text of endings and notes. These are the ones whose kind the code asks for.
_FORMAT_1_OUTCOMES = {
    "closed": "End.CLOSED",
    "the cycles born here would make a positive state negative": "PointNote.NO_FEASIBLE_CYCLES",
    "a root is zero: this is a bifurcation point, or one of a continuum of equilibria": "RootNote.ZERO",
}


def link_name(key: str) -> str:
    """HDF5 gives a meaning to "/" and to the name "."."""
    return "".join(quote(c, safe="") if c in "%/\0" else c for c in key) if key != "." else "%2E"


class Writer:
    """Writes values into a file in memory. Large arrays are only declared, and wait in `large` under their paths."""

    def __init__(self) -> None:
        self.large: dict[str, Array | StoredArray | Blank] = {}

    def write(self, parent: h5py.Group, name: str, value: Any) -> None:
        name = link_name(name)
        if isinstance(value, Blank | StoredArray) and value.dtype.kind != "U":
            self._declare(parent, name, value)
        elif isinstance(value, Model):
            parent.create_dataset(name, data=value.to_toml(), dtype=_TEXT).attrs["type"] = "Model"
        elif isinstance(value, Exportable):
            stored = value.__stored__()
            if isinstance(stored, Mapping):
                _name_axes(self._group(parent, name, type(value).__name__, stored), value.__dimensions__())
            else:
                parent.create_dataset(name, data=stored).attrs["type"] = type(value).__name__
        elif isinstance(value, Message):
            parent.create_dataset(name, data=str(value), dtype=_TEXT).attrs["outcome"] = value.code
        elif isinstance(value, Observations):
            group = self._group(parent, name, "Observations", {})
            for key, member in zip(("columns", "time_unit", "remarks", "headers"), value.__reduce__()[1], strict=True):
                self.write(group, key, member)
        elif isinstance(value, Mapping):
            if not all(isinstance(key, str) and key for key in value):
                raise StorageError(f"cannot save '{name}': the keys of a mapping must be non-empty text")
            self._group(parent, name, "mapping", value)
        elif isinstance(value, tuple | list | frozenset):
            kind = next(kind for kind, collection in _COLLECTIONS.items() if isinstance(value, collection))
            self._group(parent, name, kind, {str(k): item for k, item in enumerate(in_order(value))})
        elif value is None:
            parent.create_dataset(name, data=h5py.Empty("f8"))
        else:
            self._array(parent, name, value)

    def _array(self, parent: h5py.Group, name: str, value: Any) -> None:
        array = np.asarray(str(value) if isinstance(value, str) else value)
        if array.dtype.kind not in "biufcU" or (
            array.dtype.kind == "U" and any("\0" in text for text in array.ravel().tolist())
        ):
            raise StorageError(
                f"cannot save '{name}': a {type(value).__name__} is not a result, model, number, text or array"
            )
        if array.dtype.kind != "U" and array.nbytes > _LARGE:
            self._declare(parent, name, array)
        else:
            parent.create_dataset(name, data=array.astype(_TEXT) if array.dtype.kind == "U" else array)

    def _group(self, parent: h5py.Group, name: str, kind: str, members: Mapping[str, Any]) -> h5py.Group:
        group = parent.create_group(name, track_order=True)
        group.attrs["type"] = kind
        for key, value in members.items():
            self.write(group, key, value)
        return group

    def _declare(self, parent: h5py.Group, name: str, value: Array | StoredArray | Blank) -> None:
        fill = value.fill if isinstance(value, Blank) else None
        self.large[parent.create_dataset(name, value.shape, value.dtype, fillvalue=fill).name] = value

    def fill(self, file: h5py.File) -> None:
        """Write the large arrays. Each is contiguous, so overwriting it later changes none of the file's structure."""
        for path, value in self.large.items():
            if not isinstance(value, Blank):
                for block in blocks(value.shape, value.dtype.itemsize):
                    file[path][block] = value[block]
            elif all(value.shape):
                file[path][(0,) * len(value.shape)] = value.fill  # HDF5 fills the rest


def _name_axes(group: h5py.Group, dimensions: Dimensions | None) -> None:
    """Dimension scales, by which other programs label the arrays."""
    if dimensions is None:
        return
    for member, meanings in dimensions.meanings.items():
        group[member].attrs["meanings"] = meanings.astype(_TEXT)
    arrays = [group["/".join(map(link_name, path))] for path in dimensions.arrays]
    for place, (name, path) in enumerate(dimensions.scales.items()):
        scale = group["/".join(map(link_name, path))]
        scale.make_scale(name)
        for array in arrays:
            dimension = array.dims[array.ndim - len(dimensions.scales) + place]
            dimension.attach_scale(scale)
            dimension.label = name


class Reader:
    """Reads the values of one file. Arrays of more than `most` bytes stay in it."""

    def __init__(self, source: Source, most: float) -> None:
        self.source, self.most = source, most
        self.groups: set[Any] = set()

    def read(self, parent: h5py.Group, name: str) -> Any:
        if not isinstance(parent.get(name, getlink=True), h5py.HardLink):
            raise StorageError(f"'{name}' is a link to elsewhere, which a results file never holds")
        item = parent[name]
        kind = item.attrs.get("type")
        if isinstance(item, h5py.Dataset):
            return self._dataset(item, kind)
        if item.id in self.groups:  # a few such links would unfold into billions of values
            raise StorageError(f"'{item.name}' is a second link to a group, which a results file never holds")
        self.groups.add(item.id)
        members = {unquote(key): self.read(item, key) for key in item}
        if kind == "mapping":
            return Names(members)
        if kind == "Observations":
            return Observations(**members)
        if kind in _COLLECTIONS:
            return _COLLECTIONS[kind](members[str(k)] for k in range(len(members)))
        return _restored(name, kind, members)

    def _dataset(self, item: h5py.Dataset, kind: str | None) -> Any:
        if item.shape is None:
            return None
        if item.external or item.is_virtual:
            raise StorageError(f"'{item.name}' keeps its data in another file, which a results file never does")
        if item.nbytes > self.source.stamp[0] * (_BEST_COMPRESSION if item.chunks else 1):
            raise ValueError(f"'{item.name}' claims more values than the file can hold")
        if h5py.check_string_dtype(item.dtype):
            text = item.asstr()[()]
            if kind == "Model" or item.shape:
                return Model(**read_toml(text)) if kind == "Model" else text.astype(str)
            code = item.attrs.get("outcome", _FORMAT_1_OUTCOMES.get(text))
            return text if code is None else Message.coded(text, str(code))
        if item.dtype.kind not in "biufc":
            raise ValueError(f"'{item.name}' holds neither numbers nor text")
        offset = item.id.get_offset() if item.shape and not kind and item.nbytes > _LARGE else None
        if offset is None or item.nbytes <= self.most:
            try:
                value = item[()]
                return _restored(item.name, kind, value) if kind else value if item.shape else value.item()
            except MemoryError:
                if offset is None:
                    raise
        return StoredArray(self.source, offset, item.shape, item.dtype)


def _restored(name: str, kind: Any, stored: Any) -> Exportable:
    found = type_named(str(kind))
    if found is None:
        raise StorageError(f"'{name}' is of the unknown type {kind!r}; a later release of the workbench may read it")
    return found.__restored__(stored)
