"""The rightmost root along a sequence of nearby problems, from the roots of the one before.

A kernel returns at the first cell that it cannot vouch for. The caller solves that one from scratch and resumes.
"""

import math

import numpy as np

from continuation.arrays import Array
from continuation.field import Code, call_steady
from continuation.native import kernel, nested_kernel
from continuation.tolerances import MULTIPLE_ROOT, ROOT_FLOOR, TINY
from delay.characteristic import Characteristic
from delay.determinant import balance, count_right_of, polish

_BUDGET = 3000
_REAL = 1e-11  # relative; a smaller imaginary part is what Newton's method leaves
_LINE_GAP = 1e-4  # relative; the count's line runs this far left of the root, well clear of its error
_SHAKE = 1e-3  # relative; moves a stuck estimate off the real axis
_COINCIDENT = 1e-60  # a squared gap that keeps two equal estimates from dividing by zero
_SETTLED = 1e-31  # a squared step at the last digit
_CUBIC = 1e-30  # with cubic convergence, the next step would be there
_ISOLATED = 1e-8  # a squared step this far below the squared gap to the next root shows that convergence
_TRACE_ROUNDING = 1e-13  # of the matrix's size, for each root
_PAIR = 1e-12  # of the matrix's size; a smaller imaginary part is rounding


@nested_kernel
def _linearise(
    code: Code, z: Array, slots: Array, values: Array, x: Array, buffer: Array, system: Characteristic, units: Array
) -> bool:
    """Fill `system` at one cell, with the states measured in `units`.

    False if it is not finite or a delay is negative.
    """
    current, delayed, sources, delays = system
    n, rows, columns, total = code.n, code.rows, code.columns, 0.0
    for k in range(len(slots)):
        z[slots[k]] = values[k]
    call_steady(code, x, z, buffer)
    current.fill(0.0)
    delayed.fill(0.0)
    for entry in range(len(rows)):
        i, j = rows[entry], columns[entry]
        if i < n and j < n + len(delays):
            value = buffer[code.outputs + entry] * units[j if j < n else sources[j - n]] / units[i]
            total += value
            if j < n:
                current[i, j] = value
            else:
                delayed[i, j - n] = value
    for j in range(len(delays)):
        delays[j] = buffer[n + j]
        total += delays[j] if delays[j] >= 0 else math.nan
    return math.isfinite(total)


@kernel
def sweep_delayed(
    code: Code,
    z: Array,
    slots: Array,
    cells: Array,
    states: Array,
    units: Array,
    system: Characteristic,
    artificial: Array,
    roots: Array,
    first: int,
    rightmost: Array,
) -> int:
    """Polish the last cell's rightmost root, and count that no other lies right of it.

    If one does, it is sought among the other `roots`, which stand for their conjugates too.
    """
    n, buffer = code.n, np.empty(code.outputs + len(code.rows))
    work = np.empty((n + 2, max(n, len(code.sources))), np.complex128)
    known, sound = np.empty(2 * len(roots) + len(artificial), np.complex128), np.empty(len(roots), np.bool_)
    leader = 0
    for cell in range(first, len(cells)):
        if not _linearise(code, z, slots, cells[cell], states[cell], buffer, system, units):
            return cell
        unit = ROOT_FLOOR * balance(system, 0.0, np.int64(0))
        confirmed = False
        for attempt in range(3):
            for k in range(len(roots)):
                sound[k] = False
                if attempt > 0 or k == leader:
                    # A pair may have split on the real axis, or two real roots have left it.
                    guess = (
                        roots[k]
                        if attempt < 2
                        else roots[k] + (0.3 + 0.2j) * (abs(roots[k]) + unit) * (1 if k % 2 else -1j)
                    )
                    root, sound[k] = polish(system, guess, unit, np.int64(40 if attempt else 6), work)
                    size = abs(root) + unit
                    root = complex(root.real, abs(root.imag) if abs(root.imag) > _REAL * size else 0.0)
                    for other in range(k):
                        sound[k] = sound[k] and not (sound[other] and abs(roots[other] - root) < MULTIPLE_ROOT * size)
                    for value in artificial:
                        sound[k] = sound[k] and abs(root - value) > MULTIPLE_ROOT * size
                    if sound[k]:
                        roots[k] = root
            for k in range(len(roots)):
                if sound[k] and (not sound[leader] or roots[k].real > roots[leader].real):
                    leader = k
            if not sound[leader]:
                continue
            line, count = roots[leader].real - _LINE_GAP * (abs(roots[leader]) + unit), 0
            for k in range(len(roots)):
                if sound[k] and roots[k].real > line:
                    known[count], known[count + 1] = roots[k], roots[k].conjugate()
                    count += 2 if roots[k].imag else 1
            for value in artificial:
                if value > line:
                    known[count], count = value, count + 1
            bound = balance(system, line, np.int64(1))
            if (
                bound < math.inf
                and count_right_of(system, line, bound, known[:count], np.int64(_BUDGET), work)[0] == count
            ):
                confirmed = True
                break
        if not confirmed:
            return cell
        rightmost[cell] = roots[leader]
    return len(cells)


