"""Were there enough nodes in a model's integrals? An answer is compared with twice as many, and redone if need be."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import numpy as np

from bifurcation import limits
from bifurcation.errors import ConvergenceError
from bifurcation.language.quadrature import NODES
from bifurcation.model.compiled import characteristic_of, field_of, raw_field
from bifurcation.model.model import Model, moved
from continuation.arrays import Array
from continuation.outcomes import Outcome
from continuation.tolerances import TINY
from delay.roots import moved_roots, spectrum_of

T = TypeVar("T")
Sample = tuple[Mapping[str, float], Array]  # parameter values, and an equilibrium there

_MOST_NODES = 512
_ACCURATE = 1e-6  # relative, in a Jacobian or a root; Gauss's rule mostly errs far less, or far more
_ADDS_UP = 1e-9  # relative, in a Jacobian; with a larger error, a conserved total might go unnoticed
_RELEVANT = 5.0  # over the longest delay; roots further left decide no stability, and there the cut-off has its own
_GENUINE = 1e-4  # relative; a root far left that a finer sum moves by less is the kernel's own
_SETTLED = 1e-5  # of a state's largest value; with a kink at the start, a doubling gains only a factor of four
_ROUGH = 1e-4  # the same; a larger change is noted


class ResolutionNote(Outcome):
    COARSE = (
        "even with {count} nodes, the integrals are accurate only to about {error:.1g}; "
        "split an integral where its kernel has a kink, or give it a finite end"
    )


def refined(model: Model) -> Model:
    return model.updated(quadrature=min(2 * (model.quadrature or NODES), limits.QUADRATURE))


def resolved(
    model: Model, compute: Callable[[Model], T], samples: Callable[[T], Iterable[Sample]]
) -> tuple[T, list[str]]:
    """`compute(model)`, or the same for a variant with more nodes; and a note if those did not suffice either."""
    while True:
        result = compute(model)
        if not model.structure.integrals:
            return result, []
        finer, count = refined(model), model.quadrature or NODES
        errors = [_errors(moved(model, at), finer.with_parameters(at), x) for at, x in samples(result)]
        in_sums, error = np.max([(0.0, 0.0), *errors], axis=0).tolist()
        if (in_sums <= _ADDS_UP and error <= _ACCURATE) or count >= _MOST_NODES:
            return result, [ResolutionNote.COARSE.text(count=count, error=error)] * (error > _ACCURATE)
        model = finer


def resolved_in_time(
    model: Model, run: Callable[[Model], tuple[dict[str, Array], list[str]]]
) -> tuple[dict[str, Array], list[str]]:
    """The columns and notes of a simulation with twice the nodes, and twice again while that changes the states."""
    columns, notes = run(model)
    while model.structure.integrals:
        coarse, model = columns, refined(model)
        columns, notes = run(model)
        change = max(np.abs(columns[k] - coarse[k]).max() / (np.abs(columns[k]).max() + TINY) for k in model.states)
        if change <= _SETTLED or (model.quadrature or NODES) >= _MOST_NODES:
            notes += [ResolutionNote.COARSE.text(count=model.quadrature, error=change)] * bool(change > _ROUGH)
            break
    return columns, notes


def _errors(coarse: Model, fine: Model, x: Array) -> tuple[float, float]:
    """In the Jacobian; and in that and the roots that decide stability."""

    def jacobian(model: Model) -> tuple[Array, Array]:
        field = raw_field(model)
        entries = np.nan_to_num(field.linearise_steady(x)[1][: len(x)], posinf=0.0, neginf=0.0)
        return entries @ field.gather, np.abs(entries) @ field.gather

    (first, _), (second, sizes) = jacobian(coarse), jacobian(fine)
    in_sums = error = float((np.abs(first - second) / (sizes + TINY)).max())
    try:
        roots = [spectrum_of(field_of(model), characteristic_of(model, x)).values for model in (coarse, fine)]
    except ConvergenceError:
        return in_sums, error
    unit = 1 / (coarse.numeric.delays.max(initial=0.0) + TINY)
    for own, others in (roots, roots[::-1]):
        for root in own[
            (own.real > -_RELEVANT * unit) & ((own.real >= 0) | (own.real == own.real.max(initial=-np.inf)))
        ]:
            error = max(error, float(np.abs(others - root).min(initial=abs(root) + unit)) / (abs(root) + unit))
    return in_sums, error


def confirmed_roots(model: Model, x: Array, roots: Array) -> Array:
    """Without the roots far left that only the sums have, in place of a kernel's own."""
    if not model.structure.integrals or not model.numeric.delays.any():
        return roots
    unit, finer = 1 / model.numeric.delays.max(), refined(model)
    better, relevant = moved_roots(characteristic_of(finer, x), roots), roots.real > -_RELEVANT * unit
    genuine = np.abs(better - roots) <= _GENUINE * (np.abs(roots) + unit)
    return np.where(relevant, roots, better)[relevant | genuine]
