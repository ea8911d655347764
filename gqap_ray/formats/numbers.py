"""The numbers of a text file, with the lines they stand on, whatever lies between them."""

import itertools
import re
from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import line_at, number_text
from gqap_ray.problem.instance import Array, first_fault

_COMMENT = re.compile(r"(?:#|//|^[ \t]*%).*", re.MULTILINE)
_WORDY_LINE = re.compile(r"^.*[A-DF-Za-df-z].*$", re.MULTILINE)
_SEPARATING_COMMA = re.compile(r"(?<!\d),|,(?!\d)|,\d*[,.]|\.\d*,")
_QUOTED_DECIMAL = re.compile(r'"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"')
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
POINT_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_POINTED = re.compile(r"(?<![\w.])\d*\.\d\w*")
_LONG_WHOLE = re.compile(r"(?:^|;)[-+ ]*\d{4,} *(?:;|$)", re.MULTILINE)
_PUNCTUATION = str.maketrans(dict.fromkeys(';"[](){}|=:', " "))


class Labelled(NamedTuple):
    """A line with both words and numbers."""

    line: int
    word: str
    leads: bool  # the word comes before the numbers


class Numbers:
    """One reading of a file, with a cursor."""

    def __init__(self, values: Array, lines: Array, ends: Array, labelled: list[Labelled]) -> None:
        self.values, self.labelled, self.position = values, labelled, 0
        self._lines, self._ends = lines, ends
        self.line_lengths: list[int] = np.diff(ends[:6], prepend=0).tolist()
        # Without line breaks that mean something, the layout says nothing about the header.
        lengths = np.diff(ends, prepend=0)
        self.free_form = len(ends) < 2 or lengths[0] > 4 or bool((lengths[:-1] == lengths[0]).all())

    def left(self) -> int:
        return len(self.values) - self.position

    def line_ends_after(self, count: int) -> bool:
        return count in self._ends[:6]

    def line_of(self, index: int) -> int:
        return int(
            self._lines[min(int(np.searchsorted(self._ends, index, side="right")), len(self._lines) - 1)]
        )

    def without(self, lines: set[int]) -> "Numbers":
        lengths, kept = np.diff(self._ends, prepend=0), ~np.isin(self._lines, list(lines))
        labelled = [entry for entry in self.labelled if entry.line not in lines]
        return Numbers(
            self.values[np.repeat(kept, lengths)], self._lines[kept], np.cumsum(lengths[kept]), labelled
        )

    def table(self, name: str, *shape: int) -> Array:
        count = int(np.prod(shape))
        if count > self.left():
            raise InputError(
                f"line {self.line_of(len(self.values))}: the file ends in the {name} table: "
                f"{count - self.left()} of its {count} values are missing"
            )
        values = self.values[self.position : self.position + count]
        if fault := first_fault(name, values):
            raise InputError(f"line {self.line_of(self.position + fault[0])}: a value of {name} {fault[1]}")
        self.position += count
        return values.reshape(shape)

    def count(self, noun: str, limit: int) -> int:
        if not self.left():
            raise InputError(f"line {self.line_of(self.position)}: the file ends before the number of {noun}")
        value = self.values[self.position]
        if not (1 <= value <= limit and value.is_integer()):
            raise InputError(
                f"line {self.line_of(self.position)}: the header gives {value:,.15g} {noun}; "
                f"it must be a whole number from 1 to the limit of {limit:,}"
            )
        self.position += 1
        return int(value)

    def finish(self) -> None:
        if self.left():
            raise InputError(
                f"line {self.line_of(self.position)}: {self.left()} more values follow the last table; "
                "the sizes in the header and the tables disagree"
            )


