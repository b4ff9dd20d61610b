"""Errors and warnings."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from continuation.errors import BifurcationError, ConvergenceError

__all__ = [
    "BifurcationError",
    "BifurcationWarning",
    "ConvergenceError",
    "ModelError",
    "StorageError",
    "UnknownNameError",
    "quietly",
    "suggestion",
    "warn",
    "within_memory",
]

_quiet = ContextVar("quiet", default=False)


class ModelError(BifurcationError):
    """A bad model, name or argument."""


class UnknownNameError(ModelError, KeyError):
    """A name that a mapping or result does not have."""

    def __str__(self) -> str:
        return str(self.args[0])


class StorageError(BifurcationError):
    """A results file that cannot be read or written."""


class BifurcationWarning(UserWarning):
    """A result is incomplete or in doubt. Its `notes` say the same."""


@contextmanager
def within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise ModelError(f"there is not enough memory for this. {error}".strip()) from None


@contextmanager
def quietly() -> Iterator[None]:
    """Give none of our own warnings, in this thread alone. Python's warning filters belong to the whole process."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def warn(message: str) -> None:
    """Warn at the line of the user's code that made the call."""
    if _quiet.get():
        return
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bifurcation."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, BifurcationWarning, stacklevel=level)


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else a short list."""
    names = list(known)
    folded = {candidate.casefold(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).casefold()[:80], folded, n=1, cutoff=0.5)
    if nearest:
        return f"; did you mean '{folded[nearest[0]]}'?"
    return f"; known: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}" if names else ""


def announce(notes: Sequence[str]) -> None:
    for note in notes[:5]:
        warn(note)
