"""Seeded samples of parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bifurcation import limits
from bifurcation.errors import ModelError
from bifurcation.language.names import Names
from bifurcation.model.arguments import numbers, require, span, whole_number
from bifurcation.model.model import Model, parameter_name
from continuation.arrays import Array

DEFAULT_RUNS = 200


def is_distribution(given: Any) -> bool:
    return hasattr(given, "ppf") or hasattr(given, "icdf") or (isinstance(given, tuple) and len(given) == 2)


def quantile_function(name: str, given: Any) -> Callable[[Array], Array]:
    """Of a range, taken as uniform, or of a SciPy distribution."""
    if hasattr(given, "ppf") or hasattr(given, "icdf"):
        return getattr(given, "ppf", None) or given.icdf
    low, high = span(name, given)
    return lambda shares: low + (high - low) * shares


def latin_hypercube(distributions: Mapping[str, Any], runs: int, *, seed: int = 0) -> Names[Array]:
    """For each name, `runs` values from its (low, high) or its SciPy distribution, one from each stratum."""
    from scipy.stats import qmc

    require(distributions, Mapping, "a mapping from names to (low, high) or to SciPy distributions")
    whole_number("runs", runs, 1, limits.SAMPLES)
    shares = qmc.LatinHypercube(len(distributions), rng=whole_number("seed", seed, 0)).random(runs)
    return Names(
        {
            name: quantile_function(name, given)(column)
            for (name, given), column in zip(distributions.items(), shares.T, strict=True)
        }
    )


def drawn(model: Model, samples: Any, runs: int | None, seed: int) -> tuple[dict[str, Array], int]:
    """`samples` as arrays of one length: those given as arrays, and a Latin hypercube for the others."""
    require(samples, Mapping, "samples as a mapping from parameters to arrays, (low, high) or SciPy distributions")
    samples = {parameter_name(model, name): given for name, given in samples.items()}
    arrays = {
        name: numbers(f"the samples of {name}", given) for name, given in samples.items() if not is_distribution(given)
    }
    lengths = {len(array) for array in arrays.values()} | (
        {whole_number("runs", runs, 1, limits.SAMPLES)} if runs is not None else set()
    )
    if len(lengths) > 1:
        raise ModelError(f"the arrays of samples and `runs` must agree in length, but they give {sorted(lengths)}")
    count = lengths.pop() if lengths else DEFAULT_RUNS
    random = {name: given for name, given in samples.items() if name not in arrays}
    found = arrays | (latin_hypercube(random, count, seed=seed) if random else {})
    return {name: np.array(found[name], dtype=float) for name in samples}, count


def batches(runs: int) -> list[slice]:
    size = int(np.clip(runs // 40, 1, 100))
    return [slice(start, min(start + size, runs)) for start in range(0, runs, size)]
