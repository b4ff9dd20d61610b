"""Least-squares fits, with profiles that show which parameters the data can tell apart.

See Raue and others, Structural and practical identifiability analysis of partially observed dynamical models by
exploiting the profile likelihood.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from bifurcation.dynamics.changes import change_notes
from bifurcation.dynamics.simulation import checked_changes, with_integrals
from bifurcation.errors import ConvergenceError, ModelError, announce
from bifurcation.formats.matching import matched
from bifurcation.language.names import Names
from bifurcation.model.arguments import require_model, spread, whole_number
from bifurcation.model.model import Model
from bifurcation.model.specification import number
from bifurcation.model.vary import Vary
from bifurcation.results.tables import joined
from bifurcation.runtime import numerical
from bifurcation.uncertainty.fitted import Fit
from bifurcation.uncertainty.predictions import Predictions
from bifurcation.uncertainty.sampling import latin_hypercube
from continuation.arrays import Array

_CHI_SQUARED = 3.84  # 95%, one degree of freedom
_EXACT = 1e-5  # a relative misfit below this is as good as none
_SCREENED, _POLISHED = 8, 3  # starts tried for each parameter, and how many of the best are optimised
_STEP = 1e-4  # of the range, for central differences; well above the simulation's error
_AGREE = 1e-2  # of a column of the Jacobian; differences with that step are far better than this
_FLAT = 1e-5  # a singular value this far below the largest marks a direction that the data cannot see
_ON_BOUND = 1e-6  # of the range; the optimiser stops about this near to a bound
_FAILED_MISFIT = 1e30  # for a simulation that failed; its square still fits a float
_SHARE_TOLERANCE = 1e-8  # of the range; about what the simulation's error allows
_COST_TOLERANCE = 1e-10  # relative; the simulation's own tolerance
_PROFILE_TOLERANCE = 1e-5  # relative; a profile is only compared with a chi-squared level
_NO_GRADIENT = 1e-15  # so small that only the two tests above stop a fit, as a gradient has units
_TAKES_PART = 1e-3  # of a flat direction; a smaller component is the error of the differences


@numerical
def fit(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    observations: Mapping[str, Any] | str | os.PathLike[str],
    *,
    errors: Mapping[str, float] | None = None,
    start_time: float = 0.0,
    initial: Mapping[str, float] | None = None,
    changes: Mapping[float, Mapping[str, float]] | None = None,
    integrals: Mapping[str, str] | None = None,
    profile_points: int = 15,
    seed: int = 0,
    where: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit the parameters in `vary`, within their ranges, to observed states, definitions or `integrals`.

    `observations` is a table or workbook, of which `where` picks rows, or a mapping with "time" and an array for each
    output; a total is one value at the last time.
    `errors` gives each output's standard deviation; without it, misfits are relative to the output's
    largest value, and the noise is estimated from them.
    """
    require_model(model)
    varied, start_time = Vary.parse(model, vary, None), number("start_time", start_time)
    extended = with_integrals(model, integrals)
    observed, remarks = _observed(extended, observations, start_time, where)
    predictions = Predictions(extended, list(varied), observed, start_time, checked_changes(model, changes), initial)
    problem = _Problem(model, varied, observed, errors, predictions)
    grid = np.linspace(0, 1, whole_number("profile_points", profile_points, 3, 1000))
    best = problem.search(seed)
    profiles = [problem.profile(best, k, grid) for k in range(len(varied))]
    best = problem.polish(min([best, *(row for rows in profiles for row in rows)], key=problem.cost))
    cost, count = problem.cost(best), len(observed["time"])
    noise = 1.0 if errors else cost / (count - len(varied)) if count > len(varied) else 0.0
    good = [
        rows[[problem.cost(row) <= cost + _CHI_SQUARED * noise + problem.exact for row in rows]] for rows in profiles
    ]
    blind = problem.blind(best)
    undetermined = tuple(name for k, name in enumerate(varied) if blind[k] or np.ptp([best[k], *good[k][:, k]]) >= 0.5)
    notes = [
        f"the data do not determine {' and '.join(undetermined)}: other values fit as well; see ridge and profiles"
    ] * bool(undetermined)
    notes += [
        f"{name} ends on a bound of its range"
        for name, share in zip(varied, best, strict=True)
        if not _ON_BOUND < share < 1 - _ON_BOUND and name not in undetermined
    ]
    if count <= len(varied) and cost > _CHI_SQUARED * noise + problem.exact:
        notes.append("no values within the ranges reproduce the observations")
    notes += remarks + change_notes(model, predictions.switches)
    announce(notes)
    values = {name: float(value) for name, value in problem.parameters(best).items()}
    return Fit(
        model=model.with_parameters(**values),
        parameters=Names(values),
        bounds=Names(varied),
        cost=cost,
        observed=Names(observed | {"fitted": problem.predict(best)}),
        undetermined=undetermined,
        profiles=Names({name: problem.table(rows) for name, rows in zip(varied, profiles, strict=True)}),
        ridge=problem.table(max(good, key=len) if undetermined else best[None]),
        notes=tuple(notes),
    )


