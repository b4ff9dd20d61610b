"""A fine scan for windows of instability that the steps of a branch passed over.

Step control sees a root that heads for the axis, but not one that leaps there and back from far away. Tracking the
rightmost root costs only microseconds a point, so the stable steps are also sampled densely.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from continuation.follower import Path, follow_both_ways
from continuation.segment import Segment
from continuation.system import Node
from delay.rightmost import MOST_TRACKED_STATES, rightmost_roots

_SAMPLES = 32  # in each step


def follow_equilibria(start: Node) -> Path:
    """The branch through `start`, followed again with stops wherever the scan raises a doubt."""
    path = follow_both_ways(start)
    if stops := _suspects(path):
        start.system.stops = tuple(stops)
        path = follow_both_ways(start)
    return path


def _suspects(path: Path) -> list[float]:
    """A parameter value within each step where a root comes clearly nearer to the axis than at either end."""
    field = path.nodes[0].system.field
    steps = [Segment(a, b) for a, b in pairwise(path.nodes) if a.spectrum.stable and b.spectrum.stable]
    if not steps or not len(steps[0].a.spectrum.values) or field.n > MOST_TRACKED_STATES:
        return []
    shares = (np.arange(_SAMPLES)[:, None] + 0.5) / _SAMPLES
    points = np.concatenate([step.guess(shares) for step in steps])
    growth = rightmost_roots(field, points[:, -1:].copy(), points[:, :-1].copy())[0].real.reshape(len(steps), -1)
    worst = np.nan_to_num(growth, nan=-np.inf).argmax(axis=1)
    ends = [max(step.a.spectrum.values.real.max(), step.b.spectrum.values.real.max()) for step in steps]
    return [float(points[k * _SAMPLES + j, -1]) for k, j in enumerate(worst) if growth[k, j] > 0.8 * ends[k]]
