"""Observations, from a file or a mapping, as a model's outputs in its unit of time."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bifurcation.errors import ModelError, suggestion
from bifurcation.formats.observations import Observations, read_observations, read_sheet
from bifurcation.formats.tabular.words import unit_called
from bifurcation.language.names import canonical
from continuation.arrays import Array

_MISSPELT = 0.8  # the likeness from which a spare column may be meant for an output


def matched(
    given: Any, outputs: Sequence[str], time_unit: str, where: Mapping[str, Any] | None = None
) -> tuple[Array, dict[str, Array], list[str]]:
    """The times, the values of each output that is observed, and notes.

    A table may have spare columns. In a mapping that was typed, every name must be an output.
    """
    notes: list[str] = []
    if isinstance(given, str | os.PathLike):
        headers = [column.name for column in read_sheet(given, where, None).columns]
        used = [name for name in headers if _output(name, outputs)]
        notes += _misspelt(headers, outputs) if used else []
        given = read_observations(given, where=where, columns=used)
    elif where is not None:
        raise ModelError("where= picks rows of a file; for other observations, give it to read_observations")
    spare = isinstance(given, Observations) or hasattr(given, "columns")
    if isinstance(given, Observations):
        if given.time_unit and unit_called(time_unit):
            given = given.in_unit(time_unit)
        elif given.time_unit and time_unit:
            notes.append(f"the observations are in {given.time_unit}s, and were taken for the model's '{time_unit}'")
        given = dict(zip(given.headers or given, given.values(), strict=True))
    if not (isinstance(given, Mapping) or spare):
        raise ModelError('expected observations as a file, or a mapping such as {"time": [10, 20], "I": [3, 8]}')
    columns = {canonical(name): values for name, values in given.items()}
    clock = next((name for name in columns if name.lower() == "time"), None)
    times = None if clock is None else _numbers(columns.pop(clock))
    found: dict[str, Array] = {}
    for name, values in columns.items():
        if output := _output(name, outputs):
            if output in found:
                raise ModelError(f"two columns stand for {output}")
            found[output] = _numbers(values)
    unknown = [name for name in columns if not _output(name, outputs)]
    if unknown and not (spare and found):
        raise ModelError(
            f"the column '{unknown[0]}' is not a state, a definition or one of `integrals`"
            + suggestion(unknown[0], outputs)
            + f'; read_observations can rename it, as in columns={{"{unknown[0]}": "{outputs[0]}"}}' * spare
        )
    if times is None or not found or any(values.shape != times.shape for values in found.values()):
        raise ModelError('the observations need a "time" array, and at least one output with a value for each time')
    return times, found, notes + _misspelt(list(columns), outputs)


def _numbers(values: Any) -> Array:
    try:
        if np.asarray(values).dtype.kind in "mM":  # these would silently become nanoseconds
            raise TypeError
        return np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        raise ModelError("the observations must be numbers") from None


def _output(name: str, outputs: Sequence[str]) -> str | None:
    matches = [name] if name in outputs else [other for other in outputs if other.casefold() == name.casefold()]
    if len(matches) > 1:
        raise ModelError(f"the column '{name}' could be {' or '.join(matches)}; spell it exactly")
    return matches[0] if matches else None


def _misspelt(names: Sequence[str], outputs: Sequence[str]) -> list[str]:
    taken = {_output(name, outputs) for name in names}
    free = {output.casefold(): output for output in outputs if output not in taken}
    return [
        f"the column '{name}' is not used; was it meant to be {free[near]}?"
        for name in names
        if not _output(name, outputs)
        for near in difflib.get_close_matches(name.casefold()[:80], free, 1, _MISSPELT)
    ]
