"""The next-generation matrix (van den Driessche and Watmough, Reproduction numbers and sub-threshold endemic
equilibria for compartmental models of disease transmission)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bifurcation import seams
from bifurcation.epidemic.disease_free import DiseaseFreeSearch, disease_free_states
from bifurcation.errors import ModelError
from bifurcation.model.arguments import require_model
from bifurcation.model.compiled import characteristic_of, field_of, raw_field, with_totals
from bifurcation.model.model import Model, moved, state_names
from bifurcation.results.values import parameter_rows
from bifurcation.runtime import numerical
from continuation.arrays import Array
from continuation.field import Field
from delay.characteristic import Characteristic
from delay.roots import spectrum_of

_BATCH_ENTRIES = 2_000_000
_SPLIT_NOISE = 1e-12  # of F and V; V is a difference of two Jacobians, which cancel to this
_NO_REMOVAL = 1e-13  # of the fastest rate in V; an eigenvalue below it is zero


@numerical
def reproduction_number(model: Model) -> float:
    """R0: the spectral radius of the next-generation matrix, or of the next-generation operator of a forced model."""
    require_new_infections(model)
    if model.forcing_period is not None:
        return seams.periodic_reproduction_number(model)
    x = DiseaseFreeSearch(with_totals(model, None)).required_disease_free()
    check_closed(model, raw_field(model).linearise_steady(x)[1] @ raw_field(model).gather)
    infections, transfers = next_generation(model, model.numeric.values[None], x[None])
    check_split(model, x, infections[0], transfers[0])
    _check_disease_free_state(model, x)
    return float(_spectral_radii(infections, transfers)[0])


def require_new_infections(model: Model) -> None:
    require_model(model)
    if not model.new_infections:
        raise ModelError('R0 needs infected = ["I"] and a [new_infections] table, with the terms that create new cases')


def infection_field(model: Model, free: Sequence[str] = ()) -> Field:
    return raw_field(model, free, model.structure.new_infections)


def next_generation(model: Model, parameters: Array, states: Array) -> tuple[Array, Array]:
    """F and V for each row of parameters and disease-free states.

    A delay only postpones an infection, so it adds up.
    """
    infected = np.flatnonzero(model.structure.infected)
    fields = infection_field(model), raw_field(model)
    z = np.hstack([states[:, fields[0].spread], parameters, np.zeros((len(states), 2))])
    infections, rates = (field.linearise(z)[1][:, infected] @ field.gather for field in fields)
    rates[np.delete(rates, infected, axis=2).any(axis=(1, 2))] = np.nan  # see check_closed
    return infections[:, :, infected], (infections - rates)[:, :, infected]


def check_closed(model: Model, jacobian: Array) -> None:
    """At the disease-free state, no state outside `infected` may give rise to infected ones."""
    infected, names = model.structure.infected, state_names(model)
    for i, j in np.argwhere((jacobian[: len(infected)] != 0) & np.outer(infected, ~infected)):
        raise _violation("A4", f"{names[j]} feeds {names[i]} even when nobody is infected; add {names[j]} to infected")


def _spectral_radii(infections: Array, transfers: Array) -> Array:
    """NaN where V is singular or a value is missing."""
    radii = np.full(len(infections), np.nan)
    sound = np.isfinite(infections + transfers).all(axis=(1, 2))
    sound[sound] = np.linalg.slogdet(transfers[sound])[0] > 0
    # Only the states that receive new infections give nonzero rows of F V^-1.
    receiving = np.flatnonzero(infections[sound].any(axis=(0, 2)))
    matrices = (infections[sound] @ np.linalg.inv(transfers[sound]))[:, receiving][:, :, receiving]
    values = matrices[:, 0] if len(receiving) == 1 else np.linalg.eigvals(matrices)
    radii[sound] = np.abs(values).max(axis=1, initial=0.0)
    return radii


def check_split(model: Model, x: Array, infections: Array, transfers: Array, removal: bool = True) -> None:
    """Conditions A1, A2, A4 and, with `removal`, the part of A5 that concerns the infected."""
    names = [name for name, infected in zip(state_names(model), model.structure.infected, strict=True) if infected]
    if not np.isfinite(infections + transfers).all():
        raise ModelError("the equations have no finite derivative at the disease-free state, so R0 is not defined")
    for name, rate in zip(model.states, infection_field(model).linearise_steady(x)[0], strict=False):
        if rate != 0:
            raise _violation("A4", f"new_infections {name} is not zero when nobody is infected")
    noise = _SPLIT_NOISE * (np.abs(infections) + np.abs(transfers))
    for i, j in np.argwhere(infections < -noise):
        raise _violation("A1", f"new_infections {names[i]} falls as {names[j]} grows; list only terms that add cases")
    for i, j in np.argwhere(transfers - np.diag(transfers.diagonal()) > noise):
        raise _violation(
            "A2",
            f"apart from its new infections, {names[i]} loses people in proportion to {names[j]}; "
            f"check that new_infections {names[i]} is a term of its equation. If the loss is the delayed outflow of a "
            f"fixed latent period, leave {names[i]} out of infected, "
            "and make that outflow the next state's new infections",
        )
    values, vectors = np.linalg.eig(transfers)
    if removal and values.real.min() <= _NO_REMOVAL * np.abs(values).max():
        name = names[int(np.abs(vectors[:, values.real.argmin()]).argmax())]
        raise _violation(
            "A5", f"{name} does not die out without new infections; is a term missing from [new_infections]?"
        )


def _check_disease_free_state(model: Model, x: Array) -> None:
    current, delayed, sources, delays = characteristic_of(model, x)
    others = np.flatnonzero(~model.structure.infected)
    kept = np.isin(sources, others)
    block = Characteristic(
        current[np.ix_(others, others)],
        delayed[np.ix_(others, kept)],
        np.searchsorted(others, sources[kept]),
        delays[kept],
    )
    if len(others):
        values, noise = spectrum_of(field_of(model), block)
        if (values.real > noise).any():
            raise _violation("A5", "the disease-free state is unstable even without infection")


def _violation(condition: str, finding: str) -> ModelError:
    return ModelError(f"van den Driessche-Watmough condition {condition} fails: {finding}")


@numerical
def reproduction_numbers(model: Model, varied: Mapping[str, Any]) -> Array:
    """R0 for arrays of parameter values; NaN where there is no feasible disease-free state or the split fails."""
    require_new_infections(model)
    rows = parameter_rows(model, varied)
    shape, rows = rows.shape[:-1], rows.reshape(-1, len(model.parameters))
    if model.forcing_period is not None:
        models = (moved(model, dict(zip(model.parameters, row, strict=True))) for row in rows)
        return np.array([reproduction_number(variant) for variant in models]).reshape(shape)
    radii, batch = np.empty(len(rows)), max(1, _BATCH_ENTRIES // model.structure.n**2)
    for start in range(0, len(rows), batch):
        part = rows[start : start + batch]
        infections, transfers = next_generation(model, part, disease_free_states(model, list(varied), part))
        noise = _SPLIT_NOISE * (np.abs(infections) + np.abs(transfers))
        split = (infections >= -noise) & ((transfers <= noise) | np.eye(noise.shape[1], dtype=bool))
        sound = split.all(axis=(1, 2)) & (np.diagonal(transfers, axis1=1, axis2=2) > 0).all(axis=1)
        radii[start : start + batch] = np.where(sound, _spectral_radii(infections, transfers), np.nan)
    return radii.reshape(shape)
