"""Finding one equilibrium, or all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifurcation.epidemic.reproduction import reproduction_numbers
from bifurcation.errors import ConvergenceError, ModelError, announce, suggestion
from bifurcation.model.arguments import require, require_autonomous
from bifurcation.model.compiled import characteristic_of, exact_field, field_of, with_totals
from bifurcation.model.conservation import invariants_of
from bifurcation.model.model import Model
from bifurcation.model.resolution import confirmed_roots, resolved
from bifurcation.model.sizes import beside, sizes_at
from bifurcation.results.values import named
from bifurcation.runtime import numerical
from bifurcation.steady.confirming import EquilibriumNote, imbalance
from bifurcation.steady.points import SpecialPoint
from bifurcation.steady.search import Search
from bifurcation.steady.solutions import Equilibrium, Solution
from continuation import steady
from continuation.ahead import compiling_ahead
from continuation.arrays import Array
from continuation.outcomes import Outcome
from continuation.system import Spectrum
from continuation.tolerances import ABSENT, BESIDE, RARE_SHARE
from delay.characteristic import Characteristic
from delay.leading import LeadingRoots
from delay.roots import moved_roots, multipliers_of, rightmost_first, spectrum_of

Start = Mapping[str, float] | str | None
STARTS = ("endemic", "disease_free")
LISTED_ROOTS = 6
_ALL_EIGENVALUES = 2000  # states; a larger model lists only its leading ones, since all would take minutes


class RootNote(Outcome):
    ZERO = "a root is zero: this is a bifurcation point, or one of a continuum of equilibria"
    ON_AXIS = "the rightmost roots lie on the imaginary axis, so linearisation does not decide the stability"


@numerical
def equilibrium(model: Model, start: Start = None) -> Equilibrium:
    """An equilibrium: the one nearest to a guess or to [initial], the "disease_free" one, or the "endemic" one.

    Of several endemic ones, it is the one with the most infected.
    """
    require_autonomous(model)
    wanted = start.state if isinstance(start, Solution) else start
    with compiling_ahead(steady.newton, "delay.warm_up", *["delayed"] * bool(model.structure.delayed)):
        (variant, x, doubts), coarse = resolved(model, lambda m: _located(m, wanted), lambda found: [({}, found[1])])
    return _confirmed(variant, x, doubts + coarse)


def _located(model: Model, start: Start) -> tuple[Model, Array, list[str]]:
    if not isinstance(start, str):
        model = with_totals(model, start)
        return model, Search(model).nearest(model.numeric.state_vector(start)), []
    if start not in STARTS:
        raise ModelError(f"unknown start '{start}'{suggestion(start, STARTS)}")
    search = Search(with_totals(model, None))
    if start == "disease_free":
        return model, search.required_disease_free(), search.notes()
    search.require_infected("an endemic state")
    x = search.endemic()
    if x is None:
        raise ConvergenceError(f"{model.name} has no endemic equilibrium at these parameters{_r0_remark(model)}")
    return model, x, []


def _confirmed(model: Model, x: Array, doubts: Sequence[str] = ()) -> Equilibrium:
    found, doubts = make_equilibrium(model, x), [*doubts, *imbalance(model, x)]
    announce(doubts)
    return replace(found, notes=(*doubts, *found.notes)) if doubts else found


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
    (search, states), coarse = resolved(
        with_totals(model, None),
        lambda variant: (found := Search(variant), found.everything()),
        lambda found: [({}, x) for x in found[1]],
    )
    model = search.model
    if lacking := not any(map(search.burden, states)) and search.expects_endemic():
        states += search.insist()
        lacking = not any(map(search.burden, states))
    doubt: list[str] = [EquilibriumNote.NO_ENDEMIC.text()] * lacking
    found = [_confirmed(model, x, coarse + (doubt if doubt and search.same(x, search.centre) else [])) for x in states]
    found += [make_equilibrium(model, x) for x in _vanishing_points(search)]
    singular = [item for item in found if RootNote.ZERO.among(item.notes)]
    found = [item for item in found if not RootNote.ZERO.among(item.notes)] + singular[: 1 if len(singular) > 3 else 3]
    return sorted(found, key=lambda item: (search.burden(item.vector), *item.state.values()))


def require_steady(solution: Equilibrium | SpecialPoint) -> None:
    require(solution, (Equilibrium, SpecialPoint), "an Equilibrium, such as equilibrium() returns")
    if getattr(solution, "cycle", None) is not None:
        raise ModelError("this point lies on a cycle, not on an equilibrium; use continue_cycles()")


def _vanishing_points(search: Search) -> list[Array]:
    """Of the points without a value that the search ran into, each once, those at which the rates tend to zero."""
    kept: list[Array] = []
    for x in search.collapses:
        if not any(search.same(x, other) for other in kept):
            near, nearer = (np.abs(search.rates(beside(search.model, x, share))) for share in (RARE_SHARE, BESIDE))
            if (nearer <= RARE_SHARE * near + ABSENT * search.task.terms).all() and (x >= 0)[
                search.field.positive
            ].all():
                kept.append(x)
    return kept


def make_equilibrium(model: Model, x: Array) -> Equilibrium:
    field, notes, stable = field_of(model), list[str](), False
    values, roots = field.evaluate(field.steady_inputs(x)), np.empty(0, dtype=complex)
    if not np.isfinite(values[: field.code.outputs]).all():
        notes.append(EquilibriumNote.UNDEFINED.text())
    elif not np.isfinite(values[field.entries.sources]).all():
        notes.append(EquilibriumNote.SINGULAR.text())
        with suppress(ConvergenceError):
            stable = bool((spectrum_of(field, characteristic_of(model, beside(model, x))).values.real < 0).all())
    else:
        spectrum = listed_spectrum(model, x)
        roots, stable = spectrum.values, spectrum.stable
        if (np.abs(roots) <= spectrum.noise).any():
            notes.append(RootNote.ZERO.text())
        elif len(roots) and abs(roots[0].real) <= spectrum.noise:
            notes.append(RootNote.ON_AXIS.text())
        roots = multipliers_of(roots) if field.discrete else roots
    if counters := [name for name, counts in zip(model.states, invariants_of(model).counters, strict=False) if counts]:
        notes.append(EquilibriumNote.COUNTERS.text(names=", ".join(counters[:8]) + ", ..." * (len(counters) > 8)))
    return Equilibrium(model, named(model, x), x[len(model.states) :].copy(), roots, stable, tuple(notes))


def listed_spectrum(model: Model, x: Array) -> Spectrum:
    """The leading roots. Fast ones feel the quadrature in a fixed period's restraint, so they are polished without."""
    field, exact = field_of(model), exact_field(model)
    if field.large and field.n > _ALL_EIGENVALUES:
        return LeadingRoots().spectrum(field, field.steady_matrix(x)[1], sizes_at(model, field, x))
    roots, noise = spectrum_of(field, characteristic_of(model, x), LISTED_ROOTS)
    if exact is not field:
        system = Characteristic.of(exact, *exact.linearise_steady(x))
        fast = np.abs(roots.imag) * system.delays.max() > 1
        roots[fast] = moved_roots(system, roots[fast])
    return Spectrum(rightmost_first(confirmed_roots(model, x, roots)), noise)
