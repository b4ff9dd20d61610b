"""The flow on a centre manifold, in normal form, for ODEs and DDEs alike.

The manifold is x = H(w), with w' = G(w). If L differentiates along that flow, the past is x(t - tau) = exp(-tau L) H,
also where tau depends on the state. So L H = f(H, exp(-tau L) H), which is solved degree by degree: the term of H with
the rate z needs Delta(z), and where that is singular, G gets a term. The coefficients are those of Kuznetsov, Elements
of Applied Bifurcation Theory, chapter 8.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm

from bifurcation.language.graph import Node
from bifurcation.language.taylor import Series
from bifurcation.model.compiled import field_of, program_for
from bifurcation.model.model import Model
from bifurcation.model.sizes import sizes_at
from continuation.arrays import Array
from delay.normal_form import Expansion


class DoubleZero(NamedTuple):
    """x = x0 + w q0 + w' q1, with w'' = a w^2 + b w w'."""

    a: float
    b: float
    q0: Array
    q1: Array


class CentreManifold:
    """Of the equilibrium `x`. Each eigenvector has unit length in the model's own states."""

    def __init__(self, model: Model, x: Array) -> None:
        field = field_of(model)
        self.program, self.visible = program_for(model), len(model.states)
        self.expansion = Expansion(field, x, sizes_at(model, field, x))

    def eigenvector(self, root: complex) -> Array:
        """Its entry of the largest modulus is positive."""
        q = self.expansion.null_vectors(root)[0]
        seen = q[: self.visible] if q[: self.visible].any() else q
        return q / (np.linalg.norm(seen) * np.exp(1j * np.angle(seen[np.abs(seen).argmax()])))

    def flow(self, zero: bool, frequencies: Sequence[float], order: int) -> list[dict[tuple[int, ...], complex]]:
        """The terms of each w', by powers. The variables are one for a `zero` root, then two for each frequency."""
        vectors = [self.eigenvector(0.0)] if zero else []
        for frequency in frequencies:
            vectors += [q := self.eigenvector(1j * frequency), q.conj()]
        # A term stays in the equation of a variable if the two turn alike at every frequency.
        turns = np.hstack([np.zeros((len(frequencies), int(zero))), np.kron(np.eye(len(frequencies)), [1, -1])])
        roots, series = 1j * np.array(frequencies, dtype=float) @ turns, Series(len(vectors), order)
        lengths = np.abs(np.array(vectors) / self.expansion.sizes).max(axis=1)  # scaled, no coefficient dwarfs another
        basis = np.array(vectors).T / lengths
        linear = np.array([series.monomial(unit) for unit in np.eye(len(vectors), dtype=int)])
        manifold, flow = basis @ linear, roots[:, None] * linear
        for degree in range(2, order + 1):
            defect = self._defect(series, manifold, flow)
            for k in np.flatnonzero(series.powers.sum(axis=1) == degree):
                resonant = np.flatnonzero((turns @ series.powers[k] == turns.T).all(axis=1))
                if len(resonant):
                    v = resonant[0]
                    manifold[:, k], flow[v, k] = self._singular_solve(roots[v], basis[:, v], defect[:, k])
                elif degree < order and defect[:, k].any():
                    manifold[:, k] = self.expansion.solve(series.powers[k] @ roots, defect[:, k])
        flow *= np.prod(lengths**series.powers, axis=1) / lengths[:, None]
        return [dict(zip(series.place, row, strict=True)) for row in flow]

    def double_zero(self) -> DoubleZero:
        """At a Bogdanov-Takens point. See Janssens, On a normalization technique for codimension two bifurcations of
        equilibria of delay differential equations."""
        expansion, system = self.expansion, self.expansion.characteristic
        matrix, slope, sizes = system.matrix(0.0), system.slope(0.0), expansion.sizes
        second, third = (-system.spread(system.delayed * (-system.delays) ** k) for k in (2, 3))
        q0, p1 = self.eigenvector(0.0).real, expansion.null_vectors(0.0)[1].real
        bordered = np.block([[expansion.scaled(matrix), _unit(p1 * sizes)[:, None]], [_unit(q0 / sizes), 0.0]])
        q1 = np.linalg.solve(bordered, np.append(-slope @ q0 / sizes, 0.0))[:-1] * sizes
        p1 = p1 / (p1 @ (slope @ q1 + second @ q0 / 2))
        p0 = np.linalg.solve(bordered.T, np.append(-p1 @ slope * sizes, 0.0))[:-1] / sizes
        p0 -= (p0 @ (slope @ q1 + second @ q0 / 2) + p1 @ (second @ q1 / 2 + third @ q0 / 6)) * p1
        series = Series(2, 2)
        w, speed = series.monomial((1, 0)), series.monomial((0, 1))
        defect = self._defect(series, np.outer(q0, w) + np.outer(q1, speed), np.array([speed, 0 * w])).real
        square, mixed = defect[:, series.place[2, 0]], defect[:, series.place[1, 1]]
        return DoubleZero(float(p1 @ square), float(p1 @ mixed + 2 * p0 @ square), q0, q1)

    def _singular_solve(self, root: complex, q: Array, right_side: Array) -> tuple[Array, complex]:
        """h and g with Delta h + g Delta' q = right_side."""
        expansion, sizes = self.expansion, self.expansion.sizes
        matrix, column = (
            expansion.scaled(expansion.characteristic.matrix(root)),
            expansion.characteristic.slope(root) @ q,
        )
        bordered = np.block([[matrix, (column / sizes)[:, None]], [(q / sizes).conj(), 0.0]])
        solution = np.linalg.solve(bordered, np.append(right_side / sizes, 0.0))
        return solution[:-1] * sizes, solution[-1]

    def _defect(self, series: Series, manifold: Array, flow: Array) -> Array:
        """f(H, exp(-tau L) H) - L H."""
        program, z, n = self.program, self.expansion.z, len(manifold)
        along, shifts = series.derivation(flow), {}
        values: dict[Node, Any] = dict(zip(program.inputs, z, strict=True))
        values |= {leaf: z[i] * series.one + manifold[i] for i, leaf in enumerate(program.inputs[:n])}
        for j, (source, node) in enumerate(zip(self.expansion.field.code.sources, program.delays, strict=True)):
            (delay,) = series.evaluate([node], values.__getitem__)
            if node not in shifts:
                shifts[node] = expm(-delay[0].real * along)
            past, change = shifts[node] @ manifold[source], series.multiplier(delay[0] * series.one - delay)
            total, power = z[n + j] * series.one + past, np.eye(len(along))
            for k in range(1, series.order if change.any() else 1):  # Taylor's formula in the delay's own change
                past, power = along @ past / k, change @ power
                total = total + power @ past
            values[program.inputs[n + j]] = total
        return np.array(series.evaluate(program.rates, values.__getitem__)) - manifold @ along.T


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)
