"""A table with names along its top and its side."""

from typing import NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import HEADER_WITHIN, index_at, name_unused
from gqap_ray.formats.tables.margins import amounts, data_rows, sums_up
from gqap_ray.formats.tables.notation import Cell
from gqap_ray.formats.tables.sheets import Row, Sheet
from gqap_ray.problem.labels import Labels, name_key


class Entries(NamedTuple):
    """The cells of a table that are not empty, each with the index of its row's name and of its column's."""

    down: list[int]
    across: list[int]
    cells: list[Cell]


class Matrix:
    """`axes` are the kinds of name that may stand on either side."""

    def __init__(self, sheet: Sheet, *axes: Labels) -> None:
        self.sheet, self._axes = sheet, axes
        position = self._header_position()
        self.header, self._below = sheet.rows[position], sheet.rows[position + 1 :]
        self.side = self._side_column()
        self.corner = self.header.cell(self.side)
        above = sheet.rows[position - 1] if position else None
        self.banner = (
            above.filled[0] if above and len(above.filled) == 1 and not above.cell(self.side) else ""
        )
        self.top_order: list[int] = []

    def _is_name(self, cell: str) -> bool:
        return any(cell in labels for labels in self._axes)

    def _header_position(self) -> int:
        """The first row with about as many names as any: a title may mention one too."""
        rows = self.sheet.rows[:HEADER_WITHIN]
        counts = [sum(map(self._is_name, row.cells)) for row in rows]
        expected = min(max(counts, default=0), *(labels.count for labels in self._axes))
        for position, row in enumerate(rows):
            leads = self._is_name(row.cells[0]) and counts[position] == 1
            if counts[position] and not leads and 2 * counts[position] > expected:
                return position
        if (
            any(counts[:-1])
            and len(rows[first := counts.index(1)].cells) > 1
            and not any(amounts(rows[first].cells))
        ):
            return first
        raise InputError(
            f"line {rows[0].line if rows else 1}: "
            "expected a matrix with names along its top and its left side, "
            "or the columns from, to and value (job, agent and value for costs and weights)"
        )

    def _side_column(self) -> int:
        cells = [*self.header.cells, ""]  # an empty corner at the right has been trimmed
        free = [column for column, cell in enumerate(cells) if not column or not self._is_name(cell)]
        rows = self._below[:HEADER_WITHIN]
        return max(free, key=lambda column: sum(self._is_name(row.cell(column)) for row in rows))

    def names_across(self) -> list[str]:
        return [cell for column, cell in enumerate(self.header.cells) if column != self.side]

    def names_down(self) -> list[str]:
        return [row.cell(self.side) for row in self._below]

    def entries(self, down: Labels, across: Labels) -> Entries:
        rows = data_rows(
            [row for row in self._below if row.cells != self.header.cells or row.cell(self.side) in down],
            [self.side],
            [down],
        )
        if down is across:
            rows = self._flush_right(rows, across)
        columns = self._value_columns(rows, across)
        self.top_order = [index_at(across, self.header, column) for column in columns]
        if len(set(self.top_order)) < len(columns):
            raise InputError(f"line {self.header.line}: a name stands twice in the header")
        entries, seen = Entries([], [], []), set()
        for row in rows:
            index = index_at(down, row, self.side)
            if index in seen:
                raise InputError(f"line {row.line}: '{row.cell(self.side)}' has two rows")
            seen.add(index)
            for column, other in zip(columns, self.top_order, strict=True):
                if cell := row.cell(column):
                    entries.down.append(index)
                    entries.across.append(other)
                    entries.cells.append(Cell(row.line, cell))
        self.sheet.notes.remark(
            f"a matrix of {len(rows)} {down.noun}s down and {len(columns)} {across.noun}s across"
        )
        name_unused(self.sheet, self.header, rows, [self.side, *columns])
        return entries

    def _flush_right(self, rows: list[Row], labels: Labels) -> list[Row]:
        """An upper triangle that was typed with no empty cells before its diagonal."""
        first, filled = self.side + 1, [row for row in rows if len(row.cells) > self.side + 1]
        widths, names = [len(row.cells) - first for row in filled], self.header.cells[first:]
        shrinks = len(filled) > 1 and widths == list(range(len(filled), 0, -1)) and len(rows) > 2
        in_order = all(
            name_key(row.cell(self.side)) == name_key(name) for row, name in zip(filled, names, strict=False)
        )
        if not (shrinks and in_order and labels.count - len(filled) in (0, 1)):
            return rows
        skipped = labels.count - len(filled)
        self.sheet.notes.warn(
            "each row is one cell shorter than the last, so it is read as an upper triangle, "
            f"whose rows begin {'after' if skipped else 'at'} the diagonal"
        )
        gaps = {row.line: [""] * (at + skipped) for at, row in enumerate(filled)}
        return [
            row._replace(cells=row.cells[:first] + gaps.get(row.line, []) + row.cells[first:]) for row in rows
        ]

    def _value_columns(self, rows: list[Row], across: Labels) -> list[int]:
        """All but totals and remarks. One with a misspelt name is kept, to be refused."""
        columns: list[int] = []
        for column in range(max(len(row.cells) for row in (self.header, *rows))):
            name = self.header.cell(column)
            if column == self.side or name in across:
                columns += [column] * (column != self.side)
                continue
            numbered = [row for row in rows if amounts([row.cell(column)]) != [None]]
            if (
                not numbered
                or words.only_says_total(name)
                or name.startswith("#")
                or (column < self.side and not name)
            ):
                continue
            fewest = 1 if words.mentions_total(name) else max(len(columns), 2)
            if all(
                sums_up(row.cell(column), [row.cell(other) for other in columns], fewest) for row in numbered
            ):
                continue
            if not name:
                raise InputError(
                    f"line {numbered[0].line}: it has a value in column {column + 1}, "
                    "where the header has no name"
                )
            columns.append(column)
        return columns
