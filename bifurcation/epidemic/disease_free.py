"""The state without infection to which R0 refers: of several, the one that is stable while infection is absent."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bifurcation.errors import ConvergenceError, ModelError
from bifurcation.language.graph import constant
from bifurcation.model.conservation import invariants_of
from bifurcation.model.screens import is_linear_without_infection
from bifurcation.model.solver import Solver
from bifurcation.model.susceptibles import before_infection, with_stages, without_infection
from bifurcation.model.terms import terms_of
from continuation import steady
from continuation.arrays import Array
from continuation.errors import BifurcationError
from continuation.field import Field
from continuation.outcomes import Outcome
from continuation.scales import natural_sizes
from continuation.steady import DAMPED, NEAR, TRANSIENT
from continuation.system import Spectrum
from delay.characteristic import Characteristic
from delay.roots import spectrum_of

_UNIT_GUESSES = (1.0, 1e4, 1e-4, 1e8)  # [initial] may say nothing about the units
_METHODS = np.array([DAMPED, DAMPED, TRANSIENT])
_STARTS_AROUND = 8  # each state that is found
_MOST_EXPLORED = 6
_SETTLING = 60.0  # times the slowest stable state's own time; long enough to leave the edge of a basin too
_SETTLING_TOLERANCE = 1e-7  # only a start this near the edge of a basin could end on the wrong side
_MOST_STEPS = 2000  # a host that oscillates or is chaotic never settles
_MOST_SETTLED = 300  # states; Radau's method is dense
_NEARLY_SINGULAR = 1e-6  # of the fastest rate; only below this is the spectrum asked for a zero root
_MOST_UPDATES = 5000


class DiseaseFreeNote(Outcome):
    SEVERAL = (
        "{count} states without infection are stable; this is the one that [initial] settles on, with {state}. "
        "To choose another, give a guess at it in [disease_free]"
    )
    CONTINUUM = (
        "the states without infection form a continuum, as when the survival of a fixed period depends on a state; "
        "this one has {state}. Give the one that is meant in [disease_free]"
    )
    UNSTABLE = "the state near [disease_free] is unstable even without infection, so R0 = 1 is no threshold of invasion"


class Choice(NamedTuple):
    state: Array | None
    stable: bool = True  # as far as is known
    rivals: int = 0  # further stable ones
    isolated: bool = True  # False for one of a continuum, of which Newton's method might as well give another


def block_spectrum(field: Field, point: Array, kept: Array) -> Spectrum:
    """Of the states in the mask `kept`, with the others held still."""
    current, delayed, sources, delays = Characteristic.of(field, *field.linearise_steady(point))
    states, lagging = np.flatnonzero(kept), kept[sources]
    if not len(states):
        return Spectrum(np.empty(0, dtype=complex), 0.0)
    places = np.searchsorted(states, sources[lagging])
    block = Characteristic(current[np.ix_(states, states)], delayed[np.ix_(states, lagging)], places, delays[lagging])
    return spectrum_of(field, block)


class DiseaseFreeSearch(Solver):
    @property
    def disease_free(self) -> Array | None:
        return self.choice.state

    @cached_property
    def is_linear(self) -> bool:
        """Whether the equations are linear once infection is absent, so that there is nothing to choose."""
        if is_linear_without_infection(self.model, self.field):
            return True
        terms, counters = terms_of(self.model.structure), invariants_of(self.model, self.free).counters
        flows = {term.flow for state in np.flatnonzero(~self.infected & ~counters) for term in terms.cancelled[state]}
        for flow in flows:
            plain = [(atom, power) for atom, power in flow if atom.operation == "input" and atom.data[0] != "time"]
            vanishes = any(power > 0 and self.infected[atom.data[1]] for atom, power in plain)
            if flow and not vanishes and [power for _, power in plain] * (len(flow) == 1) != [1]:
                return False
        return True

    @cached_property
    def _guess(self) -> Array:
        model = self.model
        guess = np.array(model.structure.evaluate(before_infection(model, self.free), model.numeric.values))
        for name, value in model.numeric.disease_free.items():
            guess[model.states.index(name)] = value
        return np.where(self.infected, 0.0, np.nan_to_num(guess, posinf=0.0, neginf=0.0))

    @cached_property
    def choice(self) -> Choice:
        guess, sizes = self._guess, self.blind_sizes
        task = self.problem(np.maximum(sizes, np.abs(guess)), self.infected)
        filled = np.where(self.infected | (guess != 0), guess, sizes)
        starts = [guess, *(filled * factor for factor in _UNIT_GUESSES)]
        solved = (self.solve(task, x, method, self.none) for x in starts for method in (NEAR, DAMPED, TRANSIENT))
        first = next((x for x in solved if x is not None), None)
        if first is None or not self.infected.any() or self.model.disease_free:
            return Choice(first)
        within = self._within_continuum(first)
        if within is not None and (within := self.solve(task, within, NEAR, self.none)) is not None:
            return Choice(within, isolated=False)
        if self.is_linear:
            return Choice(first)
        found = [first]
        self.collect(task, found, np.repeat(starts[1:], len(_METHODS), axis=0), _METHODS)
        self._explore(task, found, filled)
        return self._chosen(found)

    def _within_continuum(self, x: Array) -> Array | None:
        """Where the guess leads, if that may be another state than the solution `x` beside it."""
        if self._drifts(x):
            face = without_infection(self.model, self._guess)
            if face.equations == self.model.equations or (found := DiseaseFreeSearch(face).disease_free) is None:
                return None
            visible = map(constant, found[: len(self.model.states)].tolist())
            return np.array(
                self.model.structure.evaluate(with_stages(self.model, list(visible)), self.model.numeric.values)
            )
        if self.field.n > _MOST_SETTLED or self.model.structure.delayed or not self.rates(self._guess).any():
            return None
        if not self.is_linear or self.is_isolated(x):
            return None
        roots, noise = block_spectrum(self.field, self.point(x), ~self.infected)
        return self._settled(-roots.real[roots.real < -noise].max(initial=-np.inf))

    def _explore(self, task: steady.Problem, found: list[Array], typical: Array) -> None:
        """From each state found, with some of its entries moved far away or to zero."""
        random, shape, explored = np.random.default_rng(1), (self.effort(_STARTS_AROUND), self.field.n), 0
        while explored < min(len(found), _MOST_EXPLORED):
            x = found[explored]
            far = np.where(x != 0, x, typical) * 10.0 ** random.uniform(-1.5, 2, shape) * (random.random(shape) > 0.3)
            self.collect(task, found, np.where(random.random(shape) < 0.4, x, far), _METHODS)
            explored += 1

    def _chosen(self, found: list[Array]) -> Choice:
        growths = np.array([self.growth(x) for x in found])
        candidates = [x for x, growth in zip(found, growths, strict=True) if growth <= 0]
        if not candidates:
            return Choice(max(found, key=np.count_nonzero), stable=False)
        rivals = max(int((growths < 0).sum()) - 1, 0)
        if len(candidates) == 1:
            return Choice(candidates[0])
        if not self._guess.any():  # there is no start to settle from, and extinction is rarely meant
            return Choice(max(candidates, key=lambda x: (np.count_nonzero(x), np.abs(x).sum())), rivals=rivals)
        end = self._settled(-growths[growths < 0].max(initial=-np.inf))
        sizes = np.abs([*candidates, self._guess]).max(axis=0)
        distances = np.linalg.norm((np.array(candidates) - end) / np.where(sizes > 0, sizes, 1.0), axis=1)
        return Choice(candidates[int(np.nan_to_num(distances, nan=np.inf).argmin())], rivals=rivals)

    def growth(self, x: Array) -> float:
        """The largest real part of a root without infection; zero if that is only rounding."""
        try:
            values, noise = block_spectrum(self.field, self.point(x), ~self.infected)
        except BifurcationError:
            return np.inf
        growth = float(values.real.max(initial=-np.inf))
        return growth if abs(growth) > noise else 0.0

    def _settled(self, slowest: float) -> Array:
        """Where the uninfected states go from the guess. Delays are left out."""
        from scipy.integrate import Radau

        def rates(_: float, x: Array) -> Array:
            return np.where(self.infected, 0.0, self.rates(x))

        x = self._guess
        if self.model.structure.discrete:
            for _ in range(_MOST_UPDATES):
                x = x + rates(0.0, x)
            return x
        span = _SETTLING / (slowest if np.isfinite(slowest) else self.field.parameters[-1])
        floors = _SETTLING_TOLERANCE**2 * self.blind_sizes
        solver = Radau(rates, 0, x, span, rtol=_SETTLING_TOLERANCE, atol=floors)
        for _ in range(_MOST_STEPS):
            if solver.status == "running":
                solver.step()
        return solver.y

    def notes(self) -> list[str]:
        """On the choice of a disease-free state that exists."""
        x = self.required_disease_free()
        if self.model.disease_free:
            return [DiseaseFreeNote.UNSTABLE.text()] * (self.growth(x) > 0)
        state = ", ".join([f"{name} = {v:.6g}" for name, v in zip(self.model.states, x, strict=False) if v][:8])
        if self.choice.isolated and self._drifts(x):
            return [DiseaseFreeNote.CONTINUUM.text(state=state or "all states zero")]
        rivals = self.choice.rivals
        return [DiseaseFreeNote.SEVERAL.text(count=rivals + 1, state=state or "all states zero")] * bool(rivals)

    def _drifts(self, x: Array) -> bool:
        """Whether a delayed flow among the uninfected hides an invariant that was not read from the graph."""
        if not self.model.structure.delayed:
            return False
        jacobian, healthy = self.field.linearise_steady(self.point(x))[1][: len(x)], ~self.infected
        delayed, sources = jacobian[healthy, len(x) : len(x) + self.field.delayed], self.field.code.sources
        if not (delayed * x[sources] * healthy[sources]).any():
            return False
        block = (jacobian @ self.field.gather)[:, : len(x)][np.ix_(healthy, healthy)]
        rates = np.abs(np.linalg.eigvals(np.nan_to_num(block, posinf=0.0, neginf=0.0)))
        return bool(rates.min() <= _NEARLY_SINGULAR * rates.max()) and self.growth(x) == 0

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
        rates = self.rates(self.disease_free)
        for name, infected, rate in zip(self.model.states, self.infected, rates, strict=False):
            if infected and rate != 0:
                raise ModelError(
                    f"{self.model.name} has no disease-free state: {name} changes even when nobody is infected "
                    "(van den Driessche-Watmough condition A4)"
                )
        return self.disease_free
