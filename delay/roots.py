"""All characteristic roots right of a line: estimated, polished, and confirmed by an independent count."""

from __future__ import annotations

import numpy as np

from continuation.arrays import Array
from continuation.errors import BifurcationError, ConvergenceError
from delay import determinant
from delay.characteristic import Characteristic
from delay.pseudospectral import eigenvalues, estimates

MAX_ROOTS = 2000
_COMFORTABLE = 120  # leading_roots moves its line towards the axis when it would find more than this
_BUDGET = 25 * MAX_ROOTS
_WINDOW = 41.3  # height of one window of the spectrum, times the longest delay
_NO_ROOTS = np.empty(0, dtype=complex)


class TooManyRootsError(BifurcationError):
    """More roots were asked for than `MAX_ROOTS`."""


def rightmost_first(roots: Array) -> Array:
    return roots[np.lexsort((-roots.imag, -np.abs(roots.imag), -roots.real))]


def roots_right_of(system: Characteristic, line: float) -> Array:
    system = _prepared(system)
    if not len(system.delays):
        roots = eigenvalues(system.current)
    else:
        census = _Census(system, line)
        if not 0 <= census.count <= MAX_ROOTS:
            raise TooManyRootsError(
                f"more than {MAX_ROOTS} roots, the limit, lie right of {line:g}; move the line to the right"
            )
        roots = census.roots()
    return rightmost_first(roots[roots.real > line])


def leading_roots(system: Characteristic, at_least: int = 1) -> Array:
    """Every root right of some line in the left half-plane that leaves `at_least` of them, rightmost first."""
    system = _prepared(system)
    if not len(system.delays):
        return rightmost_first(eigenvalues(system.current))
    unit = 1 / system.delays.max()
    line, sparse, crowded = -0.7 * unit, 0.0, -np.inf  # lines known to leave too few roots, and too many
    best = None
    for attempt in range(60):
        census = _Census(system, line)
        if at_least <= census.count <= MAX_ROOTS:
            best = census
            if census.count <= _COMFORTABLE + at_least or attempt > 6:
                break
        if 0 <= census.count < at_least:
            sparse = line
            line = max(1.5 * line - unit, (line + crowded) / 2)
        else:
            crowded, line = line, (line + sparse) / 2
    if best is None:
        raise ConvergenceError(f"more than {MAX_ROOTS} roots, the limit, lie at or beyond the imaginary axis")
    return rightmost_first(best.roots())


def moved_roots(system: Characteristic, roots: Array) -> Array:
    """The roots of `system` next to `roots`, which are those of a slightly different one."""
    system = Characteristic(system.current.copy(), system.delayed.copy(), system.sources, system.delays)
    determinant.balance(system, 0.0, 6)
    unit = 1e-3 * np.abs(roots).max(initial=0.0)
    moved = determinant.polish_all(system, roots, unit, determinant.scratch(system))[0]
    return np.where(np.isfinite(moved), moved, roots)


def _prepared(system: Characteristic) -> Characteristic:
    if len(system.delays) and not all(np.isfinite(part).all() for part in system):
        raise ConvergenceError("the Jacobian is not finite")
    if len(system.delays) and system.delays.min() < 0:
        raise ConvergenceError("a delay is negative")
    return system.reduced()


