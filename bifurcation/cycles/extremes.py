"""The least and the largest value of each state and definition on a cycle."""

from __future__ import annotations

import numpy as np

from bifurcation.cycles.cycle import along
from bifurcation.language.names import Names
from bifurcation.model.model import Model
from continuation.arrays import Array
from continuation.mesh import Mesh

_ZOOM = np.linspace(-1.125, 1.125, 19)[:, None]
_FIVE = np.arange(-2, 3)[:, None]
_DERIVATIVES = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6], [12, -48, 72, -48, 12]]) / 12
_GAIN = 1e-12  # of the value; less is rounding
_SMOOTH = 0.3  # the third and fourth differences over the second; at a kink it is about one


def extremes(
    model: Model, mesh: Mesh, values: Array, logged: Array, period: float
) -> tuple[Names[float], Names[float]]:
    """The best collocation point, then a fine grid around it, and a cubic through the best of that."""
    names = [*model.states, *model.definitions]
    nodes, count = [model.structure.scope[name] for name in names], len(names)
    times, known = mesh.times, values
    if mesh.pulsed.any():  # of a pulse, only the ends are on the cycle
        kept = np.repeat(~mesh.pulsed, mesh.degree)
        kept[mesh.degree - 1 :: mesh.degree] = True
        times, known = times[kept], values[kept]
    coarse = along(model, mesh, values, logged, period, nodes, period * times, known)
    coarse[np.isnan(coarse)] = 0.0
    best, column = np.concatenate([coarse.argmin(axis=1), coarse.argmax(axis=1)]), np.arange(2 * count)
    rows, signs = column % count, np.where(column < count, -1.0, 1.0)
    around = np.concatenate([[0.0], times, [1 + times[0]]])
    centres = times[best]
    radii = np.maximum(centres - around[best], around[best + 2] - centres)
    shares = centres + radii * _ZOOM
    heights = signs * along(model, mesh, values, logged, period, nodes, period * shares)[rows, :, column].T
    top = 2 + heights[2:-2].argmax(axis=0)
    middle, first = heights[top, column], signs * coarse[rows, best]
    slope, bend, twist, fourth = _DERIVATIVES @ heights[top + _FIVE, column]
    step = -slope / bend
    # At a kink or a jump a polynomial would overshoot, and there the differences do not fall with their order.
    smooth = (bend < 0) & (np.abs(step) <= 1) & (np.abs(twist) + np.abs(fourth) < -_SMOOTH * bend)
    peaks = np.where(smooth, middle + step * (slope / 2 + step**2 * twist / 6), middle)
    if not smooth.all():  # a kink that lies between mesh points is closed in on
        rough = np.flatnonzero(~smooth & (heights.max(axis=0) > first + _GAIN * np.abs(first)))
        centres, radii = shares[top, column][rough], radii[rough]
        for _ in range(3 if len(rough) else 0):
            radii = radii / 8
            shares, places = centres + radii * _ZOOM, np.arange(len(rough))
            near = (
                signs[rough]
                * along(model, mesh, values, logged, period, nodes, period * shares)[rows[rough], :, places].T
            )
            centres, peaks[rough] = shares[near.argmax(axis=0), places], near.max(axis=0)
    found = (signs * np.fmax(np.maximum(peaks, heights.max(axis=0)), first) + 0.0).tolist()
    return Names(zip(names, found[:count], strict=True)), Names(zip(names, found[count:], strict=True))
