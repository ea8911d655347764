"""METIS and Chaco graphs: `vertices edges [fmt [ncon]]`, and then a line for each vertex."""

import re
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.scanning import numbers_by_line
from gqap_ray.problem.arrays import Indexes, Table, Vector, first_fault
from gqap_ray.problem.flows import Links, links_of
from gqap_ray.problem.sizes import check_flow_count, check_size


class Header(NamedTuple):
    line: int
    vertices: int
    edges: int | None
    has_sizes: bool
    weights: int  # of each vertex
    has_edge_weights: bool


def read(text: str, notes: Notes) -> Graph:
    values, counts, lines = numbers_by_line(text)
    if not len(values):
        raise InputError("there are no numbers in it")
    top = int(np.flatnonzero(counts)[0])
    header = _header(values[: counts[top]], int(lines[top]))
    values, (counts, lines) = (
        values[counts[top] :],
        _vertex_lines(header, counts[top + 1 :], lines[top + 1 :]),
    )
    try:
        return _graph(header, values, counts, lines, notes)
    except InputError as error:
        if not header.has_sizes or header.weights or header.has_edge_weights:
            raise
        # In the files of the tenth DIMACS challenge, the same code marks a multigraph.
        try:
            graph = _graph(header._replace(has_sizes=False, edges=None), values, counts, lines, notes)
        except InputError:
            raise InputError(f"{error}; nor is it a DIMACS multigraph, which fmt 100 may mean") from None
        notes.remark(f"line {header.line}: fmt 100 marks a DIMACS multigraph, whose repeated edges add up")
        return graph


def _graph(header: Header, values: Vector, counts: Indexes, lines: Indexes, notes: Notes) -> Graph:
    leading, step = header.has_sizes + header.weights, 1 + header.has_edge_weights
    for vertex in np.flatnonzero((counts < leading) | ((counts - leading) % step > 0))[:1]:
        wanted = "weights" if counts[vertex] < leading else "weight of its last edge"
        raise InputError(
            f"line {lines[vertex]}: vertex {vertex + 1} lacks its {wanted}, "
            f"which line {header.line} announces"
        )
    own = (np.cumsum(counts) - counts)[:, None] + np.arange(leading)
    edges = np.delete(values, own.ravel()).reshape(-1, step)
    ends = np.repeat(np.arange(header.vertices), (counts - leading) // step)
    amounts = edges[:, 1] if header.has_edge_weights else np.ones(len(edges))
    weights = _weights(values[own[:, int(header.has_sizes) :]], lines)
    flows = _flows(header, ends, edges[:, 0], amounts, lines, notes)
    if header.has_sizes:
        notes.unused(["the vertices' sizes, which count only for communication volume"])
    return Graph(weights, flows)


def _header(values: Vector, line: int) -> Header:
    whole = bool(((values >= 0) & (values < 1e15) & (values == np.rint(values))).all())
    code = f"{values[2]:03.0f}" if len(values) > 2 else "000"
    if not (whole and 2 <= len(values) <= 4 and re.fullmatch("[01]{3}", code)):
        raise InputError(
            f"line {line}: a graph begins with `vertices edges [fmt [ncon]]`, "
            "where fmt is up to three 0s and 1s"
        )
    vertices, edges, weights = int(values[0]), int(values[1]), int(values[3]) if len(values) > 3 else 0
    check_size(1, vertices)
    check_flow_count(edges)
    if weights > 1 and code[1] == "0":
        raise InputError(f"line {line}: ncon is {weights}, but fmt says that the vertices have no weights")
    return Header(
        line, vertices, edges, code[0] == "1", max(weights, 1) if code[1] == "1" else 0, code[2] == "1"
    )


def _vertex_lines(header: Header, counts: Indexes, lines: Indexes) -> tuple[Indexes, Indexes]:
    """Empty lines at the end may be lost. Were they more than isolated vertices, the edges would show it."""
    n = header.vertices
    for extra in np.flatnonzero(counts[n:])[:1]:
        raise InputError(
            f"line {lines[n + extra]}: there are more lines than the {n} vertices of line {header.line} "
            "(an empty line is a vertex with no neighbours)"
        )
    missing, last = max(n - len(counts), 0), lines[-1] if len(lines) else header.line
    return np.pad(counts[:n], (0, missing)), np.concatenate([lines[:n], last + 1 + np.arange(missing)])


def _weights(weights: Table, lines: Indexes) -> Table:
    if fault := first_fault("weights", weights):
        vertex = fault[0] // weights.shape[1]
        raise InputError(f"line {lines[vertex]}: the weight of vertex {vertex + 1} {fault[1]}")
    return weights if weights.shape[1] else np.ones((len(weights), 1))


def _flows(
    header: Header, ends: Indexes, others: Vector, amounts: Vector, lines: Indexes, notes: Notes
) -> Links:
    """Each edge once, from its lower vertex."""
    n = header.vertices
    for at in np.flatnonzero((others < 1) | (others > n) | (others != np.rint(others)))[:1]:
        raise InputError(
            f"line {lines[ends[at]]}: the neighbour {others[at]:.12g} is not a vertex from 1 to {n}"
        )
    if fault := first_fault("flows", amounts):
        raise InputError(f"line {lines[ends[fault[0]]]}: an edge's weight {fault[1]}")
    beyond = others.astype(np.int32) - 1
    up, down = ends < beyond, ends > beyond

    def both_ways(values: Vector) -> tuple[Links, Links]:
        return links_of(n, ends[up], beyond[up], values[up]), links_of(
            n, beyond[down], ends[down], values[down]
        )

    listed, mirrored = both_ways(np.ones(len(ends)))
    for low, high in _first_difference(listed, mirrored):
        one, other = (low, high) if listed[low, high] > mirrored[low, high] else (high, low)
        how = "lists it less often" if listed[low, high] and mirrored[low, high] else "does not list it"
        raise InputError(
            f"line {lines[one]}: vertex {one + 1} lists {other + 1}, "
            f"but {other + 1} (line {lines[other]}) {how}"
        )
    flows, mirrored = both_ways(amounts) if header.has_edge_weights else (listed, listed)
    for low, high in _first_difference(flows, mirrored):
        raise InputError(
            f"line {lines[low]}: the edge from {low + 1} to {high + 1} weighs {flows[low, high]:.12g}, "
            f"but {mirrored[low, high]:.12g} on line {lines[high]}"
        )
    loops, edges = ends[ends == beyond], np.count_nonzero(up)
    if header.edges is not None and header.edges not in {
        count + more for count in (edges, listed.nnz) for more in (0, len(loops) // 2, len(loops))
    }:
        raise InputError(
            f"line {header.line}: it announces {header.edges} edges, but {edges} follow, each counted once"
        )
    if edges > listed.nnz and header.edges is not None and notes.meanings.pairs != "once":
        first = int(np.searchsorted(listed.indptr, (listed.data > 1).argmax(), side="right")) - 1
        if notes.meanings.pairs != "merged" or header.has_edge_weights:
            raise InputError(
                f"{edges - listed.nnz} edges are repeated, the first on line {lines[first]}; say "
                "--pairs once if they add up, or, without weights, --pairs merged if they are one edge"
            )
        flows = flows.sign()
    notes.unused(
        [f"the edge from vertex {loop + 1} to itself, on line {lines[loop]}" for loop in loops.tolist()]
    )
    return flows


def _first_difference(ours: Links, theirs: Links) -> list[tuple[int, int]]:
    rows, columns = (abs(ours - theirs) > 1e-12 * abs(ours)).nonzero()
    return [(int(rows[0]), int(columns[0]))] if len(rows) else []
