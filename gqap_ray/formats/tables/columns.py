"""A table with a header row: which column is which, and what is left over."""

import difflib
import itertools
import re
from collections.abc import Mapping, Sequence

from gqap_ray.errors import InputError
from gqap_ray.formats.meanings import holding, ignore_flag, use_flag
from gqap_ray.formats.notation import is_number
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.sheets import Cell, Row, Sheet
from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.labels import Labels, listing

HEADER_WITHIN = 50  # rows
_RULES_IN_TEXT = {"apart", "together", "pinned", "forbidden"}  # whose labels would pass for other text
Vocabulary = Mapping[str, str] | None  # our words, each with a pattern of the headings that mean it


class Columns:
    """Remembers which columns and rows were taken, so that `finish` can account for all the others."""

    def __init__(self, sheet: Sheet, position: int, vocabulary: Vocabulary = None) -> None:
        self.sheet, self.header, self._meanings = sheet, sheet.rows[position], sheet.notes.meanings
        self._vocabulary, self._below = words.COLUMNS | dict(vocabulary or {}), sheet.rows[position + 1 :]
        self._above = sheet.rows[position - 1] if position and not self.header.after_gap else None
        self.rows = [row for row in self._below if row.cells != self.header.cells]
        self.taken: dict[int, str | None] = {}  # with the unit of each
        self.asked: dict[str, None] = {}  # our words for what it may have, which an error lists

    def _spellings(self, column: int) -> tuple[str, str]:
        heading = self.header.cell(column) or f"column {column + 1}"
        return heading, words.BRACKETS.sub(" ", heading)

    def headings(self) -> list[tuple[int, str]]:
        """Of the columns that are still free: what the user calls each, or else its own."""
        return [
            (column, heading)
            for column in range(max(len(row.cells) for row in (self.header, *self.rows[:HEADER_WITHIN])))
            if column not in self.taken and not self._meanings.ignores(*self._spellings(column))
            for heading in self._meanings.ours(*self._spellings(column)) or [self.header.cell(column)]
        ]

    def reading(self, word: str, heading: str) -> str | None:
        """The part of a heading that says this word."""
        found = (each for each in words.readings_of(heading) if re.fullmatch(self._vocabulary[word], each))
        return next(found, None)

    def matching(self, word: str) -> list[tuple[int, str]]:
        self.asked[word] = None
        found = [(column, heading) for column, heading in self.headings() if self.reading(word, heading)]
        return [each for each in found if self._meanings.ours(*self._spellings(each[0]))] or found

    def claim(self, column: int, heading: str, reading: str | None = None) -> int:
        unit = words.readings_of(heading).get(reading or "")
        self.taken[column] = unit or words.unit_of(self.header.cell(column))
        self._meanings.took(heading, *self._spellings(column))
        self.sheet.check_cells(self.header.line, [column])
        return column

    def take_all(self, word: str) -> list[int]:
        return [self.claim(at, heading, self.reading(word, heading)) for at, heading in self.matching(word)]

    def take(self, *choices: str) -> int | None:
        """The column of the first of these words that has one."""
        for word in choices:
            if len(found := self.take_all(word)) > 1:
                one, other = (self.header.cell(column) for column in found[:2])
                raise InputError(
                    f"line {self.header.line}: there are two columns for '{word}': {quoted(one)} and "
                    f"{quoted(other)}; choose one, as in {use_flag(word, one)}"
                )
            if found:
                return found[0]
        return None

    def require(self, *choices: str) -> int:
        if (column := self.take(*choices)) is not None:
            return column
        # What the user has said of a heading may be meant for its namesake in another table.
        for column, heading in enumerate(self.header.cells):
            if column not in self.taken and any(self.reading(word, heading) for word in choices):
                return self.claim(column, heading)
        raise self.lacks(choices[0])

    def lacks(self, word: str) -> InputError:
        return InputError(
            f"line {self.header.line}: it needs a column '{word}'; if that is one of "
            f"{listing(map(quoted, self.header.filled))}, say which with {use_flag(word, 'HEADING')}"
        )

    def cells(self, column: int) -> list[Cell]:
        return [Cell(row.line, row.cell(column)) for row in self.rows]

    def numbers(self, column: int, role: str, blank: str | None = None, measure: str | None = None) -> Vector:
        self.check_unit(column, measure or role)
        cells = self.cells(column)
        if blank is not None:
            cells = [Cell(line, blank if text in words.BLANKS else text) for line, text in cells]
        return self.sheet.numbers(role, cells)

    def check_unit(self, column: int, measure: str) -> None:
        """It stands in the heading, or in a row of units below it."""
        below = self._below[0].cell(column) if self.rows and self._below[0].line < self.rows[0].line else ""
        stated = None if holding([below]) or below in words.BLANKS else below.strip("()[]").casefold()
        self.sheet.notes.unit(measure, self.taken[column] or stated, quoted(self.header.cell(column)))

    def finish(self, *axes: Labels, matters: bool = True) -> None:
        """`axes` are the names that would make a column count. Without `matters`, none does."""
        width = len(self.header.cells)
        # A number just past the last column is a sign of a value that was split at its comma.
        for row in self.rows if (width, "") in self.headings() else ():
            if is_number(row.cell(width)):
                raise InputError(
                    f"line {row.line}: it has {len(row.cells)} cells, but the header has {width}"
                )
        used = ", ".join(quoted(self.header.cell(column)) for column in self.taken)
        self.sheet.notes.remark(f"{len(self.rows)} rows, from the columns {used}")
        self.account_for_the_rest(axes if matters else None)

    def account_for_the_rest(self, axes: Sequence[Labels] | None) -> None:
        """Refuses or names the columns that were not taken, and names the rows round the table."""
        self._check_row_above(axes or ())
        rows, left = (self.header, *self.rows), dict[str, str | None]()
        for column in sorted(set(range(max(len(row.cells) for row in rows))) - set(self.taken)):
            (heading, *texts), name = (row.cell(column) for row in rows), self._spellings(column)[0]
            if (heading or any(texts)) and not self._meanings.ignores(*self._spellings(column)):
                harmless = axes is None or not any(texts) or (not heading and is_running(texts))
                held = None if harmless else holding(texts, *axes or ()) or self.rule_in(heading)
                left[name] = left.get(name) or held
        self.sheet.notes.unknown("column", left, [word for word in self.asked if word not in ("name", "id")])
        lines, header = {row.line for row in rows}, self.header.cells
        self.sheet.notes.unused(
            [row.described() for row in self.sheet.rows if row.line not in lines and row.cells != header]
        )

    def _check_row_above(self, axes: Sequence[Labels]) -> None:
        """A header that was sorted with its rows stands among them, and those above it are no titles."""

        def shape(row: Row) -> list[tuple[bool, bool]]:
            return [(bool(cell), is_number(cell)) for cell in map(row.cell, self.taken)]

        row = self._above
        if row is None or len(row.filled) < 2 or row.looks_commented or row.says_total:
            return
        is_alike = shape(row) in map(shape, self.rows[:HEADER_WITHIN])
        place = f"line {row.line}"
        if is_alike and holding(map(row.cell, self.taken), *axes) and not self._meanings.ignores(place):
            raise InputError(
                f"{row.described()}, is above the header, but looks like a row of the table; "
                f"move the header to the top, or say {ignore_flag(place)}"
            )

    def rule_in(self, heading: str) -> str | None:
        rules = _RULES_IN_TEXT & set(self.asked)
        close = (difflib.get_close_matches(word, rules, 1, 0.8) for word in words.words_of(heading))
        return next((f"a heading like '{each[0]}'" for each in close if each), None)


