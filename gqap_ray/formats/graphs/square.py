"""A square table in a file of its own: plain, a triangle, with labels, or as `numactl` prints it."""

import math
import re
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph, warn_if_twice
from gqap_ray.formats.graphs.lines import as_sheet, is_number
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.numbers import Numbers, readings
from gqap_ray.formats.tables.columns import HEADER_WITHIN
from gqap_ray.formats.tables.pairs import square_table
from gqap_ray.formats.tables.words import only_says_total
from gqap_ray.problem.arrays import Indexes, Table, Vector, first_fault
from gqap_ray.problem.flows import as_links
from gqap_ray.problem.frames import is_numbering
from gqap_ray.problem.labels import Labels, name_key
from gqap_ray.problem.sizes import check_size

_NUMACTL = re.compile(r"(?im)^[ \t]*node distances:?[ \t]*\n")
_NUMA_ROW = re.compile(r"(?m)^([ \t]*\d+):")


class Square(NamedTuple):
    table: Table
    names: list[str] | None = None


NUMA_LOCAL = 10  # a NUMA node's distance to itself


def read(text: str, notes: Notes) -> Graph:
    """A traffic matrix. Each entry off the diagonal is a flow."""
    table, names = read_square(text, "flows", notes)
    if diagonal := np.count_nonzero(table.diagonal()):
        notes.unused([f"the {diagonal} entries on the diagonal"])
        np.fill_diagonal(table, 0)
    warn_if_twice(flows := as_links(table), notes)
    return Graph(np.ones((len(table), 1)), flows, 0, names)


def read_square(text: str, role: str, notes: Notes) -> Square:
    """Half a table of distances holds both ways; half a table of flows has each pair once."""
    if heading := _NUMACTL.search(text):
        above = text[: heading.start()]
        if above.strip():
            notes.unused([f"the lines above {quoted(heading[0])}"])
        text = "\n" * (above.count("\n") + 1) + text[heading.end() :]
    if labelled := _labelled(_NUMA_ROW.sub(r"\1 ", text) if ":" in text else text, role, notes):
        return labelled
    for numbers in readings(text):
        among = [each for each in numbers.captions if each.among_numbers and not each.dropped]
        if among := [each for each in among if each.line > numbers.line_of(0)]:
            raise InputError(f"line {among[0].line}: {quoted(among[0].text)} is not a number")
        if (table := _plain(numbers, role, notes)) is not None:
            if fault := first_fault(role, numbers.values):
                raise InputError(f"line {numbers.line_of(fault[0])}: a value of {role} {fault[1]}")
            numbers.tell(notes)
            return Square(table)
    lengths = numbers.lengths
    widths = f"{lengths.min()}" + f" to {lengths.max()}" * bool(np.ptp(lengths))
    raise InputError(
        f"its {len(lengths)} rows of {widths} numbers are no square table of {role}, nor half of one"
    )


def _labelled(text: str, role: str, notes: Notes) -> Square | None:
    """The same labels along its top and side. A plain table may look so, but its corner is a number."""
    top = as_sheet("\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]), Notes()).rows
    for position, header in enumerate(top):
        below = [row for row in top[position + 1 :] if not row.looks_commented]
        sides = {name_key(row.filled[0]) for row in below}
        sides |= {name_key(cell) for row in below for cell in row.filled if not is_number(cell)}
        # Spaces cannot show an empty corner.
        short = len(header.cells) > 1 and all(len(row.cells) == len(header.cells) + 1 for row in below)
        cornerless = name_key(header.cells[0]) in sides and (short or not is_number(header.cells[0]))
        # The corner, and the heading of a column of remarks, have no row and no numbers.
        names = [
            cell
            for column, cell in enumerate(header.cells)
            if cell
            and (column or cornerless)
            and (name_key(cell) in sides or any(is_number(row.cell(column)) for row in below))
        ]
        if (is_number(header.cells[0]) and not cornerless) or len(names) < 2:
            continue
        shared = sides & set(map(name_key, names))
        if len(shared) < max(min(len(names) - 1, len(below) - 2), 2) or len(set(map(name_key, names))) < len(
            names
        ):
            continue
        sheet = as_sheet(text, notes)
        names = [name for name in names if not only_says_total(name)]
        check_size(1, len(names), dense=True)
        at = [row.line for row in sheet.rows].index(header.line)
        shifted = cornerless and below[0].filled[0] in Labels("", names, len(names))
        sheet.rows[at] = header._replace(cells=[""] * shifted + header.cells)
        labels = Labels("agent" if role == "distances" else "job", names, len(names))
        table = square_table(sheet, role, labels, "once" if role == "flows" else None, {})
        return Square(table, None if is_numbering(names) else names)
    return None


def _plain(numbers: Numbers, role: str, notes: Notes) -> Table | None:
    """It may follow its size, or a row that numbers its columns."""
    values, lengths = numbers.values, numbers.lengths
    for skipped in (0, 1, int(lengths[0])):
        rest, rows = values[skipped:], lengths[1:] if skipped == lengths[0] else lengths
        size = None if not skipped else values[0] if skipped == 1 else skipped
        if skipped > 1 and not (values[0] in (0, 1) and (np.diff(values[:skipped]) == 1).all()):
            continue
        side = math.isqrt(len(rest))
        if side and side**2 == len(rest) and size in (None, side) and _is_laid_out(rest, rows, side):
            check_size(1, side, dense=True)
            return rest.reshape(side, side).copy()
        if (table := _triangle(rest, rows, size, notes)) is not None:
            return table + np.tril(table, -1).T + np.triu(table, 1).T if role == "distances" else table
    return None


def _is_laid_out(values: Vector, rows: Indexes, side: int) -> bool:
    """Rows may wrap. Where they do not end their lines, only a diagonal of zeros shows what it is."""
    ends = np.cumsum(rows) - (rows.sum() - len(values))
    narrow = side > 3 and rows[len(rows) // 2] in (2, 3)  # as coordinates and edges are
    if len(rows) == 1 or (not narrow and np.isin(np.arange(side, len(values) + 1, side), ends).all()):
        return True
    return (
        side > 1
        and not values[:: side + 1].any()
        and (not narrow or np.count_nonzero(values) == side**2 - side)
    )


def _triangle(values: Vector, rows: Indexes, size: float | None, notes: Notes) -> Table | None:
    count, rising = len(rows), np.arange(1, len(rows) + 1)
    lower = np.array_equal(rows, rising)
    if count < 2 or rows.sum() != len(values) or not (lower or np.array_equal(rows, rising[::-1])):
        return None
    edge = values[np.cumsum(rows) - (1 if lower else rows)]  # the diagonal, if it has that
    has_diagonal = not edge.any() or ((edge == NUMA_LOCAL).all() and values.min() == NUMA_LOCAL)
    side = count + (not has_diagonal) if size is None else int(size)
    if side not in (count, count + 1):
        return None
    if size is None and edge.any():
        notes.warn(
            f"it is taken as half a table {'with' if has_diagonal else 'without'} its diagonal, {side}×{side}"
        )
    check_size(1, side, dense=True)
    table = np.zeros((side, side))
    table[np.tril_indices(side, count - side) if lower else np.triu_indices(side, side - count)] = values
    return table
