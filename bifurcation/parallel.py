"""Running the tiles of a job here or on a Dask cluster, into memory or into a store, with a progress bar."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from itertools import islice
from typing import Any

from bifurcation.errors import ModelError
from bifurcation.model.arguments import whole_number
from bifurcation.storage.store import FileStore, MemoryStore

Job = Callable[[Any], Any]
_WORTH_PROCESSES = 4.0  # seconds of work; starting the workers costs about two


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return whole_number("workers", workers, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def completed(
    job: Job, tiles: Mapping[int, Any], workers: int | None, client: Any, threads: bool
) -> Iterator[tuple[int, Any]]:
    """Each tile's number and result, in any order. Only a few are in flight, so memory does not grow with the job.

    `threads` suit a job that spends its time in kernels, which release the interpreter's lock.
    """
    count = worker_count(workers)
    if client is not None:
        yield from _on_cluster(job, tiles, client)
    elif count == 1 or len(tiles) < 2:
        yield from ((number, job(tile)) for number, tile in tiles.items())
    elif threads:
        with ThreadPoolExecutor(count) as pool:
            yield from _throttled(
                lambda tile: pool.submit(copy_context().run, job, tile),
                lambda f: wait(f, return_when=FIRST_COMPLETED).done,
                tiles,
                2 * count,
            )
    else:
        yield from _in_processes(job, tiles, count)


def _throttled(submit: Job, first_done: Job, tiles: Mapping[int, Any], width: int) -> Iterator[tuple[int, Any]]:
    waiting = iter(tiles.items())
    running: dict[Any, int] = {}
    try:
        while True:
            running.update({submit(tile): number for number, tile in islice(waiting, width - len(running))})
            if not running:
                return
            for future in first_done(list(running)):
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _on_cluster(job: Job, tiles: Mapping[int, Any], client: Any) -> Iterator[tuple[int, Any]]:
    """The scheduler hands the tiles of a worker that dies to another."""
    if not hasattr(client, "nthreads"):
        raise ModelError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    from distributed import wait as wait_for

    def submit(tile: Any) -> Any:
        return client.submit(job, tile, pure=False)

    width = 2 * max(sum(client.nthreads().values()), 2)
    yield from _throttled(submit, lambda futures: wait_for(futures, return_when="FIRST_COMPLETED").done, tiles, width)


def _numbered(job: Job, number: int, tile: Any) -> tuple[int, Any]:
    return number, job(tile)


def _die_with(parent: int) -> None:
    """Run in each new worker, which would otherwise wait for ever on a parent that was killed."""

    def watch() -> None:
        if sys.platform == "win32":
            import _winapi

            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_processes(job: Job, tiles: Mapping[int, Any], count: int) -> Iterator[tuple[int, Any]]:
    """Work here until the rest promises to take long enough to pay for other processes."""
    from joblib import Parallel, delayed

    pending = list(tiles.items())
    while pending:
        began = time.perf_counter()
        yield _numbered(job, *pending.pop(0))
        if len(pending) < len(tiles) - 1 and (time.perf_counter() - began) * len(pending) > _WORTH_PROCESSES:
            pool = Parallel(
                count, backend="loky", return_as="generator_unordered", initializer=_die_with, initargs=(os.getpid(),)
            )
            yield from pool(delayed(_numbered)(job, *item) for item in pending)
            return


@contextmanager
def progress_bar(label: str, total: int, shown: bool | None) -> Iterator[Callable[[], None]]:
    """By default the bar is shown in a terminal or a notebook."""
    if not (shown or (shown is None and (sys.stderr.isatty() or "ipykernel" in sys.modules))):
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=sys.stderr.isatty()) as progress:
        task = progress.add_task(label, total=total)
        yield lambda: progress.advance(task)


def run_tiles(
    job: Job,
    tiles: Sequence[Any],
    blank: Any,
    label: str,
    *,
    workers: int | None,
    client: Any,
    store: Any,
    progress: bool | None,
    threads: bool,
) -> Any:
    """Fill the `Blank` arrays of the result `blank`. For a tile, the job gives an index and each array's part there.

    The result's notes are those of the store, and its own `__failures__`.
    """
    worker_count(workers)
    with MemoryStore(blank) if store is None else FileStore(store, label, blank, len(tiles)) as target:
        missing = {number: tile for number, tile in enumerate(tiles) if not target.has(number)}
        with progress_bar(label, len(missing), progress) as advance:
            for number, (index, parts) in completed(job, missing, workers, client, threads):
                target.put(number, index, parts)
                advance()
        result = target.result()
    return replace(result, notes=(*result.notes, *target.notes, *result.__failures__()))
