"""Edge lists: a line for each edge, with its two ends and perhaps a weight."""

import re
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph, flows_of, numbered
from gqap_ray.formats.graphs.lines import as_sheet, first_lines
from gqap_ray.formats.notation import is_number, value_of
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.scanning import numbers_by_line
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import HEADER_WITHIN, Columns, find_columns
from gqap_ray.formats.tables.sheets import Row, Sheet
from gqap_ray.problem.arrays import Indexes, Table, Vector, first_fault, is_whole
from gqap_ray.problem.labels import Labels, name_key
from gqap_ray.problem.sizes import check_flow_count, check_size

# A vertex may well be called A or De, so short words make a header only in the usual places.
_HEADINGS = {
    "from": r"(from|source)( \w+)?|origin|quelle|origen|origine|depuis|desde",
    "to": r"(to|target)( \w+)?|destination|dest|nach|ziel|vers|hacia|hasta|destino|destinazione|naar|para",
    "flow": f"{words.COLUMNS['flow']}|weight|value|w|bytes|count|amount",
    "distance": f"{words.COLUMNS['distance']}|weight|value|w|length",
}
_END = r"(?:node|vertex|id|rank|job)[ _]?(?:id)?[ _]?"
_ENDS = re.compile(rf"(?i)u v|i j|row col(?:umn)?|head tail|tail head|{_END}[1a] {_END}[2b]|from\w+ to\w+")
_PAIRS = (("from", "to"), ("source", "target"))
_NETWORKX = re.compile(r" \{(?:'weight': ([^,}]*))?\}$", re.MULTILINE)
_STATED = re.compile(r"(?i)^[#%].*\bnodes: *(\d{1,9})", re.MULTILINE)  # as SNAP's files say it


class Listed(NamedTuple):
    ends: Table  # edges × 2
    amounts: Vector | None
    lines: Indexes
    vertices: int | None = None  # where a first line says so
    names: list[str] | None = None


def has_header(text: str) -> bool:
    return any(
        _is_header(cells) or any(set(pair) <= {cell.lower() for cell in cells} for pair in _PAIRS)
        for cells in first_lines(text, 5)
    )


def _is_header(cells: list[str]) -> bool:
    first, second = (" ".join(words.words_of(cell)) for cell in [*cells, ""][:2])
    return bool(_ENDS.fullmatch(" ".join(cells[:2]))) or (
        first in words.FROM.split("|") and second in words.TO.split("|")
    )


def looks_like(text: str) -> bool:
    """Most of its lines have two values, or most have three."""
    widths = [len(cells) for cells in first_lines(text)]
    return len(widths) > 2 and 3 * max(widths.count(2), widths.count(3)) >= 2 * len(widths)


def read(text: str, notes: Notes, weight: str = "flow") -> Graph:
    """`weight` is our word for what the edges' weights are."""
    text = _NETWORKX.sub(r" \1", text) if "{" in text else text
    listed = _plain(text, weight, notes) or _tabled(as_sheet(text, notes), weight)
    check_flow_count(len(listed.ends))
    if listed.amounts is not None and (fault := first_fault("flows", listed.amounts)):
        raise InputError(f"line {listed.lines[fault[0]]}: the weight {fault[1]}")
    ends = listed.ends
    for at in np.flatnonzero(((ends < 0) | (ends >= 2**53) | (ends != np.rint(ends))).any(axis=1))[:1]:
        raise InputError(f"line {listed.lines[at]}: a vertex must be a name, or a whole number from 0")
    stated = listed.vertices or int((_STATED.search(text[:2000]) or "00")[1])
    numbers = _vertices(np.unique(ends).astype(np.int64), stated, listed.vertices is not None, notes)
    check_size(1, n := len(numbers))
    jobs = np.searchsorted(numbers, ends)
    graph = numbered(np.ones((n, 1)), flows_of(n, jobs[:, 0], jobs[:, 1], listed.amounts, notes), numbers)
    return graph._replace(names=listed.names) if listed.names else graph


def _vertices(seen: Indexes, stated: int, binding: bool, notes: Notes) -> Indexes:
    """Those that have no edge exist only if the file says how many there are."""
    first, last = min(int(seen[0]), 1), int(seen[-1])
    if last < first + stated:
        check_size(1, stated)
        if first == 1 and last < stated:
            raise InputError(
                f"no edge has vertex 0 or {stated}, so it may count from 0 or from 1; "
                "add a line from that vertex to itself"
            )
        return np.arange(stated) + first
    if binding:
        raise InputError(f"its first line announces {stated} vertices, but there is a vertex {last}")
    if missing := last + 1 - first - len(seen):
        notes.remark(
            f"{missing} of the numbers from {first} to {last} are in no edge, and so are no vertices"
        )
    return seen


