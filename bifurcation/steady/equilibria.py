"""Finding one equilibrium, or all."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bifurcation.epidemic.reproduction import reproduction_numbers
from bifurcation.errors import ConvergenceError, ModelError, suggestion
from bifurcation.model.arguments import require, require_autonomous
from bifurcation.model.compiled import characteristic_of, field_of, with_totals
from bifurcation.model.model import Model
from bifurcation.results.values import named
from bifurcation.runtime import numerical
from bifurcation.steady.points import SpecialPoint
from bifurcation.steady.search import Search
from bifurcation.steady.solutions import Equilibrium, Solution
from continuation.arrays import Array
from continuation.outcomes import Outcome
from delay.roots import spectrum_of

Start = Mapping[str, float] | str | None
STARTS = ("endemic", "disease_free")
LISTED_ROOTS = 6


class RootNote(Outcome):
    ZERO = "a root is zero: this is a bifurcation point, or one of a continuum of equilibria"
    ON_AXIS = "the rightmost roots lie on the imaginary axis, so linearisation does not decide the stability"


@numerical
def equilibrium(model: Model, start: Start = None) -> Equilibrium:
    """An equilibrium: the one nearest to a guess or to [initial], the "disease_free" one, or the "endemic" one.

    Of several endemic ones, it is the one with the most infected.
    """
    require_autonomous(model)
    if isinstance(start, Solution):
        start = start.state
    if not isinstance(start, str):
        model = with_totals(model, start)
        return make_equilibrium(model, Search(model).nearest(model.numeric.state_vector(start)))
    if start not in STARTS:
        raise ModelError(f"unknown start '{start}'{suggestion(start, STARTS)}")
    search = Search(with_totals(model, None))
    if start == "disease_free":
        return make_equilibrium(model, search.required_disease_free())
    search.require_infected("an endemic state")
    x = search.endemic()
    if x is None:
        raise ConvergenceError(f"{model.name} has no endemic equilibrium at these parameters{_r0_remark(model)}")
    return make_equilibrium(model, x)


def natural_start(model: Model) -> Equilibrium:
    """The equilibrium at [initial]; or with none, the one with the fewest zeros, since extinction is rarely meant."""
    found = [] if model.initial else equilibria(model)
    return max(
        found, key=lambda eq: (np.count_nonzero(eq.vector), min(eq.vector) > 0, eq.stable), default=None
    ) or equilibrium(model)


def _r0_remark(model: Model) -> str:
    r0 = float(reproduction_numbers(model, {})) if model.new_infections else np.nan
    if r0 > 1:
        return f" that the search could find, though R0 = {r0:.6g}; if you expect one, give a guess as start"
    return f" (R0 = {r0:.6g})" if r0 <= 1 else ""


@numerical
def equilibria(model: Model) -> list[Equilibrium]:
    """Every feasible equilibrium that the search finds, the least infected first."""
    require_autonomous(model)
    search = Search(with_totals(model, None))
    found = [make_equilibrium(model, x) for x in search.everything()]
    singular = [item for item in found if RootNote.ZERO.among(item.notes)]
    found = [item for item in found if not RootNote.ZERO.among(item.notes)] + singular[: 1 if len(singular) > 3 else 3]
    return sorted(found, key=lambda item: (search.burden(item.vector), *item.state.values()))


def require_steady(solution: Equilibrium | SpecialPoint) -> None:
    require(solution, (Equilibrium, SpecialPoint), "an Equilibrium, such as equilibrium() returns")
    if getattr(solution, "cycle", None) is not None:
        raise ModelError("this point lies on a cycle, not on an equilibrium; use continue_cycles()")


def make_equilibrium(model: Model, x: Array) -> Equilibrium:
    spectrum = spectrum_of(field_of(model), characteristic_of(model, x), LISTED_ROOTS)
    roots, notes = spectrum.values, []
    if (np.abs(roots) <= spectrum.noise).any():
        notes.append(RootNote.ZERO.text())
    elif len(roots) and abs(roots[0].real) <= spectrum.noise:
        notes.append(RootNote.ON_AXIS.text())
    return Equilibrium(model, named(model, x), x[len(model.states) :].copy(), roots, spectrum.stable, tuple(notes))
