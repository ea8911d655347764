"""The table that says which agents, or which jobs, there are."""

import re
from collections.abc import Sequence

from gqap_ray.errors import InputError, about
from gqap_ray.formats.meanings import SEVERAL
from gqap_ray.formats.notation import is_number
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import HEADER_WITHIN, is_running, require_columns
from gqap_ray.formats.tables.margins import defining_rows
from gqap_ray.formats.tables.sheets import Cell, Sheet, check_spellings
from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.labels import Labels, name_key

COLUMNS = {
    "agent": ("capacity", "min load", "opening cost", "price", "x", "y"),
    "job": ("weight", "skip cost", "rate", "pinned", "forbidden", "together", "apart", "start", "end"),
}


def _is_text(cell: str) -> bool:
    return bool(cell) and not is_number(cell)


class Roster:
    def __init__(self, sheet: Sheet, noun: str, others: Sequence[Sheet] | None) -> None:
        """`others` are the other tables; None if this one was made from them, and so has only names."""
        self.sheet, self.noun = sheet, noun
        with about(sheet.place):
            self.columns = columns = require_columns(sheet, noun, "name", "id", *COLUMNS[noun])
            column = columns.take(noun, "name", "id")
            column = self._own_name_column() if column is None else column
            if others is not None:
                columns.rows = defining_rows(sheet, columns.rows, column, others, noun)
            lines: dict[str, int] = {}
            for line, name in columns.cells(column):
                if lines.setdefault(name_key(name), line) != line:
                    raise InputError(f"line {line}: '{name}' is already on line {lines[name_key(name)]}")
            if not lines:
                raise InputError(f"line {columns.header.line}: no {noun} follows the header")
        self.names = [cell.text for cell in columns.cells(column)]
        self.labels = Labels(noun, self.names, len(self.names))
        # The other tables may use the same word, such as "student", in place of ours.
        own = " ".join(words.words_of(columns.header.cell(column)))
        self.heading = words.COLUMNS[noun] + (f"|{re.escape(own)}" if own else "")

    def _own_name_column(self) -> int:
        """Under a heading of the user's own: the first column, or the only one of text."""
        columns = self.columns
        rows = [row for row in columns.rows[:HEADER_WITHIN] if len(row.filled) > 1 and not row.says_total]
        free = {
            column: [row.cell(column) for row in rows]
            for column, heading in columns.headings()
            if not any(columns.reading(word, heading) for word in COLUMNS[self.noun])
        }
        texts = [at for at, cells in free.items() if 2 * sum(map(_is_text, cells)) > len(cells)]
        first = min(at for at, cell in enumerate(columns.header.cells) if cell)
        if len(texts) == 1:
            return columns.claim(texts[0], "")
        if first in texts or (not texts and first in free and is_running(free[first])):
            return columns.claim(first, "")
        raise columns.lacks(self.noun)

    def take(self, word: str) -> int | None:
        with about(self.sheet.place):
            return self.columns.take(word)

    def values(self, column: int, role: str, blank: str | None = None, measure: str | None = None) -> Vector:
        with about(self.sheet.place):
            return self.columns.numbers(column, role, blank, measure)

    def numbers(
        self, word: str, role: str, blank: str | None = None, measure: str | None = None
    ) -> Vector | None:
        return None if (column := self.take(word)) is None else self.values(column, role, blank, measure)

    def named_in(self, word: str, labels: Labels, several: bool = False) -> list[tuple[str, str]] | None:
        """Each row's own name, with every name that its cell has. None if there is no such column."""
        with about(self.sheet.place):
            found = self.columns.take_all(word) if several else [self.columns.take(word)]
            pairs = []
            for column in (column for column in found if column is not None):
                for own, (line, text) in zip(self.names, self.columns.cells(column), strict=True):
                    parts = SEVERAL.split(text) if several and text not in labels else [text]
                    with about(f"line {line}: the column {quoted(self.columns.header.cell(column))}"):
                        named = [part for part in parts if part in labels or part not in words.BLANKS]
                        pairs += [(own, labels.names[labels.index(part)]) for part in named]
        return None if found == [None] else pairs

    def groups(self, column: int) -> list[list[str]]:
        """Those with one label in the column are a group. A label that is a name includes its bearer."""
        members: dict[str, dict[str, int]] = {}
        for name, (line, text) in zip(self.names, self.columns.cells(column), strict=True):
            for label in [text] if text in self.labels else SEVERAL.split(text):
                if label in self.labels or label not in words.BLANKS:
                    members.setdefault(name_key(label), {})[name] = line
        with about(self.sheet.place):
            check_spellings(Cell(max(group.values()), key) for key, group in members.items())
        bearers = {key: self.names[self.labels.index(key)] for key in members if key in self.labels}
        alone = [key for key, group in members.items() if len(group) == 1 and key not in bearers]
        # Where cells name partners, or no label is shared, a label that stands alone is a slip of the pen.
        names_partners = any(name not in members[key] for key, name in bearers.items())
        if alone and (names_partners or len(alone) == len(members)):
            raise InputError(
                f"{self.sheet.place}: line {max(members[alone[0]].values())}: the column "
                f"{quoted(self.columns.header.cell(column))} has {quoted(alone[0])}, which is no "
                f"{self.noun}, and which no other row has"
            )
        self.sheet.notes.unused([f"the group {quoted(key)}, which has one {self.noun}" for key in alone])
        for key, name in bearers.items():
            members[key].setdefault(name, 0)
        return list(map(list, members.values()))

    def finish(self, *axes: Labels) -> None:
        own = COLUMNS[self.noun]
        self.columns.asked = dict.fromkeys([*own, *self.columns.asked, f"'RESOURCE {own[0]}'"])
        with about(self.sheet.place):
            self.columns.finish(*axes)
