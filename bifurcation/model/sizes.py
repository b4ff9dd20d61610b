"""How large a model's states are, and which of them stay zero."""

from __future__ import annotations

import numpy as np

from bifurcation.model.model import Model
from bifurcation.model.vary import Ranges
from continuation.arrays import Array
from continuation.field import Field
from continuation.scales import natural_sizes
from continuation.tolerances import BESIDE

_OFF_ZERO = 1e-3  # stands for a free parameter that is zero, at which terms would vanish


def invariant_zeros(field: Field, x: Array, sizes: Array) -> Array:
    """The states that are zero at `x` and stay zero whatever the others and the free parameters do."""
    zeros = x == 0
    if not zeros.any():
        return zeros
    random, values = np.random.default_rng(0), field.parameters[field.free]
    while zeros.any():
        states = np.where(zeros, 0.0, sizes * random.uniform(0.8, 1.0, (3, len(x))))
        moved = np.where(values == 0, _OFF_ZERO, values) * random.uniform(0.9, 1.0, (3, len(values)))
        inputs = field.inputs(states, states[:, field.code.sources], moved, random.random(3))
        driven = zeros & np.any([field.evaluate(z)[: len(x)] != 0 for z in inputs], axis=0)
        if not driven.any():
            break
        zeros &= ~driven
    return zeros


def sizes_at(model: Model, field: Field, x: Array, vary: Ranges | None = None) -> Array:
    # The first cases are no measure of an epidemic, nor of what it leaves behind.
    hints = np.nan_to_num(model.numeric.state_vector(), posinf=0, neginf=0) * (not model.infected)
    return natural_sizes(field, x, hints, np.array([high - low for low, high in vary.values()]) if vary else 0.0)


def beside(model: Model, x: Array, share: float = BESIDE) -> Array:
    """`x` with its zeros just above zero, where equations that are singular there have a value."""
    sizes = np.abs([x, np.nan_to_num(model.numeric.state_vector())]).max(axis=0)
    return np.where(x == 0, share * np.where(sizes > 0, sizes, sizes.max() or 1.0), x)
