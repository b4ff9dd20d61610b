"""Partial rank correlation (Marino, Hogue, Ray and Kirschner, A methodology for performing global uncertainty and
sensitivity analysis in systems biology)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurcation.errors import ModelError
from bifurcation.figures import style
from bifurcation.figures.bars import draw_bars
from bifurcation.language.names import Names
from bifurcation.model.arguments import require
from bifurcation.results.base import Result
from bifurcation.results.tables import Table
from bifurcation.runtime import numerical
from bifurcation.uncertainty.ensembles import Ensemble

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAME_TIME = 1e-9  # of the span; allows for a time typed with fewer digits
_NOTHING_LEFT = 1e-9  # for each run; ranks are whole numbers, so a smaller residual is rounding


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(Result):
    """Partial rank correlations of one `output` with each parameter, and their two-sided p-values."""

    output: str
    coefficients: Names[float]
    p_values: Names[float]
    runs: int
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> float:
        return self.coefficients[name]

    def influential(self, size: float = 0.5, level: float = 0.05) -> list[str]:
        return [name for name, value in self.coefficients.items() if abs(value) > size and self.p_values[name] < level]

    def _headline(self) -> str:
        return f"Partial rank correlations of {self.output}, from {self.runs} runs"

    def _overview(self) -> Table:
        return self.table()

    def table(self) -> Table:
        return {
            "parameter": list(self.coefficients),
            "prcc": list(self.coefficients.values()),
            "p_value": list(self.p_values.values()),
        }

    def _draw(self, ax: Axes | None) -> Axes:
        return draw_bars(self.coefficients, ax, f"partial rank correlation with {style.literal(self.output)}")


@numerical
def prcc(samples: Ensemble | Mapping[str, Any], output: Any, *, time: float | None = None) -> Correlations:
    """How `output` rises or falls with each sampled parameter, once the others are accounted for.

    With an ensemble, `output` may be a name, read at `time` (the last by default). Otherwise it is one number for each
    sample, from any computation. Samples whose output is NaN are left out.
    """
    from scipy import stats

    label = "the output"
    if isinstance(samples, Ensemble):
        if isinstance(output, str):
            time = samples.times[-1] if time is None else time
            column = np.abs(samples.times - time).argmin()
            if abs(samples.times[column] - time) > _SAME_TIME * np.ptp(samples.times):
                raise ModelError(
                    f"the ensemble has no output at time {time:g}; the nearest is {samples.times[column]:g}"
                )
            label, output = f"{output} at time {time:g}", samples[output][:, column]
        samples = {name: values for name, values in samples.samples.items() if values.ndim == 1}
    require(samples, Mapping, "an Ensemble, or a mapping from names to arrays of samples")
    try:
        table = np.column_stack([*samples.values(), output]).astype(float)
    except ValueError:
        raise ModelError("the samples and the output must be arrays of numbers, all of one length") from None
    kept = np.isfinite(table).all(axis=1)
    runs, count = int(kept.sum()), len(samples)
    freedom = runs - count - 1
    if freedom < 1 or table.shape[1] != count + 1 or not count:
        raise ModelError(
            f"{count} parameters need one output for each of more than {count + 1} samples; there are {runs}"
        )
    ranks = stats.rankdata(table[kept], axis=0) - (runs + 1) / 2
    coefficients = np.full(count, np.nan)
    for k in range(count):
        others, pair = np.delete(ranks[:, :-1], k, axis=1), ranks[:, [k, -1]]
        left = pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]
        lengths = np.linalg.norm(left, axis=0)
        if (lengths > _NOTHING_LEFT * runs).all():
            coefficients[k] = np.clip(left[:, 0] @ left[:, 1] / lengths.prod(), -1, 1)
    p_values = 2 * stats.t.sf(np.abs(coefficients) * np.sqrt(freedom / (1 - coefficients**2)), freedom)
    notes = [f"{len(kept) - runs} samples with no output were left out"] * (runs < len(kept))
    if undefined := [name for name, value in zip(samples, coefficients, strict=True) if np.isnan(value)]:
        notes.append(
            f"nothing is left to correlate for {', '.join(undefined)}: "
            "it or the output is constant, or fixed by the others"
        )
    by_name = (Names(zip(samples, array.tolist(), strict=True)) for array in (coefficients, p_values))
    return Correlations(label, next(by_name), next(by_name), runs, tuple(notes))
