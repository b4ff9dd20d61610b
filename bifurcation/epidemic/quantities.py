"""R0 as one more name in an expression, and the value of a parameter at which such a quantity reaches a target."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bifurcation.epidemic.reproduction import reproduction_number, reproduction_numbers
from bifurcation.errors import ConvergenceError, ModelError, warn
from bifurcation.language import graph
from bifurcation.model.arguments import require_model, spread
from bifurcation.model.model import Model, moved
from bifurcation.model.specification import number
from bifurcation.model.vary import Vary
from bifurcation.results.tables import Table
from bifurcation.results.values import expression, is_r0, parameter_rows, r0_name
from bifurcation.runtime import numerical
from continuation.arrays import Array
from continuation.segment import zero_between

R0 = graph.variable("R0")
_SCAN = 201
_NEAREST_TO_END = 1e-9  # of the range; the scan closes in on each end, where R0 may run off
_EXACT = 4e-16  # relative; two units in the last place
_LOCATED = 1e-15  # of a step of the scan: to the last digit
_POLE = 1e-6  # of the misfit at the step's ends; at a root it is smaller, and at a pole larger
_TARGET_ROUNDING = 1e-12  # relative; the error of R0 itself


def read(model: Model, name: str, varied: Mapping[str, Any], states: Array) -> Array:
    """`name` at constant solutions, whose `states` lie along the last axis."""
    parameters = parameter_rows(model, varied)
    if is_r0(model, name):
        value = reproduction_numbers(model, varied)
    else:
        value = model.structure.evaluate([expression(model, name)], parameters, states)[0]
    return np.broadcast_to(value, states.shape[:-1]).astype(float)


def r0_column(result: Any) -> Table:
    """R0 for a table, where the model defines it and it is quick to find."""
    model = result.model
    if not model.new_infections or model.forcing_period is not None:
        return {}
    return {r0_name(model): result[r0_name(model)]}


def quantity_graph(model: Model, quantity: str) -> graph.Node:
    """An expression in which `R0` may stand for the reproduction number."""
    return model.structure.expression(quantity, {r0_name(model): R0})


def parameter_function(model: Model, quantity: str) -> Callable[[Mapping[str, Any]], Array]:
    """`quantity` as a function of arrays of parameter values."""
    node = quantity_graph(model, quantity)
    if not all(leaf is R0 or leaf.data[0] == "parameter" for leaf in graph.inputs_of([node])):
        raise ModelError(f"{quantity!r} depends on states or time; here it may use only parameters and R0")

    def evaluate(varied: Mapping[str, Any]) -> Array:
        rows = parameter_rows(model, varied)
        value = graph.evaluate(
            [node], lambda leaf: reproduction_numbers(model, varied) if leaf is R0 else rows[..., leaf.data[1]]
        )
        return value[0] + np.zeros(rows.shape[:-1])

    return evaluate


@numerical
def solve_parameter(
    model: Model, vary: Mapping[str, tuple[float, float]], quantity: str | None = None, target: float = 1.0
) -> float:
    """The value of one parameter, within its range, at which `quantity` equals `target`.

    Of several, it is the lowest, and a warning lists the others.
    """
    require_model(model)
    quantity = quantity or r0_name(model)
    ((name, span),) = Vary.parse(model, vary, 1).items()
    first, *others = crossings(model, quantity, name, span, number("target", target))
    if others:
        warn(f"{quantity} = {target:g} also at {name} = {', '.join(f'{value:.10g}' for value in others)}")
    return first


def crossings(model: Model, quantity: str, name: str, span: tuple[float, float], target: float) -> list[float]:
    """Every value in `span` at which a scan shows `quantity` passing `target`; at least one, or an error."""
    function = parameter_function(model, quantity)
    if model.forcing_period is None:
        shares = np.linspace(0, 1, _SCAN)
        near_ends = np.geomspace(_NEAREST_TO_END, shares[1], 15)
        grid = np.unique(spread(*span, np.concatenate([shares, near_ends, 1 - near_ends])))
    else:
        grid = spread(*span, np.linspace(0, 1, 9))  # each value costs a Floquet problem
    values = function({name: grid})
    misfit = np.where(np.abs(values - target) <= _EXACT * abs(target), 0.0, values - target)
    found = [] if not misfit.any() else grid[misfit == 0].tolist()
    for k in np.flatnonzero(misfit[:-1] * misfit[1:] < 0):
        root = zero_between(lambda value: float(function({name: value})) - target, grid[k], grid[k + 1], _LOCATED)
        if abs(function({name: root}) - target) < _POLE * max(
            abs(misfit[k]), abs(misfit[k + 1])
        ) + _TARGET_ROUNDING * abs(target):  # else a pole
            found.append(float(root))
    if found:
        return sorted(found)
    if np.isnan(values).all():
        reproduction_number(moved(model, {name: grid[len(grid) // 2]}))  # raises with the cause
    raise ConvergenceError(
        f"{quantity} does not cross {target:g} for {name} from {span[0]:g} to {span[1]:g}: "
        f"it stays between {np.nanmin(values):.6g} and {np.nanmax(values):.6g}"
        + (
            f" where it has a value, and has none at {name} = {grid[np.isnan(values)][0]:.6g}"
            if np.isnan(values).any()
            else ""
        )
    )
