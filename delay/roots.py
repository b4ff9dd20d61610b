"""All characteristic roots right of a line: estimated, polished, and confirmed by an independent count."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from continuation.arrays import Array
from continuation.errors import BifurcationError, ConvergenceError
from continuation.field import Field
from continuation.system import Spectrum
from continuation.tolerances import ROOT_FLOOR, TINY
from delay import determinant
from delay.characteristic import Characteristic
from delay.polishing import distinct_roots
from delay.pseudospectral import eigenvalues, estimates

MAX_ROOTS = 2000
ROOT_NOISE = 1e-12  # of the fastest rate; a real part below it is zero
_COMFORTABLE = 120  # leading_roots moves its line towards the axis when it would find more than this
_BUDGET = 25 * MAX_ROOTS
_WINDOW = 41.3  # height of one window of the spectrum, times the longest delay
NO_ROOTS = np.empty(0, dtype=complex)
ARTIFICIAL = 1e-3  # relative; such a root may be multiple, and then is only this sharp
_SHORT_DELAY = 1e-2  # times the fastest rate; below it, a first-order expansion gives the slow roots
_NUDGES = (1e-7, 1e-4)  # relative; off a simple root that lies on the line, then off a multiple one
_MANY_DELAYS = 24  # more are the sum that stands for a kernel
_KERNEL_DEPTH = 5.0  # over the longest delay; further left, such a sum has a wall of roots of its own
_MOST_NEEDED = 3  # roots: a critical pair, and the next one
_SAME_LINE = 1.002  # a wall of roots between lines in this ratio cannot be split
_ROUNDING_DEPTH = 25.0  # over the longest delay; only a delayed term that is rounding error has no root before that


class TooManyRootsError(BifurcationError):
    """More roots were asked for than `MAX_ROOTS`."""


def root_order(roots: Array) -> Array:
    """Rightmost first, along the last axis."""
    return np.lexsort((-roots.imag, -np.abs(roots.imag), -roots.real))


def rightmost_first(roots: Array) -> Array:
    return roots[root_order(roots)]


def roots_right_of(system: Characteristic, line: float) -> Array:
    roots, system = _factored(system)
    if len(system.delays):
        census = _Census(system, line)
        if not 0 <= census.count <= MAX_ROOTS:
            raise TooManyRootsError(
                f"more than {MAX_ROOTS} roots, the limit, lie right of {line:g}; move the line to the right"
            )
        roots = np.concatenate([roots, census.roots()])
    return rightmost_first(roots[roots.real > line])


def leading_roots(system: Characteristic, at_least: int = 1, needed: int = 1, nearby: Array = NO_ROOTS) -> Array:
    """Every root right of some line in the left half-plane that leaves `at_least` of them, rightmost first.

    Where the next ones are out of reach, or are only those of a kernel's sum, `needed` ones will do.
    `nearby` are the roots of a similar system, which may spare the search but not the count.
    """
    plain, system = _factored(system)
    if not len(system.delays):
        return rightmost_first(plain)
    unit, summed = 1 / system.delays.max(), len(system.delays) > _MANY_DELAYS
    line, sparse, crowded = -0.7 * unit, 0.0, -np.inf  # lines known to leave too few roots, and too many
    best = few = None
    for attempt in range(60):
        census = _Census(system, line)
        if at_least <= census.count <= MAX_ROOTS:
            best = census
            if census.count <= (_COMFORTABLE // 4 if summed else _COMFORTABLE) + at_least or attempt > 6 + 6 * summed:
                break
        if 0 <= census.count < at_least:
            sparse, few = line, census
            enough = summed and line < -_KERNEL_DEPTH * unit and census.count + (plain.real > line).sum() >= needed
            if enough or (census.count and line < -_ROUNDING_DEPTH * unit):
                best = few
                break
            line = max(1.5 * line - unit, (line + crowded) / 2)
        else:
            crowded, line = line, (line + sparse) / 2
        if sparse < 0 and crowded > _SAME_LINE * sparse:
            break
    found = best or few
    if found is None:
        raise ConvergenceError(f"more than {MAX_ROOTS} roots, the limit, lie at or beyond the imaginary axis")
    return rightmost_first(np.concatenate([plain[plain.real > found.line], found.roots(nearby)]))


def without_artificial(roots: Array, field: Field) -> Array:
    """Drop the roots that stand in for conservation laws."""
    for root in field.artificial:
        distances = np.abs(roots - root)
        if distances.min(initial=np.inf) < ARTIFICIAL * abs(root):
            roots = np.delete(roots, distances.argmin())
    return roots


def spectrum_of(field: Field, system: Characteristic, at_least: int = 1, nearby: Array = NO_ROOTS) -> Spectrum:
    held = len(field.artificial)
    roots = leading_roots(system, at_least + held, min(at_least, _MOST_NEEDED) + held, nearby)
    fastest = max(np.abs(roots).max(initial=0.0), np.abs(system.current.diagonal()).max())
    if field.discrete:
        return Spectrum(exponents_of(without_artificial(roots, field)), ROOT_NOISE * max(fastest, 1.0))
    return Spectrum(without_artificial(roots, field), ROOT_NOISE * fastest)


def exponents_of(roots: Array) -> Array:
    """The logs of a map's multipliers, from the roots of its change in one step."""
    multipliers = 1 + roots
    turns = np.where(multipliers.imag == 0, np.pi * (multipliers.real < 0), np.angle(multipliers))
    return rightmost_first(np.log(np.abs(multipliers) + TINY) + 1j * turns)


