"""Characteristic roots as a result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.figures.spectra import plot_roots
from bifurcation.model.compiled import exact_field
from bifurcation.model.specification import number
from bifurcation.results.base import ResultArray
from bifurcation.results.tables import Table
from bifurcation.runtime import numerical
from bifurcation.steady.equilibria import listed_spectrum, require_steady
from bifurcation.steady.points import SpecialPoint
from bifurcation.steady.solutions import Equilibrium
from delay.characteristic import Characteristic
from delay.roots import multipliers_of, roots_right_of, without_artificial

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Roots(ResultArray):
    """A complex array of roots, rightmost first."""

    def table(self) -> Table:
        return {"real": self[:].real, "imaginary": self[:].imag}

    def _draw(self, ax: Axes | None) -> Axes:
        return plot_roots(self, ax)


@numerical
def characteristic_roots(eq: Equilibrium | SpecialPoint, right_of: float | None = None) -> Roots:
    """All roots with real part above `right_of`, conjugates included, rightmost first.

    With no line given: all eigenvalues of an ODE, and the leading roots of a delay equation.
    """
    require_steady(eq)
    model, x = eq.model, eq.vector
    if model.structure.discrete:
        if right_of is not None:
            raise ModelError("a map has few multipliers, and all are given; leave out right_of")
        return multipliers_of(listed_spectrum(model, x).values).view(Roots)
    if right_of is None or (right_of == -np.inf and not model.structure.delayed):
        return listed_spectrum(model, x).values.view(Roots)
    field, line = exact_field(model), number("right_of", right_of)
    roots = roots_right_of(Characteristic.of(field, *field.linearise_steady(x)), line)
    for _ in range(np.count_nonzero(field.artificial == 0) * (line < 0)):
        roots = np.delete(roots, np.abs(roots).argmin())
    return without_artificial(roots, field).view(Roots)
