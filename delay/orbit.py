"""Collocation and Floquet multipliers for periodic orbits of delay equations.

See Engelborghs, Luzyanina, in 't Hout and Roose, Collocation methods for the computation of periodic solutions of
delay differential equations.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.field import Field
from continuation.mesh import Mesh
from continuation.orbit import Linearised, Orbit, across
from continuation.tolerances import PRODUCT_ROUNDING, TINY
from delay.pseudospectral import eigenvalues

_DENSE_HISTORY = 300  # with more history than this, Arnoldi's method finds the leading multipliers
_KEPT_MULTIPLIERS = 12
_BORDER_WEIGHT = 1e-3  # keeps the dense rows from being pivots early, which would fill the factors
_MOST_PERIODS = 1e4  # in one delay; more means that the period has collapsed
_MULTIPLIER_NOISE = 1e-7  # what the mesh and the interpolated history leave in a multiplier of size one
_ARNOLDI_TOLERANCE = 1e-12  # far below that, so that slopes of the multipliers can be taken


class Lags(NamedTuple):
    """For each collocation point and delayed state: the nodes around the delayed time, and their weights.

    Node 0 is time 0, and the numbers run on into earlier periods.
    """

    nodes: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class DelayOrbit(Orbit):
    def linearise(self, u: Array) -> Linearised:
        field, mesh, n = self.field, self.mesh, self.field.n
        values, period, sources = self.values(u), self.period(u), field.code.sources
        outputs, gradients = field.linearise_steady(np.concatenate([np.ones(n), u[len(u) - len(field.free) :]]))
        delays, width = outputs[n : n + field.delayed], n + field.delayed
        if not (np.isfinite(u).all() and 0 <= delays.min() <= delays.max() < _MOST_PERIODS * period):
            raise ConvergenceError("a delay is negative, or the period has collapsed")
        interval, place = mesh.locate(mesh.times[:, None] - delays / period)
        lags = Lags(interval[:, :, None] * mesh.degree + np.arange(mesh.degree + 1), mesh.scheme.basis(place))
        around = values[(lags.nodes - 1) % len(values), sources[:, None]]
        slopes = (mesh.scheme.basis(place, derivative=True) * around).sum(axis=2) / mesh.widths[
            interval % len(mesh.widths)
        ]
        at = self._assemble(u, *self._evaluate(u, (lags.weights * around).sum(axis=2)), lags)
        # The delayed time s - delay/period moves with the period, and with any parameter in the delay.
        shifts = np.column_stack([delays / period**2, -gradients[n:width, width:] / period])
        moved = (at.jacobians[:, :, n:] * (slopes / self.sizes[sources])[:, None, :]) @ shifts
        return at._replace(columns=at.columns - self._widths[:, :, None] * moved)

    def _entries(self, at: Linearised) -> tuple[Array, Array, Array, Array]:
        """The linearised equations, as row, node, state and value of each entry."""
        mesh, n, degree = self.mesh, self.field.n, self.mesh.degree
        points = np.arange(len(mesh.times))[:, None, None]
        states, rows = np.arange(n), points * n + np.arange(n)[:, None]
        weighted = -self._widths[:, :, None] * at.jacobians
        derivative = np.tile(mesh.scheme.derivative[1:], (len(mesh.widths), 1))[:, None, :]
        equations, delayed = np.nonzero(weighted[:, :, n:].any(axis=0))
        parts = [
            (rows, points // degree * degree + np.arange(degree + 1), states[:, None], derivative),
            (rows, points + 1, states, weighted[:, :, :n]),
            (
                rows[:, equations],
                at.lags.nodes[:, delayed],
                self.field.code.sources[delayed, None],
                weighted[:, equations, n + delayed, None] * at.lags.weights[:, delayed],
            ),
        ]
        flat = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in parts]
        row, node, state, value = (np.concatenate(arrays) for arrays in zip(*flat, strict=True))
        return row, node, state, value

    def _solve_scaled(self, at: Linearised, columns: Array, borders: Array, right: Array) -> tuple[Array, float, float]:
        row, node, state, value = self._entries(at)
        size, extra = len(at.residual), self.extra
        tail, everything = size + np.arange(extra), np.arange(size + extra)
        rows = np.concatenate([row, np.repeat(everything[:size], extra), np.repeat(tail, size + extra)])
        places = np.concatenate(
            [((node - 1) * self.field.n + state) % size, np.tile(tail, size), np.tile(everything, extra)]
        )
        entries = np.concatenate([value, columns.ravel(), _BORDER_WEIGHT * borders.ravel()])
        factors = _factorise(sparse.csc_array((entries, (rows, places)), shape=(size + extra,) * 2))
        pivots = factors.U.diagonal()
        sign = np.prod(np.sign(pivots)) * _parity(factors.perm_r[np.argsort(factors.perm_c)])
        weighted = np.vstack([right[:size], _BORDER_WEIGHT * right[size:]])
        return factors.solve(weighted).T, float(sign), float(np.log(np.abs(pivots)).sum())

    def _multipliers(self, at: Linearised) -> tuple[Array, float, float]:
        """The monodromy operator acts on the state at time 0 and the history of the delayed states alone."""
        row, node, state, value = self._entries(at)
        n, size, count = self.field.n, len(at.residual), len(self.mesh.times)
        depth = np.zeros(n, dtype=int)
        np.maximum.at(depth, self.field.code.sources, -at.lags.nodes.min(axis=(0, 2)))
        starts = np.concatenate([[0], np.cumsum(depth + 1)])
        history = int(starts[-1])

        def column(node: Array, state: Array) -> Array:  # the history first, then the period that follows it
            return np.where(node <= 0, starts[state] - node, history + (node - 1) * n + state)

        matrix = sparse.csc_array((value, (row, column(node, state))), shape=(size, history + size))
        factors, coupling = _factorise(matrix[:, history:], "NATURAL"), matrix[:, :history]
        own_state = np.repeat(np.arange(n), depth + 1)
        own_node = starts[own_state] - np.arange(history)
        later = column(own_node + count, own_state)

        def advance(past: Array) -> Array:
            return np.concatenate([past, -factors.solve(coupling @ past)])[later]

        flow = np.zeros(history) if self.forced else at.rates[(own_node - 1) % count, own_state]
        flow /= np.linalg.norm(flow) + TINY
        if history <= _DENSE_HISTORY:
            operator = advance(np.eye(history))
            multipliers = eigenvalues(operator if self.forced else across(operator, flow))
        else:
            multipliers = _leading(lambda past: (image := advance(past)) - flow * (flow @ image), history)
        multipliers = multipliers[np.argsort(-np.abs(multipliers))]
        moduli = np.abs(multipliers)
        cut = min(0.3, moduli[min(n + _KEPT_MULTIPLIERS, len(moduli)) - 1]) if len(moduli) else 0.0
        return (
            multipliers[moduli >= cut],
            float(flow @ advance(flow)),
            _MULTIPLIER_NOISE + PRODUCT_ROUNDING * moduli.max(initial=0.0),
        )


def orbit_of(field: Field, mesh: Mesh, logged: Array, forced: bool) -> Orbit:
    return (DelayOrbit if field.delayed else Orbit)(field, mesh, logged, np.ones(field.n), forced)


def _factorise(matrix: sparse.csc_array, ordering: str = "COLAMD") -> sparse_linalg.SuperLU:
    if not np.isfinite(matrix.data).all():
        raise ConvergenceError("the Jacobian is not finite")
    matrix.eliminate_zeros()
    try:
        return sparse_linalg.splu(matrix, permc_spec=ordering, diag_pivot_thresh=0.1)
    except RuntimeError as error:
        raise ConvergenceError("the collocation matrix is singular") from error


def _parity(permutation: Array) -> int:
    size = len(permutation)
    links = sparse.csr_array((np.ones(size), permutation, np.arange(size + 1)), shape=(size, size))
    return -1 if (size - csgraph.connected_components(links, directed=False, return_labels=False)) % 2 else 1


def _leading(advance: object, size: int) -> Array:
    """Enough of the largest multipliers to reach well inside the unit circle."""
    operator = sparse_linalg.LinearOperator((size, size), matvec=advance, dtype=float)
    wanted = 2 * _KEPT_MULTIPLIERS
    while True:
        try:
            found = sparse_linalg.eigs(
                operator, wanted, v0=np.cos(np.arange(size) ** 2.0), tol=_ARNOLDI_TOLERANCE, return_eigenvectors=False
            )
        except sparse_linalg.ArpackError as error:
            raise ConvergenceError("the multipliers did not converge") from error
        if np.abs(found).min() < 0.7 or 2 * wanted > size - 2:
            return found
        wanted *= 2
