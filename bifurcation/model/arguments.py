"""Checks of the arguments that many analyses share."""

from collections.abc import Callable, Mapping
from functools import cache, wraps
from itertools import product
from typing import Any, ParamSpec, TypeVar

import numpy as np

from bifurcation.errors import ModelError, suggestion
from bifurcation.language.names import Names, canonical
from bifurcation.model.model import Model
from bifurcation.model.specification import number

P = ParamSpec("P")
T = TypeVar("T")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 (loads its BLAS, so that the controller finds it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def numerical(function: Callable[P, T]) -> Callable[P, T]:
    """Run with one BLAS thread, which is faster at these sizes, and without NumPy's warnings about trial points."""

    @wraps(function)
    def run(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return run


def require(value: Any, kind: type | tuple[type, ...], advice: str) -> None:
    if not isinstance(value, kind):
        raise ModelError(f"expected {advice}, not {type(value).__name__}")


def require_model(model: Any) -> None:
    require(model, Model, "a Model, such as load_model() returns")


def require_autonomous(model: Model) -> None:
    require_model(model)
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


def ranges(model: Model, vary: Any, count: int | None) -> Names[tuple[float, float]]:
    """`vary`, checked to hold `count` parameters whose corners give a sound model."""
    if not isinstance(vary, Mapping) or not vary or len(vary) != (count or len(vary)):
        wanted = {1: "one parameter to its", 2: "two parameters to their"}.get(count or 0, "parameters to their")
        raise ModelError(f"vary must map {wanted} (low, high), not {str(vary)[:80]}")
    checked = Names({model._parameter(name): span(name, given) for name, given in vary.items()})
    for corner in product(*checked.values()) if count else ():
        delays = model._at(dict(zip(checked, corner, strict=True)))._delays
        if (delays < 0).any():
            model.with_parameters(**dict(zip(checked, corner, strict=True)))  # raises, naming the delay
    return checked


def require_inside(model: Model, vary: Mapping[str, tuple[float, float]]) -> Model:
    """`model`, with a parameter that rounding has put just outside its range moved onto the bound."""
    for name, (low, high) in vary.items():
        value = model.parameters[name]
        inside = min(max(value, low), high)
        if abs(value - inside) > 1e-9 * min(high - low, abs(inside) or np.inf):
            raise ModelError(
                f"the start has {name} = {value:.10g}, outside the range ({low:g}, {high:g}); "
                "widen the range, or start from a solution inside it"
            )
        model = model if value == inside else model._at({name: inside})
    return model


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
