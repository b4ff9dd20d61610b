"""The algebraic criteria that papers use, as checks on the numerical spectrum."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import Polynomial

from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.model.compiled import characteristic_of, exact_field, field_of, raw_field
from bifurcation.model.model import Model
from bifurcation.results.base import Result
from bifurcation.results.tables import Table
from bifurcation.runtime import numerical
from bifurcation.steady.equilibria import require_steady
from bifurcation.steady.solutions import Equilibrium
from continuation.arrays import Array
from delay.characteristic import Characteristic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STATES = 20
_SLOWEST = 1e-12  # of the largest squared frequency; a smaller one is rounding


@dataclass(frozen=True, eq=False, repr=False)
class RouthHurwitz(Result):
    """The characteristic polynomial z^n + a1 z^(n-1) + ... + an, and its Hurwitz determinants.

    All determinants are positive exactly if the equilibrium is stable; `agrees` compares that with its eigenvalues.
    """

    model: Model
    coefficients: Array
    determinants: Array
    stable: bool
    agrees: bool
    notes: tuple[str, ...] = ()

    def _headline(self) -> str:
        verdict = "hold" if self.stable else "fail"
        return f"The Routh-Hurwitz conditions {verdict}; the eigenvalues {'agree' if self.agrees else 'disagree'}"

    def _overview(self) -> Table:
        return self.table()

    def table(self) -> Table:
        return {
            "k": list(range(1, len(self.coefficients) + 1)),
            "coefficient": self.coefficients,
            "determinant": self.determinants,
        }

    def _draw(self, ax: Axes | None) -> Axes:
        axes, orders = style.new_axes(ax), np.arange(1, len(self.determinants) + 1)
        for chosen, colour, label in (
            (self.determinants > 0, style.BLUE, "positive"),
            (self.determinants <= 0, style.VERMILION, "not positive"),
        ):
            if chosen.any():
                axes.bar(orders[chosen], np.abs(self.determinants[chosen]), color=colour, label=label, log=True)
        axes.set(xlabel="order", ylabel="size of the Hurwitz determinant", xticks=orders)
        style.legend(axes)
        return axes


def _characteristic_polynomial(matrix: Array) -> list[Fraction]:
    """Highest power first, by Faddeev and LeVerrier in exact arithmetic, so that no eigenvalue enters."""
    if len(matrix) > _MOST_STATES:
        raise ModelError(f"this check is for at most {_MOST_STATES} states")
    exact, identity = np.vectorize(Fraction, otypes=[object])(matrix), np.eye(len(matrix), dtype=int).astype(object)
    coefficients, power = [Fraction(1)], 0 * identity
    for k in range(1, len(matrix) + 1):
        power = exact @ (power + coefficients[-1] * identity)
        coefficients.append(-np.trace(power) / k)
    return coefficients


@numerical
def routh_hurwitz(eq: Equilibrium) -> RouthHurwitz:
    """The Routh-Hurwitz conditions at an equilibrium of an ODE."""
    from sympy import Matrix

    require_steady(eq)
    system = characteristic_of(eq.model, eq.vector)
    if eq.model.structure.discrete:
        raise ModelError("the Routh-Hurwitz conditions are for continuous time; see the multipliers in .eigenvalues")
    if system.delays.any():
        raise ModelError("the Routh-Hurwitz conditions hold only without delay; set the delay to zero")
    a = _characteristic_polynomial(-system.matrix(0.0))
    for root in field_of(eq.model).artificial:  # divide out, from the constant term up, a conservation law's root
        quotient = [-a[-1] / Fraction(root)]
        for coefficient in a[-2:0:-1]:
            quotient.append((quotient[-1] - coefficient) / Fraction(root))
        a = [coefficient / quotient[-1] for coefficient in quotient[::-1]]
    n = len(a) - 1
    hurwitz = Matrix(n, n, lambda i, j: a[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= n else 0)
    minors = [hurwitz[:k, :k].det() for k in range(1, n + 1)]
    stable = all(minor > 0 for minor in minors)
    return RouthHurwitz(
        eq.model, np.array(a[1:], dtype=float), np.array(minors, dtype=float), stable, stable == eq.stable
    )


@numerical
def delay_crossings(eq: Equilibrium) -> list[dict[str, float]]:
    """Where roots cross the axis as the delay grows, for a model with one delayed state; the shortest delay first.

    The characteristic function is then P(z) + Q(z) exp(-z delay), and crossings have |P(iw)| = |Q(iw)| (Cooke and
    van den Driessche, On zeroes of some transcendental equations). Each entry has the `frequency`, the first `delay`,
    and the `direction`: 1 if the roots move right. The delay must enter nowhere but in the delayed state.
    """
    require_steady(eq)
    exact, structure = exact_field(eq.model), eq.model.structure
    system = Characteristic.of(exact, *exact.linearise_steady(eq.vector))
    if len(system.delays) != 1:
        raise ModelError(
            f"the closed form needs exactly one delayed state, and {eq.model.name} has {len(system.delays)}"
        )
    field = raw_field(eq.model, [name for name in eq.parameters if name not in structure.shapes])
    columns = field.linearise_steady(np.append(eq.vector, field.parameters[field.free]))[1][:, field.n + 1 :]
    if columns[field.n].any() and columns[: field.n, columns[field.n] != 0].any(axis=0).all():
        raise ModelError(
            "the delay also enters the rates, so the equilibrium moves with it; use continue_equilibrium()"
        )
    without, with_term = map(
        _characteristic_polynomial, (system.current, system.current + system.spread(system.delayed))
    )
    p = Polynomial(np.array(without[::-1], dtype=float))
    q = Polynomial([float(total - part) for total, part in zip(with_term[::-1], without[::-1], strict=True)])
    mirror = Polynomial([0, -1])
    even: Array = (p * p(mirror) - q * q(mirror)).coef[::2]
    gap = Polynomial(even * (-1.0) ** np.arange(len(even)))  # |P|^2 - |Q|^2, in w^2
    crossings = []
    for square in (root.real for root in gap.roots().tolist() if root.real > 0 and not root.imag):
        if square < _SLOWEST * np.abs(gap.roots()).max() and (exact.artificial == 0).any():
            continue  # the root at zero of a fixed period
        square -= gap(square) / gap.deriv()(square)
        frequency = float(np.sqrt(square))
        delay = float(-np.angle(-p(1j * frequency) / q(1j * frequency)) % (2 * np.pi) / frequency)
        crossings.append({"frequency": frequency, "delay": delay, "direction": float(np.sign(gap.deriv()(square)))})
    return sorted(crossings, key=lambda crossing: crossing["delay"])
