"""Checks of the arguments that many analyses share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bifurcation.errors import ModelError, suggestion
from bifurcation.language.names import Names, canonical
from bifurcation.model.model import Model
from bifurcation.model.specification import number


def require(value: Any, kind: type | tuple[type, ...], advice: str) -> None:
    if not isinstance(value, kind):
        raise ModelError(f"expected {advice}, not {type(value).__name__}")


def require_model(model: Any) -> None:
    require(model, Model, "a Model, such as load_model() returns")


def require_supported(
    model: Model,
    analysis: str,
    *,
    pulses: bool = False,
    events: bool = False,
    aperiodic: bool = False,
    discrete: bool = False,
    state_dependent: bool = False,
) -> None:
    """Refuse each kind of model that `analysis` is not said to take.

    `pulses` are the events with `every`, `events` those with `at` or `when`, and `aperiodic` is t with no period.
    """
    require_model(model)
    structure, instead = model.structure, "it can be simulated and fitted"
    for event in structure.events:
        if not (pulses if event.kind == "every" else events):
            instead += ", and find_cycle() gives its periodic responses" * (event.kind == "every")
            raise ModelError(f"{model.name} has the event '{event.label}', so {analysis} does not apply; {instead}")
    if structure.period is None and not aperiodic:
        if structure.events and all(event.kind == "every" for event in structure.events):
            raise ModelError(f"{model.name} has pulses at several intervals; give their common forcing_period")
        if structure.timed:
            raise ModelError(
                f"{model.name} contains t but has no forcing_period, so {analysis} does not apply; "
                f"{instead}. If its equations repeat, give it a forcing_period"
            )
    if structure.discrete and not discrete:
        raise ModelError(f"{model.name} is a discrete-time map, with [updates], so {analysis} does not apply")
    if structure.state_dependent and not state_dependent:
        raise ModelError(f"{model.name} has a delay that depends on states or on t, which {analysis} cannot take")


def require_autonomous(model: Model) -> None:
    require_supported(model, "an analysis of equilibria", discrete=True, state_dependent=True)
    if model.forcing_period is not None:
        raise ModelError(
            f"{model.name} is forced, so it has periodic responses instead of equilibria; use find_cycle()"
        )


def whole_number(name: str, value: Any, lowest: int, highest: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not lowest <= value <= highest:
        limit = f" and at most {highest:,}" if highest < np.inf else ""
        raise ModelError(f"{name} must be a whole number of at least {lowest}{limit}, not {value!r}")
    return int(value)


def span(name: str, given: Any, finite: bool = True) -> tuple[float, float]:
    if isinstance(given, str | Mapping) or not hasattr(given, "__len__") or len(given) != 2:
        raise ModelError(f"the range of {name} must be (low, high), not {str(given)[:60]}")
    open_ends = zip(given, (-np.inf, np.inf), strict=True)
    low, high = (end if not finite and v in (None, end) else number(f"the range of {name}", v) for v, end in open_ends)
    if not low < high:
        raise ModelError(
            f"the range of {name} is ({low:g}, {high:g}); the low end must come first and differ from the high"
        )
    return low, high


def state_bounds(model: Model, bounds: Any) -> Names[tuple[float, float]]:
    if bounds is not None:
        require(bounds, Mapping, 'bounds as a mapping such as {"x": (low, high)}')
    for name in bounds or ():
        if canonical(name) not in model.equations:
            raise ModelError(f"bounds: '{name}' is not a state{suggestion(name, model.equations)}")
    return Names({canonical(name): span(name, given, finite=False) for name, given in (bounds or {}).items()})


def spread(low: float, high: float, shares: Any) -> Any:
    """Values at these shares of a range; evenly in the log if it spans decades."""
    shares = np.asarray(shares, dtype=float)
    values = low * (high / low) ** shares if low > 0 and high > 20 * low else low + (high - low) * shares
    return np.where(shares == 1, high, values)


def numbers(name: str, given: Any) -> Any:
    """A non-empty one-dimensional array of finite numbers."""
    try:
        array = np.array(given, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or not len(array) or not np.isfinite(array).all():
        raise ModelError(f"{name} must be a list or array of finite numbers, such as numpy.linspace(0, 1, 101)")
    return array
