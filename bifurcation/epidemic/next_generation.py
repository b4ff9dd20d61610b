"""The next-generation matrix (van den Driessche and Watmough, Reproduction numbers and sub-threshold endemic
equilibria for compartmental models of disease transmission)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bifurcation.epidemic.fixed_periods import generation_rates
from bifurcation.errors import ModelError
from bifurcation.model.compiled import raw_field
from bifurcation.model.model import Model, state_names
from continuation.arrays import Array
from continuation.field import Field

_SPLIT_NOISE = 1e-12  # of F and V; V is a difference of two Jacobians, which cancel to this
_NO_REMOVAL = 1e-13  # of the fastest rate in V; an eigenvalue below it is zero


def infection_field(model: Model, free: Sequence[str] = ()) -> Field:
    return raw_field(model, free, model.structure.new_infections)


def spectral_radii(infections: Array, transfers: Array) -> Array:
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


def violation(condition: str, finding: str) -> ModelError:
    return ModelError(f"van den Driessche-Watmough condition {condition} fails: {finding}")


def generation_fields(model: Model, free: Sequence[str] = ()) -> tuple[Field, Field]:
    """The new infections and the whole rates, whose Jacobians are F and F - V."""
    infections, rates = generation_rates(model, free)
    return raw_field(model, free, infections), raw_field(model, free, rates)


def generation_jacobians(model: Model, free: Sequence[str], cells: Array, states: Array) -> tuple[Array, Array]:
    """Of `generation_fields` by all states, for each row of values of `free` and of states.

    A delay only postpones an infection, so it adds up.
    """

    def jacobians(field: Field) -> Array:
        found = field.linearise(field.inputs(states, states[:, field.code.sources], cells, 0.0))[1][:, : field.n]
        return (found[:, :, : field.n + field.delayed] @ field.gather[: field.n + field.delayed])[:, :, : field.n]

    infections, rates = generation_fields(model, free)
    return jacobians(infections), jacobians(rates)


def split(infections: Array, rates: Array, chosen: Array) -> tuple[Array, Array]:
    """F and V of the `chosen` states, from stacks of those Jacobians."""
    rows = np.flatnonzero(chosen)
    return infections[:, rows][:, :, rows], (infections - rates)[:, rows][:, :, rows]


def is_sound(infections: Array, transfers: Array) -> Array:
    """For stacks of F and V: whether `check_split` would pass their signs."""
    noise = _SPLIT_NOISE * (np.abs(infections) + np.abs(transfers))
    signs = (infections >= -noise) & ((transfers <= noise) | np.eye(noise.shape[1], dtype=bool))
    return signs.all(axis=(1, 2)) & (np.diagonal(transfers, axis1=1, axis2=2) > 0).all(axis=1)


def check_closed(model: Model, jacobian: Array, chosen: Array | None = None) -> None:
    """No state outside the `chosen` ones, by default the infected, may give rise to them, unless it is another strain
    that they do not feed in turn."""
    infected, names = model.structure.infected, state_names(model)
    chosen, feeds = infected if chosen is None else chosen, jacobian[: len(infected), : len(infected)] != 0
    fed = chosen
    while (more := infected & ~fed & feeds[:, fed].any(axis=1)).any():
        fed = fed | more
    for i, j in np.argwhere(feeds & np.outer(chosen, ~chosen & (fed | ~infected))):
        when = "and belongs to the same strain" if infected[j] else "even when nobody is infected"
        raise violation("A4", f"{names[j]} feeds {names[i]} {when}; add {names[j]} to infected")


def check_split(
    model: Model, x: Array, infections: Array, transfers: Array, removal: bool = True, chosen: Array | None = None
) -> None:
    """Conditions A1, A2, A4 and, with `removal`, the part of A5 that concerns the infected."""
    chosen = model.structure.infected if chosen is None else chosen
    names = [name for name, counted in zip(state_names(model), chosen, strict=True) if counted]
    if not np.isfinite(infections + transfers).all():
        raise ModelError("the equations have no finite derivative at the disease-free state, so R0 is not defined")
    for name, rate in zip(names, infection_field(model).linearise_steady(x)[0][: len(x)][chosen], strict=True):
        if rate != 0:
            raise violation("A4", f"new_infections {name} is not zero when nobody is infected")
    noise = _SPLIT_NOISE * (np.abs(infections) + np.abs(transfers))
    for i, j in np.argwhere(infections < -noise):
        raise violation("A1", f"new_infections {names[i]} falls as {names[j]} grows; list only terms that add cases")
    for i, j in np.argwhere(transfers - np.diag(transfers.diagonal()) > noise):
        raise violation(
            "A2",
            f"apart from its new infections, {names[i]} loses people in proportion to {names[j]}; "
            f"check that new_infections {names[i]} is a term of its equation",
        )
    values, vectors = np.linalg.eig(transfers)
    if removal and values.real.min() <= _NO_REMOVAL * np.abs(values).max():
        name = names[int(np.abs(vectors[:, values.real.argmin()]).argmax())]
        raise violation(
            "A5", f"{name} does not die out without new infections; is a term missing from [new_infections]?"
        )
