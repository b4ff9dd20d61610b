"""Expression graphs on truncated power series in a few variables: derivatives of any order, with nothing compiled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from bifurcation.language import derivatives, graph
from bifurcation.language.graph import Node
from continuation.arrays import Array


class Series:
    """The series up to `order`. Each is an array of coefficients, lowest degree first; a constant may be a number."""

    def __init__(self, variables: int, order: int) -> None:
        powers = sorted((p for p in product(range(order + 1), repeat=variables) if sum(p) <= order), key=sum)
        self.order, self.powers, self.place = order, np.array(powers), {power: k for k, power in enumerate(powers)}
        self.one = np.eye(len(powers), dtype=complex)[0]
        self._products = np.zeros((len(powers),) * 3)
        for (i, first), (j, second) in product(enumerate(self.powers), repeat=2):
            if (k := self.place.get(tuple(first + second))) is not None:
                self._products[k, j, i] = 1.0

    def multiplier(self, series: Array) -> Array:
        """The matrix that multiplies by `series`."""
        return self._products @ series

    def derivation(self, velocities: Array) -> Array:
        """The matrix that differentiates along the flow in which each variable moves at its row of `velocities`."""
        units = np.eye(len(velocities), dtype=int)
        slopes = [self.multiplier(self.monomial(unit).real).T * (self.powers @ unit) for unit in units]
        return np.sum([self.multiplier(v) @ slope for v, slope in zip(velocities, slopes, strict=True)], axis=0)

    def monomial(self, power: Sequence[int] | Array) -> Array:
        return np.roll(self.one, self.place[tuple(power)])

    def evaluate(self, roots: Sequence[Node], value_of: Callable[[Node], Any]) -> list[Array]:
        """The series of `roots`, given those of their inputs."""
        operations: dict[str, Callable[..., Any]] = {name: partial(self._function, name) for name in graph.NUMPY}
        operations |= {
            "add": self._sum,
            "sub": lambda a, b: self._sum(a, -b),
            "neg": lambda a: -a,
            "mul": self._product,
            "gate": lambda a, b: self._product(a, b) if np.any(a) else 0.0,
            "div": lambda a, b: self._product(a, self._function("div", 1.0, b)),
            "select": lambda a, b, x, y: x if _constant(a) >= _constant(b) else y,
        }
        values = graph.translate(roots, lambda n: n.data if n.operation == "constant" else value_of(n), operations)
        return [value if np.ndim(value) else value * self.one for value in values]

    def _sum(self, a: Any, b: Any) -> Any:
        return a + b if np.ndim(a) == np.ndim(b) else a + b * self.one if np.ndim(a) else a * self.one + b

    def _product(self, a: Any, b: Any) -> Any:
        return self.multiplier(a) @ b if np.ndim(a) and np.ndim(b) else a * b

    def _function(self, name: str, *arguments: Any) -> Any:
        """Taylor's formula, about the constant terms of the arguments."""
        centre = [_constant(argument) for argument in arguments]
        moving = [k for k, argument in enumerate(arguments) if np.ndim(argument)]
        if not moving:
            return graph.NUMPY[name](*centre)
        fixed = tuple(None if k in moving else float(value) for k, value in enumerate(centre))
        slopes = _coefficients(name, fixed, self.order)
        values = graph.evaluate(list(slopes.values()), lambda leaf: centre[leaf.data[1]])
        steps = {k: self.multiplier(arguments[k] - arguments[k][0] * self.one) for k in moving}
        total = 0 * self.one
        terms: dict[tuple[int, ...], Array] = {}
        for by, value in zip(slopes, values, strict=True):
            terms[by] = steps[by[-1]] @ terms[by[:-1]] if by else self.one
            total = total + np.where(terms[by] == 0, 0.0, value * terms[by])  # x^2.5 has a square term at zero
        return total


def _constant(series: Any) -> np.float64:
    return np.float64(np.real(series[0] if np.ndim(series) else series))


@lru_cache(maxsize=256)
def _coefficients(name: str, fixed: tuple[float | None, ...], order: int) -> dict[tuple[int, ...], Node]:
    """Taylor's coefficients in the arguments that are None, keyed by the sorted places of the differentiations."""
    arguments = [graph.variable("argument", k) if v is None else graph.constant(v) for k, v in enumerate(fixed)]
    found: dict[tuple[int, ...], Node] = {(): graph.apply(name, *arguments)}
    for degree in range(order):
        for by in [by for by in found if len(by) == degree]:
            for k in range(max(by, default=0), len(fixed)):
                if fixed[k] is None:
                    slope = derivatives.directional([found[by]], {arguments[k]: graph.ONE})[0]
                    found[*by, k] = slope / (by.count(k) + 1)
    return found
