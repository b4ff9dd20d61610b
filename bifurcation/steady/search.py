"""Finding equilibria with a rough guess or none: seeded starts, several kinds of iteration, and deflation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from bifurcation.epidemic.disease_free import DiseaseFreeSearch, block_spectrum
from bifurcation.errors import BifurcationError, ConvergenceError
from bifurcation.model.faces import faces_of
from continuation import steady
from continuation.arrays import Array
from continuation.scales import natural_sizes
from continuation.steady import DAMPED, NEAR, PER_CAPITA, TRANSIENT
from continuation.tolerances import NEAR_ZERO_ROOT, POSITIVE_DISTANCE_FLOOR, RARE_SHARE

ENDEMIC_METHODS = np.array([PER_CAPITA, PER_CAPITA, DAMPED, PER_CAPITA, PER_CAPITA, TRANSIENT])
GENERAL_METHODS = np.array([DAMPED, DAMPED, PER_CAPITA, DAMPED, TRANSIENT])
ENDEMIC_STARTS, GENERAL_STARTS = 36, 100
_LEVELS = 5  # the first endemic starts, which reach from 1e-5 of the natural size to twice that size
_OTHER_SCALES = 10.0 ** np.array([0, -2, 2, -4, 4, -7, 7])


class Search(DiseaseFreeSearch):
    """The equilibria of one model at its own parameter values."""

    @cached_property
    def task(self) -> steady.Problem:
        return self.problem(self.sizes)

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

    def same(self, first: Array, second: Array) -> Array:
        return self.coincide(first, second, self.sizes)

    def _on_faces(self, found: list[Array], count: int) -> None:
        """Starts with all strains or species present, and then with each combination of them absent."""
        for absent in faces_of(self.model)[::-1]:
            share = count // 3 if absent.any() else count
            task = self.problem(self.sizes, absent) if absent.any() else self.task
            known = len(found)
            self.collect(task, found, np.where(absent, 0.0, self.starts(share, endemic=True)), ENDEMIC_METHODS)
            found[known:] = [x for x in found[known:] if not self.rates(x)[absent].any()]

    def burden(self, x: Array) -> float:
        """The number infected, or zero if the state is not endemic."""
        visible = len(self.model.states)
        return float(x[:visible] @ self.infected[:visible]) if steady.is_endemic(self.task, x) else 0.0

    def endemic_states(self, known: Sequence[Array] = ()) -> list[Array]:
        """Those among `known`, and those that the likeliest starts lead to."""
        found = list(known)
        self._on_faces(found, self.effort(ENDEMIC_STARTS))
        return list(filter(self.burden, found))

    def endemic(self) -> Array | None:
        """The isolated endemic state with the most infected."""
        if self.field.large and (agreed := self._agreed_endemic()) is not None:
            return agreed
        found = self.endemic_states() or self.everything()
        if not any(map(self.burden, found)) and self.expects_endemic():
            found += self.insist()
        return max(filter(self.burden, found), key=self.burden, default=None)

    def _agreed_endemic(self) -> Array | None:
        """The one to which starts at all levels of infection lead. Looking for others costs ten times as much."""
        if len(faces_of(self.model)) > 1:
            return None
        found = []
        for start in self.starts(_LEVELS, endemic=True):
            reached = (self.solve(self.task, start, method, self.none) for method in (DAMPED, PER_CAPITA))
            found += list(islice((x for x in reached if x is not None and self.burden(x)), 1))
        return found[0] if len(found) == _LEVELS and self.same(np.array(found), found[0]).all() else None

    def expects_endemic(self) -> bool:
        """Whether the disease-free state can be invaded. In a bounded model, an endemic state then exists."""
        x = self.disease_free if self.infected.any() else None
        if x is None or not self.is_isolated(x):
            return False
        try:
            roots, noise = block_spectrum(self.field, self.point(x), self.infected)
        except BifurcationError:
            return False
        return bool((roots.real[roots.imag == 0] > NEAR_ZERO_ROOT * noise).any())

    def insist(self) -> list[Array]:
        """Endemic states by the slower, safer way: the course of an outbreak, on scales far from the usual ones too."""
        found: list[Array] = []
        for factor in _OTHER_SCALES:
            sizes = np.where(self.centre != 0, self.sizes, factor * self.sizes)
            starts = np.where(self.centre != 0, self.centre, RARE_SHARE * sizes) * np.ones((3, 1))
            self.collect(self.problem(sizes), found, starts, np.array([TRANSIENT, PER_CAPITA, DAMPED]))
        return [x for x in found if self.burden(x)]

    def everything(self, known: Sequence[Array] = ()) -> list[Array]:
        """`known`, and every other feasible equilibrium that the starts lead to."""
        found, count = list(known), self.effort(GENERAL_STARTS)
        self.collect(
            self.task, found, np.array([self.centre, self.initial, np.zeros(self.field.n)]), np.array([DAMPED])
        )
        if self.infected.any() or len(faces_of(self.model)) > 1:
            self._on_faces(found, count)
        self.collect(self.task, found, self.starts(count, endemic=False), GENERAL_METHODS)
        explored = 0
        while explored < min(len(found), 12):  # an equilibrium shows the scale at which its neighbours lie
            self.collect(self.task, found, self.starts(count // 4, False, found[explored]), GENERAL_METHODS)
            explored += 1
        return found

    def distance(self, first: Array, second: Array) -> float:
        floors = np.where(self.field.positive, POSITIVE_DISTANCE_FLOOR, 0.3) * self.sizes
        return float(np.linalg.norm((first - second) / (np.abs(first) + np.abs(second) + floors)))

    def nearest(self, guess: Array) -> Array:
        """The feasible equilibrium that lies closest to `guess`."""
        task = self.problem(natural_sizes(self.field, guess, self.initial) if self.defined(guess) else self.blind_sizes)
        x = self.solve(task, guess, NEAR, self.none)
        if x is not None and (np.abs(x - guess) <= 0.05 * task.sizes).all():
            return x
        results = [x, *(self.solve(task, guess, method, self.none) for method in (DAMPED, PER_CAPITA, TRANSIENT))]
        found = [x for x in results if x is not None]
        found = self.everything(found) if self.field.n <= 30 or not found else found
        if not found:
            raise ConvergenceError(
                f"no feasible equilibrium of {self.model.name} was found, from the guess or from other starts"
            )
        return min(found, key=lambda x: self.distance(x, guess))
