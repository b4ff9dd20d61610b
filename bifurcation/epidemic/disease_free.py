"""The state without infection, to which R0 refers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bifurcation.errors import ConvergenceError, ModelError
from bifurcation.model.compiled import laws_of
from bifurcation.model.model import Model
from bifurcation.model.solver import Solver
from continuation import steady
from continuation.arrays import Array
from continuation.native import kernel
from continuation.scales import natural_sizes
from continuation.steady import DAMPED, NEAR, TRANSIENT

_UNIT_GUESSES = (1.0, 1e4, 1e-4, 1e8)  # [initial] may say nothing about the units


class DiseaseFreeSearch(Solver):
    @cached_property
    def disease_free(self) -> Array | None:
        """The feasible state without infection that Newton's method reaches from the initial one."""
        guess = np.where(self.infected, 0.0, self.initial)
        for law in laws_of(self.model, self.free)[0]:  # the infected rejoin the largest class
            guess[law.pivot] += 0.0 if self.infected[law.pivot] else np.dot(law.coefficients, self.initial - guess)
        task = self.problem(self.blind_sizes, self.infected)
        filled = np.where(self.infected | (guess != 0), guess, self.blind_sizes)
        for start in (guess, *(filled * factor for factor in _UNIT_GUESSES)):
            for method in (NEAR, DAMPED, TRANSIENT):
                if (x := self.solve(task, start, method, self.none)) is not None:
                    return x
        return None

    @cached_property
    def centre(self) -> Array:
        """The state around which starts are scattered."""
        if self.infected.any() and self.disease_free is not None:
            return self.disease_free
        return self.initial if self.defined(self.initial) else self.blind_sizes

    @cached_property
    def sizes(self) -> Array:
        # A first case is no measure of an epidemic, so the infected get the size that the equations suggest.
        natural = natural_sizes(self.field, self.centre, np.where(self.infected, 0.0, self.initial))
        return np.maximum(natural, np.abs(self.initial))

    def is_isolated(self, x: Array) -> bool:
        """False if an uninfected state has no dynamics of its own at `x`."""
        jacobian = (self.field.linearise_steady(self.point(x))[1] @ self.field.gather)[: len(x), : len(x)]
        return bool(np.linalg.slogdet(jacobian[np.ix_(~self.infected, ~self.infected)])[0])

    def require_infected(self, purpose: str) -> None:
        if not self.infected.any():
            raise ModelError(f'{purpose} needs the infected states; add them to the model, as in infected = ["I"]')

    def required_disease_free(self) -> Array:
        """The disease-free state, checked to be one: with no infected, none may appear."""
        self.require_infected("a disease-free state")
        if self.disease_free is None:
            raise ConvergenceError(f"{self.model.name} has no feasible disease-free state at these parameters")
        rates = self.field.linearise_steady(self.point(self.disease_free))[0]
        for name, infected, rate in zip(self.model.states, self.infected, rates, strict=False):
            if infected and rate != 0:
                raise ModelError(
                    f"{self.model.name} has no disease-free state: {name} changes even when nobody is infected "
                    "(van den Driessche-Watmough condition A4)"
                )
        return self.disease_free


def disease_free_states(model: Model, free: Sequence[str], parameters: Array) -> Array:
    key = ("disease_free", tuple(free))
    if key not in model.numeric.cache:
        search = DiseaseFreeSearch(model, free)
        guess = search.disease_free if search.disease_free is not None else np.where(search.infected, 0.0, search.sizes)
        model.numeric.cache[key] = search, guess
    search, guess = model.numeric.cache[key]
    task = search.problem(np.where(guess != 0, np.abs(guess), np.abs(guess).max() or 1.0), search.infected)
    return _solve_rows(task, np.ascontiguousarray(parameters), guess)


@kernel
def _solve_rows(task: steady.Problem, parameters: Array, guess: Array) -> Array:
    code, n = task.code, task.code.n
    states, x, none = np.empty((len(parameters), n)), np.empty(n), np.empty((0, n))
    for row in range(len(parameters)):
        for j in range(parameters.shape[1]):
            task.z[n + len(code.sources) + j] = parameters[row, j]
        solved = False
        for method, factor in (
            (steady.NEAR, 1.0),
            (steady.DAMPED, 1.0),
            (steady.TRANSIENT, 1.0),
            (steady.DAMPED, 100.0),
        ):
            if not solved:
                for i in range(n):
                    x[i] = factor * guess[i]
                solved = steady.newton(task, x, method, none)[0] == steady.CONVERGED and steady.is_feasible(task, x)
        steady.call_steady(code, x, task.z, task.buffer)
        for i in range(n):
            solved = solved and not (task.pinned[i] and task.buffer[i] != 0)
        for i in range(n):
            states[row, i] = x[i] if solved else np.nan
    return states
