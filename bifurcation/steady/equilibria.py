"""Equilibria and their characteristic roots."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bifurcation.errors import ConvergenceError, ModelError, suggestion
from bifurcation.language.names import canonical
from bifurcation.model.arguments import numerical, require, require_autonomous
from bifurcation.model.compiled import field_of, laws_of
from bifurcation.model.model import Model
from bifurcation.model.specification import number
from bifurcation.results.values import named
from bifurcation.steady.roots import Roots
from bifurcation.steady.search import Search
from bifurcation.steady.solutions import Equilibrium, Solution, SpecialPoint
from continuation.arrays import Array
from delay.characteristic import Characteristic
from delay.roots import roots_right_of, spectrum_of, without_artificial

Start = Mapping[str, float] | str | None
STARTS = ("endemic", "disease_free")
ZERO_ROOT = "a root is zero: this is a bifurcation point, or one of a continuum of equilibria"
_LISTED_ROOTS = 6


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
        return make_equilibrium(model, Search(model).nearest(model._state_vector(start)))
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
        found, key=lambda eq: (np.count_nonzero(eq._vector), min(eq._vector) > 0, eq.stable), default=None
    ) or equilibrium(model)


def _r0_remark(model: Model) -> str:
    from bifurcation.epidemic.reproduction import reproduction_numbers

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
    singular = [item for item in found if ZERO_ROOT in item.notes]
    found = [item for item in found if ZERO_ROOT not in item.notes] + singular[: 1 if len(singular) > 3 else 3]
    return sorted(found, key=lambda item: (search.burden(item._vector), *item.state.values()))


@numerical
def characteristic_roots(eq: Equilibrium | SpecialPoint, right_of: float | None = None) -> Roots:
    """All roots with real part above `right_of`, conjugates included, rightmost first.

    With no line given: all eigenvalues of an ODE, and the leading roots of a delay equation.
    """
    require_steady(eq)
    field, system = field_of(eq.model), characteristic_of(eq.model, eq._vector)
    if right_of is None or (right_of == -np.inf and not field.delayed):
        return spectrum_of(field, system, _LISTED_ROOTS).values.view(Roots)
    return without_artificial(roots_right_of(system, number("right_of", right_of)), field).view(Roots)


def require_steady(solution: Equilibrium | SpecialPoint) -> None:
    require(solution, (Equilibrium, SpecialPoint), "an Equilibrium, such as equilibrium() returns")
    if getattr(solution, "cycle", None) is not None:
        raise ModelError("this point lies on a cycle, not on an equilibrium; use continue_cycles()")


def characteristic_of(model: Model, x: Array) -> Characteristic:
    field = field_of(model)
    return Characteristic.of(field, *field.linearise_steady(x))


def make_equilibrium(model: Model, x: Array) -> Equilibrium:
    spectrum = spectrum_of(field_of(model), characteristic_of(model, x), _LISTED_ROOTS)
    roots, notes = spectrum.values, []
    if (np.abs(roots) <= spectrum.noise).any():
        notes.append(ZERO_ROOT)
    elif len(roots) and abs(roots[0].real) <= spectrum.noise:
        notes.append("the rightmost roots lie on the imaginary axis, so linearisation does not decide the stability")
    return Equilibrium(model, named(model, x), x[len(model.states) :].copy(), roots, spectrum.stable, tuple(notes))


def with_totals(model: Model, guess: Mapping[str, float] | None) -> Model:
    """`model`; but if its [initial] leaves a conserved total open, `guess` becomes its initial state."""
    for law in laws_of(model)[0]:
        members = [name for name, coefficient in zip(model.states, law.coefficients, strict=False) if coefficient]
        if not any(name in model.initial for name in members):
            model._state_vector(guess)
            given = {canonical(name): value for name, value in (guess or {}).items() if canonical(name) in members}
            if not given:
                raise ModelError(
                    f"a sum of {', '.join(members)} is conserved; give their values in [initial] to fix its total"
                )
            model = model.updated(initial=given)
    return model
