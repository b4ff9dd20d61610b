"""The follower's uneventful steps, in compiled code.

`glide` takes the steps that the follower would accept with nothing to report, by the same rules. It returns before the
first one that fails, meets a limit or holds anything to locate, and the follower takes that one itself.

A system in compiled form is a kernel `(work, node, task) -> bool`, which answers False to leave the step to Python.
Both are records: `work` has the fields of `COURSE`, a node has those of `NODE`, and each has the system's own too.
"""

import math
from typing import Any

from continuation import rules
from continuation.arrays import Array
from continuation.calls import ask, shaped
from continuation.crossings import BLURRED, SLIGHT_STRAIN, one_way
from continuation.dense import solve_augmented
from continuation.events import TANGENT_NOISE
from continuation.native import inner_kernel, nested_kernel
from continuation.system import MAX_ITERATIONS, SLOPE_STEP, STEP_TOLERANCE

WIDTH = 33  # unknowns at most; beyond it the eigenvalues cost more than Python does
MOST_TESTS = 2
EQUATIONS = 0  # fill all rows but the last of the m by m + 2 `matrix` with [F' | F]
SPECTRUM = 1  # fill `roots` and `noise`
FINISH = 2  # fill `tests`, look at guards and endings, and adapt `scale` and `metric` for the next step

COURSE: list[Any] = [
    *((name, int) for name in ("system", "unknowns", "roots", "tests", "parameters")),  # an address, and counts
    *((name, float, WIDTH) for name in ("low", "high", "origin")),
    ("pinned", int, WIDTH),
    ("noise_ceiling", float),
    ("matrix", float, WIDTH * (WIDTH + 2)),
    ("changes", complex, WIDTH),
]
NODE: list[Any] = [
    *((name, float, WIDTH) for name in ("u", "tangent", "bend", "scale", "metric")),
    *((name, complex, WIDTH) for name in ("roots", "slopes")),
    *((name, float, MOST_TESTS) for name in ("tests", "test_noise")),
    *((name, float) for name in ("sign", "log_determinant", "noise")),
    ("iterations", int),
]
SPARE_NODES = 1  # at the end of the table, for difference quotients


@inner_kernel
def glide(works: Any, nodes: Any, words: Array, length: float) -> tuple[int, float]:
    """Go on from `nodes[0]`. Returns the number of nodes added, and the length of the step to try next.

    `words` is `nodes` seen as rows of integers; LLVM takes seconds to compile the copy of a whole record.
    """
    work, probe, most = works[0], nodes[len(nodes) - 1], len(nodes) - 1 - SPARE_NODES
    m = work.unknowns
    for k in range(most):
        for i in range(words.shape[1]):
            words[k + 1, i] = words[most + 1, i] = words[k, i]
        a, b, length = nodes[k], nodes[k + 1], min(length, rules.LARGEST_STEP)
        if not _correct(work, a, b, length):
            return k, length
        covered, angle = _measure(work, a, b)
        if not (covered > rules.WATCH_STEP and angle <= rules.LARGEST_ANGLE and a.sign == b.sign):
            return k, length
        strain = _watch(work, a, b, probe, covered)
        if not (strain <= 1 and ask(work.system, (work, b, FINISH))):
            return k, length
        growth = rules.allowed_growth(b.iterations, angle, strain)
        for test in range(work.tests):
            first, last, noise = a.tests[test], b.tests[test], b.test_noise[test]
            if first * last < 0 and abs(first - last) > a.test_noise[test] + noise:
                return k, length
            growth = min(growth, rules.growth_towards_zero(first, last, noise, covered))
        squared = 0.0
        for i in range(m):
            squared += b.tangent[i] * b.tangent[i] * b.metric[i]
        factor = 1 / math.sqrt(squared)  # arclength in the new scales
        for i in range(m):
            bend = (2 * a.tangent[i] + 4 * b.tangent[i] - 6 / covered * (b.u[i] - a.u[i])) / covered
            b.bend[i] = bend * factor * factor
            b.tangent[i] *= factor
            b.slopes[i] *= factor
        length = min(length, 1.5 * covered) * growth
    return most, length


