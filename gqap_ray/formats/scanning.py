"""From the text of a plain file to its numbers, line by line, and the words between them."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats import notation
from gqap_ray.formats.files import line_at
from gqap_ray.formats.meanings import SPREADSHEET_ERROR
from gqap_ray.problem.arrays import Indexes, Vector

_COMMENT = re.compile(r"(?:#|//|%(?<![\d.]%)).*")
_WORDY = re.compile(r"[^-+.,\deE\s]|(?<![\d.])[eE]|[eE](?![-+]?\d)|[-+.](?![\d.])|\d[-+]|\.\d+\.")
_SEPARATING_COMMA = re.compile(r"(?<!\d),|,(?!\d)|,\d*[,.]|\.\d*,")
_SPACES = str.maketrans(dict.fromkeys(';\t\f\v"[](){}|=:', " "))
# The numbers in a script may happen to be as many as a format wants.
_PROGRAM = re.compile(
    r"(?m)^.*(?:=[\d.*+\- ]*[A-Za-z_][\w.]*\(|= *[\[{][^=]*[\]}]'? *;)|^ *(?:for|def|function) .*[=(]"
)


class Lines(NamedTuple):
    """All numbers; and for each line that is no comment, how many it has and its own number."""

    values: Vector
    counts: Indexes
    numbers: Indexes


class Caption(NamedTuple):
    """A run of words, or a comment."""

    line: int
    position: int  # of the next number
    text: str
    before: int  # the numbers on its line that stand before it, and those after it
    after: int


def _without_comments(text: str) -> tuple[str, dict[int, str]]:
    if not any(mark in text for mark in "#/%"):
        return text, {}
    if error := SPREADSHEET_ERROR.search(text):
        raise InputError(f"line {line_at(text, error.start())}: '{error[0]}' is a spreadsheet's error")
    found = ((number, _COMMENT.search(line)) for number, line in enumerate(text.split("\n"), 1))
    return _COMMENT.sub("", text), {number: match[0] for number, match in found if match}


def _spaced(text: str) -> tuple[str, str]:
    """With spaces between its values, and the mark that parted them.

    Commas part values, unless each one stands alone between digits and something else does."""
    marks = [mark for mark in ";\t" if mark in text and re.search(rf"\d *{mark} *[-+\d]", text)]
    if "," in text:
        data = re.sub(r"(?m)^.*[A-DF-Za-df-z].*$", "", text)
        if _SEPARATING_COMMA.search(data) or not re.search(r"\d[ \t;]+[-+]?\d", data):
            parts = re.split(r'("[-+]?[\d.]+,[\d.eE+-]+")', text)
            parts[::2] = [part.replace(",", " ") for part in parts[::2]]
            text, marks = "".join(parts), [","] if len(parts) > 1 else marks
        else:
            text = re.sub(r"(?<!\d),|,(?!\d)", " ", text)
    return text.translate(_SPACES), marks[0] if marks else " "


def _parsed(text: str, delimiter: str) -> tuple[Vector, Indexes]:
    """The numbers between its spaces, and how many each line has."""
    codes = np.frombuffer(b" " + text.encode("ascii", "replace"), np.uint8)
    starts = np.flatnonzero((codes[1:] > 32) & (codes[:-1] <= 32))
    counts = np.diff(np.searchsorted(starts, np.flatnonzero(codes[1:] == 10)), prepend=0, append=len(starts))
    if (values := notation.plain_numbers(text, len(starts), delimiter)) is None:
        lines = np.repeat(np.arange(len(counts)) + 1, counts)
        values, _ = notation.numbers(re.findall(r"[^\x00- ]+", text), lines.item, delimiter)
    return values, counts


def numbers_by_line(text: str) -> Lines:
    """Of a file that has nothing but finite numbers and comments, and in which an empty line counts."""
    text, comments = _without_comments(text)
    values, counts = _parsed(*_spaced(text))
    for at in np.flatnonzero(~np.isfinite(values))[:1]:
        line = 1 + np.searchsorted(np.cumsum(counts), at, "right")
        raise InputError(f"line {line}: '{values[at]}' is not a number")
    lines = np.delete(np.arange(len(counts)), [line - 1 for line in comments if not counts[line - 1]])
    return Lines(values, counts[lines], lines + 1)


def scan(text: str, titled: bool) -> tuple[Lines, list[Caption]]:
    """Of a file that may have labels. If it is `titled`, no number counts on its first lines with words."""
    text, comments = _without_comments(re.sub(r"\Asep=.\n", "\n", text))
    if ("=" in text or "(" in text) and (match := _PROGRAM.search(text)):
        cause = "it is a program, and no instance; run it, and save its arrays as JSON, .npz or tables"
        raise InputError(f"line {line_at(text, match.start())}: {cause}")
    (spaced, delimiter), captions = _spaced(text), list[Caption]()
    if spaced.encode().translate(None, b"0123456789. \n"):
        lines, as_typed = spaced.split("\n"), text.split("\n")
        for at, line in enumerate(lines):
            tokens = line.split() if _WORDY.search(line) else []
            numeric = [notation.parse(token) is not None for token in tokens]
            titled &= not (line.strip() and all(numeric))
            if not all(numeric) and (titled or re.fullmatch(r"(?i)\s*table \d+\s*", line)):
                lines[at], comments[at + 1] = "", as_typed[at]
            elif not all(numeric):
                lines[at] = " ".join(itertools.compress(tokens, numeric))
                captions += _runs_of_words(at + 1, tokens, numeric)
        spaced = "\n".join(lines)
    values, counts = _parsed(spaced, delimiter)
    captions += [Caption(line, 0, words, counts.item(line - 1), 0) for line, words in comments.items()]
    starts = np.cumsum(counts) - counts
    captions = [each._replace(position=starts.item(each.line - 1) + each.before) for each in captions]
    return Lines(values, counts[counts > 0], np.flatnonzero(counts) + 1), sorted(captions)


def _runs_of_words(line: int, tokens: list[str], numeric: list[bool]) -> list[Caption]:
    runs, before = [], 0
    for are_numbers, run in itertools.groupby(zip(tokens, numeric, strict=True), lambda pair: pair[1]):
        texts = [token for token, _ in run]
        if are_numbers:
            before += len(texts)
        else:
            runs.append(Caption(line, 0, " ".join(texts), before, sum(numeric) - before))
    return runs
