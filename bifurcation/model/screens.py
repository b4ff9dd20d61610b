"""Quick answers about a large model from its Jacobian at generic states, where reading its terms would take seconds.

Each returns True only if it is sure. After False, the terms decide.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bifurcation.model.model import Model
from continuation.arrays import Array
from continuation.factors import is_regular, rescaled
from continuation.field import Field

_FEW_STATES = 60  # up to this, the terms are read in no time
_UNCHANGED = 1e-13  # relative; rounding


def _applies(field: Field) -> bool:
    return field.n > _FEW_STATES and not (field.delayed or field.piecewise)


def _generic(model: Model, field: Field, seed: int, zeros: Array | bool = False) -> Array:
    sizes = np.abs(np.nan_to_num(model.numeric.state_vector(), posinf=0, neginf=0))
    states = np.where(sizes > 0, sizes, sizes.max() or 1.0) * np.random.default_rng(seed).uniform(0.2, 1, field.n)
    return np.append(np.where(zeros, 0.0, states), field.parameters[field.free])


def has_no_invariants(model: Model, field: Field) -> bool:
    """A counter or a total makes every Jacobian singular. A stock reads no state that its kernel's stages do not."""
    if not _applies(field):
        return False
    n, visible, (_, rows, columns) = field.n, model.structure.visible, field.entries
    point, coupled = _generic(model, field, 0), (columns < n) & (columns != rows)
    outside = coupled & (columns < visible) & ~np.isin(columns, columns[rows >= visible])
    stocks = np.setdiff1d(rows[coupled & (columns >= visible) & (rows < visible)], rows[outside])
    return not len(stocks) and is_regular(rescaled(field.steady_matrix(point)[1][:, :n], np.ones(n), point[:n]))


def _without_infection(model: Model, field: Field, seed: int) -> Array:
    """The values of the field's `entries`."""
    point = _generic(model, field, seed, model.structure.infected)
    return field.evaluate(field.steady_inputs(point))[field.entries.sources]


def is_linear_without_infection(model: Model, field: Field) -> bool:
    if not _applies(field):
        return False
    healthy, (_, rows, columns) = np.append(~model.structure.infected, np.zeros(len(field.free), bool)), field.entries
    first, second = (_without_infection(model, field, seed)[healthy[rows] & healthy[columns]] for seed in (0, 1))
    return bool((np.abs(first - second) <= _UNCHANGED * np.abs(first)).all())


def has_one_strain(model: Model, field: Field) -> bool:
    """Whether a few cases in any infected state lead to cases in all."""
    if not (_applies(field) and model.structure.infected.any()):
        return False
    from scipy.sparse.csgraph import connected_components

    states = np.flatnonzero(model.structure.infected[: model.structure.visible])
    links: Any = field.matrix_of(np.nan_to_num(_without_infection(model, field, 0)))[states][:, states] != 0
    return bool(connected_components(links, connection="strong")[0] == 1)
