"""A compiled vector field, as the numerics see it.

Its inputs z are: n states, d delayed states, the parameters, and time.
Its outputs are: n rates, the d delays (one for each delayed state), and the guards, which must not be negative.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.logs import exponentiate
from continuation.native import call, inner_kernel, kernel, nested_kernel

MODEL_FUNCTION = ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_double)] * 2)
LARGE = 150  # states; beyond it, factors and a few roots are cheaper than inverses and whole spectra
SPARSE = 0.06  # of a Jacobian's entries
_function_at = lru_cache(maxsize=64)(MODEL_FUNCTION)
_pointer: Callable[[Any], Any] = ctypes.c_double.from_buffer


class Entries(NamedTuple):
    """Those of the rates' Jacobian at a constant solution. A state with delays has several in one place."""

    sources: Array  # in what `Field.evaluate` returns
    rows: Array
    columns: Array  # in a steady point


class Code(NamedTuple):
    """A function that writes its `outputs`, then the entries (`rows`, `columns`) of their Jacobian."""

    address: int
    n: int
    outputs: int
    sources: Array  # the state behind each delayed input
    rows: Array
    columns: Array


@dataclass(frozen=True, eq=False)
class Field:
    """A vector field at given parameter values, of which those in `free` are unknowns."""

    code: Code
    directional: Callable[[int], int]  # order -> address of the derivative along that many directions
    parameters: Array
    free: Array
    positive: Array  # mask of the states that cannot be negative
    artificial: Array  # roots that stand in for the zero roots of conservation laws
    piecewise: bool = False
    discrete: bool = False  # the rates are changes in one step, so a root is a multiplier less one
    means: Field | None = None  # rates whose average over a cycle is added to these; zero on the cycles that are wanted

    @property
    def n(self) -> int:
        return self.code.n

    @property
    def delayed(self) -> int:
        return len(self.code.sources)

    @cached_property
    def active(self) -> Array:
        """The inputs that Jacobians have a column for: states, delayed states, free parameters."""
        width = self.n + self.delayed
        return np.concatenate([np.arange(width), width + self.free])

    @property
    def slots(self) -> Array:
        """The inputs that hold the free parameters."""
        return self.active[self.n + self.delayed :]

    @cached_property
    def _template(self) -> Array:
        return np.concatenate([np.zeros(self.n + self.delayed), self.parameters, [0.0]])

    @cached_property
    def destination(self) -> Array:
        """For each input, its place among the active ones, or -1."""
        destination = np.full(len(self._template), -1)
        destination[self.active] = np.arange(len(self.active))
        return destination

    @cached_property
    def spread(self) -> Array:
        """For each active input, its place in a steady point (states, then free parameters)."""
        return np.concatenate([np.arange(self.n), self.code.sources, self.n + np.arange(len(self.free))])

    @cached_property
    def gather(self) -> Array:
        """Turns a Jacobian by active inputs into one by the entries of a steady point."""
        return np.eye(self.n + len(self.free))[self.spread]

    @property
    def large(self) -> bool:
        return self.n > LARGE and not (self.delayed or self.discrete)

    @cached_property
    def entries(self) -> Entries:
        code = self.code
        kept = np.flatnonzero((code.rows < code.n) & (self.destination[code.columns] >= 0))
        return Entries(code.outputs + kept, code.rows[kept], self.spread[self.destination[code.columns[kept]]])

    def evaluate(self, z: Array) -> Array:
        """The outputs at one contiguous row of inputs, then the entries of their Jacobian."""
        buffer = np.empty(self.code.outputs + len(self.code.rows))
        _function_at(self.code.address)(_pointer(z), _pointer(buffer))
        return buffer

    def matrix_of(self, values: Array) -> Any:
        """With a value for each of `entries`; sparse if the field is large and they are few."""
        (_, rows, columns), shape = self.entries, (self.n, self.n + len(self.free))
        if self.large and len(rows) <= SPARSE * self.n**2:
            from scipy import sparse

            return sparse.csr_array((values, (rows, columns)), shape=shape)
        return np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)

    def steady_matrix(self, point: Array) -> tuple[Array, Any]:
        """The rates at a constant solution, and their Jacobian by the entries of `point`, as `matrix_of` makes it."""
        buffer = self.evaluate(self.steady_inputs(point))
        return buffer[: self.n], self.matrix_of(buffer[self.entries.sources])

    def steady_inputs(self, point: Array) -> Array:
        """The inputs at a constant solution."""
        z = self._template.copy()
        z[self.active] = point[self.spread]
        return z

    def inputs(self, states: Array, delayed: Array, free: Array, times: Array | float) -> Array:
        """One row of inputs for each row of `states`."""
        z = np.empty((len(states), len(self._template)))
        z[:] = self._template
        width = self.n + self.delayed
        z[:, : self.n], z[:, self.n : width], z[:, width + self.free], z[:, -1] = states, delayed, free, times
        return z

    def linearise(self, z: Array) -> tuple[Array, Array]:
        """The outputs, and their Jacobian by the active inputs, for each row of `z`."""
        return _linearise(self.code, z, self.destination, len(self.active))

    def linearise_logged(self, z: Array, logged: Array) -> tuple[Array, Array]:
        """`linearise`, with the states in the mask `logged` and their rates in log coordinates."""
        return _linearise_logged(self.code, z, self.destination, len(self.active), logged)

    def linearise_steady(self, point: Array) -> tuple[Array, Array]:
        values, jacobian = self.linearise(self.steady_inputs(point)[None])
        return values[0], jacobian[0]

    def derivative(self, z: Array, *directions: Array) -> Array:
        """The derivative of the rates at `z` along two or three directions in the active inputs.

        Directions may be complex, and may be stacks of rows.
        """
        stack = max((v.shape[:-1] for v in directions), key=len)
        rows = np.empty((len(directions), stack[0] if stack else 1, len(self.active)), dtype=complex)
        for place, direction in zip(rows, directions, strict=True):
            place[:] = direction
        inputs, values = np.zeros((len(rows) + 1) * len(z)), np.empty((rows.shape[1], self.n), dtype=complex)
        inputs[: len(z)] = z
        multilinear(self.directional(len(rows)), self.active, rows, inputs, np.empty(self.n), values)
        values = values if stack else values[0]
        return values if any(v.dtype.kind == "c" for v in directions) else values.real


