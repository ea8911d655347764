"""Printing. Results go to standard output; progress and messages go to standard error."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TextIO

from gqap_ray.errors import RunError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return _CONTROL.sub("?", text)


def _print(text: str, stream: TextIO) -> None:
    """A reader that has left, as `head` does, must not end the work."""
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise RunError(f"cannot print the output: {error.strerror}") from None


def say(message: str) -> None:
    _print(plain(message), sys.stderr)


def warn(message: str) -> None:
    say(f"warning: {message}")


def show(text: str = "") -> None:
    _print(plain(text), sys.stdout)


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return str(int(value)) if float(value).is_integer() else f"{value:.12g}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def show_fields(fields: Iterable[tuple[str, str]]) -> None:
    show_table(None, list(fields), text_columns=2)


def show_table(header: Sequence[str] | None, rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Aligned and never cut short, so that a number is whole in a log or a pipe too."""
    lines = [header, *rows] if header else list(rows)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for cells in lines:
        padded = (
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        show("  ".join(padded).rstrip())
