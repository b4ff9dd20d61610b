"""Between a `SteadySystem` with its nodes and the records that its compiled form works on."""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from bifurcation.steady.systems import curve_kernels
from bifurcation.steady.systems.kernels import (
    BUFFER,
    LAPACK_WORK,
    MOST_INPUTS,
    MOST_OUTPUTS,
    STEADY_NODE,
    WORK,
    steady_system,
)
from continuation.arrays import Array
from continuation.calls import address_of
from continuation.field import Field
from continuation.stretch import SPARE_NODES, WIDTH, glide
from continuation.system import Known, Node, Reading, Spectrum
from delay.roots import root_order

_STEPS_AT_ONCE = 64
_CURVES = {"fold": curve_kernels.FOLD, "branch_point": curve_kernels.BRANCH_POINT, "hopf": curve_kernels.HOPF}


def can_compile(field: Field, unknowns: int) -> bool:
    code = field.code
    fits = (
        unknowns <= WIDTH
        and field.n + len(field.parameters) < MOST_INPUTS
        and code.outputs <= MOST_OUTPUTS
        and code.outputs + len(code.rows) <= BUFFER
    )
    return fits and not (field.delayed or field.piecewise or field.discrete)


class SteadyStretches:
    """For the path of equilibria from `start`, or for the curve of a `kind` of their bifurcations."""

    def __init__(self, start: Node, kind: str | None) -> None:
        self.start, self.kind = start, kind

    @cached_property
    def works(self) -> Array:
        return _work(self.start, self.kind)

    def __call__(self, node: Node, length: float, most: int) -> tuple[list[Node], float]:
        nodes: list[Node] = []
        self.works["roots"] = len(node.spectrum.values)
        while (wanted := min(most - len(nodes), _STEPS_AT_ONCE)) > 0:
            table = np.empty(1 + wanted + SPARE_NODES, STEADY_NODE)
            words = table.view(np.int64).reshape(len(table), -1)
            words[0] = _record(nodes[-1] if nodes else node).view(np.int64)
            taken, length = glide(self.works, table, words, length)
            nodes += _nodes(table[1 : taken + 1], node) if taken else []
            if taken < wanted:
                break
        return nodes, length


@cache
def _address(kernel: Any) -> int:
    return address_of(kernel, np.zeros(1, WORK)[0], np.zeros(1, STEADY_NODE)[0], 0)


@cache
def _dgeev() -> int:
    return get_cython_function_address("scipy.linalg.cython_lapack", "dgeev")


def _filled(kind: np.dtype, values: dict[str, Any]) -> Array:
    """An array of one record, with each array of `values` at the start of its field."""
    records = np.zeros(1, kind)
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            records[name][0, : len(value)] = value
        else:
            records[name] = value
    return records


def _work(node: Node, kind: str | None) -> Array:
    system = node.system
    field, ruler, n, m = system.field, system.ruler, system.n, len(node.u)
    code, z = field.code, field.steady_inputs(system.point(node.u))
    low, high, floor, ceiling = np.full(m, -np.inf), np.full(m, np.inf), np.full(n, -np.inf), np.full(n, np.inf)
    for limit in system.limits:
        low[limit.unknown], high[limit.unknown] = limit.low, limit.high
    for state, value, side in zip(system.wall_states, system.wall_values, system.wall_sides, strict=True):
        floor[state], ceiling[state] = (max(floor[state], value), ceiling[state]) if side > 0 else (floor[state], value)
    pinned, padding = np.zeros(m, bool), np.zeros(n + system.auxiliary)
    pinned[system.pinned] = True
    columns = field.destination[code.columns]
    sources = np.flatnonzero(columns >= 0)
    values = {
        **{"system": _address(steady_system), "rates": code.address, "dgeev": _dgeev()},
        **{"unknowns": m, "tests": len(node.tests), "parameters": len(field.free)},
        **{"n": n, "auxiliary": system.auxiliary, "size": len(z), "outputs": code.outputs, "entries": len(sources)},
        **{"low": low, "high": high, "origin": node.u, "pinned": pinned, "noise_ceiling": system.noise_ceiling},
        **{"sources": code.outputs + sources, "rows": code.rows[sources], "columns": columns[sources]},
        **{"active": field.active, "inputs": z, "artificial": field.artificial, "artificials": len(field.artificial)},
        **{"floor": floor, "ceiling": ceiling, "escape": ruler.escape, "memory": ruler.memory, "weight": system.weight},
        **{"largest": np.append(padding, ruler.largest), "smallest": np.append(padding, ruler.smallest)},
        **{"order": n, "lapack_size": LAPACK_WORK, "no_vectors": ord("N")},
    }
    if kind is not None:
        values |= {"curve": _address(curve_kernels.curve_system), "kind": _CURVES[kind], "second": field.directional(2)}
    if kind == "hopf":
        values |= {"third": field.directional(3), "visible": len(system.model.states)}
    return _filled(WORK, values)


def _record(node: Node) -> Array:
    system, readings = node.system, np.array(list(node.tests.values())).reshape(-1, 2)
    values = {
        **{"u": node.u, "tangent": node.tangent, "bend": 0.0 if node.known.bend is None else node.known.bend},
        **{"sign": node.sign, "roots": node.spectrum.values, "noise": node.spectrum.noise, "slopes": node.slopes},
        **{"tests": readings[:, 0], "test_noise": readings[:, 1]},
        **{"scale": system.scale, "metric": system.metric, "floors": system.ruler.floors},
    }
    if hasattr(system, "borders"):
        values |= {"left": system.borders[0], "right": system.borders[1], "rate": system.rate}
        values |= {"highest": getattr(system, "highest", 0.0), "across": getattr(system, "across", 0.0)}
    return _filled(STEADY_NODE, values)


def _nodes(table: Array, first: Node) -> list[Node]:
    """Each with its own copy of the system, as `renew` would have made it."""
    old = first.system
    n, m, count, names = old.n, len(first.u), len(first.spectrum.values), list(first.tests)
    u, tangent, bend, scale, metric = (
        table[name][:, :m].copy() for name in ("u", "tangent", "bend", "scale", "metric")
    )
    floors, left, right = (table[name][:, :n].copy() for name in ("floors", "left", "right"))
    order = root_order(table["roots"][:, :count])
    roots, slopes = (np.take_along_axis(table[name], order, axis=1) for name in ("roots", "slopes"))
    tests, test_noise, across = table["tests"].tolist(), table["test_noise"].tolist(), table["across"].copy()
    numbers = ("sign", "log_determinant", "iterations", "noise", "rate", "highest", "lyapunov")
    curve, hopf, crossing = (hasattr(old, name) for name in ("borders", "highest", "across"))
    nodes = []
    for k, (sign, log_size, iterations, noise, rate, highest, lyapunov) in enumerate(
        zip(*(table[name].tolist() for name in numbers), strict=True)
    ):
        system = old.__copy__()
        system.scale, system.metric, system.sizes = scale[k], metric[k], scale[k, :n]
        system.ruler = old.ruler.with_floors(floors[k])
        known = Known(Spectrum(roots[k], noise), slopes[k], {}, bend=bend[k])
        if curve:
            system.borders, system.rate = (left[k], right[k]), rate
            known.tests = dict(zip(names, map(Reading, tests[k], test_noise[k]), strict=False))
        if hopf:
            system.highest, known.lyapunov = highest, lyapunov
        if crossing:
            system.across = across[k]
        nodes.append(Node(system, u[k], tangent[k], sign, log_size, iterations, known))
    return nodes
