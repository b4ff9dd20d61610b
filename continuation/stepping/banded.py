"""Band matrices: a Jacobian by differences, and complex LU factors.

The states are taken in `w.ordering`, in which the Jacobian has `w.below` diagonals below the main one and `w.above`
above it. Row p is stored from column max(0, p - below) on, with room for what pivoting fills in.
"""

import math

from continuation.native import nested_kernel
from continuation.stepping.work import NEGLIGIBLE, Pointer, Work, invoke

_DIFFERENCE = 3e-8  # of a coordinate; about the square root of the rounding error
_FINER = 30.0  # each failure of Newton's method tries another of three sizes, as a steep switch needs a finer one
_POWER_STEPS = 8


@nested_kernel
def row_start(w: Work, p: int) -> int:
    """Where column 0 of row `p` would be stored."""
    return p * w.band_width - max(0, p - w.below)


@nested_kernel
def differentiate(w: Work) -> None:
    """Columns that share no row are moved together. Newton's method needs no more than this accuracy."""
    n, y, ordering, groups = w.n, w.y, w.ordering, min(w.n, w.below + w.above + 1)
    share = _DIFFERENCE / _FINER ** float(w.newton_failures % 3)
    for group in range(groups):
        for i in range(n):
            w.trial[i] = y[i]
        for q in range(group, n, groups):
            i = ordering[q]
            size = max(abs(y[i]), 1e-4 * w.peak[i] if w.crossed[i] else 0.0)
            w.trial[i] += share * (1.0 if w.logged[i] else size if size > NEGLIGIBLE else w.least)
        invoke(w.rates, w, w.t, w.trial, w.probe)
        for q in range(group, n, groups):
            change = w.trial[ordering[q]] - y[ordering[q]]
            for p in range(max(0, q - w.above), min(n, q + w.below + 1)):
                slope = (w.probe[ordering[p]] - w.f[ordering[p]]) / change
                w.jacobian[row_start(w, p) + q] = slope if abs(slope) < math.inf else 0.0


@nested_kernel
def fastest_rate(w: Work) -> float:
    """The Jacobian's spectral radius, roughly, by power iteration from the error scales."""
    n, vector, image, growth = w.n, w.trial, w.probe, 1.0
    for p in range(n):
        vector[p] = w.scale[w.ordering[p]] * (1.0 - 1.7 * (p % 2))
    for iteration in range(_POWER_STEPS):
        size = NEGLIGIBLE
        for p in range(n):
            start, total = row_start(w, p), 0.0
            for q in range(max(0, p - w.below), min(n, p + w.above + 1)):
                total += w.jacobian[start + q] * vector[q]
            image[p], size = total, max(size, abs(total))
        for p in range(n):
            vector[p] = image[p] / size
        growth *= size if iteration >= _POWER_STEPS - 4 else 1.0
    return math.sqrt(math.sqrt(growth))


@nested_kernel
def factorise(w: Work, shift: complex, factors: Pointer, pivots: Pointer) -> None:
    """LU factors of shift - J, with the inverses of the pivots on the diagonal."""
    n = w.n
    for entry in range(n * w.band_width):
        factors[entry] = -w.jacobian[entry]
    for p in range(n):
        factors[row_start(w, p) + p] += shift
    for k in range(n):
        rows, columns, top, largest = min(n, k + w.below + 1), min(n, k + w.below + w.above + 1), row_start(w, k), -1.0
        for p in range(k, rows):
            value = factors[row_start(w, p) + k]
            if abs(value.real) + abs(value.imag) > largest:
                pivots[k], largest = p, abs(value.real) + abs(value.imag)
        if largest < 0:
            pivots[k] = k
        best = row_start(w, pivots[k])
        for q in range(k, columns):
            factors[top + q], factors[best + q] = factors[best + q], factors[top + q]
        pivot = factors[top + k]
        inverse = pivot.conjugate() * (1 / (pivot.real * pivot.real + pivot.imag * pivot.imag))
        factors[top + k] = inverse
        for p in range(k + 1, rows):
            start = row_start(w, p)
            multiple = factors[start + k] * inverse
            factors[start + k] = multiple
            if multiple.real != 0 or multiple.imag != 0:
                for q in range(k + 1, columns):
                    factors[start + q] -= multiple * factors[top + q]


@nested_kernel
def solve(w: Work, factors: Pointer, pivots: Pointer, vector: Pointer) -> None:
    n = w.n
    for k in range(n):
        value = vector[pivots[k]]
        vector[pivots[k]] = vector[k]
        vector[k] = value
        for p in range(k + 1, min(n, k + w.below + 1)):
            vector[p] -= factors[row_start(w, p) + k] * value
    for k in range(n - 1, -1, -1):
        start, value = row_start(w, k), vector[k]
        for q in range(k + 1, min(n, k + w.below + w.above + 1)):
            value -= factors[start + q] * vector[q]
        vector[k] = value * factors[start + k]
