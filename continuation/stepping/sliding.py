"""Motion along switches that both sides push towards, after Filippov, and the outputs that go with it.

The rates are those of the present modes, plus a share of the change that each sliding switch's other mode would make.
The shares are such that no sliding guard moves.
"""

from continuation.native import addressed_kernel, nested_kernel
from continuation.stepping.work import Pointer, Work, evaluate, invoke


@nested_kernel
def _flipped(w: Work, k: int, code: int) -> None:
    """Evaluate into `w.flipped`, with the k-th sliding switch in its other mode."""
    j = w.slid[k]
    mode, w.z[w.mode_slot + j] = w.z[w.mode_slot + j], w.other[j]
    evaluate(code, w.z, w.flipped)
    w.z[w.mode_slot + j] = mode


@nested_kernel
def blend(w: Work, code: int, count: int, out: Pointer) -> None:
    evaluate(code, w.z, w.base)
    for i in range(count):
        out[i] = w.base[i]
    for k in range(w.sliding):
        _flipped(w, k, code)
        for i in range(count):
            out[i] += w.shares[k] * (w.flipped[i] - w.base[i])


@addressed_kernel
def slide(w: Work, _time: float, _y: Pointer, out: Pointer) -> float:
    """Find the shares, and write the rates."""
    count, matrix, shares = w.sliding, w.coupling, w.shares
    evaluate(w.slope_code, w.z, w.base)
    for k in range(count):
        _flipped(w, k, w.slope_code)
        shares[k] = -w.base[w.slid[k]]
        for row in range(count):
            matrix[row * count + k] = w.flipped[w.slid[row]] - w.base[w.slid[row]]
    for k in range(count):  # a switch slides only if its own pivot is not zero
        for row in range(count):
            factor = matrix[row * count + k] / matrix[k * count + k]
            if row != k and factor != 0:
                shares[row] -= factor * shares[k]
                for column in range(k, count):
                    matrix[row * count + column] -= factor * matrix[k * count + column]
    for k in range(count):
        shares[k] /= matrix[k * count + k]
    blend(w, w.rate_code, w.n, out)
    return 0.0


@addressed_kernel
def observe(w: Work, time: float, y: Pointer, out: Pointer) -> float:
    """The observed expressions, which while sliding are blended as the rates are."""
    if w.sliding:
        invoke(w.rates, w, time, y, w.probe)
    w.unlifted = 1
    invoke(w.load, w, time, y, out)
    w.unlifted = 0
    blend(w, w.observed_code, w.observed, out)
    return 0.0