@nested_kernel
def _correct(work: Any, a: Any, b: Any, length: float) -> bool:
    """Predict and correct, well inside the limits."""
    m, u, scale, previous = work.unknowns, b.u, a.scale, math.inf
    matrix = shaped(work.matrix, (m, m + 2))
    for j in range(m):
        move = length * a.tangent[j] + 0.5 * length * length * a.bend[j]
        if not work.low[j] < u[j] + rules.OVERREACH * move < work.high[j]:
            return False
        u[j] += move
    for iteration in range(1, MAX_ITERATIONS + 1):
        if not ask(work.system, (work, b, EQUATIONS)):
            return False
        for j in range(m):
            matrix[m - 1, j], matrix[j, m + 1] = a.tangent[j] * a.metric[j], 0.0
            for i in range(m):
                matrix[i, j] *= scale[j]
        matrix[m - 1, m], matrix[m - 1, m + 1] = 0.0, 1.0
        b.sign, log_size = solve_augmented(matrix)
        size, squared = 0.0, 0.0
        for j in range(m):
            b.tangent[j] = 0.0
            if not work.pinned[j]:
                size = size if abs(matrix[j, m]) <= size else abs(matrix[j, m])
                u[j] -= matrix[j, m] * scale[j]
                b.tangent[j] = matrix[j, m + 1] * scale[j]
                squared += b.tangent[j] * b.tangent[j] * a.metric[j]
        verdict = rules.newton_verdict(size, previous, iteration, STEP_TOLERANCE, work.noise_ceiling)
        if verdict != rules.NEWTON_GOES_ON:
            b.iterations, b.log_determinant = iteration, log_size + 0.5 * math.log(squared)
            for j in range(m):
                b.tangent[j] /= math.sqrt(squared)
            return verdict == rules.NEWTON_ENDS
        previous = size
    return False


@nested_kernel
def _measure(work: Any, a: Any, b: Any) -> tuple[float, float]:
    """The step's length and its angle. That is infinite if a parameter turns, or if the path may close."""
    m, squared, ahead, chord, distance = work.unknowns, 0.0, 0.0, 0.0, 0.0
    for i in range(m):
        change, offset = (b.u[i] - a.u[i]) / a.scale[i], (a.u[i] - work.origin[i]) / a.scale[i]
        squared += (b.u[i] - a.u[i]) * (b.u[i] - a.u[i]) * a.metric[i]
        ahead, chord, distance = ahead - offset * change, chord + change * change, distance + offset * offset
    length, turn, first, last = math.sqrt(squared), 0.0, 0.0, 0.0
    if 0 < ahead <= chord and distance - ahead * ahead / chord <= rules.PASSES_START * rules.PASSES_START * chord:
        return length, math.inf
    for i in range(m):
        before, after, direction = a.tangent[i], b.tangent[i], (b.u[i] - a.u[i]) / length
        if i >= m - work.parameters and before * after <= 0 and abs(before - after) > TANGENT_NOISE * a.scale[i]:
            return length, math.inf
        turn += (before - after) * (before - after) * a.metric[i]
        first += (before - direction) * (before - direction) * a.metric[i]
        last += (after - direction) * (after - direction) * a.metric[i]
    return length, math.sqrt(max(turn, 4 * max(first, last)))


@nested_kernel
def _watch(work: Any, a: Any, b: Any, probe: Any, length: float) -> float:
    """The strain on the exponents. It is infinite if one changes side or rests on the axis, or if they are blurred."""
    count, change = work.roots, 0
    if not ask(work.system, (work, b, SPECTRUM)):
        return math.inf
    noise, strain = max(a.noise, b.noise), 0.0
    for i in range(count):
        if not (abs(a.roots[i].real) > noise and abs(b.roots[i].real) > noise):
            return math.inf
        change += (a.roots[i].real > 0) - (b.roots[i].real > 0)
    first, last, changes = shaped(a.roots, (count,)), shaped(b.roots, (count,)), shaped(work.changes, (count,))
    for step in (SLOPE_STEP, 3 * SLOPE_STEP):
        for i in range(work.unknowns):
            probe.u[i] = b.u[i] + step * b.tangent[i]
            if not (work.low[i] < probe.u[i] < work.high[i] and work.low[i] < b.u[i] < work.high[i]):
                return math.inf
        if change != 0 or not ask(work.system, (work, probe, SPECTRUM)):
            return math.inf
        blur, steepest = 0.0, 0.0
        for i in range(count):
            nearest, slope = math.inf, 0j
            for j in range(count):
                gap = probe.roots[j] - last[i]
                if abs(gap) < nearest:
                    nearest, slope = abs(gap), gap * (1 / step)
            if step == SLOPE_STEP:
                b.slopes[i] = slope
            blur, steepest = max(blur, abs(slope - b.slopes[i])), max(steepest, abs(b.slopes[i]))
            changes[i] = length * a.slopes[i]
        if step != SLOPE_STEP:
            return math.inf if blur > BLURRED * steepest else strain
        ahead, rising, falling = one_way(first, changes, last, noise, a.sign != b.sign)
        for i in range(count):
            changes[i] = -length * b.slopes[i]
        behind, rises_back, falls_back = one_way(last, changes, first, noise, a.sign != b.sign)
        strain = math.inf if rising or falling or rises_back or falls_back else max(ahead, behind)
        if strain <= SLIGHT_STRAIN:
            break
    return strain
