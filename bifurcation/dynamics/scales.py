"""How long a model takes to do something."""

import numpy as np

from bifurcation.model.compiled import raw_field
from bifurcation.model.model import Model
from continuation.arrays import Array

_NO_RATE = 1e-9  # of the fastest rate; slower ones are conserved quantities
_MOST_STATES = 200  # beyond this, the Jacobian's diagonal stands for its eigenvalues


def time_scale(model: Model, x: Array) -> float:
    """The forcing period, or one step of a map; otherwise a typical time of the equations at `x`, or their delay."""
    if model.numeric.period or model.structure.discrete:
        return model.numeric.period or 1.0
    field = raw_field(model)
    slopes, delay = np.nan_to_num(field.linearise_steady(x)[1][: field.n], posinf=0, neginf=0), model.numeric.delays
    jacobian = (np.abs(slopes) if delay.any() else slopes) @ field.gather  # a flow and its past must not cancel
    rates = np.abs(np.linalg.eigvals(jacobian) if field.n <= _MOST_STATES else jacobian.diagonal())
    rates = rates[rates > _NO_RATE * rates.max()]
    typical = 1 / (rates.max() if delay.any() else np.median(rates)) if len(rates) else 0.0
    return float(max(typical, delay.max(initial=0.0))) or 1.0
