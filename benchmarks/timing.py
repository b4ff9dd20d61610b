"""Medians of runs taken in turn, so that a busy moment hurts both sides alike."""

import statistics
import time
from collections.abc import Callable
from typing import Any


def medians(*works: Callable[[], Any], repeats: int = 7) -> list[float]:
    """Each work runs once beforehand, to fill its caches."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, taken in zip(works, seconds, strict=True):
            began = time.perf_counter()
            work()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) for taken in seconds]


def show(work: str, seconds: float, remark: str = "") -> None:
    """A time that has no peer."""
    print(f"{work:<44}{seconds:9.3g} s  {remark}", flush=True)


def report(work: str, ours: float, peer: str, theirs: float, target: float) -> None:
    """`target` is the least ratio of the peer's time to ours."""
    verdict = "met" if theirs / ours >= target else "MISSED"
    print(
        f"{work:<44}{ours:9.3g} s  {peer:<14}{theirs:9.3g} s  ratio {theirs / ours:7.2f}  target {target:g}: {verdict}",
        flush=True,
    )


def require_agreement(what: str, error: float, tolerance: float) -> None:
    if not error <= tolerance:
        raise SystemExit(f"{what} differs from the peer's by {error:.3g}, more than {tolerance:g}")
