"""Graphs as problems other than partitioning: colouring, max-cut and QUBO."""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph, flows_of
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numbers import Numbers
from gqap_ray.formats.packing import agents_for
from gqap_ray.problem.arrays import Indexes, Vector
from gqap_ray.problem.flows import links_of
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import Index
from gqap_ray.problem.sizes import MAX_FLOWS, MAX_JOBS


def colouring(graph: Graph, notes: Notes, agents: int | None) -> Instance:
    """The ends of each edge are apart, and each colour that is used costs 1."""
    if (graph.weights != 1).any() or (graph.flows.data != 1).any():
        notes.unknown("part", {"weights": "numbers that a plain colouring has no use for"})
    n, edges = len(graph.weights), np.column_stack(graph.flows.nonzero())
    m = agents or agents_for(_greedy_colours(graph), n)
    notes.remark(f"a graph to colour, with up to {m} colours")
    apart = [list(map(Index, edge)) for edge in edges.tolist()]
    return Instance(None, np.ones(n), np.full(m, n), job_names=graph.names, apart=apart, opening_costs=1)


def _greedy_colours(graph: Graph) -> int:
    """Largest degree first (Welsh and Powell 1967)."""
    both = (abs(graph.flows) + abs(graph.flows.T)).tocsr()
    colours = np.zeros(len(graph.weights), np.int64)  # from 1
    for vertex in np.argsort(-np.diff(both.indptr), kind="stable"):
        taken = colours[both.indices[both.indptr[vertex] : both.indptr[vertex + 1]]]
        colours[vertex] = 1 + np.bincount(taken, minlength=taken.max(initial=0) + 2)[1:].argmin()
    return int(colours.max())


def _triples(numbers: Numbers) -> tuple[int, Indexes, Vector]:
    """`n count`, and so many lines `i j value` that count from 1."""
    n, count = numbers.count("vertices", MAX_JOBS), numbers.count("edges", MAX_FLOWS)
    ends, (values,) = numbers.columns("edges", count, ends=2, flows=1)
    numbers.finish()
    for edge in np.flatnonzero(((ends < 1) | (ends > n) | (ends % 1 != 0)).any(axis=0))[:1]:
        raise InputError(
            f"line {numbers.line_of(2 + 3 * edge)}: a vertex is not a whole number from 1 to {n}"
        )
    return n, ends.astype(np.int64) - 1, values


def max_cut(numbers: Numbers) -> list[Instance]:
    """As in the G-set."""
    n, (first, second), weights = _triples(numbers)
    for edge in np.flatnonzero(first == second)[:1]:
        numbers.doubts.append(
            f"line {numbers.line_of(2 + 3 * edge)} joins a vertex to itself, as only a QUBO does"
        )
    flows, names = flows_of(n, first, second, weights, numbers.notes), list(map(str, range(1, n + 1)))
    return [Instance(None, np.ones(n), [n, n], 1 - np.eye(2), flows, job_names=names, maximise=True)]


def qubo(numbers: Numbers) -> list[Instance]:
    """As in Biq Mac: the least x'Qx, with one half of the symmetric Q listed. Agent 1 has the ones of x."""
    n, (first, second), values = _triples(numbers)
    if not numbers.doubts:  # nothing in a file shows its sense, or whether a pair counts twice
        numbers.doubts.append("it may be meant as another kind of QUBO")
    own, names = first == second, list(map(str, range(1, n + 1)))
    if links_of(n, np.minimum(first, second), np.maximum(first, second), np.ones(len(own))).nnz < len(own):
        raise InputError("an entry is listed twice, but a QUBO file has one half of a symmetric matrix")
    costs = [np.zeros(n), np.bincount(first[own], values[own], n)]
    flows = links_of(n, first[~own], second[~own], 2 * values[~own])
    return [Instance(costs, np.ones(n), [n, n], [[0, 0], [0, 1]], flows, job_names=names)]
