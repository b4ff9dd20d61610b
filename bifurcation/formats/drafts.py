"""Files that are written beside their target, and take its place in one step."""

import contextlib
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from bifurcation.errors import StorageError

_ABANDONED = 24 * 3600  # seconds; where the file system has no locks, an older draft is taken to be dead


def lock(descriptor: int, wait: bool = False) -> bool | None:
    """Whether this descriptor now holds its file, until it is closed or the process dies. None without locks."""
    from filelock import lock_descriptor

    try:
        return lock_descriptor(descriptor, blocking=wait)
    except (OSError, NotImplementedError):
        return None


def unlock(descriptor: int) -> None:
    from filelock import unlock_descriptor

    with contextlib.suppress(OSError, NotImplementedError):
        unlock_descriptor(descriptor)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str], *, overwrite: bool = True) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block ends well. Until then the old file is whole.

    Without `overwrite`, a file that is there by then stays, and the draft is dropped.
    """
    try:
        target = Path(os.path.realpath(path))
        if os.path.exists(path) and not target.is_file():
            raise StorageError(f"cannot write {path}: it is a folder, a pipe or a device, and not a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        prefix = f".{target.name[:50]}."
        _clear_dead_drafts(target.parent, prefix)
        with _draft(target.parent, prefix) as draft:
            draft.touch(0o600 if target.exists() else 0o666, exist_ok=False)
            yield draft
            with open(draft, "rb+") as file:
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            (os.replace if overwrite else _place_if_free)(draft, target)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None


def _place_if_free(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)
    except OSError:  # the name is taken, or this file system has no links
        if not target.exists():
            os.rename(draft, target)


@contextlib.contextmanager
def _draft(folder: Path, prefix: str) -> Iterator[Path]:
    """The name of a draft, beside a locked file that shows its writer to be alive."""
    while True:
        draft = folder / f"{prefix}{secrets.token_hex(4)}.tmp"
        sign = draft.with_suffix(".lock")
        try:
            with open(sign, "xb") as file:
                lock(file.fileno(), wait=True)
                if sign.exists():  # or else it was cleared away before it was locked
                    yield draft
                    return
        finally:
            _remove(draft, sign)


def _clear_dead_drafts(folder: Path, prefix: str) -> None:
    pattern = re.compile(re.escape(prefix) + r"[0-9a-f]{8}\.(tmp|lock)")
    with contextlib.suppress(OSError):
        for found in [folder / name for name in os.listdir(folder) if pattern.fullmatch(name)]:
            draft, sign = found.with_suffix(".tmp"), found.with_suffix(".lock")
            if not sign.is_file():
                _remove(draft)
                continue
            with contextlib.suppress(OSError):
                with open(sign, "rb+") as file:
                    held = lock(file.fileno())
                    if not (held or (held is None and time.time() - found.stat().st_mtime > _ABANDONED)):
                        continue
                    _remove(draft, sign)
                _remove(sign)  # Windows removes only a closed file


def _remove(*paths: Path) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()
