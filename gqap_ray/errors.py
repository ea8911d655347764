"""The errors and the warning that users are meant to see."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SILENT = ContextVar("silent", default=False)
OUTPUT_FOLLOWS = "; its output ended with:\n"


class InputError(ValueError):
    """A file, flag or argument is wrong. The message names the place and the cause."""


class RunError(RuntimeError):
    """The input is fine but the work cannot go on: a full disk, a lost cluster, a held lock."""


class GqapWarning(UserWarning):
    """The work goes on, but the user should know."""


def warn(message: str, stacklevel: int) -> None:
    if not _SILENT.get():
        warnings.warn(message, GqapWarning, stacklevel=stacklevel + 1)


@contextmanager
def without_warnings() -> Iterator[None]:
    """Silences `warn` in this thread. `warnings.catch_warnings` would change the filters of all threads."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    known = list(choices)
    close = difflib.get_close_matches(word, known, n=1)
    if close:
        return f"did you mean '{close[0]}'?"
    return "expected one of " + ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put a file or a place in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def describe_error(error: BaseException) -> str:
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[-1] if lines else ''}"[:500]


def brief(reason: str) -> str:
    """Why a run failed, without the output that follows."""
    return reason.partition(OUTPUT_FOLLOWS)[0]
