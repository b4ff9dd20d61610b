"""The Hopf points beside a Bogdanov-Takens point, from which its other curves are picked up."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bifurcation.errors import ConvergenceError
from bifurcation.model.vary import Vary
from bifurcation.steady.centre_manifold import CentreManifold, DoubleZero
from bifurcation.steady.points import SpecialPoint
from bifurcation.steady.systems.curves import HopfSystem
from continuation.system import TIGHT_TOLERANCE, Node, correct
from delay.roots import spectrum_of

_AMPLITUDE = 0.02  # of the states' sizes; the first trial for the distance between focus and saddle
_SLOW = 0.1  # of the next root, and of a/b; at higher frequencies the normal form predicts badly
_NEAR = 0.05  # of the parameters' scales
_TRIALS = 0.4 ** np.arange(7)


def hopf_points_beside(point: SpecialPoint, vary: Vary) -> Iterator[tuple[Node[HopfSystem], DoubleZero]]:
    """Ever nearer to `point`, and inside the ranges; each with the normal form at `point`."""
    model = vary.holding(point.model)
    manifold = CentreManifold(model, point.vector)
    expansion, parameters = manifold.expansion, np.array([model.parameters[name] for name in vary])
    try:
        form = manifold.double_zero()
    except np.linalg.LinAlgError:
        return
    others = np.sort(np.abs(spectrum_of(expansion.field, expansion.characteristic, 3).values))[2:]
    spread = np.sqrt(_AMPLITUDE * abs(form.a) / np.abs(form.q0 / expansion.sizes).max())
    limits = np.array([spread, _SLOW * abs(np.divide(form.a, form.b)), *_SLOW * others])
    rate = np.abs(expansion.scaled(expansion.characteristic.matrix(0.0))).max()
    limits = limits[limits > np.sqrt(TIGHT_TOLERANCE) * _SLOW * limits.max(where=np.isfinite(limits), initial=0.0)]
    for frequency in min(limits, default=_SLOW * rate) * _TRIALS:
        u = HopfSystem.unknowns(point.vector, frequency, parameters)
        try:
            system = HopfSystem(model, vary, u)
            node = correct(system, u, np.eye(len(u))[system.n], TIGHT_TOLERANCE, fixed=system.n)
        except ConvergenceError:
            continue
        inside = all(limit.low <= node.u[limit.unknown] <= limit.high for limit in system.limits)
        if inside and np.abs((node.u - u) / system.scale)[-2:].max() < _NEAR:
            yield system.renew(node), form
