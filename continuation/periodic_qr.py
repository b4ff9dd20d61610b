"""The eigenvalues of a long product of matrices, each to relative accuracy, without forming the product.

Orthogonal iteration leaves the product as a rotation times triangular factors. Where eigenvalues differ widely, the
rotation splits into blocks within a sweep or two, and each block is solved at its own scale (Stewart, On graded QR
decompositions of products of matrices; Lust, Improved numerical Floquet multipliers).
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.errors import ConvergenceError
from continuation.native import kernel, nested_kernel
from continuation.tolerances import TINY

_SPLIT = 1e-12  # an entry of the rotation below this couples no two blocks
_SPREAD = 9.0  # e-folds between a block's eigenvalues, which cost the smallest four digits
_MOST_SWEEPS = 6


class Product(NamedTuple):
    logs: Array  # of the eigenvalues' moduli, largest first
    phases: Array  # the eigenvalues over their moduli
    steepest: Array  # for each, the log of the least factor by which one matrix scales its mode
    overtaken: Array  # for each, the most e-folds by which the next mode gains on it for a while
    along: float  # the growth of the direction that was taken out


def product_eigenvalues(matrices: Array, directions: Array) -> Product:
    """Of matrices[-1] @ ... @ matrices[0].

    `directions` is empty, or holds a vector for each matrix: the image of the one before it, but for a factor. That
    family is taken out, so that its eigenvalue cannot blur a neighbour.
    """
    m = matrices.shape[1] - bool(len(directions))
    rotation, triangle, rows = np.zeros((m, m)), np.zeros((m, m)), np.zeros((6, m + 1))
    along = _iterate(matrices, directions, rotation, triangle, rows)
    scales, logs, steepest = rows[:3, :m]
    if not math.isfinite(rotation.sum() + triangle.sum()):
        raise ConvergenceError("the monodromy matrix is not finite")
    phases = np.sign(rotation.diagonal()).astype(complex)
    for first, last in pairwise(np.flatnonzero(rows[3]).tolist()):
        if last - first > 1:
            part, top = slice(first, last), scales[first:last].max()
            graded = np.exp(scales[part, None] - top) * triangle[part, part]
            real, imaginary, _, _, failed = lapack.dgeev(graded @ rotation[part, part], compute_vl=0, compute_vr=0)
            if failed:
                raise ConvergenceError("the multipliers did not converge")
            values = real + 1j * imaginary
            values = values[np.argsort(-np.abs(values), kind="stable")]
            moduli = np.abs(values) + TINY
            logs[part], phases[part] = np.log(moduli) + top, values / moduli
    return Product(logs, phases, steepest, rows[4, :m], along)


@nested_kernel
def _factorise(work: Array) -> None:
    """Turn [Z | I] into [R | Q^T] by Givens rotations, where Z = QR and no diagonal entry of R is negative."""
    n = len(work)
    for c in range(n):
        for i in range(c + 1, n):
            length = math.sqrt(work[c, c] ** 2 + work[i, c] ** 2)
            if length > 0:
                cosine, sine = work[c, c] / length, work[i, c] / length
                for k in range(c, 2 * n):
                    upper, lower = work[c, k], work[i, k]
                    work[c, k], work[i, k] = cosine * upper + sine * lower, cosine * lower - sine * upper
        for k in range(c if work[c, c] < 0 else 2 * n, 2 * n):
            work[c, k] = -work[c, k]


@nested_kernel
def _accumulate(work: Array, triangle: Array, scales: Array) -> None:
    """Multiply the triangular product, whose rows have the logs `scales` taken out, by the end of R in `work`."""
    m = len(triangle)
    skip = len(work) - m
    for a in range(m):
        top, largest = scales[a], TINY
        for k in range(a, m):
            top = max(top, scales[k])
        for k in range(a, m):
            weight = work[skip + a, skip + k] * math.exp(scales[k] - top)
            for b in range(k, m):
                triangle[a, b] = weight * triangle[k, b] + (triangle[a, b] if k > a else 0.0)
        for b in range(a, m):
            largest = max(largest, abs(triangle[a, b]))
        for b in range(a, m):
            triangle[a, b] /= largest
        scales[a] = top + math.log(largest)


@nested_kernel
def _split(rotation: Array, diagonal: Array, cuts: Array) -> bool:
    """Mark where the blocks of `rotation` begin and end. Whether the eigenvalues within each are of like size."""
    m, settled, low, high = len(rotation), True, math.inf, -math.inf
    for cut in range(m + 1):
        coupling = 0.0
        for a in range(cut, m):
            for b in range(cut):
                coupling = max(coupling, abs(rotation[a, b]))
        cuts[cut] = coupling < _SPLIT
        if cuts[cut]:
            settled, low, high = settled and high - low < _SPREAD, math.inf, -math.inf
        if cut < m:
            low, high = min(low, diagonal[cut]), max(high, diagonal[cut])
    return settled


@kernel
def _iterate(matrices: Array, directions: Array, rotation: Array, triangle: Array, rows: Array) -> float:
    """Fill the rotation, the triangular product, and as `rows` the logs of its scales, of its diagonal and of the
    least factor in each entry of that, the marks of the blocks, and the most and the present gain of
    the next entry on each. Returns the growth of `directions`."""
    count, n, m = len(matrices), matrices.shape[1], len(rotation)
    skip, scales, diagonal, steepest, cuts = n - m, rows[0], rows[1], rows[2], rows[3]
    basis, start, work = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, 2 * n))  # a basis is held in rows
    log_along, sign_along = 0.0, 1.0
    for step in range(-1, _MOST_SWEEPS * count):  # the step -1 makes a generic first basis
        j, growth, length = step % count, 0.0, TINY
        if j == 0:
            log_along, sign_along = 0.0, 1.0
            for a in range(n):
                for b in range(n):
                    start[a, b] = basis[a, b]
                    if a < m and b < m:
                        triangle[a, b], scales[a], diagonal[a], steepest[a] = a == b, 0.0, 0.0, 0.0
        for i in range(n):
            for c in range(n):
                total = math.cos((i * n + c + 1.0) ** 2) if step < 0 else 0.0
                for k in range(n):
                    total += matrices[j, i, k] * basis[c, k]
                work[i, c], work[i, n + c] = total, i == c
            if skip:
                growth, length = growth + work[i, 0] * directions[j, i], length + directions[j, i] ** 2
                work[i, 0] = directions[j, i]
        log_along += math.log(abs(growth) / math.sqrt(length) + TINY)
        sign_along = -sign_along if growth < 0 else sign_along
        _factorise(work)
        _accumulate(work, triangle, scales)
        for a in range(n):
            for k in range(n):
                basis[a, k] = work[a, n + k]
        for a in range(m):
            factor = math.log(work[skip + a, skip + a] + TINY)
            diagonal[a], steepest[a] = diagonal[a] + factor, min(steepest[a], factor)
            if a and step >= count:
                rows[5, a] = max(0.0, rows[5, a] + factor - math.log(work[skip + a - 1, skip + a - 1] + TINY))
                rows[4, a - 1] = max(rows[4, a - 1], rows[5, a])
        if j == count - 1 and step >= 0:
            for a in range(m):
                for b in range(m):
                    rotation[a, b] = 0.0
                    for k in range(n):
                        rotation[a, b] += start[skip + a, k] * basis[skip + b, k]
            if _split(rotation, diagonal, cuts) and (step >= count or m == 1):
                break
    return sign_along * math.exp(log_along)
