"""The lines of a graph file: quickly as numbers, or as cells of text."""

import re
import warnings

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import line_at
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.tables.sheets import Row, Sheet, csv_sheet
from gqap_ray.problem.arrays import Indexes, Vector

_COMMENT = re.compile(r"[%#][^\n]*")
_COMMENT_LINE = re.compile(r"^[ \t]*[%#]", re.MULTILINE)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SEPARATORS = str.maketrans(",;\t\f\v", "     ")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．", "0123456789.")
_CELL_ERROR = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def numbers_by_line(text: str) -> tuple[Vector, Indexes, Indexes]:
    """All numbers; and for each line that is no comment, how many it has and its own number."""
    comments = [match.start() for match in _COMMENT_LINE.finditer(text)] if "%" in text or "#" in text else []
    comment_lines = np.cumsum(
        [text.count("\n", *span) for span in zip([0, *comments], comments, strict=False)]
    )
    text = _COMMENT.sub("", text).translate(_SEPARATORS)
    codes = np.frombuffer(b" " + text.encode("ascii", "replace"), np.uint8)
    starts = np.flatnonzero((codes[1:] > 32) & (codes[:-1] <= 32))
    counts = np.diff(np.searchsorted(starts, np.flatnonzero(codes[1:] == 10)), prepend=0, append=len(starts))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            values = np.fromstring(text, sep=" ") if len(starts) else np.zeros(0)
        if len(values) != len(starts) or not np.isfinite(values).all():
            raise ValueError
    except (ValueError, DeprecationWarning):
        words = re.finditer(r"[^ \n]+", text)
        word = next(
            word for word in words if not (_NUMBER.fullmatch(word[0]) and np.isfinite(float(word[0])))
        )
        raise InputError(f"line {line_at(text, word.start())}: {quoted(word[0])} is not a number") from None
    lines = np.delete(np.arange(len(counts)), comment_lines.astype(np.int64))
    return values, counts[lines], lines + 1


def tidied(text: str) -> str:
    """A spreadsheet's error must not pass for a comment."""
    if "#" in text and (error := _CELL_ERROR.search(text)):
        raise InputError(f"line {line_at(text, error.start())}: '{error[0]}' is a spreadsheet's error")
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.replace(",", ".")))


def first_lines(text: str, count: int = 60) -> list[list[str]]:
    """The words of the first lines that hold any, without comments."""
    lines = _COMMENT.sub("", text[:200_000]).translate(_SEPARATORS).replace('"', " ").split("\n")
    return [words for line in lines[: -1 if len(text) > 200_000 else None] if (words := line.split())][:count]


def as_sheet(text: str, notes: Notes) -> Sheet:
    """Cells are parted as in a CSV file, or else by spaces."""
    sheet = csv_sheet(text, "", notes)
    rows = [row for row in sheet.rows if not row.looks_commented]
    spaced = sum(len(row.cells) == 1 or bool(re.search(r"\d +[-\d]", row.cells[0])) for row in rows)
    if 2 * spaced <= len(rows):
        return sheet
    lines = enumerate(text.split("\n"), 1)
    return Sheet(
        "", (Row(at, ["".join(word) for word in _WORD.findall(line)]) for at, line in lines), notes, " "
    )
