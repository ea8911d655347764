"""The errors and the warning that users are meant to see."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, flag or argument is wrong. The message names the place and the cause."""


class RunError(RuntimeError):
    """The input is fine but the work cannot go on: a full disk, a lost cluster, a held lock."""


class GqapWarning(UserWarning):
    """The work goes on, but the user should know."""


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