class _Census:
    """The count of roots right of a line, which is moved a little to the left if a root lies on it."""

    def __init__(self, system: Characteristic, line: float) -> None:
        self.system, self.longest = system, float(system.delays.max())
        self.work = determinant.scratch(system)
        self.count, self.line = determinant.UNCOUNTED, line
        if -line * self.longest > 600:
            return
        for nudge in (1e-7, 1e-4):
            self.line = line - nudge * (abs(line) + 0.1 / self.longest)
            self.bound = determinant.balance(system, self.line, 12)
            self.count, self.reach = determinant.count_right_of(
                system, self.line, self.bound, _NO_ROOTS, _BUDGET, self.work
            )
            if self.count != determinant.UNCOUNTED or self.reach * self.longest > MAX_ROOTS:
                break
        self.unit = min(self.bound, 1 / self.longest)

    def roots(self) -> Array:
        if self.count == 0:
            return _NO_ROOTS
        for attempt, extra in enumerate((0, 8, 24, 60)):
            upper = np.concatenate([self._window(*window, extra) for window in self._windows(attempt)])
            roots = np.concatenate([upper, upper[upper.imag > 0].conj()])
            if len(roots) < self.count:
                roots = np.concatenate([roots, self._far_right(roots)])
            if len(roots) == self.count:
                return roots
        raise ConvergenceError(f"{self.count} roots lie right of {self.line:.6g}, but {len(roots)} could be resolved")

    def _far_right(self, found: Array) -> Array:
        """Roots so far right that the delays hardly move them. There the estimates mingle with spurious ones."""
        guesses = eigenvalues(self.system.current)
        guesses = guesses[(guesses.real - self.line) * self.longest > 10]
        roots = determinant.polish_all(self.system, guesses, self.unit, self.work)[0]
        distance = np.abs(roots[:, None] - found).min(axis=1, initial=np.inf)
        return roots[(np.abs(roots - guesses) < 1e-2 * np.abs(guesses)) & (distance > 1e-6 * np.abs(guesses))]

    def _windows(self, attempt: int) -> list[tuple[complex, float, float, float]]:
        """Centre, radius, bottom and top of strips that cover the roots. Cost grows with their number, not its cube."""
        height = (_WINDOW + 3.7 * attempt) / self.longest
        reach = self.reach * (1 + attempt) + 2 / self.longest
        if self.bound * self.longest < 1e-3:  # a short delay: its own roots are far off, and would swamp the matrix
            return [(0.0, 0.0, 0.0, np.inf)]
        fast = eigenvalues(self.system.current)  # oscillations too quick for the delays to have influence
        strips = set(range(round(reach / height) + 1))
        for root in fast[(fast.imag > reach) & (fast.real > self.line - 1 / self.longest)]:
            strips.update((round(root.imag / height - 0.1), round(root.imag / height + 0.1)))
        first = (self.line, height / 2 if len(strips) > 1 else min(reach, height / 2), 0.0, height / 2)
        others = [
            (complex(self.line, k * height), height / 2, (k - 0.5) * height, (k + 0.5) * height) for k in strips if k
        ]
        return [first, *others]

    def _window(self, centre: complex, radius: float, bottom: float, top: float, extra: int) -> Array:
        """The roots in one strip of the upper half-plane, the real axis included."""
        system, margin = self.system, 0.05 / self.longest
        if radius:
            guesses = estimates(system, centre, radius, extra)
        else:
            guesses = eigenvalues(np.linalg.solve(system.slope(0.0), -system.matrix(0.0)))
        near = (guesses.real > self.line - margin) & (guesses.imag > bottom - margin) & (guesses.imag < top + margin)
        guesses = guesses[near]
        roots, simple = determinant.polish_all(system, guesses, self.unit, self.work)
        sizes = np.maximum(np.abs(guesses), self.unit)
        gaps = np.abs(guesses[:, None] - guesses) + np.diag(np.full(len(guesses), np.inf))
        moved = np.abs(roots - guesses)
        # A spurious eigenvalue travels far, or onto a root that a nearer estimate has.
        genuine = simple & (moved < np.minimum(0.4 * gaps.min(axis=1, initial=np.inf), 0.02 * sizes))
        # Newton's method cannot part a multiple root, but the mean of its estimates is accurate.
        settled = moved < 1e-3 * sizes
        together = (gaps < 5 * (moved + moved[:, None]) + 1e-10 * sizes) & settled & settled[:, None]
        for k in np.flatnonzero(together.any(axis=1)):
            roots[k] = (guesses[k] + guesses[together[k]].sum()) / (1 + together[k].sum())
            genuine[k] = extra > 0  # nothing polishes the mean, so it needs the higher degree
        roots = np.where(np.abs(roots.imag) < 1e-14 * sizes, roots.real, roots)
        return roots[genuine & (roots.real > self.line) & (roots.imag >= bottom) & (roots.imag < top)]
