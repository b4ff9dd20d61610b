"""The rightmost root for many nearby parameter values: tracked by a kernel, and solved afresh where that fails."""

import numpy as np
from scipy.linalg import matrix_balance

from continuation.arrays import Array
from continuation.errors import BifurcationError
from continuation.field import Field
from continuation.tolerances import TINY
from delay import sweeps
from delay.characteristic import Characteristic
from delay.roots import ROOT_NOISE, leading_roots, without_artificial

MOST_TRACKED_STATES = 30  # beyond this, LAPACK's overhead no longer matters, and a determinant may overflow
_TRACKED_ROOTS = 5
_BATCH_ENTRIES = 2_000_000


def rightmost_roots(field: Field, cells: Array, states: Array) -> tuple[Array, float]:
    """The rightmost root in each cell, NaN where that fails; and the size of a real part that counts as zero."""
    if field.discrete:
        return _largest_exponents(field, cells, states), ROOT_NOISE
    found, fastest = np.full(len(cells), complex(np.nan, np.nan)), np.inf
    sweep = sweeps.sweep_delayed if field.delayed else sweeps.sweep_ordinary
    cell = 0
    while cell < len(cells):
        point = np.concatenate([states[cell], cells[cell]])
        system, cell = Characteristic.of(field, *field.linearise_steady(point)), cell + 1
        try:
            roots = leading_roots(
                system, 1 + len(field.artificial) + 2 * bool(field.delayed), 1 + len(field.artificial)
            )
        except BifurcationError:
            continue
        genuine = without_artificial(roots, field)
        found[cell - 1] = complex(genuine[0].real, abs(genuine[0].imag)) if len(genuine) else -np.inf
        fastest = min(fastest, max(np.abs(roots).max(), np.abs(system.current.diagonal()).max()))
        if field.n > MOST_TRACKED_STATES or not len(genuine):
            continue
        if field.delayed:
            roots = np.resize(genuine[genuine.imag >= 0], _TRACKED_ROOTS)
        coupling = np.abs(system.current) + system.spread(np.abs(system.delayed))
        units = matrix_balance(coupling, permute=False, separate=True)[1][0]
        z = field.steady_inputs(point)
        cell = sweep(field.code, z, field.slots, cells, states, units, system, field.artificial, roots, cell, found)
    return found, ROOT_NOISE * fastest


def _largest_exponents(field: Field, cells: Array, states: Array) -> Array:
    """Of a map: the log of the multiplier of largest modulus in each cell."""
    n, found = field.n, np.full(len(cells), complex(np.nan, np.nan))
    for part in np.array_split(np.arange(len(cells)), 1 + len(cells) * n * n // _BATCH_ENTRIES):
        jacobians = field.linearise(field.inputs(states[part], states[part, :0], cells[part], 0.0))[1][:, :n, :n]
        finite = np.isfinite(jacobians).all(axis=(1, 2))
        multipliers = 1 + np.linalg.eigvals(jacobians[finite]).astype(complex)
        rows = np.arange(len(multipliers))
        for root in field.artificial:
            multipliers[rows, np.abs(multipliers - 1 - root).argmin(axis=1)] = 0.0
        largest = multipliers[rows, np.abs(multipliers).argmax(axis=1)]
        found[part[finite]] = np.log(np.abs(largest) + TINY) + 1j * np.abs(np.angle(largest))
    return found
