"""Finding equilibria with a rough guess or none: seeded starts, several kinds of iteration, and deflation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bifurcation.errors import ConvergenceError, ModelError
from bifurcation.model.compiled import field_of, laws_of
from bifurcation.model.model import Model
from continuation import steady
from continuation.arrays import Array
from continuation.scales import natural_sizes
from continuation.steady import DAMPED, NEAR, PER_CAPITA, TRANSIENT

ENDEMIC_METHODS = np.array([PER_CAPITA, PER_CAPITA, DAMPED, PER_CAPITA, PER_CAPITA, TRANSIENT])
GENERAL_METHODS = np.array([DAMPED, DAMPED, PER_CAPITA, DAMPED, TRANSIENT])
ENDEMIC_STARTS, GENERAL_STARTS = 36, 100


class Search:
    """The equilibria of one model at its own parameter values."""

    def __init__(self, model: Model, free: Sequence[str] = ()) -> None:
        self.model, self.free, self.field = model, free, field_of(model, free)
        self.infected: Array = model._structure.infected
        self.initial = np.nan_to_num(model._state_vector(), posinf=0.0, neginf=0.0)
        self._none = np.empty((0, self.field.n))

    def problem(self, sizes: Array, pinned: Array | None = None) -> steady.Problem:
        field = self.field
        z, (rates, jacobian) = (
            field.steady_inputs(self._point(self.initial)),
            field.linearise_steady(self._point(0.5 * sizes)),
        )
        terms = np.abs(rates[: field.n]) + (np.abs(jacobian[: field.n]) @ field.gather)[:, : field.n] @ sizes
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

    def _defined(self, x: Array) -> bool:
        return bool(np.isfinite(self.field.linearise_steady(self._point(x))[0]).all())

    def _point(self, x: Array) -> Array:
        return np.concatenate([x, self.field.parameters[self.field.free]])

    @cached_property
    def _blind_sizes(self) -> Array:
        return np.where(self.initial != 0, np.abs(self.initial), np.abs(self.initial).max() or 1.0)

    @cached_property
    def disease_free(self) -> Array | None:
        """The feasible state without infection that Newton's method reaches from the initial one."""
        guess = np.where(self.infected, 0.0, self.initial)
        for law in laws_of(self.model, self.free)[0]:  # the infected rejoin the largest class
            guess[law.pivot] += 0.0 if self.infected[law.pivot] else np.dot(law.coefficients, self.initial - guess)
        task = self.problem(self._blind_sizes, self.infected)
        filled = np.where(self.infected | (guess != 0), guess, self._blind_sizes)
        for start in (guess, filled, filled * 1e4, filled * 1e-4, filled * 1e8):
            for method in (NEAR, DAMPED, TRANSIENT):
                if (x := self._solve(task, start, method, self._none)) is not None:
                    return x
        return None

    @cached_property
    def centre(self) -> Array:
        """The state around which starts are scattered."""
        if self.infected.any() and self.disease_free is not None:
            return self.disease_free
        return self.initial if self._defined(self.initial) else self._blind_sizes

    @cached_property
    def sizes(self) -> Array:
        # A first case is no measure of an epidemic, so the infected get the size that the equations suggest.
        natural = natural_sizes(self.field, self.centre, np.where(self.infected, 0.0, self.initial))
        return np.maximum(natural, np.abs(self.initial))

    @cached_property
    def task(self) -> steady.Problem:
        return self.problem(self.sizes)

    def _solve(self, task: steady.Problem, start: Array, method: int, avoided: Array) -> Array | None:
        x = start.copy()
        if steady.newton(task, x, method, avoided)[0] != steady.CONVERGED:
            return None
        tiny = (np.abs(x) < 1e-13 * task.sizes) & (x != 0)
        while tiny.any():  # make exact the zeros that the equations keep exact
            rates, jacobian = self.field.linearise_steady(self._point(np.where(tiny, 0.0, x)))
            terms = np.abs(jacobian[: len(x)] @ self.field.gather)[:, : len(x)] @ np.abs(np.where(tiny, 0.0, x))
            driven = tiny & ~(np.abs(rates[: len(x)]) <= 1e-15 * terms)
            if not driven.any():
                x[tiny] = 0.0
                break
            tiny &= ~driven
        return x if steady.is_feasible(task, x) else None

    def starts(self, count: int, endemic: bool, centre: Array | None = None) -> Array:
        """Scattered over decades; the first ones are the likeliest."""
        random, n = np.random.default_rng(1), self.field.n
        centre = self.centre if centre is None else centre
        if endemic:
            level = np.resize([-1.0, -3.0, -0.3, 0.3, -5.0, -2.0, -1.5], count)[:, None]
            depleted = np.resize([0.2, 0.0, 1.0, 2.5, 0.5], count)[:, None] * random.uniform(-1, 0, (count, n))
            return np.where(
                centre != 0, centre * 10**depleted, self.sizes * 10 ** (level + random.uniform(-0.7, 0, (count, n)))
            )
        width = np.resize([0.5, 1.5, 0.5, 3.0, 1.0, 6.0, 1.0], count)[:, None]
        decades = width * random.uniform(-1, 1, (count, 1)) + np.minimum(width, 1.5) * random.uniform(
            -1, 0.7, (count, n)
        )
        starts = np.where(centre != 0, np.abs(centre), self.sizes) * 10**decades
        starts *= np.where(self.field.positive, 1.0, random.choice([-1.0, 1.0], (count, n)))
        return np.where((np.arange(count) % 4 == 3)[:, None] & (random.random((count, n)) < 0.4), 0.0, starts)

    def _effort(self, count: int) -> int:
        """Fewer starts for a large model, whose every iteration costs n^3."""
        return max(count // 3, min(count, count * 30 // self.field.n))

    def _collect(self, found: list[Array], starts: Array, methods: Array) -> None:
        for k, start in enumerate(starts):
            avoided = np.array(found[-20:]) if found and k % 2 else self._none
            x = self._solve(self.task, start, int(methods[k % len(methods)]), avoided)
            if x is not None and not (found and self.same(np.array(found), x).any()):
                found.append(x)

    def same(self, first: Array, second: Array) -> Array:
        tolerance = (
            1e-6 * np.maximum(np.abs(first), np.abs(second)) + np.where(self.field.positive, 1e-13, 1e-9) * self.sizes
        )
        return (np.abs(first - second) <= tolerance).all(axis=-1)

    def is_isolated(self, x: Array) -> bool:
        """False if an uninfected state has no dynamics of its own at `x`."""
        jacobian = (self.field.linearise_steady(self._point(x))[1] @ self.field.gather)[: len(x), : len(x)]
        return bool(np.linalg.slogdet(jacobian[np.ix_(~self.infected, ~self.infected)])[0])

    def burden(self, x: Array) -> float:
        """The number infected, or zero if the state is not endemic."""
        visible = len(self.model.states)
        return float(x[:visible] @ self.infected[:visible]) if steady.is_endemic(self.task, x) else 0.0

    def endemic(self) -> Array | None:
        """The isolated endemic state with the most infected."""
        found: list[Array] = []
        self._collect(found, self.starts(self._effort(ENDEMIC_STARTS), endemic=True), ENDEMIC_METHODS)
        if not any(map(self.burden, found)):
            found = self.everything(found)
        return max(filter(self.burden, found), key=self.burden, default=None)

    def everything(self, known: Sequence[Array] = ()) -> list[Array]:
        """`known`, and every other feasible equilibrium that the starts lead to."""
        found, count = list(known), self._effort(GENERAL_STARTS)
        self._collect(found, np.array([self.centre, self.initial, np.zeros(self.field.n)]), np.array([DAMPED]))
        if self.infected.any():
            self._collect(found, self.starts(count, endemic=True), ENDEMIC_METHODS)
        self._collect(found, self.starts(count, endemic=False), GENERAL_METHODS)
        explored = 0
        while explored < min(len(found), 12):  # an equilibrium shows the scale at which its neighbours lie
            self._collect(found, self.starts(count // 4, False, found[explored]), GENERAL_METHODS)
            explored += 1
        return found

    def distance(self, first: Array, second: Array) -> float:
        floors = np.where(self.field.positive, 1e-6, 0.3) * self.sizes
        return float(np.linalg.norm((first - second) / (np.abs(first) + np.abs(second) + floors)))

    def nearest(self, guess: Array) -> Array:
        """The feasible equilibrium that lies closest to `guess`."""
        task = self.problem(
            natural_sizes(self.field, guess, self.initial) if self._defined(guess) else self._blind_sizes
        )
        x = self._solve(task, guess, NEAR, self._none)
        if x is not None and (np.abs(x - guess) <= 0.05 * task.sizes).all():
            return x
        results = [x, *(self._solve(task, guess, method, self._none) for method in (DAMPED, PER_CAPITA, TRANSIENT))]
        found = [x for x in results if x is not None]
        found = self.everything(found) if self.field.n <= 30 or not found else found
        if not found:
            raise ConvergenceError(
                f"no feasible equilibrium of {self.model.name} was found, from the guess or from other starts"
            )
        return min(found, key=lambda x: self.distance(x, guess))

    def require_infected(self, purpose: str) -> None:
        if not self.infected.any():
            raise ModelError(f'{purpose} needs the infected states; add them to the model, as in infected = ["I"]')

    def required_disease_free(self) -> Array:
        """The disease-free state, checked to be one: with no infected, none may appear."""
        self.require_infected("a disease-free state")
        if self.disease_free is None:
            raise ConvergenceError(f"{self.model.name} has no feasible disease-free state at these parameters")
        rates = self.field.linearise_steady(self._point(self.disease_free))[0]
        for name, infected, rate in zip(self.model.states, self.infected, rates, strict=False):
            if infected and rate != 0:
                raise ModelError(
                    f"{self.model.name} has no disease-free state: {name} changes even when nobody is infected "
                    "(van den Driessche-Watmough condition A4)"
                )
        return self.disease_free
