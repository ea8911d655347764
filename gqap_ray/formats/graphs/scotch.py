"""Scotch's source graphs: `0`, `vertices arcs`, `base flags`, and `[label] [load] degree [load] end ...`."""

import re

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph, numbered
from gqap_ray.formats.graphs.lines import first_lines
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.scanning import numbers_by_line
from gqap_ray.problem.arrays import first_fault
from gqap_ray.problem.flows import links_of
from gqap_ray.problem.sizes import check_flow_count, check_size

HEADER = 5  # numbers


def suits(text: str) -> bool:
    top = "|".join(" ".join(words) for words in first_lines(text, 3))
    return bool(re.fullmatch(r"0\|[1-9]\d* \d+\|[01] [01]{1,3}|0\|[1-9]\d* \d+\|[01] [01]{3} .*", top))


def read(text: str, notes: Notes) -> Graph:
    values, counts, lines = numbers_by_line(text)
    line_of = np.repeat(lines, counts)
    flags = f"{values[4]:03.0f}" if len(values) >= HEADER else ""
    if not (re.fullmatch("[01]{3}", flags) and values[0] == 0 and values[3] in (0, 1)):
        raise InputError("a Scotch graph begins with the lines '0', 'vertices arcs' and 'base flags'")
    n, arcs, base = map(int, values[1:4])
    check_size(1, n)
    check_flow_count(arcs // 2)
    labelled, step, loaded = int(flags[0]), 1 + int(flags[1]), int(flags[2])
    starts, at = np.zeros(n, np.int64), HEADER
    for vertex in range(n):
        starts[vertex], at = at, at + labelled + loaded
        degree = values[at] if at < len(values) else -1
        if degree < 0 or degree % 1 or at + degree * step >= len(values):
            line = line_of[min(at, len(values) - 1)]
            raise InputError(f"line {line}: vertex {vertex + 1} of {n} lacks its degree, or some neighbours")
        at += 1 + int(degree) * step
    if at < len(values):
        raise InputError(
            f"line {line_of[at]}: more follows the {n} vertices that line {line_of[1]} announces"
        )
    own = (starts[:, None] + np.arange(labelled + loaded + 1)).ravel()
    places = np.delete(np.arange(len(values)), np.append(np.arange(HEADER), own)).reshape(-1, step)
    if len(places) != arcs:
        raise InputError(f"line {line_of[1]}: it announces {arcs} arcs, but {len(places)} follow")
    labels = values[starts].astype(np.int64) if labelled else np.arange(n) + base
    if len(np.unique(labels)) < n or labels.min() < 0:
        raise InputError("the vertices' labels must all differ, and none may be negative")
    order, named = np.argsort(labels), values[places[:, -1]]
    others = order[np.minimum(np.searchsorted(labels, named, sorter=order), n - 1)]
    for arc in np.flatnonzero(labels[others] != named)[:1]:
        raise InputError(f"line {line_of[places[arc, -1]]}: the neighbour {named[arc]:.12g} is no vertex")
    weights, amounts = np.ones(n), np.ones(arcs)
    for role, table, where in (("weights", weights, starts + labelled), ("flows", amounts, places[:, 0])):
        if loaded if role == "weights" else step > 1:
            table[:] = values[where]
        if fault := first_fault(role, table):
            raise InputError(f"line {line_of[where[fault[0]]]}: a load {fault[1]}")
    ends = np.repeat(np.arange(n), values[starts + labelled + loaded].astype(np.int64))
    both = links_of(n, ends, others, amounts)
    for one, other in list(zip(*(abs(both) > abs(both.T)).nonzero(), strict=True))[:1]:
        raise InputError(
            f"line {line_of[starts[one]]}: vertex {labels[one]} lists {labels[other]}, "
            f"which does not list it in the same way (line {line_of[starts[other]]})"
        )
    notes.unused(
        [f"the edge from vertex {label} to itself" for label in labels[ends[ends == others]].tolist()]
    )
    up = ends < others
    return numbered(weights[:, None], links_of(n, ends[up], others[up], amounts[up]), labels)
