"""The tolerances that several modules share. One that a single module uses stands at the top of that module.

Each is relative to the scale that its comment names, so that no result depends on the model's units.
"""

TINY = 1e-300  # added to a divisor that may be exactly zero; no real quantity is this small
ABSENT = 1e-13  # of a positive state's size; Newton's method leaves less than this of a state that is zero
ZERO_STATE = 1e-9  # of a state's size; the accuracy of an interpolated point, or of a state that has either sign
SAME_POINT = 1e-6  # of the unknowns' scales; far above the error of a located point, and far below a step
OSCILLATING = 1e3  # a located root whose imaginary part is this many times its real part is one of a pair
NEAR_ZERO_ROOT = 1e3  # times a spectrum's noise; a zero root at a point that is itself only located
MULTIPLE_ROOT = 1e-7  # relative; rounding splits a double root by about the square root of its error
POSITIVE_DISTANCE_FLOOR = 1e-6  # of a positive state's size; above it, states are near by ratio and not by difference
RARE_SHARE = 1e-3  # of a state's size: stands for a state that is zero, where a scale is needed
ROOT_FLOOR = 1e-3  # of the fastest rate; a smaller root is measured against this, and not against itself
PRODUCT_ROUNDING = 1e-14  # of the largest multiplier; the rounding error of a product of many matrices


BESIDE = 1e-12  # of a state's size; near enough to zero for the singular term to outweigh all others
