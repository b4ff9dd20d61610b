"""Lists, matrices and labelled tables as the values of a family."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bifurcation import limits, seams
from bifurcation.errors import ModelError
from bifurcation.language import syntax

_MOST_AXES = 8


class Labelled(NamedTuple):
    values: Any  # an array of objects
    labels: tuple[tuple[str, ...] | None, ...]  # along each axis


def is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range | Mapping) or getattr(value, "ndim", 0) > 0


def labelled(where: str, given: Any) -> Labelled:
    """From nested lists, an array, a pandas table, a mapping from members, or `{"file": path}`."""
    if isinstance(given, Labelled):
        return given
    if isinstance(given, Mapping) and "file" in given:
        return seams.read_array(where, given, Path())
    if isinstance(given, Mapping):
        values = labelled(where, list(given.values())).values
        return Labelled(values, (tuple(map(str, given)), *[None] * (values.ndim - 1)))
    shape: list[int] = []
    first = given
    while is_array(first) and not isinstance(first, Mapping) and len(shape) <= _MOST_AXES:
        if hasattr(first, "shape"):
            shape, first = [*shape, *first.shape], None
        else:
            shape, first = [*shape, len(first)], first[0] if len(first) else None
    if 0 in shape:
        raise ModelError(f"{where} is empty; give it a number or a list of numbers")
    if len(shape) > _MOST_AXES or math.prod(shape) > limits.PARAMETERS:
        raise ModelError(
            f"{where} must have 1 to {limits.PARAMETERS:,} entries on at most {_MOST_AXES} axes, the limit"
        )
    try:
        values = np.array(given, dtype=object)
    except ValueError:
        values = np.empty(0)
    if list(values.shape) != shape or any(map(is_array, values.flat)):
        raise ModelError(f"{where}: the rows must be lists of one length")
    axes = getattr(given, "axes", [None] * values.ndim)
    return Labelled(values, tuple(None if axis is None else tuple(map(str, axis)) for axis in axes))


def arranged(where: str, array: Labelled, axes: Sequence[Sequence[str]]) -> list[Any]:
    """The entries in the order of the members along `axes`. Labels that name the members say where each belongs."""
    values, wanted = array.values, tuple(map(len, axes))
    if values.shape != wanted:
        sizes = [" × ".join(map(str, shape)) for shape in (values.shape, wanted)]
        raise ModelError(f"{where} has {sizes[0]} entries, but its sets have {sizes[1]} members")
    for axis, (labels, members) in enumerate(zip(array.labels, axes, strict=True)):
        places = {_folded(label): place for place, label in enumerate(labels or ())}
        exact = {syntax.plain(label): place for place, label in enumerate(labels or ())}
        found = [exact.get(member, places.get(_folded(member), -1)) for member in members]
        if sorted(found) == list(range(len(members))):
            values = np.take(values, found, axis)
        elif max(found) >= 0 and list(places) != list(map(str, range(len(members)))):  # which only counts the rows
            absent = members[found.index(-1)] if -1 in found else members[0]
            raise ModelError(f"{where}: its labels name some members of the set, but not '{absent}'")
    return list(values.flat)


def _folded(label: str) -> str:
    return syntax.plain(label).casefold()
