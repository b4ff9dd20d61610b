"""Kernels' machine code on disk, in place of Numba's cache, which notices a change only in a kernel's own file.

A file is named by the fingerprint of its kernel, so it is never out of date, and installations can share a folder.
It is a pickle, which runs code when read, so it is read only if it is whole and nobody else could have written it.
"""

import contextlib
import hashlib
import os
import pickle
import stat
import sys
import tempfile
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import scipy
from numba.core import compiler, config, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys

from continuation.fingerprint import fingerprint
from continuation.pipeline import Pipeline

_VERSIONS_KEPT = 8  # of one kernel and signature; enough for the installations and branches that share a folder
_TOOLS = fingerprint(sys.version, Pipeline, [library.__version__ for library in (numba, llvmlite, np, scipy)])


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has no such modes; there a user's folders are private by default
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _folders(source: str) -> list[Path]:
    """Where a kernel of this source file may be kept, in order of preference."""
    if chosen := getattr(config, "CACHE_DIR", ""):
        return [Path(chosen, f"bifurcation-{os.geteuid() if hasattr(os, 'geteuid') else 'kernels'}")]
    usual = {"win32": os.environ.get("LOCALAPPDATA"), "darwin": "~/Library/Caches"}.get(sys.platform)
    home = Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or usual or "~/.cache"))
    beside = [Path(source).with_name("__pycache__")] if os.path.isfile(source) else []
    return beside + [home / "bifurcation-workbench"] * home.is_absolute()


def _seal(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _read(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        if _is_private(path.parent.stat()) and _is_private(path.lstat()):
            with path.open("rb") as file:
                seal, payload = file.read(hashlib.sha256().digest_size), file.read()
                if _is_private(os.fstat(file.fileno())) and seal == _seal(path.name, payload):
                    return payload
    return None


def _write(path: Path, payload: bytes) -> bool:
    """False where the folder is not private, not writable or full."""
    try:
        path.parent.mkdir(mode=0o755, parents=True, exist_ok=True)
        if not _is_private(path.parent.stat()):
            return False
        descriptor, draft = tempfile.mkstemp(prefix=f"{path.name}.", dir=path.parent)
        try:
            with open(descriptor, "wb") as file:
                file.write(_seal(path.name, payload) + payload)
            os.chmod(draft, 0o644)  # an administrator's first run then serves all users
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError:
        return False
    with contextlib.suppress(OSError):
        versions = path.parent.glob(f"{path.stem.rpartition('.')[0]}.*")
        for old in sorted(versions, key=os.path.getmtime)[:-_VERSIONS_KEPT]:
            old.unlink()
    return True


class KernelCache(NullCache):
    """Any fault in reading or writing costs a compilation, and nothing else."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        function = self.dispatcher.py_func
        settings = [repr(getattr(config, name, None)) for name in ("OPT", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")]
        use = fingerprint(signature, codegen.magic_tuple(), sys.implementation.cache_tag)
        version = fingerprint(self.dispatcher, self.dispatcher._compiler.pipeline_class.__name__, _TOOLS, settings)
        name = f"{function.__module__}.{function.__name__}.{use[:12]}.{version[:24]}.nbc"
        return [folder / name for folder in _folders(function.__code__.co_filename)]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # all that cached code needs; a full refresh imports most of Numba
        for path in self._paths(sig, target_context.codegen()):
            if payload := _read(path):
                with contextlib.suppress(Exception):
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        takes_kernels = any(isinstance(argument, numba.types.Dispatcher) for argument in cres.signature.args)
        if cres.lifted or cres.library.has_dynamic_globals or takes_kernels:  # these hold addresses of this process
            return
        payload = serialize.dumps(cres._reduce())
        any(_write(path, payload) for path in self._paths(sig, cres.codegen))
