"""Grids of text cells, from CSV files and workbook sheets, and back."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import about, guard_cell, number_text, open_zip, read_text, unguard_cell
from gqap_ray.formats.keyed import plain_key
from gqap_ray.formats.numbers import POINT_THOUSANDS, check_decimal_commas, check_decimal_points
from gqap_ray.problem.instance import Array, first_fault

Grid = Iterable[Sequence[Any]]
_COMMA_NUMBER = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
_PLAIN_NUMBER = re.compile(r"[-+.\deE]+")
_CSV_SUFFIX = re.compile(r"\.(csv|tsv)(\.gz)?$", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """The rows that hold something, trimmed, without any empty columns on the left."""

    def __init__(self, place: str, rows: Iterable[Row], semicolons: bool = False) -> None:
        self.place, self._semicolons = place, semicolons
        self.rows: list[Row] = []
        for line, cells in rows:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (cells[0].startswith("#") and (len(cells) == 1 or not self.rows)):
                self.rows.append(Row(line, cells))
        wide = [row for row in self.rows if len(row.cells) > 1]
        margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in wide), default=0)
        if margin:
            self.rows = [Row(line, cells[margin:]) for line, cells in wide]

    def columns(self, *wanted: Sequence[str]) -> tuple[list[int], list[Row]] | None:
        """The columns under a header row that has one of each group's names, and the rows below it."""
        for position, row in enumerate(self.rows[:20]):
            headers = [plain_key(cell) for cell in row.cells]
            found = [next((headers.index(name) for name in names if name in headers), -1) for names in wanted]
            if -1 not in found and len(set(found)) == len(found):
                if twice := [headers[column] for column in found if headers.count(headers[column]) > 1]:
                    raise InputError(f"line {row.line}: there are two columns named '{twice[0]}'")
                below = [other for other in self.rows[position + 1 :] if other.cells != row.cells]
                if long := next((other for other in below if len(other.cells) > len(headers)), None):
                    raise InputError(
                        f"line {long.line}: it has {len(long.cells)} cells, but the header has {len(headers)}"
                    )
                return found, below
        return None

    def move_left(self, column: int, first_row: int) -> None:
        self.rows[first_row:] = [
            Row(row.line, [row.cell(column), *row.cells[:column], *row.cells[column + 1 :]])
            for row in self.rows[first_row:]
        ]

    @cached_property
    def _decimal_comma(self) -> bool:
        tokens = [(row.line, cell) for row in self.rows for cell in row.cells if "," in cell]
        tokens = [(line, cell) for line, cell in tokens if _COMMA_NUMBER.fullmatch(cell)]
        if tokens:
            check_decimal_commas((cell for _, cell in tokens), tokens[0][0])
        elif self._semicolons:
            by_line = {row.line: ";".join(filter(_PLAIN_NUMBER.fullmatch, row.cells)) for row in self.rows}
            check_decimal_points("\n".join(by_line.get(line + 1, "") for line in range(max(by_line))))
        return bool(tokens)

    def numbers(self, role: str, line: int, cells: Sequence[str]) -> Array:
        if self._decimal_comma:
            if mixed := next(filter(POINT_THOUSANDS.fullmatch, cells), None):
                raise InputError(
                    f"line {line}: '{mixed}' is ambiguous beside decimal commas; remove the point"
                )
            cells = [cell.replace(",", ".") if _COMMA_NUMBER.fullmatch(cell) else cell for cell in cells]
        values = np.zeros(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = float(cell)
            except ValueError:
                cause = f"'{cell[:30]}' is not a number" if cell else f"a value of {role} is missing"
                raise InputError(f"line {line}: {cause}") from None
        if fault := first_fault(role, values):
            raise InputError(f"line {line}: a value of {role} {fault[1]}")
        return values


def csv_sheet(text: str, place: str = "") -> Sheet:
    declared = re.match(r"sep=(.)\n", text)
    lines = re.sub(r'"[^"]*"', "", text[:200_000]).split("\n")[:50]
    # On a tie a comma comes last, as it may be a decimal mark.
    delimiter = (
        declared.group(1) if declared else max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
    )
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = [Row(reader.line_num, [unguard_cell(cell) for cell in cells]) for cells in reader]
        return Sheet(place, rows, semicolons=delimiter == ";")
    except (csv.Error, ValueError) as error:
        raise InputError(f"not valid CSV: {error}") from None


def folder_sheets(folder: Path) -> list[tuple[str, Sheet]]:
    sheets = []
    for path in sorted(folder.iterdir()):
        if _CSV_SUFFIX.search(path.name) and not path.name.startswith((".", "~")):
            with about(path.name):
                sheets.append((_CSV_SUFFIX.sub("", path.name), csv_sheet(read_text(path), path.name)))
    return sheets


def workbook_sheets(data: bytes) -> list[tuple[str, Sheet]]:
    import openpyxl

    sheets = []
    with open_zip(data):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), True, data_only=only) for only in (True, False)
        )
        for page, raw_page in zip(values.worksheets, formulas.worksheets, strict=True):
            place, rows = f"sheet '{page.title}'", []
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
            sheets.append((page.title, Sheet(place, rows)))
    return sheets


def _cell_text(cell: object) -> str:
    return "" if cell is None else number_text(cell) if isinstance(cell, float) else str(cell)


def csv_bytes(grid: Grid) -> bytes:
    buffer = io.StringIO()
    rows = ([guard_cell(cell) if isinstance(cell, str) else _cell_text(cell) for cell in row] for row in grid)
    csv.writer(buffer, lineterminator="\n").writerows(rows)
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8


def workbook_bytes(grids: Mapping[str, Grid]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, grid in grids.items():
        page = book.create_sheet(name)
        for row in grid:
            # openpyxl would round a float to 16 digits and take "=..." for a formula.
            cells = [WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub(" ", _cell_text(value))) for value in row]
            for cell, value in zip(cells, row, strict=True):
                cell.data_type = "s" if isinstance(value, str) else "n"
            page.append(cells)
    book.save(buffer)
    return buffer.getvalue()
