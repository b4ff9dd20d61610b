"""The collocation equations of a periodic orbit of an ODE, on one mesh and in one choice of coordinates.

The unknowns u are the values at the collocation points, the period, and the free parameters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from continuation import condensation
from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.field import Field
from continuation.floquet import Floquet
from continuation.logs import to_states
from continuation.mesh import Mesh
from continuation.multipliers import ordinary_multipliers
from continuation.slaved import Sums
from continuation.tolerances import TINY

_EARLY = 1e-11  # of the period; more than the error of a mesh's break, and less than any other
_FADING = 50.0  # e-folds in one period, for states whose multipliers are not wanted
_MEETING = 1e-2  # relative; two multipliers this near may each err by the square root of the mesh's error
_DIFFERENCE = 1e-6  # of a parameter; a central quotient over it keeps ten digits


class Linearised(NamedTuple):
    """The equations at one u, in scaled states."""

    u: Array
    mesh: Mesh
    residual: Array
    rates: Array
    jacobians: Array  # by the current and the delayed states, times the period
    columns: Array  # the residual's derivatives by the period and the free parameters
    lags: Any = None
    averages: tuple[tuple[int, Array], ...] = ()  # equations that hold a mean over the cycle too, with its gradient


class Forcing(NamedTuple):
    """How a forced cycle keeps time. The functions take the free parameters."""

    period: Callable[[Array], float]
    breaks: Callable[[Array], tuple[float, ...]] | None = None  # if they move
    timing: tuple[tuple[int, float], ...] = ()  # the free parameters that move either, each with its least size
    pulses: tuple[Field, ...] = ()  # for each pulse of the mesh, a field whose rates are the states after it


@dataclass(frozen=True, eq=False)
class Orbit:
    field: Field
    mesh: Mesh
    logged: Array
    sizes: Array  # the scale of each coordinate
    forcing: Forcing | None = None
    sums: Sums | None = None

    @property
    def forced(self) -> bool:
        return self.forcing is not None

    @property
    def extra(self) -> int:
        return 1 + len(self.field.free)

    def values(self, u: Array) -> Array:
        return u[: -self.extra].reshape(-1, self.field.n)

    def period(self, u: Array) -> float:
        return float(u[-self.extra])

    def join(self, values: Array, tail: Any) -> Array:
        return np.concatenate([values.ravel(), tail])

    def on(self, mesh: Mesh) -> Self:
        return replace(self, mesh=mesh)

    def transfer(self, u: Array, mesh: Mesh) -> Array:
        """`u`, or a direction like it, on another mesh."""
        return self.join(self.mesh.interpolate(self.values(u), mesh.times), u[-self.extra :])

    def free(self, u: Array) -> Array:
        return u[len(u) - len(self.field.free) :]

    def placed(self, u: Array) -> Self:
        """With the breaks of its mesh where the parameters in `u` put them."""
        if self.forcing is None or self.forcing.breaks is None:
            return self
        return self.on(self.mesh.warped(self.forcing.breaks(self.free(u))))

    def period_slopes(self, u: Array) -> Array:
        """Of a forced cycle's period, by the free parameters."""
        assert self.forcing is not None
        slopes = np.zeros(len(self.field.free))
        for k, step, (ahead, behind) in self._differences(u):
            slopes[k] = (self.forcing.period(self.free(ahead)) - self.forcing.period(self.free(behind))) / (2 * step)
        return slopes

    def _differences(self, u: Array) -> list[tuple[int, float, list[Array]]]:
        """For each parameter that sets the timing: its place, a step, and `u` moved by that both ways."""
        found = []
        for k, least in self.forcing.timing if self.forcing else ():
            step = _DIFFERENCE * max(abs(self.free(u)[k]), least)
            shift = step * np.eye(1, len(u), len(u) - len(self.field.free) + k)[0]
            found.append((k, step, [u + shift, u - shift]))
        return found

    @cached_property
    def _widths(self) -> Array:
        return np.repeat(self.mesh.widths, self.mesh.degree)[:, None]

    def _inputs(self, u: Array, delayed: Array) -> Array:
        # A hair early, as an interval's last point is its right end, where the forcing may switch.
        return self.field.inputs(self.values(u), delayed, self.free(u), (self.mesh.times - _EARLY) * self.period(u))

    def _assemble(self, u: Array, z: Array, lags: Any = None) -> Linearised:
        """The equations, given the inputs `z` at the collocation points."""
        field, mesh = self.field, self.mesh
        outputs, slopes = field.linearise_logged(z, self.logged)
        if self.forcing is not None and self.forcing.pulses:
            self._jump(u, z, outputs[:, : field.n], slopes[:, : field.n])
        shape, derivative = (len(z), field.n), mesh.scheme.derivative[1:]
        residual, rates = np.empty(shape), np.empty(shape)
        jacobians, columns = np.empty((*shape, field.n + field.delayed)), np.empty((*shape, self.extra))
        condensation.assemble(
            derivative, mesh.widths, mesh.pulsed, u, self._units, outputs, slopes, residual, rates, jacobians, columns
        )
        return Linearised(u, mesh, residual.ravel(), rates, jacobians, columns, lags)

    def _jump(self, u: Array, z: Array, rates: Array, jacobians: Array) -> None:
        """In each pulse's interval, put the constant rates that make the jump, and their derivatives by its start."""
        assert self.forcing is not None
        n, degree, logged = self.field.n, self.mesh.degree, self.logged
        for interval, pulse in zip(np.flatnonzero(self.mesh.pulsed), self.forcing.pulses, strict=True):
            before, rows = z[None, interval * degree - 1], slice(interval * degree, (interval + 1) * degree)
            after, slopes = (part[0, :n] for part in pulse.linearise_logged(before, logged))
            duration = self.period(u) * self.mesh.widths[interval]  # a logged state comes as after/before
            rates[rows] = np.where(logged, np.log(after), after - before[0, :n]) / duration
            own = np.eye(*slopes.shape)
            jacobians[rows] = np.where(logged[:, None], slopes / after[:, None], slopes - own) / duration

    @cached_property
    def _units(self) -> Array:
        """The scale of each current and delayed state."""
        return self.sizes[self.field.spread[: self.field.n + self.field.delayed]]

    def equations(self, u: Array) -> Linearised:
        """On this mesh and at these times, whatever the parameters do to them."""
        return self._assemble(u, self._inputs(u, np.empty((1, 0))))

    def linearise(self, u: Array) -> Linearised:
        return _linearise(self, u.tobytes())

    def linearise_anew(self, u: Array) -> Linearised:
        if self.forcing is None:
            return self.equations(u)
        at = self._on_time(u, self.forcing)
        at.columns[:, :, 0] = 0.0
        for k, step, ends in self._differences(u):
            ahead, behind = (self._on_time(end, self.forcing).residual for end in ends)
            at.columns[:, :, 1 + k] = ((ahead - behind) / (2 * step)).reshape(at.rates.shape)
        return at

    def _on_time(self, u: Array, forcing: Forcing) -> Linearised:
        """The equations with the period and the breaks that the parameters set."""
        exact = u.copy()
        exact[-self.extra] = forcing.period(self.free(u))
        return self.placed(u).equations(exact)

    def solve(self, at: Linearised, scale: Array, borders: Array, right: Array) -> tuple[Array, float, float]:
        """One solution for each column of `right`, with the sign and log of the determinant."""
        columns = at.columns.reshape(-1, self.extra) * scale[-self.extra :]
        solution, sign, log_size = self._solve_scaled(at, columns, borders * scale, right)
        return solution * scale, sign, log_size

    def _solve_scaled(self, at: Linearised, columns: Array, borders: Array, right: Array) -> tuple[Array, float, float]:
        mesh = at.mesh
        derivative = mesh.scheme.derivative[1:]
        return condensation.solve_periodic(derivative, mesh.widths, mesh.pulsed, at.jacobians, columns, borders, right)

    def floquet(self, at: Linearised) -> Floquet:
        if not math.isfinite(at.jacobians.sum()):
            raise ConvergenceError("the Jacobian is not finite")
        found = self._multipliers(at if self.sums is None else self._on_level(at, self.sums), not self.forced)
        multipliers = found.multipliers
        for root in self.field.artificial if self.sums is None else ():
            multipliers = without(multipliers, np.exp(root * self.period(at.u)))
        if self.sums is not None:
            multipliers = np.append(multipliers, self._of_sums(at, self.sums))
        order = np.lexsort((-multipliers.imag, -np.abs(multipliers)))
        return found._replace(multipliers=multipliers[order])

    def _of_sums(self, at: Linearised, sums: Sums) -> Array:
        """Their multipliers, without those of the restraints."""
        if len(sums.fixed) == len(self.field.artificial):
            return np.empty(0)
        point = np.append(to_states(self.values(at.u).max(axis=0), self.logged), self.free(at.u))
        roots = sums.roots(self.field, self.field.steady_inputs(point))
        for root in self.field.artificial:
            roots = np.delete(roots, np.abs(roots - root).argmin())
        return np.exp(roots * self.period(at.u))

    def _on_level(self, at: Linearised, sums: Sums) -> Linearised:
        """For the perturbations that leave the sums alone."""
        fixed, others = sums.fixed, sums.others
        units = np.where(self.logged, to_states(self.values(at.u), self.logged) + TINY, 1.0) * self.sizes
        for first in at.mesh.degree * np.flatnonzero(at.mesh.pulsed):  # a jump acts on the state before it
            units[first : first + at.mesh.degree] = units[first - 1]
        follow = sums.follow * units[:, None, others]
        rows = at.jacobians[:, others]
        jacobians = rows[:, :, others] + (rows[:, :, fixed] / units[:, None, fixed]) @ follow
        return at._replace(jacobians=jacobians, rates=at.rates[:, others])

    def multipliers_within(self, at: Linearised, kept: Array) -> Array:
        """Of the `kept` states alone, which must not hold the trivial multiplier."""
        at = self.within(at, kept)
        if not math.isfinite(at.jacobians.sum()):
            raise ConvergenceError("the Jacobian is not finite")
        return self._multipliers(at, False).multipliers

    def within(self, at: Linearised, kept: Array) -> Linearised:
        """With all but the `kept` states cut loose, and made to fade fast."""
        inside, points = np.outer(kept, kept[self.field.spread[: at.jacobians.shape[2]]]), np.tile(kept, len(at.rates))
        return at._replace(
            jacobians=np.where(inside, at.jacobians, -_FADING * np.eye(*inside.shape)),
            averages=tuple((row, gradient * points) for row, gradient in at.averages if points[row]),
        )

    def _multipliers(self, at: Linearised, trivial: bool) -> Floquet:
        return ordinary_multipliers(at.mesh, at.jacobians, at.rates if trivial else None)


def without(multipliers: Array, known: float) -> Array:
    """Drop the one that is known to be `known`. If another meets it, their sum is still accurate."""
    nearest = np.abs(multipliers - known).argsort()[:2]
    kept, pair = multipliers.copy(), multipliers[nearest]
    if len(pair) == 2 and abs(pair[1] - known) < _MEETING * known and pair.sum().imag == 0:
        kept[nearest[1]] = pair.sum().real - known
    return np.delete(kept, nearest[:1])


@lru_cache(maxsize=2)
def _linearise(orbit: Orbit, unknowns: bytes) -> Linearised:
    """A cycle's error and its multipliers are asked for in turn, and need the same equations."""
    return orbit.linearise_anew(np.frombuffer(unknowns).copy())