@inner_kernel
def multilinear(address: int, active: Array, directions: Array, inputs: Array, output: Array, values: Array) -> None:
    """Sum the real form over every choice of the real or imaginary part of each direction.

    `inputs` holds the point, then zeros for each direction; `output` is scratch.
    """
    order = len(directions)
    size = len(inputs) // (order + 1)
    for row in range(len(values)):
        for i in range(len(output)):
            values[row, i] = 0j
        for choice in range(1 << order):
            weight = 1 + 0j
            for k in range(order):
                imaginary, present = choice >> k & 1, False
                for j in range(len(active)):
                    part = directions[k, row, j].imag if imaginary else directions[k, row, j].real
                    inputs[(k + 1) * size + active[j]], present = part, present or part != 0
                weight *= (1j if imaginary else 1 + 0j) if present else 0j
            if weight != 0:
                call(address, inputs, output)
                for i in range(len(output)):
                    values[row, i] += weight * output[i]


@kernel
def _linearise(code: Code, z: Array, destination: Array, width: int) -> tuple[Array, Array]:
    values, jacobian = np.empty((len(z), code.outputs)), np.zeros((len(z), code.outputs, width))
    buffer = np.empty(code.outputs + len(code.rows))
    for k in range(len(z)):
        call(code.address, z[k], buffer)
        for i in range(code.outputs):
            values[k, i] = buffer[i]
        for entry in range(len(code.rows)):
            column = destination[code.columns[entry]]
            if column >= 0:
                jacobian[k, code.rows[entry], column] = buffer[code.outputs + entry]
    return values, jacobian


@kernel
def _linearise_logged(code: Code, z: Array, destination: Array, width: int, logged: Array) -> tuple[Array, Array]:
    n, sources, plain = code.n, code.sources, z.copy()
    mask = np.empty(n + len(sources), np.bool_)
    for j in range(len(mask)):
        mask[j] = logged[j if j < n else sources[j - n]]
    for k in range(len(z)):
        exponentiate(plain[k], mask)
    values, jacobian = _linearise(code, plain, destination, width)
    for k in range(len(z)):
        for i in range(n):
            inverse = 1 / plain[k, i] if mask[i] else 1.0
            for j in range(width):
                jacobian[k, i, j] *= plain[k, j] * inverse if j < len(mask) and mask[j] else inverse
            if mask[i]:
                values[k, i] *= inverse
                jacobian[k, i, i] -= values[k, i]
    return values, jacobian


@nested_kernel
def call_steady(code: Code, x: Array, z: Array, buffer: Array) -> None:
    """Evaluate at the constant solution `x`; `z` holds the parameters."""
    for i in range(code.n):
        z[i] = x[i]
    for j in range(len(code.sources)):
        z[code.n + j] = x[code.sources[j]]
    call(code.address, z, buffer)