def multipliers_of(exponents: Array) -> Array:
    real = np.isin(np.abs(exponents.imag), (0, np.pi))
    return np.where(real, np.exp(exponents).real, np.exp(exponents))


def moved_roots(system: Characteristic, roots: Array) -> Array:
    """The roots of `system` next to `roots`, which are those of a slightly different one."""
    system = Characteristic(system.current.copy(), system.delayed.copy(), system.sources, system.delays)
    determinant.balance(system, 0.0, 6)
    unit = ROOT_FLOOR * np.abs(roots).max(initial=0.0)
    moved = determinant.polish_all(system, roots, unit, determinant.scratch(system))[0]
    return np.where(np.isfinite(moved), moved, roots)


def _factored(system: Characteristic) -> tuple[Array, Characteristic]:
    """The eigenvalues that no delay touches, and the system that has the other roots."""
    if not len(system.delays):
        return eigenvalues(system.current), system
    if not all(np.isfinite(part).all() for part in system):
        raise ConvergenceError("the Jacobian is not finite")
    if system.delays.min() < 0:
        raise ConvergenceError("a delay is negative")
    plain, lagging = system.factored()
    return eigenvalues(plain), lagging


class _Census:
    """The count of roots right of a line, which is moved a little to the left if a root lies on it."""

    def __init__(self, system: Characteristic, line: float) -> None:
        self.system, self.longest = system, float(system.delays.max())
        self.work = determinant.scratch(system)
        self.count, self.line = determinant.UNCOUNTED, line
        if -line * self.longest > 600:
            return
        for nudge in _NUDGES:
            self.line = line - nudge * (abs(line) + 0.1 / self.longest)
            self.bound = determinant.balance(system, self.line, 12)
            self.count, self.reach = determinant.count_right_of(
                system, self.line, self.bound, NO_ROOTS, _BUDGET, self.work
            )
            if self.count != determinant.UNCOUNTED or self.reach * self.longest > MAX_ROOTS:
                break

    def roots(self, nearby: Array = NO_ROOTS) -> Array:
        if self.count == 0:
            return NO_ROOTS
        rate = determinant.balance(self.system, 0.0, 12)
        unit = min(rate, 1 / self.longest)
        if len(nearby) >= self.count:
            roots = self._counted(next(distinct_roots(self.system, nearby[nearby.imag >= 0], unit)))
            if len(roots) == self.count:
                return roots
        for extra in (0, 8, 24, 60):
            guesses = np.concatenate(list(self._estimates(extra, rate)))
            for roots in map(self._counted, distinct_roots(self.system, guesses, unit)):
                if len(roots) == self.count:
                    return roots
        raise ConvergenceError(f"{self.count} roots lie right of {self.line:.6g}, but {len(roots)} could be resolved")

    def _counted(self, upper: Array) -> Array:
        """Those right of the line, with their conjugates."""
        upper = upper[upper.real > self.line]
        return np.concatenate([upper, upper[upper.imag > 0].conj()])

    def _estimates(self, extra: int, rate: float) -> Iterator[Array]:
        """From strips of equal height up the line, so that cost grows with the number of roots and not its cube."""
        system, line, unit = self.system, self.line, 1 / self.longest
        height, reach = _WINDOW * unit, self.reach * (1 + extra / 16) + 2 * unit
        strips = set(range(round(reach / height) + 1))
        undelayed = eigenvalues(system.current)
        # The delays hardly move a root that is far right, or a fast oscillation beyond their reach.
        yield undelayed[(undelayed.real - line > 5 * unit) & (undelayed.imag >= 0)]
        for root in undelayed[(undelayed.imag > reach) & (undelayed.real > line - unit)]:
            strips.add(round(root.imag / height))
        if rate < _SHORT_DELAY * unit:  # to first order in a short delay, whose own roots would swamp the slow ones
            yield eigenvalues(np.linalg.solve(system.slope(0.0), -system.matrix(0.0)))
        radius = height / 2 if len(strips) > 1 else min(reach, height / 2)
        centres = [complex(line, k * height) if k else line for k in strips] + [0.0] * bool(line < -3 * unit)
        for centre in centres:
            found = estimates(system, centre, radius, extra)
            inside = np.abs(found.imag - centre.imag) < height / 2 + 2 * unit
            yield found[inside & (found.imag >= 0) & (found.real > line - 0.1 * unit)]
