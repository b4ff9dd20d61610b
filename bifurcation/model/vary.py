"""The parameters that an analysis varies, with their ranges: checked once, where a user's call comes in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.language.names import Names
from bifurcation.model.arguments import span
from bifurcation.model.model import Model, moved, parameter_name
from continuation.arrays import Array
from continuation.system import Limit

Ranges = Mapping[str, tuple[float, float]]
_OVERSHOOT = 1e-9  # relative; a point located on a bound may lie this far beyond it


class Vary(Names[tuple[float, float]]):
    """Sound ranges of a model's parameters. In a defining system, those are the last unknowns, in this order."""

    @classmethod
    def parse(cls, model: Model, given: Any, count: int | None) -> Vary:
        """`given`, checked to hold `count` parameters whose corners give a sound model."""
        if not isinstance(given, Mapping) or not given or len(given) != (count or len(given)):
            wanted = {1: "one parameter to its", 2: "two parameters to their"}.get(count or 0, "parameters to their")
            raise ModelError(f"vary must map {wanted} (low, high), not {str(given)[:80]}")
        vary = cls({parameter_name(model, name): span(name, ends) for name, ends in given.items()})
        for corner in product(*vary.values()) if count else ():
            if (moved(model, vary.at(corner)).numeric.delays < 0).any():
                model.with_parameters(vary.at(corner))  # raises, naming the delay
        return vary

    @property
    def name(self) -> str:
        """Of the first parameter, which is often the only one."""
        return next(iter(self))

    @property
    def span(self) -> tuple[float, float]:
        return self[self.name]

    @property
    def limits(self) -> tuple[Limit, ...]:
        return tuple(Limit(k - len(self), low, high, name) for k, (name, (low, high)) in enumerate(self.items()))

    def at(self, u: Sequence[float] | Array) -> dict[str, float]:
        """The parameters' values among the unknowns `u`."""
        return dict(zip(self, u[len(u) - len(self) :], strict=True))

    def holding(self, model: Model) -> Model:
        """`model`, with a parameter that rounding has put just outside its range moved onto the bound."""
        for name, (low, high) in self.items():
            value = model.parameters[name]
            inside = min(max(value, low), high)
            if abs(value - inside) > _OVERSHOOT * min(high - low, abs(inside) or np.inf):
                raise ModelError(
                    f"the start has {name} = {value:.10g}, outside the range ({low:g}, {high:g}); "
                    "widen the range, or start from a solution inside it"
                )
            model = model if value == inside else moved(model, {name: inside})
        return model
