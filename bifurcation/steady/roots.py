"""Characteristic roots as a result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bifurcation.figures.spectra import plot_roots
from bifurcation.model.compiled import characteristic_of, field_of
from bifurcation.model.specification import number
from bifurcation.results.base import ResultArray
from bifurcation.results.tables import Table
from bifurcation.runtime import numerical
from bifurcation.steady.equilibria import LISTED_ROOTS, require_steady
from bifurcation.steady.points import SpecialPoint
from bifurcation.steady.solutions import Equilibrium
from delay.roots import roots_right_of, spectrum_of, without_artificial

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
    field, system = field_of(eq.model), characteristic_of(eq.model, eq.vector)
    if right_of is None or (right_of == -np.inf and not field.delayed):
        return spectrum_of(field, system, LISTED_ROOTS).values.view(Roots)
    return without_artificial(roots_right_of(system, number("right_of", right_of)), field).view(Roots)
