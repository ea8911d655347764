"""DIMACS graphs: `p edge n m`, and then `e u v [weight]`, `a u v [weight]` and `n v weight`."""

import re

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import line_at
from gqap_ray.formats.graphs.graph import Graph, flows_of, numbered
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.scanning import numbers_by_line
from gqap_ray.problem.arrays import first_fault
from gqap_ray.problem.sizes import check_flow_count, check_size

_FLAGS = re.MULTILINE | re.IGNORECASE
_GAP = r"[ \t,;]"
_PROBLEM = re.compile(rf"^[ \t]*p{_GAP}+([a-z]+){_GAP}+(\d{{1,15}}){_GAP}+(\d{{1,15}}){_GAP}*$", _FLAGS)
_KINDS = ("edge", "edges", "col", "sp", "tw", "td")
_OTHER = re.compile(rf"^(?![ \t]*(?:[ean]{_GAP}+[-+\d]|\d+{_GAP}+\d+{_GAP}*$))[^\n]+", _FLAGS)
_SILENT = re.compile(r"(?i)[\s,;]*(c\b.*|[%#].*)?")
_DATA = re.compile(rf"(?i)\d|^[ \t]*[ean]{_GAP}")
_WEIGHT = -1  # stands for the letter n among the numbers


def suits(text: str) -> bool:
    return bool(_PROBLEM.search(text[:200_000]))


def read(text: str, notes: Notes) -> Graph:
    if not (problem := _PROBLEM.search(text)):
        raise InputError("a DIMACS graph needs a line 'p edge VERTICES EDGES'")
    top, n, announced = text.count("\n", 0, problem.start()) + 1, int(problem[2]), int(problem[3])
    if problem[1].lower() not in _KINDS:
        raise InputError(f"line {top}: it is a DIMACS '{problem[1]}' problem, and only graphs are read")
    check_size(1, n)
    check_flow_count(announced)
    for stray in _OTHER.finditer(text):
        if not (_SILENT.fullmatch(stray[0]) or stray.start() == problem.start()):
            if stray.start() > problem.start() and _DATA.search(stray[0]):
                raise InputError(
                    f"line {line_at(text, stray.start())}: {quoted(stray[0])} is no edge and no weight"
                )
            notes.unused([f"the line {quoted(stray[0])}"])
    text = re.sub(rf"^[ \t]*[ea]{_GAP}", "", _OTHER.sub("", text), flags=_FLAGS)
    values, counts, lines = numbers_by_line(re.sub(r"^[ \t]*n", str(_WEIGHT), text, flags=_FLAGS))
    counts, lines = counts[counts > 0], lines[counts > 0]
    starts = np.cumsum(counts) - counts
    weighs = values[starts] == _WEIGHT
    for at in np.flatnonzero((counts < 2 + weighs) | (counts > 3))[:1]:
        raise InputError(f"line {lines[at]}: expected 'e FROM TO [WEIGHT]' or 'n VERTEX WEIGHT'")
    ends, others = values[starts + weighs], values[starts + 1]
    for at in np.flatnonzero(~np.isin(ends, np.arange(1, n + 1)) | ~np.isin(others, np.arange(1, n + 1)))[:1]:
        raise InputError(f"line {lines[at]}: a vertex is not a whole number from 1 to {n}")
    amounts = np.where(counts == 3, values[starts + counts - 1], 1.0)
    for role, rows in (("weights", weighs), ("flows", ~weighs)):
        if fault := first_fault(role, amounts[rows]):
            raise InputError(f"line {lines[rows][fault[0]]}: the weight {fault[1]}")
    weights, edges = np.ones((n, 1)), ~weighs
    weights[ends[weighs].astype(np.int64) - 1, 0] = amounts[weighs]
    pairs = (each[edges].astype(np.int64) - 1 for each in (ends, others))
    weighted = (counts[edges] == 3).any()
    flows = flows_of(
        n,
        next(pairs),
        next(pairs),
        amounts[edges] if weighted else None,
        notes,
        None if weighted else "merged",
    )
    if announced not in (listed := np.count_nonzero(edges), flows.nnz, 2 * listed):
        raise InputError(f"line {top}: it announces {announced} edges, but {listed} follow")
    return numbered(weights, flows, np.arange(1, n + 1))
