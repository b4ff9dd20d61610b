"""On a first run, a second process compiles into the cache what this one will need next.

Nothing waits for it or depends on it: a kernel that is not there in time is compiled here as usual.
"""

from __future__ import annotations

import atexit
import contextlib
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

_started: set[tuple[str, ...]] = set()


class _OnFirstCompile(event.Listener):
    def __init__(self, command: tuple[str, ...]) -> None:
        self.command = command

    def on_start(self, _: Any) -> None:
        if self.command not in _started:
            _started.add(self.command)
            with contextlib.suppress(OSError):
                _start(self.command)

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def compiling_ahead(kernel: Any, module: str, *arguments: str) -> Iterator[None]:
    """Run `python -m module` beside this block, if the block has to compile while `kernel` is not loaded yet."""
    if kernel.signatures or not _has_spare_core():
        yield
    else:
        with event.install_listener("numba:compile", _OnFirstCompile((module, *arguments))):
            yield


def _has_spare_core() -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    is_python = bool(sys.executable) and not getattr(sys, "frozen", False)
    return cores > 1 and is_python and multiprocessing.parent_process() is None


def _start(command: tuple[str, ...]) -> None:
    # Forked workers inherit the pipe, but they end with this process too.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", *command],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    threading.Thread(target=process.wait, daemon=True).start()
    atexit.register(_stop, process, os.getpid())


def _stop(process: subprocess.Popen, owner: int) -> None:
    if os.getpid() == owner:
        process.kill()
        process.communicate()


def serve(work: Callable[[], None]) -> None:
    """The second process: it ends with its work, or with its parent, whose end closes the pipe."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    work()
