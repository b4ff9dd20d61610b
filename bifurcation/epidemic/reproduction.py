"""R0, of a model or of one of its strains, and the same number for an invader at any equilibrium."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bifurcation import seams
from bifurcation.epidemic.disease_free import DiseaseFreeSearch, block_spectrum
from bifurcation.epidemic.disease_free_rows import ANCHORS, disease_free_states
from bifurcation.epidemic.fixed_periods import stray_outflows
from bifurcation.epidemic.next_generation import (
    check_closed,
    check_split,
    generation_jacobians,
    is_sound,
    spectral_radii,
    split,
    violation,
)
from bifurcation.errors import ModelError, announce, suggestion
from bifurcation.language.graph import ZERO, variable
from bifurcation.language.names import canonical
from bifurcation.model.arguments import require_supported
from bifurcation.model.compiled import field_of, with_totals
from bifurcation.model.model import Model, moved
from bifurcation.model.resolution import resolved
from bifurcation.model.susceptibles import with_stages
from bifurcation.results.values import parameter_rows
from bifurcation.runtime import numerical
from continuation.arrays import Array
from continuation.outcomes import Outcome

_BATCH_ENTRIES = 2_000_000
_CLEAR_OF_ONE = 1e-6  # in R0; nearer to 1, the sign of the rightmost root may be rounding


class ReproductionNote(Outcome):
    DISAGREES = (
        "the number is {value:.6g}, but a first infection {fate}, so it is no threshold; "
        "is a delayed loss in the infected states not matched by an inflow?"
    )
    STRAY_OUTFLOW = (
        "{name} loses a delayed copy of its new infections, but is not their integral, so R0 is in doubt; "
        "does the survival factor match its other losses?"
    )


@numerical
def reproduction_number(model: Model, infected: Sequence[str] | None = None) -> float:
    """R0: the spectral radius of the next-generation matrix, or of the next-generation operator of a forced model.

    With a list of `infected` states, it is the R0 of that strain alone.
    """
    require_new_infections(model)
    chosen = strain(model, infected)
    if model.forcing_period is not None:
        return seams.periodic_reproduction_number(model if infected is None else _alone(model, chosen))
    search, notes = resolved(with_totals(model, None), DiseaseFreeSearch, lambda s: [({}, s.required_disease_free())])
    x, notes = search.required_disease_free(), notes + search.notes()
    value = generation_number(search.model, x, chosen, notes)
    notes += [ReproductionNote.STRAY_OUTFLOW.text(name=name) for name in stray_outflows(model)]
    if search.growth(x) > 0 and not model.disease_free:
        raise violation("A5", "no disease-free state is stable without infection; name one in [disease_free]")
    announce(notes)
    return value


def require_new_infections(model: Model) -> None:
    require_supported(model, "R0", pulses=True, discrete=True, state_dependent=True)
    if not model.new_infections:
        raise ModelError('R0 needs infected = ["I"] and a [new_infections] table, with the terms that create new cases')


def strain(model: Model, names: Sequence[str] | None) -> Array:
    """The mask of these infected states, and of the memory stages that are empty without them."""
    structure = model.structure
    if names is None:
        return structure.infected
    if isinstance(names, str) or not isinstance(names, Iterable) or not (listed := list(map(canonical, names))):
        raise ModelError(f'infected must be a list of infected states, as in infected=["{model.infected[0]}"]')
    members = {name: [k for k in structure.families.get(name, [name]) if k in model.infected] for name in listed}
    for name in (name for name, found in members.items() if not found):
        raise ModelError(f"'{name}' is not listed in the model's infected{suggestion(name, model.infected)}")
    chosen = np.isin(model.states, [state for found in members.values() for state in found])
    if all(structure.new_infections[state] is ZERO for state in np.flatnonzero(chosen)):
        raise ModelError(f"[new_infections] has no entry for {' or '.join(listed)}; list all states of the strain")
    absent = with_stages(model, [ZERO if gone else variable("state", i) for i, gone in enumerate(chosen)])
    return np.array([state is ZERO for state in absent])


def generation_number(model: Model, x: Array, chosen: Array, notes: list[str]) -> float:
    """Of the `chosen` states, at an equilibrium `x` where they are zero; confirmed by the sign of their growth."""
    jacobians = generation_jacobians(model, (), np.empty((1, 0)), x[None])
    check_closed(model, jacobians[1][0], chosen)
    infections, transfers = split(*jacobians, chosen)
    check_split(model, x, infections[0], transfers[0], chosen=chosen)
    value = float(spectral_radii(infections, transfers)[0])
    if abs(value - 1) > _CLEAR_OF_ONE:
        roots, noise = block_spectrum(field_of(model), x, chosen)
        growth = roots.real.max(initial=-np.inf)
        if abs(growth) > noise and (growth > 0) != (value > 1):
            notes.append(ReproductionNote.DISAGREES.text(value=value, fate="grows" if growth > 0 else "fades"))
    return value


def _alone(model: Model, chosen: Array) -> Model:
    """A variant in which the other strains stay zero."""
    kept = [name for name, counted in zip(model.states, chosen, strict=False) if counted]
    others = [name for name in model.infected if name not in kept]
    return model.updated(
        equations={name: f"-{name}" for name in others},
        initial=dict.fromkeys(others, 0),
        new_infections={name: 0 for name in others if name in model.new_infections},
    )


@numerical
def reproduction_numbers(model: Model, varied: Mapping[str, Any], anchors: int = ANCHORS) -> Array:
    """R0 for arrays of parameter values; NaN where there is no stable disease-free state or the split fails.

    Rival disease-free states are sought at `anchors` of the values.
    """
    require_new_infections(model)
    free, infected = list(varied), model.structure.infected
    rows = parameter_rows(model, varied)
    shape, cells = rows.shape[:-1], rows.reshape(-1, len(model.parameters))[:, model.numeric.indices(free)]
    if model.forcing_period is not None:
        models = (moved(model, dict(zip(free, cell, strict=True))) for cell in cells)
        return np.array([reproduction_number(variant) for variant in models]).reshape(shape)
    radii, width = np.empty(len(cells)), model.structure.n + len(model.structure.delayed)
    batch = max(1, _BATCH_ENTRIES // width**2)
    for start in range(0, len(cells), batch):
        part = cells[start : start + batch]
        jacobians = generation_jacobians(model, free, part, disease_free_states(model, free, part, anchors))
        infections, transfers = split(*jacobians, infected)
        closed = ~jacobians[1][:, infected][:, :, ~infected].any(axis=(1, 2))
        sound = closed & is_sound(infections, transfers)
        radii[start : start + batch] = np.where(sound, spectral_radii(infections, transfers), np.nan)
    return radii.reshape(shape)