def readings(text: str) -> Iterator[Numbers]:
    """The likeliest reading first. Numbers beside words may be data, or part of a title or a label."""
    numbers = scan(text)
    labels = {entry.line for entry in numbers.labelled if entry.leads}
    first = numbers.line_of(0)
    title = {entry.line for entry in numbers.labelled if entry.line == first}
    tried = []
    for dropped in (labels, set(), title, labels | title):
        if dropped not in tried:
            tried.append(dropped)
            reading = numbers.without(dropped) if dropped else numbers
            if len(reading.values):
                reading.labelled = numbers.labelled
                yield reading


def scan(text: str) -> Numbers:
    if any(mark in text for mark in "#/%"):
        text = _COMMENT.sub("", text)
    if ";" in text and re.search(r"\d *; *[-+\d]", text):
        check_decimal_points(text)
    values, lines, ends, labelled = array("d"), array("q"), array("q"), []
    for number, line in enumerate(_resolve_commas(text).translate(_PUNCTUATION).split("\n"), 1):
        before = len(values)
        try:
            values.extend(map(float, line.split()))
        except ValueError:
            del values[before:]
            found, word, leads = _among_words(line.split())
            values.extend(found)
            if found:
                labelled.append(Labelled(number, word, leads))
        if len(values) > before:
            lines.append(number)
            ends.append(len(values))
    if not values:
        raise InputError("line 1: there are no numbers in it")
    return Numbers(np.frombuffer(values), np.array(lines), np.array(ends), labelled)


def _among_words(tokens: list[str]) -> tuple[list[float], str, bool]:
    """The numbers on a line, its first word, and whether that word comes first."""
    parsed = [_number_or_none(token) for token in tokens]
    return [value for value in parsed if value is not None], tokens[parsed.index(None)], parsed[0] is None


def _number_or_none(token: str) -> float | None:
    try:
        return float(token)
    except ValueError:
        return None


def _resolve_commas(text: str) -> str:
    """Commas separate values, unless each one stands alone between digits and something else does."""
    if "," not in text:
        return text
    if quoted := [f"{whole},{fraction}" for whole, fraction in _QUOTED_DECIMAL.findall(text)]:
        check_decimal_commas(quoted, line_at(text, text.index(f'"{quoted[0]}"')))
        return _QUOTED_DECIMAL.sub(r"\1.\2", text).replace(",", " ")
    data = _WORDY_LINE.sub("", text) if re.search(r"[A-DF-Za-df-z]", text) else text
    if _SEPARATING_COMMA.search(data) or "," not in data or not re.search(r"\d[ \t;]+[-+]?\d", data):
        return text.replace(",", " ")
    line = line_at(data, data.index(","))
    if "." in data:
        raise InputError(f"line {line}: numbers have both commas and points; remove the thousands separators")
    check_decimal_commas(
        (match.group() for match in re.finditer(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", data)), line
    )
    return text.replace(",", ".")


def check_decimal_commas(tokens: Iterable[str], line: int) -> None:
    """Refuse a file in which every comma could just as well separate thousands."""
    example = None
    for token in tokens:
        if not _THOUSANDS.fullmatch(token):
            return
        example = example or token
    if example:
        raise InputError(
            f"line {line}: '{example}' is ambiguous: the comma may mark decimals or thousands; "
            f"write {example.replace(',', '.')} or {example.replace(',', '')}"
        )


def check_decimal_points(text: str) -> None:
    """Semicolons hint at a country where points separate thousands: refuse where each point could."""
    points = list(itertools.islice(_POINTED.finditer(text), 10_000)) if "." in text else []
    if (
        points
        and all(POINT_THOUSANDS.fullmatch(point[0]) for point in points)
        and not _LONG_WHOLE.search(text)
    ):
        example = points[0][0]
        raise InputError(
            f"line {line_at(text, points[0].start())}: '{example}' is ambiguous between semicolons: "
            f"the point may mark decimals or thousands; write {example}0 or {example.replace('.', '')}"
        )


def table_text(table: Array) -> str:
    return "".join(" ".join(map(number_text, row.tolist())) + "\n" for row in np.atleast_2d(table))
