"""The curves of a portrait: each followed once, and left at every point where it meets another."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bifurcation.cycles.branches import cycle_branch
from bifurcation.cycles.homoclinic.orbit import HomoclinicPoint
from bifurcation.diagrams.curves import as_point_of, curve_of, curves_through
from bifurcation.diagrams.diagram import diagram_of
from bifurcation.diagrams.portrait_box import Box
from bifurcation.errors import BifurcationError
from bifurcation.model.compiled import field_of
from bifurcation.model.sizes import sizes_at
from bifurcation.model.vary import Vary
from bifurcation.results.tables import assignments
from bifurcation.steady.appearance import leads_nowhere
from bifurcation.steady.branch import Branch
from bifurcation.steady.points import MARKS, Kind, SpecialPoint
from continuation.arrays import Array
from continuation.outcomes import End, Outcome
from continuation.tolerances import SAME_POINT, ZERO_STATE
from delay.normal_form import Expansion

MOST_CURVES = 80
OF_CYCLES = ("cycle_fold", "period_doubling", "torus", "cycle_branch_point", "homoclinic")
FAILURES = (BifurcationError, np.linalg.LinAlgError)  # of one curve or branch, which must not cost the others
NEAR = 0.03  # of a side; more than a line drawn through a curve's rows is off
_SAME_PLACE = 2e-5  # of a side; a point that two kinds of curve locate agrees to this
_SAME_SOLUTION = 2e-3  # relative; at a cusp, states are far less sharp than parameters
_OTHER_PERIOD = 0.3  # in logs; more than one step changes the period, and less than a doubling
_SAME_LOOP = 0.1  # of a state's swing; the tails of two copies are cut at different places
# The curves that leave a point on another, and can be picked up only at a distance from it.
_SENDS_OFF = {
    ("hopf", Kind.ZERO_HOPF): "torus",
    ("hopf", Kind.DOUBLE_HOPF): "torus",
    ("branch_point", Kind.DIRECTION_CHANGE): "fold",
}
_BESIDE = 0.015  # of a side; how far along a curve those are looked for
_WINDOW = 0.1  # of a side; and how far across it


class PortraitNote(Outcome):
    MISSING = "the {kind} curve through {place} is missing: {reason}"
    TOO_MANY = "the search stopped at {count} curves; choose smaller ranges"
    TOO_RICH = (
        "the search stopped after {count} cycles, so curves may be missing and regions blank; choose smaller ranges"
    )
    ON_SLICE = "along {place}: {note}"
    UNEVEN = "what is stable changes near {place} with no curve between, so the shading there is only approximate"


class Seed(NamedTuple):
    point: SpecialPoint
    kind: str  # of the curve through it


class Curves:
    def __init__(self, vary: Vary, cycles: bool) -> None:
        self.vary, self.box, self.cycles = vary, Box(vary), cycles
        self.found: list[tuple[Seed, Branch]] = []
        self.points: list[SpecialPoint] = []
        self._failed: list[tuple[Seed, str]] = []
        self._full = False

    @property
    def curves(self) -> list[Branch]:
        return [curve for _, curve in self.found]

    def add(self, points: Iterable[SpecialPoint]) -> None:
        """Follow the curves through `points`, and all that those lead to."""
        pending = [seed for point in points for seed in self._seeds(point)]
        while pending:
            # Equilibria first: the curves of cycles that start on theirs are then whole.
            seed = pending.pop(min(range(len(pending)), key=lambda k: _turn(pending[k])))
            if any(self._passes(curve, seed) for curve in self.curves):
                continue
            if len(self.found) >= MOST_CURVES:
                self._full = True
                return
            try:
                curve = curve_of(seed.point, self.vary, seed.kind)
            except FAILURES as error:
                self._failed.append((seed, str(error)))
                continue
            if len(curve) > 1:
                self.found = [*(pair for pair in self.found if not self._passes(curve, pair[0])), (seed, curve)]
            for point in curve.points:
                if not any(point.kind == other.kind and self._coincide(point, other) for other in self.points):
                    self.points.append(point)
                    pending += self._seeds(point)
                if (curve.kind, point.kind) in _SENDS_OFF and (self.cycles or curve.kind != "hopf"):
                    pending += self._seeds_beside(curve, point)

    def notes(self) -> list[str]:
        notes = [PortraitNote.TOO_MANY.text(count=MOST_CURVES)] * self._full
        missing = {
            (seed.kind, reason): seed
            for seed, reason in reversed(self._failed)
            if not any(self._passes(curve, seed) for curve in self.curves)
        }
        for (kind, reason), seed in missing.items():
            place = assignments({name: seed.point.parameters[name] for name in self.vary})
            notes.append(PortraitNote.MISSING.text(kind=MARKS[_plain(kind)].name, place=place, reason=reason))
        doubtful = [curve for curve in self.curves if not self._merges_with_homoclinic(curve)]
        return [*notes, *(f"on a {MARKS[c.kind].name} curve, {note}" for c in doubtful for note in c.notes)]

    def _merges_with_homoclinic(self, curve: Branch) -> bool:
        """Whether the curve's doubts are all about cycles that cannot be told from a known homoclinic orbit."""
        loops = [known for known in self.curves if known.kind == "homoclinic"]
        doubtful = [cycle for cycle in curve.cycles if not cycle.reliable]
        doubtful += [curve.cycles[end] for end in (0, -1) if curve.cycles and End.STALLED.among([curve.ends[end]])]
        return bool(doubtful) and all(self.box.touches(loops, cycle.parameters) for cycle in doubtful)

    def _seeds(self, point: SpecialPoint) -> list[Seed]:
        if leads_nowhere(point):
            return []
        kinds = list(curves_through(point))
        if point.kind in (Kind.BOGDANOV_TAKENS, Kind.ZERO_HOPF) and _branches_cross(point):
            kinds = ["branch_point" if kind == "fold" else kind for kind in kinds if kind != "homoclinic"]
        structure = point.model.structure
        left_out = ["homoclinic"] * bool(structure.delayed) if self.cycles or structure.discrete else OF_CYCLES
        return [Seed(point, kind) for kind in kinds if kind not in left_out]

    def _seeds_beside(self, curve: Branch, point: SpecialPoint) -> Iterator[Seed]:
        """On short branches across `curve`, on either side of a point that is too degenerate to start from."""
        kind = _SENDS_OFF[curve.kind, point.kind]
        box, row = self.box, curve.point_rows[[known is point for known in curve.points]][0]
        rows, centre = box.place(curve), box.place(point.parameters)
        k = int(np.abs(rows[min(row + 1, len(rows) - 1)] - rows[max(row - 1, 0)]).argmax())
        held, moving = box.names[k], box.names[1 - k]
        window = box.value(moving, np.clip(centre[1 - k] + np.array([-_WINDOW, _WINDOW]), 0, 1))
        for share in centre[k] + np.array([-_BESIDE, _BESIDE]):
            try:
                for near in curve.at(**{held: box.value(held, share)}):
                    if np.abs(box.place(near.parameters) - centre).max() < 2 * _BESIDE and not leads_nowhere(near):
                        line = Vary({moving: tuple(window.tolist())})
                        found = (
                            cycle_branch(near, line, None)
                            if kind == "torus"
                            else diagram_of(near.model, line, {}, False, 1)
                        )
                        yield from (Seed(other, kind) for other in found.points if other.kind == kind)
            except FAILURES:
                continue  # the slices may still meet the curve

    def _coincide(self, first: SpecialPoint, second: SpecialPoint) -> bool:
        if np.abs(self.box.place(first.parameters) - self.box.place(second.parameters)).max() > _SAME_PLACE:
            return False
        if first.cycle is not None and second.cycle is not None:
            return _alike(*(np.array([p.cycle.period, *p.cycle.maximum.values()]) for p in (first, second) if p.cycle))
        loops = [p.orbit.coordinates for p in (first, second) if isinstance(p, HomoclinicPoint) and p.orbit]
        if len(loops) == 2 and first.kind == second.kind:  # a saddle can have two loops at almost the same parameters
            one, two = (np.array([loop.min(axis=0), loop.max(axis=0)]) for loop in loops)
            if (np.abs(one - two) > _SAME_LOOP * np.ptp(one, axis=0) + _SAME_PLACE * np.abs(one).max(axis=0)).any():
                return False
        sizes = np.max([np.abs(curve.vectors).max(axis=0) for curve in self.curves] or [first.vector], axis=0)
        return _alike(first.vector, second.vector, NEAR * np.abs(sizes))

    def _passes(self, curve: Branch, seed: Seed) -> bool:
        """Whether `curve` is the one through the seed."""
        point, kind, box = seed.point, _plain(seed.kind), self.box
        if curve.kind != kind:
            return False
        point = as_point_of(point, seed.kind) if kind == "hopf" else point

        def matches(other: SpecialPoint) -> bool:
            frequencies = (np.array([p.frequency or 0.0]) for p in (point, other))
            return self._coincide(point, other) and (kind != "hopf" or _alike(*frequencies))

        if any(map(matches, curve.points)):
            return True
        if point.period and curve.period is not None and point.cycle is not None:  # spares a solve for each doubling
            rows = np.abs(box.place(curve) - box.place(point.parameters)).max(axis=1) < _WINDOW
            if not (np.abs(np.log(curve.period[rows] / point.period)) < _OTHER_PERIOD).any():
                return False
        for held in (name for name in box.names if (name,) != point.varied):
            value, moving = point.parameters[held], box.other(held)
            gaps = np.abs(box.crossings(curve, held, value) - box.share(moving, point.parameters[moving]))
            try:
                if (gaps < NEAR).any() and any(map(matches, curve.at(**{held: value}))):
                    return True
            except FAILURES:
                return bool((gaps < NEAR / 10).any())
        return False


