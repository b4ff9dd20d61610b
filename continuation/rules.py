"""The follower's rules for Newton's method and the length of a step. They run in Python and in kernels alike."""

import math

from numba.extending import register_jitable

FIRST_STEP = 0.0317  # no round number, so that a step does not land on a bifurcation at a round value
LARGEST_STEP = 0.153
WATCH_STEP = 1e-6  # below this, exponents and angles no longer shorten the step
TARGET_ANGLE, LARGEST_ANGLE = 0.17, 0.35
OVERREACH = 1.1  # a limit within this many steps is landed on, which spares a sliver of a last step
PASSES_START = 0.2  # of the step; a path that comes this near to its start may close
NEWTON_FAILS, NEWTON_GOES_ON, NEWTON_ENDS = 0, 1, 2
_NEGLIGIBLE = 1e-12  # keeps the growth finite on a straight branch

_shared = register_jitable(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)


@_shared
def newton_verdict(size: float, previous: float, iteration: int, tolerance: float, noise_ceiling: float) -> int:
    """From the scaled sizes of this correction and the one before."""
    if not size < 10 or (iteration > 2 and size > previous and size > noise_ceiling):
        return NEWTON_FAILS
    return NEWTON_ENDS if size < tolerance or noise_ceiling > size > 0.5 * previous else NEWTON_GOES_ON


@_shared
def allowed_growth(iterations: int, angle: float, strain: float) -> float:
    """The factor for the next step's length, from the corrector's work, the bend and the watch on the exponents."""
    growth = min(2.0 if iterations <= 4 else 1.0 if iterations == 5 else 0.7, TARGET_ANGLE / (angle + _NEGLIGIBLE))
    return max(min(growth, 0.8 / math.sqrt(strain + _NEGLIGIBLE)), 0.5)


@_shared
def growth_towards_zero(first: float, last: float, noise: float, length: float) -> float:
    """Do not stride past a place where a test function heads for zero."""
    ratio = last / first if abs(first) > noise else 0.0
    return max(max(1.5 * ratio / (1 - ratio), 0.02 / length), 0.5) if 0 < ratio < 1 else math.inf
