"""The past of a delay equation, as the polynomials that the stepper reads."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from continuation.arrays import Array
from continuation.logs import to_coordinates
from continuation.stepping.segments import Segments
from continuation.stepping.work import ROUNDING, SMOOTH, TERMS

_INSIDE = 1e-12  # of a piece; its ends are sampled this far in, so that a jump there does not count
_NODES = np.clip((1 - np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))) / 2, _INSIDE, 1 - _INSIDE)
_TESTS = np.array([0.02, 0.29, 0.5, 0.88])
_FIRST_PIECES = 32
_MOST_PIECES = 4000
_ROUGH = 1e-6  # a history resolved worse than this is noted
_JUMP = 1e-3  # of a state's size; an error this large in the shortest piece is a jump


class History:
    """`past` is the constant state, or a function from an array of times to rows of states."""

    def __init__(self, past: Array | Callable[[Array], Array], positive: Array, tolerance: float) -> None:
        self.past, self.positive, self.tolerance = past, positive, tolerance
        self.constant, self.rough = not callable(past), False

    def __call__(self, low: float, high: float) -> Segments:
        if not callable(self.past):
            logged, polynomials = self.positive & (self.past > 0), np.zeros((1, len(self.past), TERMS))
            polynomials[0, :, 0] = to_coordinates(self.past, logged)
            return Segments(np.array([low]), np.array([high - low]), np.array([SMOOTH]), polynomials, logged[None])
        width, shortest = (high - low) / _FIRST_PIECES, 256 * ROUNDING * max(abs(low), abs(high))
        starts, sizes = low + width * np.arange(_FIRST_PIECES), np.zeros(len(self.positive))
        found: list[Segments] = []
        while len(starts):  # halve the pieces that are not resolved
            times = starts[:, None] + width * np.concatenate([_NODES, _TESTS])
            states = self.past(times.ravel()).reshape(*times.shape, -1).transpose(0, 2, 1)
            sizes = np.maximum(sizes, np.abs(states).max(axis=(0, 2)))
            logged = self.positive & (states > 0).all(axis=2)
            values = to_coordinates(states, logged[..., None])
            polynomials = (values[..., :TERMS] - values[..., :1]) @ np.linalg.inv(np.vander(_NODES, TERMS, True)).T
            polynomials[..., 0] += values[..., 0]
            misses = np.abs(polynomials @ np.vander(_TESTS, TERMS, True).T - values[..., TERMS:]).max(axis=2)
            errors = (misses / np.where(logged, 1.0, np.where(sizes > 0, sizes, 1.0))).max(axis=1)
            done = errors <= self.tolerance
            if sum(len(part.starts) for part in found) + 2 * len(starts) > _MOST_PIECES:
                self.rough, done[:] = bool(errors.max() > _ROUGH), True
            orders = np.where((width < shortest) & (errors > _JUMP), 0, SMOOTH)
            if width < shortest:
                done[:], polynomials[..., 0], polynomials[..., 1:] = True, values[..., TERMS - 1], 0.0
            found.append(Segments(starts, np.full(len(starts), width), orders, polynomials, logged).cut(done))
            width, starts = width / 2, np.concatenate([starts[~done], starts[~done] + width / 2])
        pieces = Segments(*map(np.concatenate, zip(*found, strict=True)))
        return pieces.cut(np.argsort(pieces.starts))
