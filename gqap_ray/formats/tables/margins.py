"""Tells a table's own rows from what stands round them: comments, totals and footnotes.

A row is a total only if its words say so and nothing else, and a comment only if it cannot be data.
"""

import re
from collections.abc import Sequence
from functools import cache
from itertools import compress, repeat

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.meanings import ignore_flag, use_flag
from gqap_ray.formats.notation import is_number, parse
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.sheets import COMMENT_MARKS, Row, Sheet
from gqap_ray.problem.labels import Labels

_NOTE = re.compile(r"(?i)(notes?|sources?|nb|quelle|stand) ?:|```")
_SENTENCE = re.compile(r"[*†‡¹²³]|\(?\d\)|.*(: |\.$)|(\S+ ){4}")
SHOWN_DIGITS = 5e-4  # a total of rounded figures may be off by this share


def _as_total(row: Row, rows: Sequence[Row]) -> tuple[bool, bool]:
    """Whether a number of the row is the sum of its column; and whether one exceeds all the others."""
    others = [each for each in rows if not each.says_total and each is not row]
    adds_up = exceeds = False
    for column in [column for column, cell in enumerate(row.cells) if is_number(cell)][:20]:
        for part in (others, [each for each in others if each.line < row.line]):
            written = [parse(each.cell(column)) for each in (row, *part)]
            # 1,200 and 1.200 are taken for thousands, which keeps sums right.
            own, *values = [each.value * (1000 if each.open else 1) for each in written if each]
            adds_up |= bool(own and np.isclose(np.cumsum(values[::-1]), own, SHOWN_DIGITS, 0)[1:].any())
            exceeds |= own > max(values, default=own) or values == [own]
    return adds_up, exceeds


def _is_in_a_matrix(name: str, noun: str, sheets: Sequence[Sheet]) -> bool:
    """Whether a square table has a row of that name which is no sum. Formats 1 to 4 show no more."""
    squares = [sheet.rows for sheet in sheets if sheet.rows[:1] and sheet.rows[0].cells[0] == noun]
    found = ((row, rows) for rows in squares if name in rows[0].cells for row in rows if row.cells[0] == name)
    return any(not _as_total(row, rows)[0] for row, rows in found)


def defining_rows(
    sheet: Sheet, rows: list[Row], column: int, others: Sequence[Sheet], noun: str
) -> list[Row]:
    """The rows that each name an agent, a job or an order. No list of names says which they are."""
    meanings, kept = sheet.notes.meanings, list[Row]()
    valued = [any(parse(cell) for at, cell in enumerate(row.cells) if cell and at != column) for row in rows]
    needs_values, all_marked = 2 * sum(valued) >= len(rows), all(row.looks_commented for row in rows)
    names = {row.cell(column) for row in compress(rows, valued)}
    last = max((row.line for row in compress(rows, valued)), default=0)
    gap = min((row.line for row in rows[1:] if row.after_gap and row.line > last), default=np.inf)
    # A name that other tables have after some other cell is no comment there.
    within_rows = cache(lambda: {cell for each in others for row in each.rows for cell in row.filled[1:]})
    numbered = re.compile(r"#\S+" if noun == "order" else r"#\d+")
    checks = repeat(True, 50)  # where more names mention a total, that is how they are named
    for row, has_values in zip(rows, valued, strict=True):
        name, label, doubt = row.cell(column), row.cell(column) or row.filled[0], None
        hollow = needs_values and not has_values  # and so cannot be data
        is_footnote = (
            row.line > last and (row.line >= gap or could_be_margin(label)) and names.isdisjoint(row.cells)
        )
        if noun in meanings.ours(name):
            meanings.took(noun, name)
        elif hollow and (not name or row.looks_commented or row.says_total or is_footnote):
            continue
        elif words.only_says_total(label) and not _is_in_a_matrix(label, noun, others):
            if any(_as_total(row, rows)):
                continue
            doubt = "a total"
        elif words.mentions_total(label) and not row.looks_commented and next(checks, False):
            doubt = (
                "a total" if _as_total(row, rows)[0] and not _is_in_a_matrix(label, noun, others) else None
            )
        elif could_be_margin(label) and not (numbered.fullmatch(label) or label in within_rows()):
            if _NOTE.match(label):
                continue
            is_marked = (row.looks_commented and not all_marked) or (not has_values and row.line >= gap)
            doubt = "a comment" if is_marked else None
        if (doubt or not name) and meanings.ignores(label, f"line {row.line}"):
            continue
        if doubt:
            flags = f"{ignore_flag(label)} or {use_flag(noun, label)}"
            raise InputError(
                f"line {row.line}: {quoted(label)} may be {doubt} or a name; say which with {flags}"
            )
        if not name:
            raise InputError(
                f"line {row.line}: the {noun} is missing; add it, or say --ignore 'line {row.line}'"
            )
        kept.append(row)
    return kept


def could_be_margin(name: str) -> bool:
    marked = name.startswith(COMMENT_MARKS) or _NOTE.match(name) or _SENTENCE.match(name)
    return bool(marked) or words.mentions_total(name)


def is_entry(cell: str) -> bool:
    return is_number(cell) or words.is_mark(cell) or bool(words.RATING_CELL.fullmatch(cell.casefold()))


def data_rows(sheet: Sheet, rows: list[Row], axes: dict[int, Labels], valued: bool = True) -> list[Row]:
    """The rows of a table with known names in these columns. One that is misspelt is kept, to be refused."""

    def is_data(row: Row) -> bool:
        unknown, first = [row.cell(at) for at in axes if row.cell(at) not in axes[at]], row.filled[0]
        if (row.looks_commented or _NOTE.match(first)) and not any(first in each for each in axes.values()):
            return False
        if not unknown or sheet.notes.meanings.ignores(*unknown, f"line {row.line}"):
            return not unknown
        if len(unknown) < len(axes):
            return not any(map(words.only_says_total, unknown))
        could_be_data = all(unknown) and (not valued or any(map(is_entry, row.cells)))
        return not row.says_total and (could_be_data or any(map(is_number, row.cells)))

    return list(filter(is_data, rows))
