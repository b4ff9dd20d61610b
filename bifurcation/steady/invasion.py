"""Can a strain invade where others are present?"""

from __future__ import annotations

from collections.abc import Sequence

from bifurcation.epidemic.reproduction import generation_number, require_new_infections, strain
from bifurcation.errors import ModelError, announce
from bifurcation.model.arguments import require
from bifurcation.runtime import numerical
from bifurcation.steady.equilibria import require_steady
from bifurcation.steady.points import SpecialPoint
from bifurcation.steady.solutions import Equilibrium


@numerical
def invasion_number(eq: Equilibrium | SpecialPoint, infected: Sequence[str]) -> float:
    """The reproduction number of the strain with these `infected` states, at an equilibrium where they are zero.

    The strain can invade if it is above 1.
    """
    require_steady(eq)
    model, notes = eq.model, list[str]()
    require_new_infections(model)
    require(infected, (list, tuple, set, frozenset), "the invader's infected states, as a list")
    chosen = strain(model, infected)
    for name, value in zip(model.states, eq.vector * chosen, strict=False):
        if value:
            raise ModelError(f"{name} is {value:.6g} at this equilibrium; an invader must be absent")
    number = generation_number(model, eq.vector, chosen, notes)
    announce(notes)
    return number
