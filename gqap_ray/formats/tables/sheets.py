"""Grids of text cells, from CSV files and workbook sheets, and back."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.formats.files import guard_cell, number_text, open_zip, unguard_cell
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.tables import notation
from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.labels import name_key

Grid = Iterable[Sequence[Any]]
MOST_ROWS, MOST_COLUMNS = 1 << 20, 1 << 14  # of a workbook's sheet
COMMENT_MARKS = ("#", "//", "%")


class Row(NamedTuple):
    line: int
    cells: list[str]
    after_gap: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if 0 <= column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def looks_commented(self) -> bool:
        return next(filter(None, self.cells)).startswith(COMMENT_MARKS)

    def described(self) -> str:
        return f"line {self.line}, {quoted(', '.join(self.filled))}"


class Sheet:
    """The rows that hold something, trimmed. `delimiter` is empty for a workbook's."""

    def __init__(self, place: str, rows: Iterable[Row], notes: Notes, delimiter: str = "") -> None:
        self.place, self.delimiter = place, delimiter
        self.notes = notes.at(place) if place else notes
        self.rows: list[Row] = []
        after_gap = False
        for row in rows:
            cells = [cell.strip() for cell in row.cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                self.rows.append(Row(row.line, cells, after_gap))
            after_gap = not cells

    def numbers(self, role: str, cells: Sequence[notation.Cell]) -> Vector:
        return notation.numbers(role, cells, self.delimiter, self.notes)

    @cached_property
    def _texts(self) -> dict[str, list[tuple[int, int]]]:
        places: dict[str, list[tuple[int, int]]] = {}
        for position, row in enumerate(self.rows):
            for column, cell in enumerate(row.cells):
                if cell and not cell.replace(".", "").isdecimal():
                    places.setdefault(name_key(cell), []).append((position, column))
        return places

    def find(self, name: str) -> list[tuple[int, int]]:
        """The position of the row, and the column, wherever a text that is no plain number stands."""
        return self._texts.get(name_key(name), [])


def _delimiter(text: str) -> str:
    """The mark that the most lines in a row have. A comma loses a tie, as it may be a decimal mark."""
    lines = [line for line in re.sub(r'"[^"]*"', "q", text[:200_000]).split("\n")[:200] if line.strip()]

    def longest_run(mark: str) -> int:
        return max(
            (len(list(run)) for has, run in itertools.groupby(mark in line for line in lines) if has),
            default=0,
        )

    best = max("\t;|,", key=longest_run)
    if best != ",":
        return best if longest_run(best) else ","
    # Titles with commas can tip the count, where the table's own commas are all decimal.
    for mark in "\t;":
        own = [line for line in lines if mark in line]
        if (
            len(own) > 1
            and not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in own)
            and "," not in own[0]
        ):
            return mark
    return ","


def csv_sheet(text: str, place: str, notes: Notes) -> Sheet:
    declared = re.match(r"sep=(.)\n", text)
    delimiter = declared[1] if declared else _delimiter(text)
    try:
        lines = io.StringIO("\n" + text[declared.end() :] if declared else text)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [Row(reader.line_num, [unguard_cell(cell) for cell in cells]) for cells in reader]
        return Sheet(place, rows, notes, delimiter)
    except (csv.Error, ValueError) as error:
        raise InputError(f"not valid CSV: {error}") from None


def workbook_sheets(data: bytes, notes: Notes, file_name: str = "") -> list[tuple[str, Sheet]]:
    import openpyxl

    sheets = []
    with open_zip(data):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False)
        )
        for page, raw_page in zip(values.worksheets, formulas.worksheets, strict=True):
            place, rows = f"{file_name} sheet '{page.title}'".lstrip(), []
            page.reset_dimensions()  # the stated size is often wrong
            raw_page.reset_dimensions()
            for line, (cells, raw_cells) in enumerate(zip(page.values, raw_page.values, strict=True), 1):
                if any(
                    cell is None and raw not in (None, "") for cell, raw in zip(cells, raw_cells, strict=True)
                ):
                    raise InputError(
                        f"{place}: line {line}: a formula has no stored result; open and save the workbook"
                    )
                rows.append(Row(line, [_cell_text(cell) for cell in cells]))
            sheets.append((page.title, Sheet(place, rows, notes)))
    return sheets


def _cell_text(cell: object) -> str:
    return "" if cell is None else number_text(cell) if isinstance(cell, float) else str(cell)


def csv_bytes(grid: Grid) -> bytes:
    buffer = io.StringIO()
    rows = ([guard_cell(cell) if isinstance(cell, str) else _cell_text(cell) for cell in row] for row in grid)
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8


def check_sheet_size(name: str, rows: int, columns: int = 1) -> None:
    """`rows` does not count the header."""
    if rows >= MOST_ROWS or columns > MOST_COLUMNS:
        size = f"{rows:,} rows" if rows >= MOST_ROWS else f"{columns:,} columns"
        raise InputError(
            f"the table '{name}' has {size}, but a workbook's sheet holds {MOST_ROWS - 1:,} rows "
            f"and {MOST_COLUMNS:,} columns; use CSV"
        )


def workbook_bytes(grids: Mapping[str, Grid]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    tables = {name: list(grid) for name, grid in grids.items()}
    for name, rows in tables.items():
        check_sheet_size(name, len(rows) - 1, max(map(len, rows)))
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    try:
        for name, rows in tables.items():
            page = book.create_sheet(name)
            for row in rows:
                # openpyxl would round a float to 16 digits and take "=..." for a formula.
                cells = [
                    WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub(" ", _cell_text(value))) for value in row
                ]
                for cell, value in zip(cells, row, strict=True):
                    cell.data_type = "s" if isinstance(value, str | None) or value == math.inf else "n"
                page.append(cells)
        book.save(buffer)
    except OSError as error:  # openpyxl keeps each sheet in a temporary file
        raise InputError(f"cannot make the workbook in the temporary folder: {error.strerror}") from None
    finally:
        for page in book.worksheets:  # one that is left open prints a traceback when it is collected
            with suppress(Exception):
                page.close()
            with suppress(Exception):
                page._writer.close()
    return buffer.getvalue()
