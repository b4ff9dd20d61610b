"""R0 or any expression over parameter values, and the value of a parameter at which it reaches a target."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bifurcation import limits
from bifurcation.epidemic.reproduction import reproduction_number, reproduction_numbers
from bifurcation.errors import ConvergenceError, ModelError, warn
from bifurcation.language import graph
from bifurcation.language.names import Names
from bifurcation.maps.grid import Surface
from bifurcation.model.arguments import numbers, numerical, ranges, require_model, spread
from bifurcation.model.model import Model
from bifurcation.model.specification import number
from bifurcation.results.values import is_r0, parameter_rows, r0_name
from continuation.arrays import Array
from continuation.segment import zero_between

R0 = graph.variable("R0")
_SCAN = 201


def quantity_graph(model: Model, quantity: str) -> graph.Node:
    """An expression in which `R0` may stand for the reproduction number."""
    return model._structure.expression(quantity, {r0_name(model): R0})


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


def grid_axes(model: Model, vary: Any, most_cells: int, r0_by: str | None = None) -> Names[Array]:
    if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 3:
        raise ModelError("vary must map one, two or three parameters to arrays of values")
    axes: dict[str, Array] = {}
    for name, values in vary.items():
        if isinstance(values, tuple) and len(values) == 2:
            raise ModelError(f"a grid needs the values of {name}, not their range; give numpy.linspace{(*values, 100)}")
        if isinstance(values, tuple) and len(values) == 3 and isinstance(values[2], int) and values[2] >= 10:
            warn(f"the axis {name} has just the three values {values}; for a range, give numpy.linspace{values}")
        if is_r0(model, name) and r0_by is None:
            raise ModelError('an R0 axis needs the parameter that moves it, as in r0_by="beta"')
        axes[name if is_r0(model, name) else model._parameter(name)] = numbers(f"the axis {name}", values)
    if r0_by is not None and (model._parameter(r0_by) in axes or r0_name(model) not in axes):
        raise ModelError("r0_by goes with an R0 axis, and names a parameter that is not an axis itself")
    cells = np.prod([float(len(values)) for values in axes.values()])
    if cells > most_cells:
        advice = "; store= allows more" if most_cells < limits.CELLS_IN_STORE else ""
        raise ModelError(f"the grid has {cells:,.0f} cells, and the limit is {most_cells:,}{advice}")
    return Names(axes)


def cell_parameters(model: Model, axes: Mapping[str, Array], r0_by: str | None) -> dict[str, Array]:
    """The varied parameters in every cell. An R0 axis becomes the values of `r0_by` that give it, or NaN."""
    cells = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    if r0_by is None:
        return cells
    target = np.log(cells.pop(r0_name(model)))

    def misfit(logs: Array) -> Array:
        return np.log(reproduction_numbers(model, cells | {r0_by: np.exp(logs)})) - target

    # Secant steps in the logs, which end at once if R0 is a power of the parameter.
    last = np.full(target.shape, np.log(model.parameters[r0_by] or 1.0))
    logs, last_misfit = last - 0.01, misfit(last)
    for _ in range(60):
        now = misfit(logs)
        settled = np.abs(now) < 1e-13
        if (settled | np.isnan(last_misfit)).all():
            break
        undefined = np.isnan(now)
        step = np.where(settled, 0.0, np.nan_to_num(np.clip(-now * (logs - last) / (now - last_misfit), -3, 3)))
        logs, last, last_misfit = (
            np.where(undefined, (logs + last) / 2, logs + step),
            np.where(undefined, last, logs),
            np.where(undefined, last_misfit, now),
        )
    return cells | {r0_by: np.where(np.abs(now) < 1e-10, np.exp(logs), np.nan)}


@numerical
def surface(model: Model, vary: Mapping[str, Any], quantity: str | None = None) -> Surface:
    """R0, or an expression in the parameters and R0, on a grid. It is NaN where it has no value."""
    require_model(model)
    quantity = quantity or r0_name(model)
    axes = grid_axes(model, vary, limits.CELLS_IN_MEMORY)
    values = parameter_function(model, quantity)(cell_parameters(model, axes, None))
    if np.isnan(values).all() and R0 in graph.inputs_of([quantity_graph(model, quantity)]):
        reproduction_number(model._at({name: axis[0] for name, axis in axes.items()}))  # raises with the cause
    missing = int(np.isnan(values).sum())
    return Surface(model, axes, quantity, values, (f"{quantity} has no value in {missing} cells",) if missing else ())


@numerical
def solve_parameter(
    model: Model, vary: Mapping[str, tuple[float, float]], quantity: str | None = None, target: float = 1.0
) -> float:
    """The value of one parameter, within its range, at which `quantity` equals `target`.

    Of several, it is the lowest, and a warning lists the others.
    """
    require_model(model)
    quantity = quantity or r0_name(model)
    name, span = next(iter(ranges(model, vary, 1).items()))
    first, *others = crossings(model, quantity, name, span, number("target", target))
    if others:
        warn(f"{quantity} = {target:g} also at {name} = {', '.join(f'{value:.10g}' for value in others)}")
    return first


def crossings(model: Model, quantity: str, name: str, span: tuple[float, float], target: float) -> list[float]:
    """Every value in `span` at which a scan shows `quantity` passing `target`; at least one, or an error."""
    function = parameter_function(model, quantity)
    if model.forcing_period is None:
        shares = np.linspace(0, 1, _SCAN)
        near_ends = np.geomspace(1e-9, shares[1], 15)
        grid = np.unique(spread(*span, np.concatenate([shares, near_ends, 1 - near_ends])))
    else:
        grid = spread(*span, np.linspace(0, 1, 9))  # each value costs a Floquet problem
    values = function({name: grid})
    misfit = np.where(np.abs(values - target) <= 4e-16 * abs(target), 0.0, values - target)
    found = [] if not misfit.any() else grid[misfit == 0].tolist()
    for k in np.flatnonzero(misfit[:-1] * misfit[1:] < 0):
        root = zero_between(lambda value: float(function({name: value})) - target, grid[k], grid[k + 1], 1e-15)
        if abs(function({name: root}) - target) < 1e-6 * max(abs(misfit[k]), abs(misfit[k + 1])) + 1e-12 * abs(
            target
        ):  # else a pole
            found.append(float(root))
    if found:
        return sorted(found)
    if np.isnan(values).all():
        reproduction_number(model._at({name: grid[len(grid) // 2]}))  # raises with the cause
    raise ConvergenceError(
        f"{quantity} does not cross {target:g} for {name} from {span[0]:g} to {span[1]:g}: "
        f"it stays between {np.nanmin(values):.6g} and {np.nanmax(values):.6g}"
        + (
            f" where it has a value, and has none at {name} = {grid[np.isnan(values)][0]:.6g}"
            if np.isnan(values).any()
            else ""
        )
    )
