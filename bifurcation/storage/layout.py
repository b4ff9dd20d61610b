"""Results to HDF5 groups and back. docs/storage.md describes the layout; nothing in a file is ever executed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from bifurcation.dynamics import trajectory as runs
from bifurcation.errors import StorageError
from bifurcation.formats.files import read_toml
from bifurcation.language.names import Names
from bifurcation.maps import grid as grids
from bifurcation.model.model import Model
from bifurcation.results import epidemic, statistics
from bifurcation.results.base import Blank, Result
from bifurcation.steady import branch, roots, solutions

TYPES: dict[str, Any] = {
    kind.__name__: kind
    for module in (branch, epidemic, grids, runs, solutions, statistics)
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, Result) and kind is not Result
}
_TEXT = h5py.string_dtype()


def link_name(key: str) -> str:
    """HDF5 gives a meaning to "/" and to the name "."."""
    return "".join(quote(c, safe="") if c in "%/\0" else c for c in key) if key != "." else "%2E"


def write(parent: h5py.Group, name: str, value: Any) -> None:
    name = link_name(name)
    if isinstance(value, Blank):
        _reserve(parent, name, value)
    elif isinstance(value, Model):
        parent.create_dataset(name, data=value.to_toml(), dtype=_TEXT).attrs["type"] = "Model"
    elif isinstance(value, roots.EigenvaluePaths):
        _group(
            parent, name, "EigenvaluePaths", {"paths": value[:], "parameter": value.parameter, "values": value.values}
        )
    elif isinstance(value, roots.Roots):
        parent.create_dataset(name, data=value[:]).attrs["type"] = "Roots"
    elif isinstance(value, Result):
        group = _group(parent, name, type(value).__name__, value._fields())
        _name_axes(group, value)
    elif isinstance(value, Mapping):
        if not all(isinstance(key, str) and key for key in value):
            raise StorageError(f"cannot save '{name}': the keys of a mapping must be non-empty text")
        _group(parent, name, "mapping", value)
    elif isinstance(value, tuple | list):
        _group(
            parent, name, "list" if isinstance(value, list) else "tuple", {str(k): item for k, item in enumerate(value)}
        )
    elif value is None:
        parent.create_dataset(name, data=h5py.Empty("f8"))
    else:
        array = np.asarray(str(value) if isinstance(value, str) else value)
        if array.dtype.kind not in "biufcU" or (
            array.dtype.kind == "U" and any("\0" in text for text in array.ravel().tolist())
        ):
            raise StorageError(
                f"cannot save '{name}': a {type(value).__name__} is not a result, model, number, text or array"
            )
        parent.create_dataset(name, data=array.astype(_TEXT) if array.dtype.kind == "U" else array)


def _group(parent: h5py.Group, name: str, kind: str, members: Mapping[str, Any]) -> h5py.Group:
    group = parent.create_group(name, track_order=True)
    group.attrs["type"] = kind
    for key, value in members.items():
        write(group, key, value)
    return group


def _reserve(parent: h5py.Group, name: str, blank: Blank) -> None:
    """Allocate now and contiguously, so that filling the array later changes none of the file's structure."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    parent.create_dataset(name, blank.shape, blank.fill.dtype, fillvalue=blank.fill, dcpl=properties)


def _name_axes(group: h5py.Group, result: Result) -> None:
    """Dimension scales, by which other programs label the arrays."""
    if isinstance(result, grids.Grid):
        scales = {name: group["axes"][link_name(name)] for name in result.axes}
        arrays = [group[name] for name in ("abscissa", "frequency", "codes", "values") if name in group]
        if "codes" in group:
            group["codes"].attrs["meanings"] = grids.STATUS_NAMES.astype(_TEXT)
    elif isinstance(result, runs.Trajectory | runs.Ensemble):
        scales, arrays = {"time": group["times"]}, list(group["columns"].values())
    else:
        return
    for place, (name, scale) in enumerate(scales.items()):
        scale.make_scale(name)
        for array in arrays:
            dimension = array.dims[array.ndim - len(scales) + place]
            dimension.attach_scale(scale)
            dimension.label = name


def read(parent: h5py.Group, name: str) -> Any:
    if not isinstance(parent.get(name, getlink=True), h5py.HardLink):
        raise StorageError(f"'{name}' is a link to elsewhere, which a results file never holds")
    item = parent[name]
    kind = item.attrs.get("type")
    if isinstance(item, h5py.Dataset):
        return _dataset(item, kind)
    members = {unquote(key): read(item, key) for key in item}
    if kind == "mapping":
        return Names(members)
    if kind in ("tuple", "list"):
        values = [members[str(k)] for k in range(len(members))]
        return values if kind == "list" else tuple(values)
    if kind == "EigenvaluePaths":
        return roots.EigenvaluePaths.of(**members)
    if kind not in TYPES:
        raise StorageError(f"'{name}' is of the unknown type {kind!r}; a later release of the workbench may read it")
    if kind == "SpecialPoint":
        members["kind"] = solutions.Kind(members["kind"])
    return TYPES[kind](**members)


def _dataset(item: h5py.Dataset, kind: str | None) -> Any:
    if item.shape is None:
        return None
    if item.external or item.is_virtual:
        raise StorageError(f"'{item.name}' keeps its data in another file, which a results file never does")
    if h5py.check_string_dtype(item.dtype):
        text = item.asstr()[()]
        return Model(**read_toml(text)) if kind == "Model" else text.astype(str) if item.shape else text
    value = item[()]
    return value.view(roots.Roots) if kind == "Roots" else value if item.shape else value.item()
