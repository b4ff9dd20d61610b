"""Kernels on det Delta(z): polishing its roots, and counting them by the argument principle."""

import cmath
import math

import numpy as np

from continuation.arrays import Array
from continuation.native import inner_kernel, kernel, nested_kernel
from continuation.tolerances import TINY
from delay.characteristic import Characteristic

UNCOUNTED = -1
_INFLUENTIAL = 0.3  # of the delayed terms on log det; below it they cannot wind it round the origin
_SMALL = 1e-60  # a running determinant is moved into its log outside these bounds; its square must not overflow
_LARGE = 1e60  # the upper one
_LAST_DIGITS = 1e-14  # a relative step that changes only those
_HALF_DIGITS = 1e-8  # a relative step whose square does
_QUADRATIC = 1e-3  # a step that shrinks by this much shows a simple root


@kernel
def balance(system: Characteristic, line: float, sweeps: int) -> float:
    """Rescale the states in place (Osborne), and return a bound on |z| for the roots with Re z >= line."""
    current, delayed, sources, delays = system
    n, bound = len(current), 0.0
    gains = np.empty(len(delays))
    for j in range(len(delays)):
        gains[j] = math.exp(-line * delays[j])
    for sweep in range(sweeps + 1):
        bound = 0.0
        for i in range(n):
            row, column, diagonal = 0.0, 0.0, abs(current[i, i])
            for k in range(n):
                if k != i:
                    row, column = row + abs(current[i, k]), column + abs(current[k, i])
            for j in range(len(delays)):
                if sources[j] != i:
                    row += abs(delayed[i, j]) * gains[j]
                    continue
                diagonal += abs(delayed[i, j]) * gains[j]
                for k in range(n):
                    column += abs(delayed[k, j]) * gains[j] if k != i else 0.0
            bound = max(bound, row + diagonal)
            if sweep < sweeps and row > 0 and column > 0 and not 0.25 < row / column < 4:
                factor = math.sqrt(row / column)
                for k in range(n):
                    current[i, k], current[k, i] = (
                        (current[i, k] / factor, current[k, i] * factor) if k != i else (current[i, i], current[i, i])
                    )
                for j in range(len(delays)):
                    delayed[i, j] /= factor
                    for k in range(n if sources[j] == i else 0):
                        delayed[k, j] *= factor
    return bound


@inner_kernel
def evaluate(system: Characteristic, z: complex, work: Array) -> tuple[complex, float, complex, float]:
    """det Delta(z) as a factor and the log of another; its logarithmic derivative; and the delays' influence on it.

    `work` is a scratch array from `scratch`. The inverse is found in place by Gauss-Jordan elimination.
    """
    current, delayed, sources, delays = system
    n = len(current)
    for i in range(n):
        for k in range(n):
            work[i, k] = -current[i, k]
        work[i, i] += z
    for j in range(len(delays)):
        work[n, j] = cmath.exp(-z * delays[j])
        for i in range(n):
            work[i, sources[j]] -= delayed[i, j] * work[n, j]
    determinant, log_size = 1.0 + 0j, 0.0
    for k in range(n):
        best, largest = k, -1.0
        for i in range(k, n):
            size = work[i, k].real ** 2 + work[i, k].imag ** 2
            if size > largest:
                best, largest = i, size
        if not largest > 0:
            return 0j, 0.0, complex(math.inf, 0), 0.0
        work[n + 1, k] = best
        if best != k:
            determinant = -determinant
            for c in range(n):
                work[k, c], work[best, c] = work[best, c], work[k, c]
        determinant *= work[k, k]
        size = abs(determinant.real) + abs(determinant.imag)
        if not _SMALL < size < _LARGE:
            determinant, log_size = determinant * (1 / size), log_size + math.log(size)
        inverse = work[k, k].conjugate() * (1 / largest)
        work[k, k] = 1.0
        for c in range(np.uint64(n)):
            work[k, c] *= inverse
        for i in range(n):
            factor = work[i, k]
            if i != k and factor != 0:
                work[i, k] = 0.0
                for c in range(np.uint64(n)):
                    work[i, c] -= factor * work[k, c]
    for k in range(n - 1, -1, -1):
        best = int(work[n + 1, k].real)
        for i in range(n if best != k else 0):
            work[i, k], work[i, best] = work[i, best], work[i, k]
    slope, influence = 0j, 0.0
    for i in range(n):
        slope += work[i, i]
    for j in range(len(delays)):
        loop = 0j
        for i in range(n):
            loop += work[sources[j], i] * delayed[i, j]
        loop *= work[n, j]
        slope += delays[j] * loop
        influence += math.sqrt(loop.real**2 + loop.imag**2)
    return determinant, log_size, slope, influence


