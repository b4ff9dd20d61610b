"""Newton's method on the constant solutions of a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from bifurcation.model.compiled import field_of
from bifurcation.model.model import Model
from continuation import steady
from continuation.arrays import Array
from continuation.field import LARGE
from continuation.large_newton import LargeNewton
from continuation.tolerances import ABSENT, SAME_POINT, ZERO_STATE

_RATE_ROUNDING = 1e-15  # of a rate's terms: a few units in the last place
_FEWEST_STARTS = 6  # one round of the methods


class Solver:
    """At the model's own parameter values, with the conserved totals that last while `free` varies."""

    def __init__(self, model: Model, free: Sequence[str] = ()) -> None:
        self.model, self.free, self.field = model, free, field_of(model, free)
        self.infected: Array = model.structure.infected
        self.initial = np.nan_to_num(model.numeric.state_vector(), posinf=0.0, neginf=0.0)
        self.none = np.empty((0, self.field.n))
        self.collapses: list[Array] = []  # the points without a value, such as 0/0, that Newton's method has run into

    def problem(self, sizes: Array, pinned: Array | None = None) -> steady.Problem:
        field = self.field
        z, (rates, slopes) = field.steady_inputs(self.point(self.initial)), self._linearised(0.5 * sizes)
        terms = np.abs(rates) + self._terms(slopes, sizes)
        watched = self.infected if self.infected.any() else field.positive
        return steady.problem(
            field.code,
            z,
            sizes,
            np.where(terms > 0, terms, np.inf),
            field.positive,
            watched,
            np.zeros(field.n, bool) if pinned is None else pinned,
        )

    def defined(self, x: Array) -> bool:
        return bool(np.isfinite(self._evaluated(x)[: self.field.code.outputs]).all())

    def rates(self, x: Array) -> Array:
        return self._evaluated(x)[: len(x)]

    def _evaluated(self, x: Array) -> Array:
        return self.field.evaluate(self.field.steady_inputs(self.point(x)))

    def _linearised(self, x: Array) -> tuple[Array, Array]:
        """The rates, and the values of the field's `entries`."""
        buffer = self._evaluated(x)
        return buffer[: len(x)], buffer[self.field.entries.sources]

    def _terms(self, slopes: Array, sizes: Array) -> Array:
        """The size of the terms in each equation, if the states have these sizes."""
        (_, rows, columns), n = self.field.entries, len(sizes)
        return np.bincount(rows[columns < n], np.abs(slopes[columns < n]) * sizes[columns[columns < n]], n)

    def _delays_at(self, x: Array) -> list[float]:
        return self.model.structure.evaluate(self.model.structure.delays, self.model.numeric.values, x)

    def point(self, x: Array) -> Array:
        return np.concatenate([x, self.field.parameters[self.field.free]])

    @cached_property
    def blind_sizes(self) -> Array:
        return np.where(self.initial != 0, np.abs(self.initial), np.abs(self.initial).max() or 1.0)

    @cached_property
    def _newton(self) -> Callable[..., tuple[int, float]]:
        return LargeNewton(self.field) if self.field.large else steady.newton

    def solve(self, task: steady.Problem, start: Array, method: int, avoided: Array) -> Array | None:
        x = start.copy()
        if self._newton(task, x, method, avoided)[0] != steady.CONVERGED:
            return None
        tiny = (np.abs(x) < ABSENT * task.sizes) & (x != 0)
        while tiny.any():  # make exact the zeros that the equations keep exact
            rates, slopes = self._linearised(np.where(tiny, 0.0, x))
            terms = self._terms(np.nan_to_num(slopes, posinf=0, neginf=0), np.abs(np.where(tiny, 0.0, x)))
            driven = tiny & ~(np.abs(rates) <= _RATE_ROUNDING * terms)
            if not driven.any() or np.isnan(rates).any():
                x[tiny] = 0.0
                break
            tiny &= ~driven
        if not x.all() and np.isnan(self.rates(x)).any():  # as at 0/0, where every arrival would look like a new one
            self.collapses.append(x)
            return None
        if self.model.structure.state_dependent and min(self._delays_at(x)) < 0:
            return None
        return x if steady.is_feasible(task, x) else None

    def coincide(self, first: Array, second: Array, sizes: Array) -> Array:
        floors = np.where(self.field.positive, ABSENT, ZERO_STATE) * sizes
        return (np.abs(first - second) <= SAME_POINT * np.maximum(np.abs(first), np.abs(second)) + floors).all(axis=-1)

    def collect(self, task: steady.Problem, found: list[Array], starts: Array, methods: Array) -> None:
        """Add to `found` what the starts lead to. Every other one is steered away from those."""
        for k, start in enumerate(starts):
            avoided = np.array(found[-20:]) if found and k % 2 else self.none
            x = self.solve(task, start, int(methods[k % len(methods)]), avoided)
            if x is not None and not (found and self.coincide(np.array(found), x, task.sizes).any()):
                found.append(x)

    def effort(self, count: int) -> int:
        """Fewer starts for a larger model, whose iterations cost more, and whose random starts succeed less often."""
        if self.field.large:
            return max(count // 8, min(count // 3, _FEWEST_STARTS), count * LARGE // (3 * self.field.n))
        return max(count // 3, min(count, count * 30 // self.field.n))
