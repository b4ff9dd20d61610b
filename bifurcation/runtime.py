"""The conditions under which numerical work runs."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from bifurcation.errors import within_memory

P = ParamSpec("P")
T = TypeVar("T")
_limiting = threading.Lock()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 (loads its BLAS, so that the controller finds it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The limit belongs to the whole process. One call at a time sets it, so that each restores the user's own."""
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting.release()


def numerical(function: Callable[P, T]) -> Callable[P, T]:
    """Run with one BLAS thread, which is faster at these sizes, and without NumPy's warnings about trial points."""

    @wraps(function)
    def run(*arguments: P.args, **keywords: P.kwargs) -> T:
        with _one_blas_thread(), np.errstate(all="ignore"), within_memory():
            return function(*arguments, **keywords)

    return run
