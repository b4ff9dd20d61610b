"""The finite piece of a homoclinic orbit that is computed, as a piecewise polynomial."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.mesh import DEGREE, Mesh


class Loop(NamedTuple):
    """The first interval of `mesh` is a bridge: a straight line from the orbit's end back to its start.

    That makes the whole periodic, so that a loop is stored, interpolated and solved for just as a cycle is. Times
    count from the start of the bridge.
    """

    mesh: Mesh
    values: Array
    period: float

    @classmethod
    def sampled(cls, edges: Array, curve: Callable[[Array], Array]) -> Loop:
        """`curve` on the intervals between `edges`, which are in its own time."""
        origin = 2 * edges[0] - edges[1]
        period = float(edges[-1] - origin)
        mesh = Mesh(np.append(0.0, (edges - origin) / period))
        values = curve(np.clip(origin + period * mesh.times, edges[0], edges[-1]))
        values[:DEGREE] = values[-1] + np.outer(mesh.scheme.nodes[1:], values[0] - values[-1])
        return cls(mesh, values, period)

    @property
    def edges(self) -> Array:
        """The times from the orbit's start to its end."""
        return self.period * self.mesh.edges[1:]

    @property
    def corners(self) -> Array:
        """The values at `edges`."""
        return self.values[DEGREE - 1 :: DEGREE]

    def at(self, times: Array) -> Array:
        """Before the start and after the end, the values there."""
        return self.mesh.interpolate(self.values, np.clip(times / self.period, self.mesh.edges[1], 1.0))

    def errors(self) -> Array:
        """For each interval of the orbit and each state. The bridge's slope says nothing of the first one's."""
        errors = self.mesh.errors(self.values)[1:]
        errors[0] = errors[1]
        return errors

    def adapted(self, excess: Array) -> Array:
        """Edges between which the error is about the wanted one; `excess` is their present ratio."""
        first, span = self.edges[0], self.period - self.edges[0]
        return first + span * Mesh((self.edges - first) / span).adapted(excess).edges
