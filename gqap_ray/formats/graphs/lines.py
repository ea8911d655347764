"""The lines of a graph file as words, or as cells of text."""

import re

from gqap_ray.formats.notes import Notes
from gqap_ray.formats.tables.sheets import Row, Sheet, csv_sheet

_COMMENT = re.compile(r"[%#][^\n]*")
_SEPARATORS = str.maketrans(",;\t\f\v", "     ")
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def first_lines(text: str, count: int = 60) -> list[list[str]]:
    """The words of the first lines that hold any, without comments."""
    lines = _COMMENT.sub("", text[:200_000]).translate(_SEPARATORS).replace('"', " ").split("\n")
    return [words for line in lines[: -1 if len(text) > 200_000 else None] if (words := line.split())][:count]


def as_sheet(text: str, notes: Notes) -> Sheet:
    """Cells are parted as in a CSV file, or else by spaces."""
    sheet = csv_sheet(text, "", notes)
    rows = [row for row in sheet.rows if not row.looks_commented]
    spaced = sum(len(row.cells) == 1 or bool(re.search(r"\d +[-\d]", row.cells[0])) for row in rows)
    if 2 * spaced <= len(rows):
        return sheet
    lines = enumerate(text.split("\n"), 1)
    return Sheet(
        "", (Row(at, ["".join(word) for word in _WORD.findall(line)]) for at, line in lines), notes, " "
    )
