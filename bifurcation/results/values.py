"""Reading a name or an expression from a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bifurcation.errors import ModelError, UnknownNameError
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from continuation.arrays import Array


def parameter_rows(model: Model, varied: Mapping[str, Any]) -> Array:
    """All parameters along the last axis, with those in `varied` broadcast over the others."""
    shape = np.broadcast_shapes(*map(np.shape, varied.values()))
    rows = np.broadcast_to(model.numeric.values, (*shape, len(model.numeric.values))).copy()
    for index, values in zip(model.numeric.indices(list(varied)), varied.values(), strict=True):
        rows[..., index] = values
    return rows


def is_r0(model: Model, name: str) -> bool:
    return name == r0_name(model)


def r0_name(model: Model) -> str:
    """What the reproduction number is called: `R0`, unless the model declares that name for something else."""
    return "R0" if "R0" not in model.structure.scope else "reproduction_number"


def expression(model: Model, text: str) -> Any:
    try:
        return model.structure.scope.get(text) or model.structure.expression(text)
    except ModelError as error:
        raise UnknownNameError(str(error)) from None


def named(model: Model, vector: Array) -> Names[float]:
    """The visible states of a full state vector."""
    return Names(zip(model.states, vector.tolist(), strict=False))
