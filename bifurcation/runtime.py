"""The conditions under which numerical work runs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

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
