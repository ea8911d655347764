"""Grids of text cells, and CSV files."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.formats import notation
from gqap_ray.formats.files import guard_cell, number_text, unguard_cell
from gqap_ray.formats.meanings import SPREADSHEET_ERROR
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.tables.words import only_says_total
from gqap_ray.problem.arrays import Vector, first_fault
from gqap_ray.problem.labels import name_key

Grid = Iterable[Sequence[Any]]
Faults = dict[tuple[int, int], str]  # by line and column: why a cell cannot be read
_MARKS = {"\t": "\t", ";": ";", "|": r"\|", ",": r"(?<!\d),|,(?!\d)|^[^\t;]*,[^\t;]*$"}
COMMENT_MARKS = ("#", "//", "%")


class Cell(NamedTuple):
    line: int
    text: str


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

    @property
    def says_total(self) -> bool:
        return only_says_total(next((cell for cell in self.cells if cell and not cell[0].isdecimal()), ""))

    def described(self) -> str:
        return f"line {self.line}, {quoted(', '.join(self.filled))}"


class Sheet:
    """The rows that hold something, trimmed. `delimiter` is empty for a workbook's."""

    def __init__(
        self, place: str, rows: Iterable[Row], notes: Notes, delimiter: str = "", faults: Faults | None = None
    ) -> None:
        self.place, self.delimiter, self._faults = place, delimiter, faults or {}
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
            for column, cell in enumerate(cells):
                if cell.startswith(("#", "Err:")) and SPREADSHEET_ERROR.fullmatch(cell):
                    self._faults[row.line, column] = f"'{cell}' is a spreadsheet's error"

    def check_cells(self, first_line: int, columns: Iterable[int]) -> None:
        """Those that are about to be used. Nothing rests on a total."""
        wanted = set(columns)
        totals = {row.line for row in self.rows if row.says_total} if self._faults else set()
        for (line, column), cause in sorted(self._faults.items()):
            if line >= first_line and column in wanted and line not in totals:
                raise InputError(f"line {line}: {cause}")

    def numbers(self, role: str, cells: Sequence[Cell]) -> Vector:
        texts, what = [cell.text for cell in cells], f"a value of {role}"
        values, currencies = notation.numbers(texts, lambda at: cells[at].line, self.delimiter, what)
        for currency in currencies:
            self.notes.unit("money", currency, f"line {next(at for at, text in cells if currency in text)}")
        if fault := first_fault(role, values):
            raise InputError(f"line {cells[fault[0]].line}: {what} {fault[1]}")
        return values


def check_spellings(cells: Iterable[Cell]) -> None:
    """Where each new label is a new thing, two that differ only by a stop or a letter's width may be one."""
    first: dict[str, str] = {}
    for text, line in {text: line for line, text in cells}.items():
        other = first.setdefault(name_key(unicodedata.normalize("NFKC", text)).rstrip("."), text)
        if name_key(other) != name_key(text):
            raise InputError(
                f"line {line}: {quoted(text)} may be {quoted(other)}; write them alike, or unlike"
            )


def _delimiter(text: str) -> str:
    """The mark that the most lines in a row have. A comma between digits may be a decimal mark."""
    lines = [line for line in re.sub(r'"[^"]*"', "q", text[:200_000]).split("\n")[:200] if line.strip()]

    def longest_run(mark: str) -> int:
        runs = itertools.groupby(bool(re.search(_MARKS[mark], line)) for line in lines)
        return max((len(list(run)) for has, run in runs if has), default=0)

    return best if longest_run(best := max(_MARKS, key=longest_run)) else ","


def csv_sheet(text: str, place: str, notes: Notes) -> Sheet:
    declared = re.match(r"sep=(.)\n", text)
    delimiter = declared[1] if declared else _delimiter(text)
    try:
        lines = io.StringIO("\n" + text[declared.end() :] if declared else text)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [Row(reader.line_num, [unguard_cell(cell) for cell in cells]) for cells in reader]
    except (csv.Error, ValueError) as error:
        raise InputError(f"not valid CSV: {error}") from None
    return Sheet(place, rows, notes, delimiter)


def cell_text(cell: object) -> str:
    return "" if cell is None else number_text(cell) if isinstance(cell, float) else str(cell)


def csv_bytes(grid: Grid) -> bytes:
    buffer = io.StringIO()
    rows = ([guard_cell(cell) if isinstance(cell, str) else cell_text(cell) for cell in row] for row in grid)
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8
