"""What a figure of branches shows by default: its height, its points, and the periods that it tells apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bifurcation.figures import style
from bifurcation.model.compiled import field_of
from bifurcation.model.model import Model
from bifurcation.model.sizes import sizes_at
from bifurcation.runtime import numerical
from bifurcation.steady.points import Kind, PointNote, SpecialPoint
from continuation.arrays import Array
from continuation.logs import to_states
from continuation.tolerances import MULTIPLE_ROOT, SAME_POINT, TINY
from delay.normal_form import Expansion

if TYPE_CHECKING:
    from bifurcation import Cycle

TOTAL_INFECTED = "total infected"  # no name in a model has a space
_HARMONICS = 512
_NO_POWER = 1e-5  # of a cycle's power; what its odd harmonics keep where it is located as two turns of another


def default_height(model: Model) -> str:
    return TOTAL_INFECTED if len(model.infected) > 1 else style.default_state(model)


def height_label(model: Model, name: str) -> str:
    if name != TOTAL_INFECTED:
        return style.axis_label(model, name)
    unit = style.shared_label(model, model.infected)
    return name if unit == "value" else f"{name} ({unit})"


def summed(cycle: Cycle, names: Sequence[str]) -> Array:
    """The sum of these states at the cycle's `times`."""
    states = to_states(cycle.collocation.interpolate(cycle.coordinates, cycle.times / cycle.period), cycle.logged)
    return states[:, [cycle.model.states.index(name) for name in names]].sum(axis=1)


def period_multiple(cycles: Sequence[Cycle]) -> int:
    """How many forcing periods the cycles of a branch take; or with no forcing, 2 to the number of their doublings."""
    if forcing := cycles[0].model.numeric.period:
        return max(1, round(cycles[0].period / forcing))
    for cycle in (cycles[0], cycles[-1]):
        values = cycle.collocation.interpolate(cycle.coordinates, np.arange(_HARMONICS) / _HARMONICS)
        sizes = np.ptp(values, axis=0) + SAME_POINT * np.abs(values).max(axis=0) + TINY
        power = (np.abs(np.fft.rfft((values - values.mean(axis=0)) / sizes, axis=0)) ** 2).sum(axis=1)
        if power.sum() > 1 and power[1::2].sum() < _NO_POWER * power.sum():
            strongest = int(power.argmax())  # doublings add only weak subharmonics to the first cycle's frequency
            return strongest & -strongest
    return 1


def cycle_name(model: Model, turns: int) -> str:
    return "cycle" if turns == 1 and model.numeric.period is None else f"period-{turns} cycle"


@numerical
def leads_nowhere(point: SpecialPoint) -> bool:
    """Whether all that branches off here has a negative value of a positive state."""
    if point.kind != Kind.BRANCH_POINT:
        return PointNote.NO_FEASIBLE_CYCLES.among(point.notes)
    field, x = field_of(point.model), point.vector
    absent = field.positive & (x == 0)
    if absent.sum() < 2:
        return False
    expansion = Expansion(field, x, sizes_at(point.model, field, x))
    matrix = expansion.scaled(expansion.characteristic.matrix(0.0))
    if not np.isfinite(matrix).all():
        return False
    roots = np.sort(np.abs(np.linalg.eigvals(matrix)))
    direction = (expansion.null_vectors(0.0)[0].real / expansion.sizes)[absent]
    return bool(roots[1] > MULTIPLE_ROOT * roots[-1] and min(direction.max(), -direction.min()) > SAME_POINT)