@kernel
def sweep_ordinary(
    code: Code,
    z: Array,
    slots: Array,
    cells: Array,
    states: Array,
    units: Array,
    system: Characteristic,
    artificial: Array,
    roots: Array,
    first: int,
    rightmost: Array,
) -> int:
    """Move all n eigenvalues together by the Ehrlich-Aberth iteration, so none can be lost.

    The determinant comes from the Hessenberg form by Hyman's recurrence, with no polynomial coefficients.
    """
    n, buffer, matrix = code.n, np.empty(code.outputs + len(code.rows)), system.current
    minors, slopes = np.empty(n + 1, np.complex128), np.empty(n + 1, np.complex128)
    settled = np.empty(n, np.bool_)
    for cell in range(first, len(cells)):
        if not _linearise(code, z, slots, cells[cell], states[cell], buffer, system, units):
            return cell
        trace, size = 0.0, TINY
        for i in range(n):
            trace, size, settled[i] = (
                trace + matrix[i, i],
                max(size, abs(matrix[i, i]), abs(roots[i].real) + abs(roots[i].imag)),
                False,
            )
        _hessenberg(matrix, size)
        for i in range(n):
            roots[i] *= 1 / size
        left = n
        for iteration in range(60):
            for i in range(n):
                if settled[i]:
                    continue
                root = roots[i] + (
                    _SHAKE * abs(roots[i]) * complex(math.cos(i + 1.0), math.sin(i + 1.0)) if iteration == 4 else 0j
                )  # lets a real pair turn complex
                minors[0], slopes[0] = 1.0, 0.0
                for k in range(n):
                    minor, slope = root * minors[k], root * slopes[k] + minors[k]
                    for j in range(k + 1):
                        minor -= complex(matrix[j, k] * minors[j].real, matrix[j, k] * minors[j].imag)
                        slope -= complex(matrix[j, k] * slopes[j].real, matrix[j, k] * slopes[j].imag)
                    minors[k + 1], slopes[k + 1] = minor, slope
                repulsion, nearest = 0j, 1.0
                for j in range(n):
                    if j != i:
                        gap = root - roots[j]
                        squared = gap.real**2 + gap.imag**2 + _COINCIDENT
                        repulsion, nearest = (
                            repulsion + complex(gap.real / squared, -gap.imag / squared),
                            min(nearest, squared),
                        )
                divisor = slopes[n] - minors[n] * repulsion
                step = minors[n] * divisor.conjugate() * (1 / (divisor.real**2 + divisor.imag**2 + TINY))
                roots[i], squared = root - step, step.real**2 + step.imag**2
                if squared < _SETTLED or (squared * squared < _CUBIC * nearest and squared < _ISOLATED * nearest):
                    settled[i], left = True, left - 1
            if left == 0:
                break
        total, best = 0j, complex(-math.inf, 0.0)
        for i in range(n):
            roots[i] *= size
            total, settled[i] = total + roots[i], False
        for value in artificial:
            closest = -1
            for i in range(n):
                if not settled[i] and (closest < 0 or abs(roots[i] - value) < abs(roots[closest] - value)):
                    closest = i
            settled[closest] = True
        for i in range(n):
            if not settled[i] and roots[i].real > best.real:
                best = roots[i]
        if left or not abs(total.real - trace) + abs(total.imag) < _TRACE_ROUNDING * n * size:
            return cell
        rightmost[cell] = complex(best.real, abs(best.imag) if abs(best.imag) > _PAIR * size else 0.0)
    return len(cells)


@nested_kernel
def _hessenberg(matrix: Array, size: float) -> None:
    """Reduce matrix/size by elementary similarities, then fold the subdiagonal into the upper triangle."""
    n = len(matrix)
    for i in range(n):
        for j in range(n):
            matrix[i, j] *= 1 / size
    for k in range(1, n - 1):
        best = k
        for i in range(k + 1, n):
            if abs(matrix[i, k - 1]) > abs(matrix[best, k - 1]):
                best = i
        for j in range(n if best != k else 0):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        for j in range(n if best != k else 0):
            matrix[j, k], matrix[j, best] = matrix[j, best], matrix[j, k]
        for i in range(k + 1, n):
            if matrix[i, k - 1] != 0:
                factor = matrix[i, k - 1] / matrix[k, k - 1]
                for j in range(k, n):
                    matrix[i, j] -= factor * matrix[k, j]
                for j in range(n):
                    matrix[j, k] += factor * matrix[j, i]
    for k in range(1, n):
        product = 1.0
        for j in range(k - 1, -1, -1):
            product *= matrix[j + 1, j]
            matrix[j, k] *= product