def _observed(model: Model, observations: Any, start_time: float, where: Any) -> tuple[dict[str, Array], list[str]]:
    """One row for each observed value, and notes."""
    times, outputs, notes = matched(observations, [*model.states, *model.definitions], model.time_unit, where)
    if not (np.isfinite(times).all() and start_time <= times.min() and start_time < times.max()):
        raise ModelError(f"the times must be finite and come after start_time = {start_time:g}")
    rows = [
        (time, name, value)
        for name, column in outputs.items()
        for time, value in zip(times, column, strict=True)
        if np.isfinite(value)
    ]
    if not rows:
        raise ModelError("the observations hold no value")
    return dict(zip(("time", "output", "observed"), map(np.array, zip(*rows, strict=True)), strict=True)), notes


def _stretch(low: float, high: float, value: float) -> float:
    """The derivative of `spread` by the share."""
    return (
        high - low
        if np.isclose(spread(low, high, 0.5), (low + high) / 2, 1e-9, 1e-9 * (high - low))
        else value * np.log(high / low)
    )


class _Problem:
    """The misfit as a function of each parameter's share of its range."""

    def __init__(
        self,
        model: Model,
        vary: Mapping[str, tuple[float, float]],
        observed: dict[str, Array],
        errors: Any,
        predictions: Predictions,
    ) -> None:
        self.model, self.vary, self.observed, self.predictions = model, vary, observed, predictions
        self.sensitivities_hold: bool | None = None  # not known until they have been compared with differences
        sizes = {
            name: np.abs(observed["observed"][observed["output"] == name]).max() or 1.0
            for name in observed["output"].tolist()
        }
        if errors and (
            set(errors) != set(sizes) or not all(number(f"the error of {k}", v) > 0 for k, v in errors.items())
        ):
            raise ModelError(f"errors must give a positive number for each of {', '.join(sizes)}")
        self.units = np.array([(errors or sizes)[name] for name in observed["output"].tolist()], dtype=float)
        self.exact = float(
            np.sum((_EXACT * np.array([sizes[name] for name in observed["output"].tolist()]) / self.units) ** 2)
        )
        self._seen: dict[bytes, Array] = {}

    def parameters(self, shares: Array) -> dict[str, Any]:
        return {name: spread(*span, column) for (name, span), column in zip(self.vary.items(), shares.T, strict=True)}

    def predict(self, shares: Array) -> Array:
        if shares.tobytes() not in self._seen:
            try:
                values = self.predictions.values(self.parameters(shares))
            except ConvergenceError:
                values = np.full(len(self.units), np.nan)
            self._seen[shares.tobytes()] = values
        return self._seen[shares.tobytes()]

    def residuals(self, shares: Array) -> Array:
        return np.clip(
            np.nan_to_num((self.predict(shares) - self.observed["observed"]) / self.units, nan=_FAILED_MISFIT),
            -_FAILED_MISFIT,
            _FAILED_MISFIT,
        )

    def cost(self, shares: Array) -> float:
        return float(np.sum(self.residuals(shares) ** 2))

    def jacobian(self, shares: Array, free: Array, central: bool = False) -> Array:
        """From forward sensitivities, where they apply."""
        values = self.parameters(shares)
        slopes = None if self.sensitivities_hold is False else self.predictions.slopes(values)
        if slopes is None:
            return self._differences(shares, free, central)
        slopes = slopes / self.units[:, None] * [_stretch(*self.vary[name], value) for name, value in values.items()]
        if self.sensitivities_hold is None:
            rough = self._differences(shares, np.arange(len(shares)), central=True)
            allowed = _AGREE * np.linalg.norm(rough, axis=0) + np.sqrt(self.exact)
            self.sensitivities_hold = bool((np.linalg.norm(slopes - rough, axis=0) <= allowed).all())
            slopes = slopes if self.sensitivities_hold else rough
        return slopes[:, free]

    def _differences(self, shares: Array, free: Array, central: bool) -> Array:
        columns = []
        for step in np.eye(len(shares))[free] * (_STEP if central else _STEP**1.5):
            ahead, behind = np.minimum(shares + step, 1), np.maximum(shares - step, 0)
            if not central:
                ahead, behind = (shares, behind) if (shares + step > 1).any() else (ahead, shares)
            columns.append((self.residuals(ahead) - self.residuals(behind)) / (ahead - behind).sum())
        return np.column_stack(columns)

    def polish(self, shares: Array, held: int | None = None) -> Array:
        from scipy.optimize import least_squares

        free = np.flatnonzero(np.arange(len(shares)) != held)

        def whole(part: Array) -> Array:
            full = shares.copy()
            full[free] = part
            return full

        if not len(free):
            return shares
        found = least_squares(
            lambda part: self.residuals(whole(part)),
            shares[free],
            lambda part: self.jacobian(whole(part), free),
            bounds=(0, 1),
            method="dogbox",
            xtol=_SHARE_TOLERANCE,
            ftol=_COST_TOLERANCE if held is None else _PROFILE_TOLERANCE,
            gtol=_NO_GRADIENT,
            max_nfev=200 if held is None else 40,
        )
        return whole(found.x)

    def search(self, seed: int) -> Array:
        """From the model's own values, and from the best of a Latin hypercube."""
        grid = np.linspace(0, 1, 1001)
        own = np.array(
            [np.interp(self.model.parameters[name], spread(*span, grid), grid) for name, span in self.vary.items()]
        )
        starts = np.column_stack(
            list(latin_hypercube(dict.fromkeys(self.vary, (0, 1)), _SCREENED * len(own), seed=seed).values())
        )
        best = self.polish(own)
        for start in sorted(starts, key=self.cost)[:_POLISHED]:
            if self.cost(best) > self.exact:
                best = min(best, self.polish(start), key=self.cost)
        if np.isnan(self.predict(best)).any():
            raise ConvergenceError("the simulation fails for every parameter value that was tried")
        return best

    def profile(self, best: Array, held: int, grid: Array) -> Array:
        """Outwards from the best fit, with one parameter held at each share of `grid`."""
        rows = [best]
        for side in (grid[grid < best[held]][::-1], grid[grid > best[held]]):
            last = best
            for share in side:
                last = self.polish(np.where(np.arange(len(best)) == held, share, last), held)
                rows.append(last)
        return np.array(sorted(rows, key=lambda row: row[held]))

    def blind(self, best: Array) -> Array:
        """Which parameters take part in a direction that changes no prediction."""
        _, singular, directions = np.linalg.svd(
            np.linalg.qr(self.jacobian(best, np.arange(len(best)), central=True), mode="r")
        )
        seen = int((singular > _FLAT * singular[0]).sum())
        return np.linalg.norm(directions[seen:], axis=0) > _TAKES_PART

    def table(self, rows: Array) -> Names[Array]:
        return Names(joined(self.parameters(rows), {"cost": np.array([self.cost(row) for row in rows])}))
