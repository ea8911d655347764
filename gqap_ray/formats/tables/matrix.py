"""A table with names along its top and its side."""

from typing import NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.formats.notation import value_of
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import HEADER_WITHIN, Columns, index_at
from gqap_ray.formats.tables.margins import data_rows, is_entry
from gqap_ray.formats.tables.sheets import Cell, Row, Sheet
from gqap_ray.problem.labels import Labels


class Entries(NamedTuple):
    """The cells of a table that are not empty, each with the index of its row's name and of its column's."""

    down: list[int]
    across: list[int]
    cells: list[Cell]


class Matrix:
    """`axes` are the kinds of name that may stand on either side."""

    def __init__(self, sheet: Sheet, role: str, *axes: Labels) -> None:
        def is_name(cell: str) -> bool:
            return any(cell in labels for labels in axes)

        # The first row with about as many names as any: a title may mention one too.
        top = sheet.rows[:HEADER_WITHIN]
        counts = [sum(map(is_name, row.cells)) for row in top]
        fewest = min(max(counts, default=0), *(labels.count for labels in axes)) // 2 + 1
        heads = [
            at
            for at, count in enumerate(counts)
            if count >= (fewest + 1 if count == 1 and is_name(top[at].cells[0]) else fewest)
        ]
        if not heads:
            raise InputError(
                "expected a matrix with names along its top and its side, or a row for each pair under "
                "the headings from and to, or job and agent; name such columns as in --use from=HEADING"
            )
        self.sheet, self._axes, self._columns = sheet, axes, Columns(sheet, heads[0])
        self.header, self.below = sheet.rows[heads[0]], sheet.rows[heads[0] + 1 :]
        # An empty corner at the right has been trimmed.
        free = [at for at, cell in enumerate([*self.header.cells, ""]) if not at or not is_name(cell)]
        self.side = max(free, key=lambda at: sum(is_name(row.cell(at)) for row in self.below[:HEADER_WITHIN]))
        self.corner = self.header.cell(self.side)
        self.top = {at: cell for at, cell in enumerate(self.header.cells) if at != self.side and cell}
        banners = [row for row in top[: heads[0]][-1:] if len(row.filled) == 1 and not row.cell(self.side)]
        self.banner = banners[0].filled[0] if banners else ""
        if (unit := words.unit_of(self.corner)) not in words.SIDES:
            sheet.notes.unit(role, unit, "the matrix")

    def entries(self, down: Labels, across: Labels) -> Entries:
        sheet, columns = self.sheet, self._columns
        below = [row for row in self.below if row.cells != self.header.cells or row.cell(self.side) in down]
        rows = data_rows(sheet, below, {self.side: down})
        columns.rows = rows = self._flush_right(rows, across) if down is across else rows
        if not rows:
            raise InputError(f"line {self.header.line}: no row follows the header")
        totals = [at for at, name in self.top.items() if name not in across and words.only_says_total(name)]
        named = {at: across.index(name) for at, name in self.top.items() if name in across}
        for at, name in self.top.items() if len(named) < across.count else ():
            has_values = at not in named and at not in totals and any(is_entry(row.cell(at)) for row in rows)
            if has_values and not sheet.notes.meanings.ignores(name):
                index_at(across, self.header, at)  # which refuses it, as it may be misspelt
        if len(set(named.values())) < len(named):
            raise InputError(f"line {self.header.line}: a name stands twice in the header")
        sheet.check_cells(self.header.line, [self.side, *named])
        entries, seen = Entries([], [], []), set()
        for row in rows:
            if (index := index_at(down, row, self.side)) in seen:
                raise InputError(f"line {row.line}: '{row.cell(self.side)}' has two rows")
            seen.add(index)
            for at, other in named.items():
                if cell := row.cell(at):
                    entries.down.append(index)
                    entries.across.append(other)
                    entries.cells.append(Cell(row.line, cell))
        sheet.notes.remark(
            f"a matrix of {len(rows)} {down.noun}s down and {len(named)} {across.noun}s across"
        )
        sheet.notes.unused([f"the column '{self.top[at]}'" for at in totals])
        columns.taken = dict.fromkeys([self.side, *named, *totals])
        columns.account_for_the_rest(self._axes)
        return entries

    def _flush_right(self, rows: list[Row], labels: Labels) -> list[Row]:
        """An upper triangle that was typed with no empty cells before its diagonal."""
        first, filled = self.side + 1, [row for row in rows if len(row.cells) > self.side + 1]
        skipped, widths = labels.count - len(filled), [len(row.cells) - first for row in filled]
        if len(rows) < 3 or skipped not in (0, 1) or widths != list(range(len(filled), 0, -1)):
            return rows
        in_order = [row.cell(self.side) for row in filled] == self.header.cells[first:][: len(filled)]
        if not in_order:  # as a triangle is whose rows and columns run in opposite orders
            return rows
        if not skipped and any(value_of(row.cell(first)) for row in filled):
            raise InputError(
                f"line {filled[0].line}: its rows may begin at the diagonal; fill them in from the left"
            )
        self.sheet.notes.remark(
            f"an upper triangle, whose rows begin {'after' if skipped else 'at'} the diagonal"
        )
        return [
            row._replace(cells=row.cells[:first] + [""] * (at + skipped) + row.cells[first:])
            for at, row in enumerate(filled)
        ]