def scratch(system: Characteristic) -> Array:
    return np.empty((len(system.current) + 2, max(system.delayed.shape)), dtype=complex)


@nested_kernel
def polish(system: Characteristic, z: complex, unit: float, iterations: int, work: Array) -> tuple[complex, bool]:
    """Newton's method on the determinant.

    Returns the root, and whether convergence was quadratic, as at a simple one.
    """
    previous = math.inf
    for _ in range(iterations):
        slope = evaluate(system, z, work)[2]
        if math.isinf(slope.real):
            return z, True
        if not 0 < abs(slope) < math.inf:
            break
        z -= 1 / slope
        size = 1 / abs(slope) / max(abs(z), unit)
        if size < _LAST_DIGITS or (size < _HALF_DIGITS and size < _QUADRATIC * previous < math.inf):
            return z, True
        previous = size
    return z, False


@kernel
def polish_all(system: Characteristic, guesses: Array, unit: float, work: Array) -> tuple[Array, Array]:
    roots, simple = np.empty(len(guesses), np.complex128), np.empty(len(guesses), np.bool_)
    for k in range(len(guesses)):
        roots[k], simple[k] = polish(system, guesses[k], unit, np.int64(8), work)
    return roots, simple


@inner_kernel
def count_right_of(
    system: Characteristic, line: float, bound: float, known: Array, budget: int, work: Array
) -> tuple[int, float]:
    """The number of roots with real part above `line`, and the height up to which the delays matter.

    The phase of the determinant is followed up the line until z I dominates Delta. A step stands only if the
    trapezoid rule on the logarithmic derivative reproduces it, and is short beside the delays wherever they have
    influence. Roots in `known` are divided out, so they may lie close to the line. Gives UNCOUNTED if a root lies on
    the line or the `budget` of evaluations runs out.
    """
    n, longest = len(system.current), 0.0
    for delay in system.delays:
        longest = max(longest, delay)
    top = max(1.05 * bound / math.sin(math.pi / max(n, 2)), TINY)  # beyond it, |arg det(Delta/z)| < pi
    height, step, phase, reach = 0.0, 0.0, 0.0, 0.0
    last_value, last_log, last_slope, last_influence = 0j, 0.0, 0j, 0.0
    for evaluation in range(budget):
        z = complex(line, height + step)
        raw, log_size, slope, influence = evaluate(system, z, work)
        value = raw
        for root in known:
            inverse = (z - root).conjugate() * (1 / ((z - root).real ** 2 + (z - root).imag ** 2))
            value, slope = value * inverse, slope - inverse
        steepness = math.sqrt(slope.real**2 + slope.imag**2)
        if not (steepness < math.inf and raw != 0):
            return UNCOUNTED, reach
        if evaluation > 0:
            ratio = value / last_value
            turn = math.atan2(ratio.imag, ratio.real)
            expected = 0.5j * step * (slope + last_slope)
            growth = 0.5 * math.log(ratio.real**2 + ratio.imag**2) + log_size - last_log
            error = abs(turn - expected.imag) + abs(growth - expected.real)
            winding = max(influence, last_influence) > _INFLUENTIAL and step * longest > 1.6
            if error > 0.5 or step * steepness > 3 or winding:
                step *= 0.4
                if step < _LAST_DIGITS * (abs(line) + height):
                    return UNCOUNTED, reach
                continue
            height, phase = height + step, phase + turn
        if influence > _INFLUENTIAL:
            reach = height
        if height >= top:
            for root in known:
                phase += math.atan((height - root.imag) / (line - root.real)) + math.atan(
                    root.imag / (line - root.real)
                )
            asymptote = n * math.atan2(height, line)
            rest = raw * cmath.exp(-1j * asymptote)
            return round((asymptote + math.atan2(rest.imag, rest.real) - phase) / math.pi), reach
        last_value, last_log, last_slope, last_influence = value, log_size, slope, influence
        step = min(
            1.8 / (steepness + TINY), 2.5 * step if evaluation > 0 else 1 / (longest + 1 / top), 1.001 * top - height
        )
        if influence > _INFLUENTIAL:
            step = min(step, 1.5 / longest)
    return UNCOUNTED, reach