def is_running(texts: list[str]) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..., as the index of a data frame is."""
    return any(texts == list(map(str, range(first, first + len(texts)))) for first in (0, 1))


def find_columns(
    sheet: Sheet, *wanted: str, fewest: int = 2, vocabulary: Vocabulary = None
) -> Columns | None:
    """The first row that has the most of these columns, and at least `fewest`. None is taken yet."""
    ranked, patterns, ours = [], words.COLUMNS | dict(vocabulary or {}), sheet.notes.meanings.ours
    for at, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        called = (name for cell in row.filled[:HEADER_WITHIN] for name in (cell, *ours(cell)))
        readings = [each for name in called for each in words.readings_of(name) if each]
        count = sum(any(re.fullmatch(patterns[word], each) for each in readings) for word in wanted)
        is_title = len(row.filled) == 1 and any(len(each.filled) > 1 for each in sheet.rows[at : at + 3])
        if count >= fewest and not is_title and (count > 1 or not any(map(is_number, row.cells))):
            ranked.append((-count, row.looks_commented, at))
    return Columns(sheet, min(ranked)[-1], vocabulary) if ranked else None


def require_columns(sheet: Sheet, *wanted: str, vocabulary: Vocabulary = None) -> Columns:
    """Its header may be in words that we do not know: then it has no numbers, above a row that has some."""
    if found := find_columns(sheet, *wanted, fewest=1, vocabulary=vocabulary):
        return found
    for at, (row, below) in enumerate(itertools.pairwise(sheet.rows[:HEADER_WITHIN])):
        if len(row.filled) > 1 and not any(map(is_number, row.cells)) and any(map(is_number, below.cells)):
            return Columns(sheet, at, vocabulary)
    raise Columns(sheet, 0).lacks(wanted[0]) if sheet.rows else InputError("it is empty")


def index_at(labels: Labels, row: Row, column: int) -> int:
    try:
        return labels.index(row.cell(column))
    except InputError as error:
        raise InputError(f"line {row.line}: {error}") from None
