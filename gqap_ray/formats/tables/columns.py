"""A table with a header row: which column is which, and what is left over."""

import itertools
from collections.abc import Sequence

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.margins import amounts
from gqap_ray.formats.tables.notation import Cell
from gqap_ray.formats.tables.sheets import Row, Sheet
from gqap_ray.problem.labels import Labels

HEADER_WITHIN = 50  # rows
Headings = Sequence[str]


class Columns:
    """Remembers which columns and rows were taken, so that `finish` can name all the others."""

    def __init__(self, sheet: Sheet, position: int) -> None:
        self.sheet, self.header = sheet, sheet.rows[position]
        self._words = [words.words_of(cell) for cell in self.header.cells]
        self.rows = [row for row in sheet.rows[position + 1 :] if row.cells != self.header.cells]
        self.taken: list[int] = []

    def take(self, headings: Headings, loosely: bool = True) -> int | None:
        """The column with one of these headings; or else, loosely, with one as a word of its own."""
        tests = [lambda found, word: found == [word]]
        if loosely:  # short words such as "a" and "de" say nothing within a phrase
            tests += [
                lambda found, word: word in found and len(found) <= 5 and (len(word) > 2 or word == "to")
            ]
        for test in tests:
            for word in headings:
                columns = [
                    i for i, found in enumerate(self._words) if test(found, word) and i not in self.taken
                ]
                if len(columns) > 1:
                    first, second = (quoted(self.header.cell(column)) for column in columns[:2])
                    raise InputError(
                        f"line {self.header.line}: there are two columns for '{word}': {first} and {second}"
                    )
                if columns:
                    self.taken.append(columns[0])
                    return columns[0]
        return None

    def has(self, headings: Headings) -> bool:
        if (column := self.take(headings)) is not None:
            self.taken.remove(column)
        return column is not None

    def take_the_only(self, what: str, numeric: bool) -> int | None:
        """Where no heading is known: the one column left of numbers, or of text."""

        def suits(column: int) -> bool:
            cells = [row.cell(column) for row in self.rows[:HEADER_WITHIN] if row.cell(column)]
            share = sum(value is not None for value in amounts(cells)) / max(len(cells), 1)
            return bool(cells and self._words[column]) and (share >= 0.5) == numeric

        columns = [column for column in range(len(self._words)) if column not in self.taken and suits(column)]
        if len(columns) != 1:
            return None
        self.taken.append(columns[0])
        self.sheet.notes.warn(f"the column {quoted(self.header.cell(columns[0]))} is taken as the {what}")
        return columns[0]

    def require(self, headings: Headings, numeric: bool) -> int:
        column = self.take(headings)
        column = self.take_the_only(headings[0], numeric) if column is None else column
        if column is None:
            raise InputError(f"line {self.header.line}: it needs a column {known_words(headings)}")
        return column

    def cells(self, column: int) -> list[Cell]:
        return [Cell(row.line, row.cell(column)) for row in self.rows]

    def check_widths(self) -> None:
        """A number just past the last column is a sign of a value that was split at its comma."""
        width = len(self.header.cells)
        for row in self.rows:
            if amounts([row.cell(width)]) != [None]:
                raise InputError(
                    f"line {row.line}: it has {len(row.cells)} cells, but the header has {width}"
                )

    def finish(self) -> None:
        self.check_widths()
        used = ", ".join(quoted(self.header.cell(column)) for column in self.taken)
        self.sheet.notes.remark(f"{len(self.rows)} rows, from the columns {used}")
        name_unused(self.sheet, self.header, self.rows, self.taken)


def known_words(headings: Headings) -> str:
    return f"'{headings[0]}'" + f" (or {', '.join(headings[1:])})" * (len(headings) > 1)


def own_header(sheet: Sheet) -> Columns | None:
    """A header in words that we do not know: no numbers, above a name and a number."""
    for position, (row, below) in enumerate(itertools.pairwise(sheet.rows[:HEADER_WITHIN])):
        wordy = len(row.filled) > 1 and all(value is None for value in amounts(row.cells))
        if wordy and not row.looks_commented and any(value is not None for value in amounts(below.cells[1:])):
            return Columns(sheet, position)
    return None


def name_unused(sheet: Sheet, header: Row, rows: Sequence[Row], columns: Sequence[int]) -> None:
    unused = []
    for column in sorted(set(range(max(len(row.cells) for row in (header, *rows)))) - set(columns)):
        if header.cell(column):
            unused.append(f"the column {quoted(header.cell(column))}")
        elif row := next((row for row in rows if row.cell(column)), None):
            unused.append(f"column {column + 1}, which has {quoted(row.cell(column))} on line {row.line}")
    lines = {row.line for row in (header, *rows)}
    unused += [row.described() for row in sheet.rows if row.line not in lines and row.cells != header.cells]
    sheet.notes.unused(unused)


def find_columns(sheet: Sheet, *wanted: Headings, fewest: int | None = None) -> Columns | None:
    """The header row that has the most of the headings, and at least `fewest`. None of them is taken yet."""
    ranked = []
    for position, row in enumerate(sheet.rows[:HEADER_WITHIN]):
        exact, loose = (_count_headings(row, wanted, loosely) for loosely in (False, True))
        # A title may have the word too, but it fills fewer cells than the row below it.
        is_title = not exact and len(row.filled) == 1
        if loose >= (fewest or len(wanted)) and not is_title:
            ranked.append((-loose, row.looks_commented, -exact, len(row.filled) == 1, position))
    return Columns(sheet, min(ranked)[-1]) if ranked else None


def _count_headings(row: Row, wanted: Sequence[Headings], loosely: bool) -> int:
    cells = [words.words_of(cell) for cell in row.cells[:HEADER_WITHIN]]
    count = 0
    for headings in wanted:
        long = {word for word in headings if len(word) > 2 or word == "to"}
        for found in cells:
            if (len(found) == 1 and found[0] in headings) or (
                loosely and len(found) <= 5 and long & set(found)
            ):
                cells.remove(found)
                count += 1
                break
    return count


def require_columns(sheet: Sheet, *wanted: Headings, fewest: int | None = None) -> Columns:
    found = find_columns(sheet, *wanted, fewest=fewest)
    if found is None:
        headings = " and ".join(map(known_words, wanted))
        raise InputError(
            f"line {sheet.rows[0].line if sheet.rows else 1}: it needs a header row with {headings}"
        )
    return found


def index_at(labels: Labels, row: Row, column: int) -> int:
    try:
        return labels.index(row.cell(column))
    except InputError as error:
        raise InputError(f"line {row.line}: {error}") from None


def two_columns(sheet: Sheet, first: Headings, second: Headings) -> tuple[Columns, list[int]]:
    found = require_columns(sheet, first, second)
    return found, [found.require(headings, numeric=False) for headings in (first, second)]
