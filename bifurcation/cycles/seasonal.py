"""R0 of a periodically forced model.

It is the number by which the new infections must be divided for the infection neither to grow nor to fade over one
period (Wang and Zhao, Threshold dynamics for compartmental epidemic models in periodic environments; Bacaer and
Guernaoui, The epidemic threshold of vector-borne diseases with seasonality).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.orbits import system_of_cycle
from bifurcation.cycles.search import search_cycle
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.epidemic.next_generation import check_closed, check_split, infection_field
from bifurcation.errors import ConvergenceError, ModelError, warn
from bifurcation.model.compiled import raw_field, with_totals
from bifurcation.model.forcing import require_periodic
from bifurcation.model.model import Model
from bifurcation.model.vary import Vary
from bifurcation.steady.search import Search
from continuation.arrays import Array
from continuation.mesh import Mesh
from continuation.orbit import Orbit
from continuation.segment import zero_between

_TOLERANCE = 1e-10  # relative change of R0 when the mesh is halved
_FINEST_MESH = 1500
_LOG_TOLERANCE = 1e-13  # of the bracket; far below the mesh's error


def periodic_reproduction_number(model: Model) -> float:
    model = with_totals(model, None)
    require_periodic(model)
    cycle = _disease_free_cycle(model)
    system, u = system_of_cycle(CycleSystem, cycle, Vary())
    orbit = replace(system.orbit, sizes=np.ones(system.orbit.field.n))
    value, intervals = np.nan, max(16, len(cycle.mesh))
    while True:
        mesh = Mesh.uniform(intervals).broken(orbit.mesh.breaks)
        previous, value = value, _on_mesh(model, orbit.on(mesh), orbit.transfer(u, mesh), value)
        if abs(value - previous) <= _TOLERANCE * value:
            return value
        intervals *= 2
        if intervals > _FINEST_MESH:
            warn(f"the periodic R0 is accurate only to about {abs(value - previous):.1g}; is the forcing smooth?")
            return value


def _disease_free_cycle(model: Model) -> Cycle:
    search = Search(model)
    x = search.disease_free if search.disease_free is not None else np.where(search.infected, 0.0, search.initial)
    cycle = search_cycle(model, x, model.numeric.period, near=True)
    if any(cycle.maximum[name] != 0 for name in model.infected):
        raise ModelError(f"{model.name} has no disease-free cycle (van den Driessche-Watmough condition A4)")
    return cycle


def _on_mesh(model: Model, orbit: Orbit, u: Array, guess: float) -> float:
    infected, period = model.structure.infected, orbit.period(u)
    whole, new = (replace(orbit, field=field).linearise(u) for field in (raw_field(model), infection_field(model)))
    gather = orbit.field.gather
    inside = np.outer(infected, infected[orbit.field.spread])
    infections, transfers = new.jacobians * inside, (new.jacobians - whole.jacobians) * inside
    block = np.ix_(infected, infected)
    mean_infections, mean_transfers = (
        np.tensordot(orbit.mesh.weights, part @ gather, 1)[block] for part in (infections, transfers)
    )
    if np.isnan(guess):
        check_closed(model, np.abs(whole.jacobians @ gather).max(axis=0))
        x = np.where(infected, 0.0, 1.0)
        check_split(
            model, x, (infections @ gather).min(axis=0)[block], (transfers @ gather).max(axis=0)[block], removal=False
        )
        check_split(model, x, mean_infections, mean_transfers)
        guess = float(np.abs(np.linalg.eigvals(np.linalg.solve(mean_transfers, mean_infections))).max())
    if guess == 0:
        return 0.0
    # The uninfected states are made to fade fast, which leaves the multipliers of the infected ones in the lead.
    fading = np.eye(*inside.shape) * ~infected[:, None] * 50.0
    linear = replace(orbit, field=raw_field(model))

    def growth(log_r0: float) -> float:
        at = whole._replace(jacobians=infections * np.exp(-log_r0) - transfers - fading)
        return float(np.log(np.abs(linear.floquet(at, period).multipliers[0])))

    for width in 0.01 * 3.0 ** np.arange(8):
        low, high = np.log(guess) - width, np.log(guess) + width
        if growth(low) >= 0 >= growth(high):
            return float(np.exp(zero_between(growth, low, high, _LOG_TOLERANCE)))
    raise ConvergenceError("no scaling of the new infections makes the infection periodic")
