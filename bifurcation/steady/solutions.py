"""What all single solutions share, and the constant one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.epidemic.quantities import read
from bifurcation.figures.spectra import plot_multipliers, plot_roots
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from bifurcation.results.base import Result
from bifurcation.results.tables import Table, assignments, joined, show
from continuation.arrays import Array
from continuation.tolerances import TINY

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    model: Model
    state: Names[float]
    memory: Array  # the hidden states of memory kernels
    _derived = ("parameters",)

    @property
    def parameters(self) -> Names[float]:
        return self.model.parameters

    @property
    def vector(self) -> Array:
        """All states, the hidden ones last."""
        return np.concatenate([list(self.state.values()), self.memory])

    def __getitem__(self, name: str) -> Any:
        """A state, a parameter, a definition, `R0`, or an expression in the first three."""
        return float(read(self.model, name, {}, self.vector))


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Solution):
    """For a delay equation, `eigenvalues` holds every root right of some line in the left half-plane.

    For a map it holds the multipliers, the largest first.
    """

    eigenvalues: Array
    stable: bool
    notes: tuple[str, ...] = ()

    def _headline(self) -> str:
        root = "largest multiplier" if self.model.structure.discrete else "rightmost root"
        leading = f"; {root} {show(complex(self.eigenvalues[0]))}" if len(self.eigenvalues) else ""
        return (
            f"Equilibrium of {self.model.name}, {'stable' if self.stable else 'not stable'}: "
            f"{assignments(self.state)}{leading}"
        )

    def table(self) -> Table:
        definitions = {name: self[name] for name in self.model.definitions}
        leading = self.eigenvalues[0] if len(self.eigenvalues) else complex(np.nan, np.nan)
        if self.model.structure.discrete:
            leading = complex(np.log(abs(leading) + TINY), np.angle(leading))
        verdict = {"stable": self.stable, "abscissa": float(leading.real), "frequency": float(abs(leading.imag))}
        return {name: [value] for name, value in joined(self.state, definitions, verdict).items()}

    def _draw(self, ax: Axes | None) -> Axes:
        return (
            plot_multipliers([self.eigenvalues], ax)
            if self.model.structure.discrete
            else plot_roots(self.eigenvalues, ax)
        )
