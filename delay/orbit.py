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
from continuation.floquet import Floquet
from continuation.logs import to_states
from continuation.mesh import SAME_TIME
from continuation.orbit import Linearised, Orbit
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
    varying: bool = False  # whether the delays change along the cycle

    def equations(self, u: Array) -> Linearised:
        at = self._with_varying_delays(u) if self.varying else self._with_fixed_delays(u)
        return at if self.field.means is None else self._with_means(at, u, self.field.means)

    def _with_means(self, at: Linearised, u: Array, means: Field) -> Linearised:
        """A law with an integral leaves a family of cycles and an equation to spare, which takes its mean."""
        n, period, weights = means.n, self.period(u), self.mesh.weights
        states = to_states(self.values(u), self.logged)
        z = means.inputs(states, states[:, means.code.sources], self.free(u), self.mesh.times * period)
        rates, jacobians = means.linearise(z)
        units, averages = np.where(self.logged, states, 1.0) * self.sizes, []
        for state in np.unique(means.code.rows[means.code.rows < n]):
            point = int(states[:, state].argmax())
            shares, slopes = -period * weights / units[point, state], jacobians[:, state] @ means.gather
            at.residual[point * n + state] += shares @ rates[:, state]
            at.columns[point, state, 1:] += shares @ slopes[:, n:]
            averages.append((point * n + state, (shares[:, None] * slopes[:, :n] * units).ravel()))
        return at._replace(averages=tuple(averages))

    def _with_fixed_delays(self, u: Array) -> Linearised:
        field, n, period = self.field, self.field.n, self.period(u)
        outputs, gradients = field.linearise_steady(np.concatenate([np.ones(n), self.free(u)]))
        delays, width = outputs[n : n + field.delayed], n + field.delayed
        lags, past, slopes = self._past(u, delays)
        at = self._assemble(u, self._inputs(u, past), lags)
        # The delayed time s - delay/period moves with the period, and with any parameter in the delay.
        shifts = np.column_stack([delays / period**2, -gradients[n:width, width:] / period])
        moved = (at.jacobians[:, :, n:] * slopes[:, None, :]) @ shifts
        return at._replace(columns=at.columns - self._widths[:, :, None] * moved)

    def _past(self, u: Array, delays: Array) -> tuple[Lags, Array, Array]:
        """The delayed states at each point, with their scaled slopes."""
        mesh, values, period, sources = self.mesh, self.values(u), self.period(u), self.field.code.sources
        if not (np.isfinite(u).all() and 0 <= delays.min() <= delays.max() < _MOST_PERIODS * period):
            raise ConvergenceError("a delay is negative, or the period has collapsed")
        # An interval that ends where the past jumps must see it before the jump.
        early = 2 * SAME_TIME if mesh.pulsed.any() else 0.0
        interval, place = mesh.locate(mesh.times[:, None] - early - delays / period)
        lags = Lags(interval[:, :, None] * mesh.degree + np.arange(mesh.degree + 1), mesh.scheme.basis(place))
        around = values[(lags.nodes - 1) % len(values), sources[:, None]]
        rises = (mesh.scheme.basis(place, derivative=True) * around).sum(axis=2)
        slopes = rises / mesh.widths[interval % len(mesh.widths)] / self.sizes[sources]
        return lags, (lags.weights * around).sum(axis=2), slopes

    def _with_varying_delays(self, u: Array) -> Linearised:
        """A delayed state y = x(t - d) changes by dx(t - d) - x'(t - d) dd, and dd may itself hold delayed states."""
        field, n, period = self.field, self.field.n, self.period(u)
        width, sources = n + field.delayed, field.code.sources
        logged = self.logged[field.spread[:width]]
        past = self.values(u)[:, sources]
        nested = ((field.code.rows >= n) & (field.code.columns >= n) & (field.code.columns < width)).any()
        for depth in range(field.delayed if nested else 1, 0, -1):  # each round settles one level of nesting
            z = self._inputs(u, past)
            outputs, gradients = field.linearise_logged(z, self.logged)
            delays = outputs[:, n:width] if depth == 1 else np.abs(outputs[:, n:width])
            lags, past, slopes = self._past(u, delays)
        at = self._assemble(u, self._inputs(u, past), lags)
        units = np.where(logged, to_states(z[:, :width], logged), 1.0) * self._units
        pulls = -slopes[:, :, None] / period * gradients[:, n:width]  # on each y, by way of its delay
        pulls[:, :, :width] *= units[:, None, :]
        by_past = at.jacobians[:, :, n:]
        if nested:
            by_past = by_past @ np.linalg.inv(np.eye(field.delayed) - pulls[:, :, n:width])
        moved = by_past @ np.concatenate([(slopes * delays / period**2)[:, :, None], pulls[:, :, width:]], axis=2)
        return at._replace(
            jacobians=np.concatenate([at.jacobians[:, :, :n] + by_past @ pulls[:, :, :n], by_past], axis=2),
            columns=at.columns - self._widths[:, :, None] * moved,
        )

    def _entries(self, at: Linearised) -> tuple[Array, Array, Array, Array]:
        """The linearised equations, as row, node, state and value of each entry."""
        mesh, n, degree = at.mesh, self.field.n, at.mesh.degree
        points = np.arange(len(mesh.times))[:, None, None]
        states, rows = np.arange(n), points * n + np.arange(n)[:, None]
        weighted = -np.repeat(mesh.widths, degree)[:, None, None] * at.jacobians
        own = np.where(mesh.pulsed[points // degree], points // degree * degree, points + 1)
        derivative = np.tile(mesh.scheme.derivative[1:], (len(mesh.widths), 1))[:, None, :]
        equations, delayed = np.nonzero(weighted[:, :, n:].any(axis=0))
        parts = [
            (rows, points // degree * degree + np.arange(degree + 1), states[:, None], derivative),
            (rows, own, states, weighted[:, :, :n]),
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
        for equation, gradient in at.averages:
            rows, places = np.append(rows, np.full(size, equation)), np.append(places, everything[:size])
            entries = np.append(entries, gradient)
        factors = _factorise(sparse.csc_array((entries, (rows, places)), shape=(size + extra,) * 2))
        pivots = factors.U.diagonal()
        sign = np.prod(np.sign(pivots)) * _parity(factors.perm_r[np.argsort(factors.perm_c)])
        weighted = np.vstack([right[:size], _BORDER_WEIGHT * right[size:]])
        return factors.solve(weighted).T, float(sign), float(np.log(np.abs(pivots)).sum())

    def _multipliers(self, at: Linearised, trivial: bool) -> Floquet:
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

        flow = at.rates[(own_node - 1) % count, own_state] * trivial
        flow /= np.linalg.norm(flow) + TINY
        if history <= _DENSE_HISTORY:
            operator = advance(np.eye(history))
            multipliers = eigenvalues(_across(operator, flow) if trivial else operator)
        else:
            multipliers = _leading(lambda past: (image := advance(past)) - flow * (flow @ image), history)
        multipliers = multipliers[np.argsort(-np.abs(multipliers))]
        moduli = np.abs(multipliers)
        cut = min(0.3, moduli[min(n + _KEPT_MULTIPLIERS, len(moduli)) - 1]) if len(moduli) else 0.0
        return Floquet(
            multipliers[moduli >= cut],
            float(np.nan_to_num(flow @ advance(flow))) if trivial else np.nan,
            _MULTIPLIER_NOISE + PRODUCT_ROUNDING * moduli.max(initial=0.0),
        )


def _across(matrix: Array, direction: Array) -> Array:
    """`matrix` on the complement of the unit vector `direction`, which it maps to a multiple of itself."""
    normal = direction.copy()
    normal[0] += 1.0 if normal[0] >= 0 else -1.0
    normal *= np.sqrt(2 / (normal @ normal))
    reflected = matrix - np.outer(normal, normal @ matrix)
    return (reflected - np.outer(reflected @ normal, normal))[1:, 1:]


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
