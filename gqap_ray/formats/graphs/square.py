"""A square table in a file of its own: plain, a triangle, with labels, or as `numactl` prints it."""

import math
import re
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph, flows_of
from gqap_ray.formats.graphs.lines import as_sheet
from gqap_ray.formats.notation import is_number
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.numbers import Numbers, readings
from gqap_ray.formats.tables.columns import HEADER_WITHIN
from gqap_ray.formats.tables.pairs import Directions, distance_table, flow_table
from gqap_ray.formats.tables.words import only_says_total
from gqap_ray.problem.arrays import Table, first_fault
from gqap_ray.problem.frames import is_numbering
from gqap_ray.problem.labels import Labels, name_key
from gqap_ray.problem.sizes import check_size

_NUMACTL = re.compile(r"(?im)^[ \t]*node distances:?[ \t]*\n")
_NUMA_ROW = re.compile(r"(?m)^([ \t]*\d+):")


class Square(NamedTuple):
    table: Table
    names: list[str] | None = None


def read(text: str, notes: Notes) -> Graph:
    """A traffic matrix. Each entry off the diagonal is a flow."""
    table, names = read_square(text, "flows", notes)
    senders, receivers = np.nonzero(table)
    flows = flows_of(len(table), senders, receivers, table[senders, receivers], notes, "once")
    return Graph(np.ones((len(table), 1)), flows, names)


def read_square(text: str, role: str, notes: Notes) -> Square:
    """Half a table of distances holds both ways; half a table of flows has each pair once."""
    if heading := _NUMACTL.search(text):
        above = text[: heading.start()]
        if above.strip():
            notes.unused([f"the lines above {quoted(heading[0])}"])
        text = "\n" * (above.count("\n") + 1) + text[heading.end() :]
    if labelled := _labelled(_NUMA_ROW.sub(r"\1 ", text) if ":" in text else text, role, notes):
        return labelled
    for numbers in readings(text, notes):
        for word in (each for each in numbers.captions if each.position and each.before + each.after):
            if word.text[0] not in "#/%" and word.line > numbers.line_of(0):
                raise InputError(f"line {word.line}: {quoted(word.text)} is not a number")
        if (table := _plain(numbers, role)) is not None:
            if fault := first_fault(role, numbers.values):
                raise InputError(f"line {numbers.line_of(fault[0])}: a value of {role} {fault[1]}")
            numbers.name_the_words()
            return Square(table)
    raise InputError(f"its {len(numbers.lengths)} rows are no square table of {role}, nor half of one")


def _labelled(text: str, role: str, notes: Notes) -> Square | None:
    """The same labels along its top and its side. A plain table may look so, but its corner is a number."""
    top = as_sheet("\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]), Notes()).rows
    for position, header in enumerate(top):
        below = top[position + 1 :]
        sides = {
            name_key(cell)
            for row in below
            for cell in row.filled
            if cell == row.filled[0] or not is_number(cell)
        }
        # Spaces cannot show an empty corner.
        cornerless = all(len(row.cells) == len(header.cells) + 1 for row in below)
        if is_number(header.cells[0]) and not cornerless:
            continue
        if len(sides & set(map(name_key, header.filled))) >= max(min(len(header.filled), len(below)) - 2, 2):
            sheet = as_sheet(text, notes)
            sheet.rows[position] = header = header._replace(
                cells=["", *header.cells] if cornerless else header.cells
            )
            sides |= {name_key(row.filled[0]) for row in sheet.rows[position + 1 :]}
            names = [cell for cell in header.filled if name_key(cell) in sides and not only_says_total(cell)]
            check_size(1, len(names), dense=True)
            labels = Labels("agent" if role == "distances" else "job", names, len(names))
            if role == "flows":
                table = flow_table(sheet, labels, Directions("once"), None)
            else:
                table = distance_table(sheet, labels, Directions(None, "both"))
            return Square(table, None if is_numbering(names) else names)
    return None


def _plain(numbers: Numbers, role: str) -> Table | None:
    """A square or a triangle. It may follow its size, or a row that numbers its columns."""
    top = numbers.values[: numbers.lengths[0]]
    numbering = len(top) > 2 and top[0] in (0, 1) and (np.diff(top) == 1).all()
    sizes = [None, top[0]] if len(top) == 1 else [None, len(top)] if numbering else [None]
    for skipped, size in enumerate(sizes):
        values, rows = numbers.values[skipped * len(top) :], numbers.lengths[skipped:]
        side, rising = math.isqrt(len(values)), np.arange(1, len(rows) + 1)
        # Rows may wrap, but only a stated size or a diagonal of zeros then shows that it is a table.
        narrow = np.median(numbers.lengths) <= 3 and np.count_nonzero(values) < side**2 - side  # as edges are
        wraps = size == side or not (values[:: side + 1].any() or narrow)
        if side and side**2 == len(values) and size in (None, side) and ((rows == side).all() or wraps):
            check_size(1, side, dense=True)
            return values.reshape(side, side).copy()
        if len(rows) > 1 and ((lower := (rows == rising).all()) or (rows == rising[::-1]).all()):
            if size is None and values[np.cumsum(rows) - (1 if lower else rows)].any():
                raise InputError(
                    "it is half a table, with or without its diagonal; put its size on a line above"
                )
            if (side := int(size or len(rows))) - len(rows) in (0, 1):
                check_size(1, side, dense=True)
                table, gap = np.zeros((side, side)), side - len(rows)
                table[np.tril_indices(side, -gap) if lower else np.triu_indices(side, gap)] = values
                return table + np.tril(table, -1).T + np.triu(table, 1).T if role == "distances" else table
    return None
