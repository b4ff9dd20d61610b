"""The multipliers of a cycle, with what says how far they can be trusted."""

from __future__ import annotations

from typing import NamedTuple

from continuation.arrays import Array

TRIVIAL_TOLERANCE = 1e-3  # a trivial multiplier further than this from 1 discredits the others
DRIFT_TOLERANCE = 0.05
LIOUVILLE_TOLERANCE = 1e-2  # in the log of the multipliers' product, to which each of them adds its error


class Floquet(NamedTuple):
    multipliers: Array  # without the trivial one, largest first
    trivial: float  # NaN for a forced system, which has none
    noise: float  # the rounding error of the smaller ones
    imbalance: float = 0.0  # the log of their product, less the integral of the trace
    delicate: bool = False  # whether the mesh's error may be much amplified in them
    drift: float = 0.0  # then, how far the leading ones move on a finer mesh, relative to their size

    @property
    def doubt(self) -> str:
        """Why these multipliers cannot be trusted, if they cannot."""
        if abs(self.trivial - 1) > TRIVIAL_TOLERANCE:
            return f"the trivial multiplier is off by {abs(self.trivial - 1):.2g}, so the multipliers are not reliable"
        if not abs(self.imbalance) <= LIOUVILLE_TOLERANCE:
            return f"the multipliers miss Liouville's formula by {abs(self.imbalance):.2g} in the log of their product"
        if not self.drift <= DRIFT_TOLERANCE:
            return f"the multipliers are ill-conditioned, and change by {self.drift:.2g} of their size on a finer mesh"
        if self.noise > TRIVIAL_TOLERANCE:
            return "the cycle is so unstable that only its largest multipliers are reliable"
        return ""
