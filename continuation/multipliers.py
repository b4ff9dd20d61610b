"""The multipliers of a cycle of an ODE, held against Liouville's formula.

Their product must be the exponential of the integral of the trace. Collocation damps a mode that is too fast for an
interval by only about 1/30. That is harmless if the mode dies anyway, but on a canard it grows back. Where the formula
fails and no dead mode is to blame, the variational equation is solved again on finer intervals.
"""

from __future__ import annotations

import math
from functools import lru_cache
from graphlib import TopologicalSorter

import numpy as np

from continuation.arrays import Array
from continuation.condensation import transfers
from continuation.floquet import TRIVIAL_TOLERANCE, Floquet
from continuation.mesh import Mesh
from continuation.periodic_qr import product_eigenvalues

_NOISE = 1e-9  # what the mesh leaves in a multiplier of size one
_BALANCED = 1e-5  # in the log of the product; a larger miss calls for finer intervals
_TOO_FAST = -3.0  # the log of a factor for one interval; every mode that it cannot resolve gets less
_DEAD = -27.0  # the log of a multiplier that decides nothing
_WATCHED = -7.0  # and of one that may yet decide something
_OVERTAKEN = 9.0  # e-folds; what the mesh leaks from one mode into the next comes back that much larger
_RESOLVED = 1.5  # |eigenvalue| * interval, at which one interval's factor has nine digits
_PIECES = (1, 4, 16, 64, 256)  # the most that an interval is cut into, try by try
_MOST_ENTRIES = 2e7  # of the Jacobians on a finer mesh
_AT_REST = 1e-7  # of the fastest state's speed; what Newton's method leaves to a constant one
_LARGEST_LOG = 700.0


def ordinary_multipliers(mesh: Mesh, jacobians: Array, flow: Array | None) -> Floquet:
    """From the Jacobians, times the period, and the rates at the collocation points. A forced cycle has no `flow`.

    Groups of states that do not act on each other both ways are taken apart, as rounding would join them: an absent
    species may grow by e^50 within the period, and any error with it.
    """
    parts, trivial, imbalance, delicate = [], np.nan, 0.0, False
    speeds = None if flow is None else np.abs(flow).max(axis=0)
    for group in _groups(jacobians.any(axis=0).tobytes(), jacobians.shape[1]):
        # The trivial multiplier belongs to the first group that moves. The later ones are driven by it.
        driving = speeds is not None and math.isnan(trivial) and speeds[group].max() >= _AT_REST * speeds.max()
        block = jacobians if len(group) == jacobians.shape[1] else jacobians[:, group[:, None], group]
        values, growth, miss, touchy = _of_group(mesh, block, flow[:, group] if driving and flow is not None else None)
        parts.append(values)
        delicate = delicate or touchy
        trivial, imbalance = growth if driving else trivial, max(imbalance, abs(miss))
    return Floquet(np.concatenate(parts), trivial, _NOISE, imbalance, delicate)


def reaches(acts: Array) -> Array:
    """Whether state j acts on state i by any way, given where it does so directly."""
    reach = acts | np.eye(len(acts), dtype=bool)
    for _ in range(len(acts).bit_length()):
        reach = reach.astype(float) @ reach > 0
    return reach


@lru_cache(maxsize=64)
def _groups(pattern: bytes, n: int) -> list[Array]:
    """The strongly connected sets of states, each after those that act on it."""
    reach = reaches(np.frombuffer(pattern, dtype=bool).reshape(n, n))
    leader = (reach & reach.T).argmax(axis=1)
    order = TopologicalSorter({k: set(leader[reach[k]]) - {k} for k in leader}).static_order()
    return [np.flatnonzero(leader == k) for k in order]


def _liouville(mesh: Mesh, jacobians: Array) -> tuple[float, float]:
    """The sign and the log of the product of all multipliers."""
    traces = np.einsum("kii->k", jacobians)
    if not mesh.pulsed.any():
        return 1.0, float(mesh.weights @ traces)
    jumps = jacobians[:: mesh.degree][mesh.pulsed] * mesh.widths[mesh.pulsed, None, None] + np.eye(jacobians.shape[1])
    signs, logs = np.linalg.slogdet(jumps)
    return signs.prod(), float(mesh.weights @ (traces * np.repeat(~mesh.pulsed, mesh.degree)) + logs.sum())


def _of_group(mesh: Mesh, jacobians: Array, flow: Array | None) -> tuple[Array, float, float, bool]:
    """The multipliers, the trivial one, by how much they miss Liouville's formula, and whether they are delicate."""
    (sign, total), n, degree = _liouville(mesh, jacobians), jacobians.shape[1], mesh.degree
    if n == 1:  # with a flow, it is a state on a circle
        return np.array([sign * np.exp(min(total, _LARGEST_LOG))] * (flow is None), dtype=complex), 1.0, 0.0, False
    fine, matrices, rates, needed = mesh, jacobians, np.empty((0, n)) if flow is None else flow, None
    for most in _PIECES:
        if most > 1:
            needed = _pieces_needed(mesh, jacobians) if needed is None else needed
            pieces = np.minimum(needed, most)
            if most > 4 * needed.max() or pieces.sum() * degree * n * n > _MOST_ENTRIES:
                break
            fine, (matrices, *carried) = mesh.divided(pieces, jacobians, *([] if flow is None else [flow]))
            rates = carried[0] if carried else rates
        steps = transfers(mesh.scheme.derivative[1:], fine.widths, fine.pulsed, np.ascontiguousarray(matrices))
        logs, phases, steepest, overtaken, trivial = product_eigenvalues(steps, rates[degree - 1 :: degree].copy())
        if len(logs) == 1:  # in the plane the formula is the multiplier, and the trivial one is the check
            logs[0], phases[0], miss = total, sign, 0.0
            break
        miss, fast = logs.sum() - total, steepest < _TOO_FAST
        if fast.any() and logs[fast].max() < _DEAD and logs.min() - miss < _DEAD:
            phases[fast & (phases.imag == 0)] = 1.0 if abs(miss) > 1 else phases[fast & (phases.imag == 0)]
            last = logs == logs.min()
            logs[last], miss = logs[last] - miss / last.sum(), 0.0
            phases[last] *= sign * np.sign(phases.prod().real) if last.sum() == 1 else 1.0
        if abs(miss) < _BALANCED or (most > 1 and flow is not None and abs(trivial - 1) > TRIVIAL_TOLERANCE):
            break
    return (
        np.exp(np.minimum(logs, _LARGEST_LOG)) * phases,
        trivial,
        miss,
        bool((overtaken[logs > _WATCHED] > _OVERTAKEN).any()),
    )


def _pieces_needed(mesh: Mesh, jacobians: Array) -> Array:
    """At least two, as the Jacobian may also turn too fast."""
    middles = jacobians[mesh.degree // 2 :: mesh.degree]
    fastest = np.abs(np.linalg.eigvals(middles)).max(axis=1) * mesh.widths
    return np.where(mesh.pulsed, 1, np.clip(np.ceil(fastest / _RESOLVED), 2, _PIECES[-1])).astype(int)
