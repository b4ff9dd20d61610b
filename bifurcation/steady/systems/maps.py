"""Period doublings and torus points of the fixed points of a map: their curves, and whether they are supercritical."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bifurcation.steady.systems.curves import CurveSystem
from continuation.arrays import Array
from continuation.outcomes import Outcome
from continuation.system import Ending, Limit, Node
from delay.normal_form import Expansion

_LEAST_SINE = 1e-6  # of a torus point's angle; Im g/sin keeps ten digits there
_CANCELS = 1e-11  # of a coefficient's terms; a smaller sum has no sign


class MapEnd(Outcome):
    RESONANCE = "a strong resonance: the critical multipliers met at {value:.0f}"


class DoublingSystem(CurveSystem):
    kind = "period_doubling"

    def root(self, u: Array) -> complex:
        return -2.0

    def equations(self, u: Array) -> tuple[Array, Array]:
        expansion, root = self.expansion(u), self.root(u)
        at = self.bordered(expansion, root)
        return self.assemble(expansion, [at.g.real], [self.gradient(expansion, root, at)])


class TorusSystem(CurveSystem):
    """Re g = 0 and Im g/sin = 0 at the multiplier exp(i angle), in the unknown cos(angle).

    As for Hopf points, both stay regular where the pair meets on the real axis, at the bounds of that unknown.
    """

    kind, auxiliary = "torus", 1

    @classmethod
    def _auxiliary_values(cls, frequency: Any, rows: tuple[int, ...]) -> Array:
        return np.reshape(np.cos(frequency), (*rows, 1))

    def _auxiliary_scale(self, u: Array) -> list[float]:
        self.limits = (*self.vary.limits, Limit(self.n, -1.0, 1.0, "the cosine"))
        return [1.0]

    def root(self, u: Array) -> complex:
        sine = math.sqrt(max(1 - u[self.n] ** 2, _LEAST_SINE**2))
        return complex(math.copysign(math.sqrt(1 - sine**2), u[self.n]) - 1, sine)

    def equations(self, u: Array) -> tuple[Array, Array]:
        expansion, root, n = self.expansion(u), self.root(u), self.n
        at, cosine, sine = self.bordered(expansion, root), root.real + 1, root.imag
        gradient, odd = self.gradient(expansion, root, at), at.g.imag / sine
        residual, jacobian = self.assemble(expansion, [at.g.real, odd], [gradient.real, gradient.imag / sine])
        slope = -(at.w @ at.v) * complex(1, -cosine / sine)
        jacobian[n:, n] = slope.real, (slope.imag + odd * cosine / sine) / sine
        residual[n:] += (u[n] - cosine) * jacobian[n:, n]
        return residual, jacobian

    def ending(self, node: Node) -> Ending | None:
        return Ending(MapEnd.RESONANCE, value=node.u[self.n]) if abs(node.u[self.n]) == 1 else super().ending(node)


def criticality(expansion: Expansion, angle: float, visible: int) -> float:
    """The cubic coefficient of the amplitude's growth in one step, at the multiplier exp(i angle), for an eigenvector
    of unit length; negative is supercritical. See Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4."""
    multiplier = -1.0 if angle == np.pi else np.exp(1j * angle)
    q, p = expansion.null_vectors(multiplier - 1)
    q = q / (np.linalg.norm(q[:visible]) or np.linalg.norm(q))

    def form(*vectors: Array) -> Array:
        return expansion.field.derivative(expansion.z, *(expansion.history(vector, 0.0) for vector in vectors))

    mean, double = expansion.solve(0.0, form(q, q.conj())), expansion.solve(multiplier**2 - 1, form(q, q))
    terms = np.array([form(q, q, q.conj()), 2 * form(q, mean), form(q.conj(), double)]) * p / (p @ q) / multiplier
    total = float(terms.sum().real)
    noise = _CANCELS * (np.abs(terms).sum() + np.abs(q / expansion.sizes).max() ** 2)  # a linear map has no terms
    return 0.0 if abs(total) <= noise else total / (6 if angle == np.pi else 2)
