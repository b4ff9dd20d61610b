"""The defining system around a loop that is known roughly."""

from __future__ import annotations

import numpy as np

from bifurcation.cycles.cycle import Cycle
from bifurcation.cycles.homoclinic.loop import Loop
from bifurcation.cycles.homoclinic.orbit import HomoclinicOrbit
from bifurcation.cycles.homoclinic.saddle import Chart
from bifurcation.cycles.homoclinic.system import HomoclinicSystem
from bifurcation.cycles.orbits import cycle_of, cycle_system
from bifurcation.cycles.systems.cycles import CycleSystem
from bifurcation.model.compiled import field_of
from bifurcation.model.model import Model
from bifurcation.model.sizes import invariant_zeros, sizes_at
from bifurcation.model.vary import Vary
from continuation.arrays import Array
from continuation.logs import to_coordinates, to_states
from continuation.scales import Ruler
from continuation.system import correct
from continuation.tolerances import TINY


def chart_and_ruler(model: Model, vary: Vary, values: Array, logged: Array) -> tuple[Chart, Ruler]:
    field = field_of(model, list(vary))
    largest = np.maximum(np.abs(to_states(values, logged)).max(axis=0), TINY * logged)
    sizes = sizes_at(model, field, largest, vary)
    chart = Chart(field, logged.copy(), ~invariant_zeros(field, largest, sizes))
    return chart, Ruler.of(largest, sizes, field.positive, list(vary.values()))


def parameters_of(model: Model, vary: Vary) -> Array:
    return np.array([model.parameters[name] for name in vary])


def system_around(model: Model, vary: Vary, loop: Loop, saddle: Array, logged: Array) -> HomoclinicSystem:
    """Its `reference` holds the unknowns there."""
    chart, ruler = chart_and_ruler(model, vary, loop.values, logged)
    return HomoclinicSystem(chart, vary, ruler, loop, saddle, parameters_of(model, vary))


def system_of_orbit(orbit: HomoclinicOrbit, vary: Vary) -> HomoclinicSystem:
    saddle = to_coordinates(orbit.vector, orbit.logged)
    return system_around(vary.holding(orbit.model), vary, orbit.loop, saddle, orbit.logged)


def cycle_beside(orbit: HomoclinicOrbit, vary: Vary) -> Cycle:
    """One of the cycles that tend to `orbit` as the one parameter in `vary` moves."""
    loop, model = orbit.loop, vary.holding(orbit.model)
    system, u = cycle_system(CycleSystem, model, vary, loop.mesh, loop.values, orbit.logged.copy(), loop.period)
    longer = np.eye(1, len(u), len(u) - 2)[0]
    return cycle_of(system.renew(correct(system, u, longer, fixed=len(u) - 2)), model, list(vary))
