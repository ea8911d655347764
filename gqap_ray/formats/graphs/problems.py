"""Graphs as problems other than partitioning: colouring, and max-cut."""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph, flows_of, numbered
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numbers import Numbers
from gqap_ray.formats.packing import agents_for
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_FLOWS, MAX_JOBS


def is_weighted(graph: Graph) -> bool:
    return bool((graph.weights != 1).any() or (graph.flows.data != 1).any())


def colouring(graph: Graph, agents: int | None, notes: Notes) -> Instance:
    """The ends of each edge are apart, and each colour that is used costs 1."""
    notes.unused(["its weights, which a colouring has no use for"] * is_weighted(graph))
    n, edges = len(graph.weights), np.column_stack(graph.flows.nonzero())
    m = agents or agents_for(_greedy_colours(graph), n)
    notes.remark(f"a graph to colour, with up to {m} colours")
    return Instance(
        None, np.ones(n), np.full(m, n), job_names=graph.names, apart=edges.tolist(), opening_costs=1
    )


def _greedy_colours(graph: Graph) -> int:
    """Largest degree first (Welsh and Powell 1967)."""
    both = (abs(graph.flows) + abs(graph.flows.T)).tocsr()
    colours = np.zeros(len(graph.weights), np.int64)  # from 1
    for vertex in np.argsort(-np.diff(both.indptr), kind="stable"):
        taken = colours[both.indices[both.indptr[vertex] : both.indptr[vertex + 1]]]
        colours[vertex] = 1 + np.bincount(taken, minlength=taken.max(initial=0) + 2)[1:].argmin()
    return int(colours.max())


def count_fits_max_cut(numbers: Numbers) -> bool:
    return len(numbers.values) > 2 and len(numbers.values) == 2 + 3 * numbers.values[1]


def lines_fit_max_cut(numbers: Numbers) -> bool:
    """Sizes of 3 are left to the formats whose rows are then as long."""
    lengths = numbers.lengths
    return (
        len(lengths) > 1 and lengths[0] == 2 and np.median(lengths[1:]) == 3 and 3 not in numbers.values[:2]
    )


def max_cut(numbers: Numbers, notes: Notes) -> Instance:
    """From the G-set's layout: `vertices edges`, and lines `i j weight` that count from 1."""
    n, count = numbers.count("vertices", MAX_JOBS), numbers.count("edges", MAX_FLOWS)
    ends, (weights,) = numbers.columns("edges", count, ends=2, flows=1)
    numbers.finish()
    for edge in np.flatnonzero(((ends < 1) | (ends > n) | (ends % 1 != 0)).any(axis=0))[:1]:
        raise InputError(
            f"line {numbers.line_of(2 + 3 * edge)}: a vertex is not a whole number from 1 to {n}"
        )
    first, second = ends.astype(np.int64) - 1
    graph = numbered(np.ones((n, 1)), flows_of(n, first, second, weights, notes), np.arange(1, n + 1))
    return Instance(
        None, np.ones(n), [n, n], 1 - np.eye(2), graph.flows, job_names=graph.names, maximise=True
    )
