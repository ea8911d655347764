"""An instance as the partitioners take it."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gqap_ray.problem.arrays import Indexes, Table, is_whole
from gqap_ray.problem.flows import values_of
from gqap_ray.problem.instance import Instance

MOST_TOTAL = 2**31 - 1  # they add weights in 32 bits


class Adjacency(NamedTuple):
    """Each edge stands at both its ends."""

    indptr: Indexes
    indices: Indexes
    edge_weights: Indexes
    weights: Indexes

    @classmethod
    def of(cls, instance: Instance) -> "Adjacency":
        links = sparse.triu(instance.links + instance.links.T, 1)
        links = sparse.csr_array(links + links.T)
        weights = links.data.astype(np.int64)
        weights //= np.gcd.reduce(weights) if len(weights) else 1
        rest = (links.indptr, links.indices, weights, instance.weights[0])
        return cls(*(np.ascontiguousarray(each, dtype=np.int64) for each in rest))


def why_no_graph(instance: Instance) -> str | None:
    weights, flows = instance.weights, np.atleast_2d(values_of(instance.held_flows))
    if not instance.quadratic:
        return "it needs flows and distances"
    if weights.strides[0] and (weights != weights[0]).any():
        return "it needs weights that are the same on every agent"
    if not (is_whole(weights) and is_whole(flows)) or flows.min() < 0:
        return "it needs whole weights, and whole flows of 0 or more"
    if max(weights[0].sum(), 2 * flows.sum()) > MOST_TOTAL:
        return "its weights and flows must add up to less than 2^31"
    return None


def is_uniform(distances: Table) -> bool:
    step = distances[0, -1]
    return bool(step > 0) and np.array_equal(distances, step * (1 - np.eye(len(distances))))


def imbalance_of(instance: Instance) -> float:
    """Over the mean load rounded up, as KaHIP and Mt-KaHyPar count it."""
    mean = max(np.ceil(instance.weights[0].sum() / instance.m), 1)
    return max(float(np.floor(instance.limits[0]) + 0.01) / mean - 1, 0.0)


def machine_graph(distances: Table) -> sparse.csr_array | None:
    """The fewest links whose shortest paths are the distances, if there are such."""
    m = len(distances)
    if not np.array_equal(distances, distances.T) or (distances + np.eye(m)).min() <= 0:
        return None
    links = np.zeros((m, m))
    for agent, row in enumerate(distances):
        left = np.flatnonzero(np.arange(m) != agent)
        while len(left):  # a link to the nearest, and none to those that are reached through it
            near = left[row[left].argmin()]
            links[agent, near] = row[near]
            left = left[row[near] + distances[near, left] > row[left]]
    graph = sparse.csr_array(np.maximum(links, links.T))
    return graph if np.array_equal(csgraph.shortest_path(graph), distances) else None


def metis_bytes(instance: Instance) -> bytes:
    """Weights are left out where all are 1, since not every program reads them."""
    indptr, indices, edge_weights, weights = Adjacency.of(instance)
    on_vertices, on_edges = bool((weights != 1).any()), bool((edge_weights != 1).any())
    cells = np.column_stack([indices + 1, edge_weights] if on_edges else [indices + 1])
    code = f" 0{on_vertices:d}{on_edges:d}" * (on_vertices or on_edges)
    lines = [f"{instance.n} {len(indices) // 2}{code}"]
    for weight, (begin, end) in zip(weights.tolist(), itertools.pairwise(indptr), strict=True):
        lines.append(
            " ".join(map(str, ([weight] if on_vertices else []) + cells[begin:end].ravel().tolist()))
        )
    return ("\n".join(lines) + "\n").encode()
