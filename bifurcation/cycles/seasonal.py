"""R0 of a periodically forced model.

It is the number by which the new infections must be divided for the infection neither to grow nor to fade over one
period (Wang and Zhao, Threshold dynamics for compartmental epidemic models in periodic environments; Bacaer and
Guernaoui, The epidemic threshold of vector-borne diseases with seasonality). Pulses count among the transfers.
"""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.orbits import orbit_of, system_of_cycle
from bifurcation.cycles.search import search_cycle
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.cycles.timing import require_cyclic
from bifurcation.epidemic.fixed_periods import generation_rates
from bifurcation.epidemic.next_generation import (
    check_closed,
    check_split,
    generation_fields,
    infection_field,
    split,
    violation,
)
from bifurcation.errors import ConvergenceError, ModelError, warn
from bifurcation.model.compiled import laws_of, raw_field, with_totals
from bifurcation.model.conservation import LawKind
from bifurcation.model.model import Model, state_names
from bifurcation.model.vary import Vary
from bifurcation.steady.search import Search
from continuation.arrays import Array
from continuation.orbit import Linearised, Orbit, without
from continuation.segment import zero_between
from continuation.tolerances import TINY

_TOLERANCE = 1e-9  # relative change of R0 when the mesh is halved
_FINEST_MESH = 1500
_LOG_TOLERANCE = 1e-13  # of the bracket; far below the mesh's error
_NEUTRAL = 1e-6  # a multiplier no further above 1 is 1, as that of a state that nothing restores
_CANCELS = 1e-12  # of an equation's terms; rounding
_ASIDE = 0.01  # of a state's size; the way off an unstable disease-free cycle


def periodic_reproduction_number(model: Model) -> float:
    model = with_totals(model, None)
    require_cyclic(model)
    system, u = system_of_cycle(CycleSystem, disease_free_cycle(model), Vary())
    orbit = replace(system.orbit, sizes=np.ones(system.orbit.field.n))
    value, pieces = np.nan, 1
    while True:
        mesh = orbit.mesh.divided(np.where(orbit.mesh.pulsed, 1, pieces))[0]
        previous, value = value, _on_mesh(model, orbit.on(mesh), orbit.transfer(u, mesh), value)
        if abs(value - previous) <= _TOLERANCE * value:
            return value
        pieces *= 2
        if pieces > 2 and 2 * len(mesh.widths) > _FINEST_MESH:
            warn(f"the periodic R0 is accurate only to about {abs(value - previous):.1g}; is the forcing smooth?")
            return value


def disease_free_cycle(model: Model) -> Cycle:
    """The one that is stable while infection is absent, unless the model names another."""
    search, infected = Search(model), model.structure.infected
    x = search.disease_free if search.disease_free is not None else np.where(infected, 0.0, search.initial)
    for near in (True, False):
        cycle = search_cycle(model, x, model.numeric.period, near)
        if any(cycle.maximum[name] != 0 for name in model.infected):
            raise ModelError(f"{model.name} has no disease-free cycle (van den Driessche-Watmough condition A4)")
        system, u = system_of_cycle(CycleSystem, cycle, Vary())
        # The restraints put every artificial multiplier inside the circle or on it.
        multipliers = system.orbit.multipliers_within(system.orbit.linearise(u), ~infected)
        if model.disease_free or np.abs(multipliers).max() < 1 + _NEUTRAL:
            return cycle
        x = np.where(infected, 0.0, search.initial + _ASIDE * search.sizes * (search.initial == 0))
    raise violation("A5", "no disease-free cycle of the forcing period was found that is stable without infection")


def _with_outflows(model: Model, new: Array, whole: Array) -> Array:
    """The Jacobians `new` of the new infections, with every later echo of them in `whole`.

    A class with a fixed period passes on just what entered it, so its outflow is divided together with its inflow.
    """
    n, laws = model.structure.n, laws_of(model)[0]
    stocks = [law.pivot for law in laws if law.kind is LawKind.STOCK and model.structure.infected[law.pivot]]
    for _ in stocks:  # each round follows the cases through one more class
        for state in (state for state in stocks if (new[:, state] > 0).any()):
            outflows = n + np.flatnonzero((whole[:, state, n:] < 0).any(axis=0))
            new[:, :, outflows] = whole[:, :, outflows]
    for state in stocks:
        others = np.delete(whole[:, state] - new[:, state], state, axis=1)
        if new[:, state].any() and (others > _CANCELS * np.abs(whole[:, state]).max()).any():
            raise ModelError(
                f"{state_names(model)[state]} has a fixed period, and holds both new and other cases; "
                "for the R0 of a forced model, give each kind a state of its own"
            )
    return new


def _on_mesh(model: Model, orbit: Orbit, u: Array, guess: float) -> float:
    infected, mesh, laws = model.structure.infected, orbit.mesh, laws_of(model)[0]
    decays = [law.decay for law in laws if law.transits and infected[law.pivot]]
    roots = -np.array(model.structure.evaluate(decays, model.numeric.values), dtype=float)
    linear = orbit_of(model, raw_field(model), mesh, orbit.logged, orbit.forcing)
    whole, flowing = linear.linearise(u), np.repeat(~mesh.pulsed, mesh.degree)[:, None, None]
    inside = np.outer(infected, infected[linear.field.spread])
    infections = replace(linear, field=infection_field(model)).linearise(u).jacobians * inside * flowing
    if np.isnan(guess):
        guess = _averaged(model, linear, u, whole, infections)
    if guess == 0:
        return 0.0
    infections = _with_outflows(model, infections, whole.jacobians * inside * flowing)

    def growth(log_r0: float) -> float:
        jacobians = whole.jacobians + infections * np.expm1(-log_r0)
        multipliers = linear.multipliers_within(whole._replace(jacobians=jacobians), infected)
        return float(np.log(np.abs(reduce(without, np.exp(roots * orbit.period(u)), multipliers)).max(initial=TINY)))

    for width in 1e-4 * 5.0 ** np.arange(9):
        low, high = np.log(guess) - width, np.log(guess) + width
        if growth(low) >= 0 >= growth(high):
            return float(np.exp(zero_between(growth, low, high, _LOG_TOLERANCE / width)))
    raise ConvergenceError("no scaling of the new infections makes the infection periodic")


def _averaged(model: Model, orbit: Orbit, u: Array, whole: Linearised, infections: Array) -> float:
    """Check the split into F and V at all times, and give the R0 of their means as a first guess."""
    infected, gather = model.structure.infected, orbit.field.gather
    check_closed(model, np.abs(whole.jacobians @ gather).max(axis=0))
    if generation_rates(model)[1] is model.structure.rates:
        new, rates = infections @ gather, whole.jacobians @ gather
    else:  # fixed periods, each replaced by one stage of the same mean
        fields = generation_fields(model)
        new, rates = (replace(orbit, field=field).linearise(u).jacobians @ field.gather for field in fields)
        new = new * np.repeat(~orbit.mesh.pulsed, orbit.mesh.degree)[:, None, None]
    (new, transfers), x = split(new, rates, infected), np.where(infected, 0.0, 1.0)
    means = [np.tensordot(orbit.mesh.weights, part, 1) for part in (new, transfers)]
    check_split(model, x, new.min(axis=0), transfers.max(axis=0), removal=False)
    check_split(model, x, means[0], means[1])
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(means[1], means[0]))).max())
