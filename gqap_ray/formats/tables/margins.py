"""Tells a table's own rows from what stands round them: comments, totals and footnotes."""

import math
import re
from collections.abc import Sequence

from gqap_ray.formats.tables import notation, words
from gqap_ray.formats.tables.sheets import Row, Sheet
from gqap_ray.problem.labels import Labels

_NOTE = re.compile(r"(?i)(notes?|sources?|nb|quelle|stand) ?:|[*†‡]+ \w")
_FOOTNOTE = re.compile(r"[*†‡¹²³]|\(?\d\)")
SHOWN_DIGITS = 5e-4  # a total of rounded figures may be off by this share
# A row that no word calls a total is taken for one if it sums up at least so many others.
TELLING_SUM = 3


def amounts(cells: Sequence[str]) -> list[float | None]:
    """A quick reading, with 1,200 and 1.200 taken for thousands, as they are wherever sums agree."""
    parsed = [notation.parse(cell) if cell else None for cell in cells]
    return [found and found.value * (1000 if found.open else 1) for found in parsed]


def sums_up(total: str, parts: Sequence[str], fewest: int = 1) -> bool:
    """Whether a cell is the sum of the last few, or all, of `parts`."""
    found = [notation.parse(cell) if cell else None for cell in (total, *reversed(parts))]
    if found[0] is None:
        return False
    for factor in (1, 1000):
        wanted, *values = [(cell.value * (factor if cell.open else 1) if cell else 0.0) for cell in found]
        running, slack = 0.0, 0.0 if float(wanted).is_integer() else SHOWN_DIGITS
        for count, value in enumerate(values, 1):
            running += value
            if count >= fewest and math.isclose(running, wanted, rel_tol=slack or 1e-12):
                return True
    return False


def is_sum_row(row: Row, above: Sequence[Row], fewest: int = 1) -> bool:
    """Whether the row's numbers, not all zero, are sums of the rows above it."""
    parts = [other for other in above if not any(map(words.only_says_total, other.filled[:3]))]
    values = amounts(row.cells)
    columns = [column for column, value in enumerate(values) if value is not None]
    return any(values) and all(
        sums_up(row.cell(column), [other.cell(column) for other in parts], fewest) for column in columns[:20]
    )


def is_in_use(name: str, sheets: Sequence[Sheet], leading_counts: bool = True) -> bool:
    """Whether the other tables treat a text as the name of a job or an agent, and not as that of a sum."""
    for sheet in sheets:
        for position, column in sheet.find(name):
            row = sheet.rows[position]
            leads = not any(row.cells[:column])
            if not leading_counts:
                used = not leads
            elif _has_values(row):
                used = not (is_sum_row(row, sheet.rows[:position], 2) or _heads_sums(sheet, position, column))
            else:
                used = not (leads or _heads_sums(sheet, position, column))
            if used:
                return True
    return False


def _has_values(row: Row) -> bool:
    return any(words.is_mark(cell) or notation.parse(cell) is not None for cell in row.filled)


def _heads_sums(sheet: Sheet, position: int, column: int) -> bool:
    below = [row for row in sheet.rows[position + 1 :] if amounts([row.cell(column)]) != [None]][:20]
    totals = [row.cell(column) for row in below]
    return any(amounts(totals)) and all(sums_up(row.cell(column), row.cells[:column], 2) for row in below)


def last_block(rows: Sequence[Row]) -> int:
    """Where the rows begin that stand apart below a table with no empty lines of its own."""
    gaps = [position for position, row in enumerate(rows) if row.after_gap and position]
    return gaps[0] if gaps and (gaps[0] > 1 or len(gaps) == 1) and len(rows) - gaps[0] <= 5 else len(rows)


def defining_rows(
    sheet: Sheet, rows: list[Row], column: int, others: Sequence[Sheet], noun: str
) -> list[Row]:
    """The rows of `agents` or `jobs` that each name one. A stray row here would change the problem."""
    kept: list[Row] = []
    apart = last_block(rows)
    all_marked = all(row.looks_commented for row in rows)
    valued = any(len(row.filled) > 1 for row in rows[:apart])
    for position, row in enumerate(rows):
        name, numbers = (
            row.cell(column),
            any(value is not None for value in amounts(row.cells[:column] + row.cells[column + 1 :])),
        )
        if row.looks_commented and not all_marked:
            if not (row.filled[0] == name and (re.match(r"#\d+$", name) or is_in_use(name, others, False))):
                continue
            sheet.notes.warn(
                f"line {row.line}: '{name}' looks commented out, but is taken as the name of a {noun}"
            )
        elif words.mentions_total(name or row.filled[0]) or not name:
            said = words.only_says_total(name or row.filled[0])
            if (said or not (name or numbers) or is_sum_row(row, kept)) and not is_in_use(name, others):
                continue
        if kept and _NOTE.match(name) and not is_in_use(name, others, leading_counts=False):
            continue
        if kept and not numbers and not is_in_use(name, others):
            wordy = valued and position == len(rows) - 1 and len(name.split()) > 3
            if wordy or _FOOTNOTE.match(row.filled[0]) or (valued and position >= apart):
                continue
        last = position in (apart - 1, len(rows) - 1) and len(kept) >= TELLING_SUM and not name.isdecimal()
        unlike_the_rest = (last or position >= apart) and not is_in_use(name, others)
        if unlike_the_rest and last and is_sum_row(row, kept, len(kept)):
            continue
        if unlike_the_rest and position >= apart and not name.isdecimal():
            sheet.notes.warn(
                f"line {row.line}: '{name}' stands apart and in no other table, but is taken as a {noun}"
            )
        kept.append(row)
    return kept


def _is_entry(cell: str) -> bool:
    return words.is_mark(cell) or bool(words.RATING_CELL.fullmatch(cell.casefold()))


def data_rows(rows: list[Row], columns: Sequence[int], axes: Sequence[Labels]) -> list[Row]:
    """The rows of a table about known jobs and agents. A row with a misspelt name is kept, to be refused."""
    kept: list[Row] = []
    apart = last_block(rows)
    for position, row in enumerate(rows):
        names = [row.cell(column) for column in columns]
        known = [name in labels for name, labels in zip(names, axes, strict=True)]
        if row.looks_commented and not any(row.filled[0] in labels for labels in axes):
            continue
        if not all(known):
            count = sum(value is not None for value in amounts(row.cells))
            if any(words.only_says_total(name) for name in [*names, row.filled[0]]):
                continue
            if not any(known) and (
                len(row.filled) == 1
                or _NOTE.match(row.filled[0])
                or (position >= apart and count <= 1)
                or (count == 0 and not any(names))  # units
                or (count == 0 and len(columns) == 1 and not any(map(_is_entry, row.cells)))
                or is_sum_row(row, kept, 1 if words.mentions_total(row.filled[0]) else max(len(kept), 2))
            ):
                continue
        kept.append(row)
    return kept
