"""The defining system of each kind of curve of equilibria."""

from __future__ import annotations

from bifurcation.steady.systems.curves import BranchPointSystem, CurveSystem, FoldSystem, HopfSystem
from bifurcation.steady.systems.maps import DoublingSystem, TorusSystem

CURVE_SYSTEMS: dict[str, type[CurveSystem]] = {
    system.kind: system for system in (FoldSystem, HopfSystem, BranchPointSystem, DoublingSystem, TorusSystem)
}