def _branches_cross(point: SpecialPoint) -> bool:
    """Whether the zero root here is a branch point's: neither parameter pushes the state along its mode."""
    field, x = field_of(point.model, point.varied), point.vector
    sizes = sizes_at(point.model, field, x)
    expansion = Expansion(field, np.append(x, [point.parameters[name] for name in point.varied]), sizes)
    adjoint = expansion.null_vectors(0.0)[1].real * sizes
    pushes = expansion.steady_jacobian[:, len(x) :] / sizes[:, None]
    return bool((np.abs(adjoint @ pushes) <= SAME_POINT * np.linalg.norm(pushes, axis=0)).all())


def _plain(kind: str) -> str:
    return "hopf" if kind == "second_hopf" else kind


def _turn(seed: Seed) -> tuple[bool, bool]:
    return seed.kind in OF_CYCLES, (len(seed.point.varied) == 1) == (seed.kind in OF_CYCLES)


def _alike(first: Array, second: Array, floors: Array | float = 0.0) -> bool:
    sizes = np.abs(first) + floors + ZERO_STATE * (np.abs(first).max() + np.max(floors))
    return bool(
        (np.abs(first - second) <= _SAME_SOLUTION * sizes).all() or max(np.abs([first, second]).max(axis=1)) == 0
    )
