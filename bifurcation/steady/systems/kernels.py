"""`SteadySystem` in compiled form, for the stretches of small ordinary equations. See `continuation.stretch`."""

import math
from typing import Any

import numpy as np

from continuation.calls import ask, call_fortran, shaped
from continuation.events import GUARD_NOISE
from continuation.native import call, inner_kernel, nested_kernel
from continuation.stretch import COURSE, EQUATIONS, FINISH, NODE, SPECTRUM, WIDTH
from continuation.tolerances import TINY
from delay.roots import ARTIFICIAL, ROOT_NOISE

MOST_INPUTS, MOST_OUTPUTS = 256, 2 * WIDTH
_MOST_ENTRIES = MOST_OUTPUTS * WIDTH
BUFFER = 2 * _MOST_ENTRIES
LAPACK_WORK = 8 * WIDTH
CENTRE = 3  # one more task for a curve, after FINISH: suit its borders to the new scales

WORK = np.dtype(
    [
        *COURSE,
        *((name, int) for name in ("rates", "second", "third", "curve", "dgeev")),  # addresses
        *((name, int) for name in ("n", "visible", "auxiliary", "size", "outputs", "entries", "artificials", "kind")),
        *((name, int, _MOST_ENTRIES) for name in ("sources", "rows", "columns")),  # of the Jacobian, in `buffer`
        ("active", int, WIDTH),
        *((name, float, WIDTH) for name in ("floor", "ceiling", "escape", "memory", "largest", "smallest")),
        ("artificial", float, WIDTH),
        ("weight", float),  # of a state in the arclength
        ("inputs", float, 4 * MOST_INPUTS),
        ("buffer", float, BUFFER),
        ("jacobian", float, (MOST_OUTPUTS, WIDTH)),
        ("square", float, 2 * WIDTH * (2 * WIDTH + 1)),
        *((name, float, WIDTH) for name in ("real", "imaginary", "output")),
        ("lapack_work", float, LAPACK_WORK),
        *((name, np.int32, (1,)) for name in ("order", "lapack_size", "status")),
        ("no_vectors", np.uint8, (1,)),
        *((name, complex, WIDTH) for name in ("v", "w", "form", "forcing")),
        ("directions", complex, 3 * WIDTH),
    ],
    align=True,
)
STEADY_NODE = np.dtype(
    [
        *NODE,
        *((name, float, WIDTH) for name in ("floors", "left", "right")),
        ("across", float, 2),
        *((name, float) for name in ("rate", "highest", "lyapunov")),
    ],
    align=True,
)


@inner_kernel
def steady_system(work: Any, node: Any, task: int) -> bool:
    """Does its own part of each task, then hands over to the kernel of a curve, if `work` names one."""
    n, m, u, jacobian, buffer = work.n, work.unknowns, node.u, work.jacobian, work.buffer
    width, total = m - work.auxiliary, 0.0
    for j in range(width):
        work.inputs[work.active[j]] = u[j if j < n else j + work.auxiliary]
    call(work.rates, work.inputs, buffer)
    for entry in range(work.entries):
        value = buffer[work.sources[entry]]
        jacobian[work.rows[entry], work.columns[entry]] = value
        total += value
    for i in range(work.outputs):
        total += buffer[i]
    if not math.isfinite(total):
        return False
    if task == EQUATIONS:
        matrix = shaped(work.matrix, (m, m + 2))
        for i in range(n):
            matrix[i, n], matrix[i, m] = 0.0, buffer[i]
            for j in range(width):
                matrix[i, j if j < n else j + work.auxiliary] = jacobian[i, j]
    if task == SPECTRUM and not _eigenvalues(work, node):
        return False
    if task == FINISH:
        for i in range(n):
            margin = GUARD_NOISE * node.scale[i]
            if not (work.floor[i] - margin <= u[i] <= work.ceiling[i] + margin and abs(u[i]) <= work.escape[i]):
                return False
        for i in range(n, work.outputs):
            terms = abs(buffer[i]) + TINY
            for j in range(width):
                terms += abs(jacobian[i, j]) * node.scale[j if j < n else j + work.auxiliary]
            if buffer[i] < -GUARD_NOISE * terms:
                return False
    if work.curve != 0 and not ask(work.curve, (work, node, task)):
        return False
    for i in range(m if task == FINISH else 0):  # as `Ruler` does
        if i < n:
            node.floors[i] = max(node.floors[i], work.memory[i] * abs(u[i]))
            node.scale[i] = max(abs(u[i]), node.floors[i])
        elif i >= n + work.auxiliary:
            node.scale[i] = min(work.largest[i], 2 * max(abs(u[i]), work.smallest[i]))
        node.metric[i] = (work.weight if i < n else 1.0) / (node.scale[i] * node.scale[i])
    return task != FINISH or work.curve == 0 or ask(work.curve, (work, node, CENTRE))


@nested_kernel
def _eigenvalues(work: Any, node: Any) -> bool:
    """All but the artificial ones."""
    n, real, imaginary, fastest = work.n, work.real, work.imaginary, 0.0
    for i in range(n):
        fastest = max(fastest, abs(work.jacobian[i, i]))
        for j in range(n):
            work.square[j * n + i] = work.jacobian[i, j]
    no, order, unused = work.no_vectors, work.order, work.output
    call_fortran(
        work.dgeev,
        (
            no,
            no,
            order,
            work.square,
            order,
            real,
            imaginary,
            unused,
            order,
            unused,
            order,
            work.lapack_work,
            work.lapack_size,
            work.status,
        ),
    )
    for i in range(n):
        node.roots[i] = complex(real[i], imaginary[i])
        fastest = max(fastest, abs(node.roots[i]))
    node.noise = ROOT_NOISE * fastest
    for k in range(work.artificials):
        root = work.artificial[k]
        if not abs(take_nearest(node, n - k, complex(root, 0.0)) - root) < ARTIFICIAL * abs(root):
            return False
    return work.status[0] == 0


@nested_kernel
def take_nearest(node: Any, count: int, target: complex) -> complex:
    """Move the root nearest to `target` to the last of `count` places, and return it."""
    roots, best = node.roots, 0
    for i in range(count):
        if abs(roots[i] - target) < abs(roots[best] - target):
            best = i
    roots[best], roots[count - 1] = roots[count - 1], roots[best]
    return roots[count - 1]