def _plain(text: str, weight: str, notes: Notes) -> Listed | None:
    """The quick way, for nothing but numbers below any comments and a header in the usual order."""
    top = first_lines(text, 1)
    header = top[0] if top and _is_header(top[0]) else None
    if header:
        if any(notes.meanings.ours(word) or notes.meanings.ignores(word) for word in header):
            return None
        if len(header) > 3 or not all(re.fullmatch(_HEADINGS[weight], word.lower()) for word in header[2:]):
            return None
        text = re.sub(r"(?m)^[^#%\n]*[^\W\d].*$", "", text, count=1)
    try:
        values, counts, lines = numbers_by_line(text)
    except InputError:
        return None
    counts, lines = counts[counts > 0], lines[counts > 0]
    if not len(counts):
        return None
    width, vertices = int(counts[-1]), None if header else _announced(values, counts, int(lines[0]))
    if vertices:
        values, counts, lines = values[counts[0] :], counts[1:], lines[1:]
    if header and width != len(header):
        return None
    for at in np.flatnonzero((counts != np.median(counts)) | (counts < 2))[:1]:
        raise InputError(
            f"line {lines[at]}: it has {counts[at]} values, but each line of an edge list has "
            "'from to', or each has 'from to weight'"
        )
    table = values.reshape(-1, width)
    notes.unknown("column", {f"column {column + 1}": "numbers" for column in range(3, width)})
    weighted = width > 2 and not notes.meanings.ignores("column 3")
    return Listed(table[:, :2], table[:, 2] if weighted else None, lines, vertices)


def _announced(values: Vector, counts: Indexes, line: int) -> int | None:
    """The vertices, if the first line is `n`, `n edges`, or Matrix Market's `n n edges`."""
    top, rest, edges = values[: counts[0]], values[counts[0] :], len(counts) - 1
    if not (edges and is_whole(top) and len(top) <= 3 and top[0] >= 1):
        return None
    stands_out, square = counts[0] != counts[1], len(top) == 3 and top[0] == top[1]
    if len(top) == 1:
        return int(top[0]) if stands_out else None
    if len(top) == 3 and not square:
        return None
    if stands_out and top[-1] != edges and (counts[1:] == counts[1]).all():
        raise InputError(f"line {line}: it announces {top[-1]:.0f} edges, but {edges} follow")
    if top[-1] != edges or (counts[1:] != counts[1]).any() or rest.reshape(edges, -1)[:, :2].max() > top[0]:
        return None
    if not (stands_out or square) and top[1] <= top[0]:
        raise InputError(
            f"line {line} may be the counts of the vertices and the edges, or an edge; "
            f"write '# Nodes: {top[0]:.0f}' in its place, or the header 'from to' above it"
        )
    return int(top[0])


def _tabled(sheet: Sheet, word: str) -> Listed:
    """With names for vertices, columns in any order, or text round the table."""
    found, ends = _columns(sheet)
    weight = found.take(word)
    numeric = sum(is_number(row.cell(column)) for row in found.rows for column in ends) > len(found.rows)

    def is_edge(row: Row) -> bool:
        names = [row.cell(column) for column in ends]
        could_be_one = all(names) and (weight is None or is_number(row.cell(weight)))
        if numeric:  # so words are no ends
            has_numbers = any(map(is_number, names)) or (could_be_one and weight is not None)
            return has_numbers and not (row.looks_commented or row.says_total)
        if row.looks_commented:  # as a hashtag does too, but a comment has a space after its mark
            return could_be_one and bool(re.match(r"[#/%]+[^\s#/%]\S*$", row.filled[0]))
        return len(row.filled) > 1 and (all(names) or not row.says_total)

    found.rows = rows = list(filter(is_edge, found.rows))
    if not rows:
        raise InputError("there are no edges in it")
    for row in rows:
        if not all(map(row.cell, ends)):
            raise InputError(f"line {row.line}: {quoted(' '.join(row.filled))} is no edge: it needs two ends")
    cells, lines = [row.cell(column) for row in rows for column in ends], np.array([row.line for row in rows])
    names: dict[str, tuple[int, str]] = {}
    jobs = [names.setdefault(name_key(cell), (len(names), cell))[0] for cell in cells]
    own = [name for _, name in names.values()]
    found.finish(Labels("vertex", own, len(own)))
    amounts = None if weight is None else sheet.numbers("flows", found.cells(weight))
    if len(worded := [at for at, cell in enumerate(cells) if not is_number(cell)]) == 1 and numeric:
        place = f"line {lines[worded[0] // 2]}: {quoted(cells[worded[0]])}"
        raise InputError(f"{place} is no number, though all other vertices are")
    if worded:
        return Listed(np.reshape(jobs, (-1, 2)), amounts, lines, names=own)
    return Listed(np.reshape(list(map(value_of, cells)), (-1, 2)), amounts, lines)


def _columns(sheet: Sheet) -> tuple[Columns, list[int]]:
    if found := find_columns(sheet, "from", "to", vocabulary=_HEADINGS):
        return found, [found.require("from"), found.require("to")]
    found = Columns(sheet, _header_position(sheet), _HEADINGS)
    return found, [found.claim(column, "") for column in (0, 1)]


def _header_position(sheet: Sheet) -> int:
    """A file with no header is given one."""
    rows = [row for row in sheet.rows[:HEADER_WITHIN] if not row.looks_commented]
    if not rows:
        raise InputError("there are no edges in it")
    width = len(rows[len(rows) // 2].cells)
    first, *below = rows[[len(row.cells) for row in rows].index(width) :]
    position = sheet.rows.index(first)
    # Words above a column of numbers are its heading.
    heads = any(
        not is_number(cell) and below and all(is_number(row.cell(column)) for row in below[:3])
        for column, cell in enumerate(first.cells)
    )
    if not (heads or _is_header(first.cells)):
        third = "weight" if is_number(first.cell(2)) else ""
        sheet.rows.insert(position, Row(0, ["from", "to", third, *[""] * width][: max(width, 2)]))
    return position
