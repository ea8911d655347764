"""Graphs that a program holds: those of NetworkX, and SciPy's sparse arrays."""

from numbers import Real
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph, flows_of
from gqap_ray.formats.graphs.matrix_market import graph_of_matrix
from gqap_ray.formats.meanings import held_in
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.problem.arrays import Vector, first_fault
from gqap_ray.problem.flows import is_sparse, is_symmetric
from gqap_ray.problem.labels import Labels
from gqap_ray.problem.sizes import check_flow_count, check_size


def name_of(graph: Any) -> str:
    return str(getattr(graph, "name", "") or "graph")


def graph_of(given: Any, notes: Notes) -> Graph:
    if hasattr(given, "is_multigraph"):
        return _from_networkx(given, notes)
    if not is_sparse(given):
        raise InputError(
            f"expected a path, a NetworkX graph or a SciPy sparse array, not {type(given).__name__}"
        )
    if given.ndim != 2 or given.shape[0] != given.shape[1]:
        raise InputError(f"its shape is {'×'.join(map(str, given.shape))}, but a graph's matrix is square")
    check_size(1, given.shape[0])
    check_flow_count(given.nnz)
    matrix = given.astype(np.result_type(given.dtype, float)).tocsr()
    matrix.eliminate_zeros()
    return graph_of_matrix(matrix.tocoo(), is_symmetric(matrix), notes)._replace(names=None)


def _from_networkx(graph: Any, notes: Notes) -> Graph:
    """The attribute "weight" of a node is its job's, and that of an edge its flow. By default, 1."""
    check_size(1, n := len(graph))
    nodes, edges = list(graph.nodes(data=True)), list(graph.edges(data=True))
    index = {node: at for at, node in enumerate(graph)}
    ends, others_ends = (np.array([index[edge[side]] for edge in edges], np.int64) for side in (0, 1))
    names = list(map(str, graph))
    labels = Labels("node", names, n)
    flow, weight = _attribute("edge", edges, labels, notes), _attribute("node", nodes, labels, notes)
    # The kind of graph says what its edges are: each one is a flow.
    pairs = "once" if graph.is_directed() or graph.is_multigraph() or flow else "merged"
    flows = flows_of(n, ends, others_ends, _weights("edge", "flows", edges, flow), notes, pairs)
    weights = _weights("node", "weights", nodes, weight)[:, None]
    return Graph(weights, flows, None if names == list(map(str, range(n))) else names)


def _attribute(noun: str, items: list[Any], labels: Labels, notes: Notes) -> Any:
    """The key of the one that holds the weights, if there is any."""
    keys, meanings = {str(key): key for item in items for key in item[-1]}, notes.meanings
    words = ("flow", "weight") if noun == "edge" else ("weight",)
    said = [(ours, name) for name in keys for ours in meanings.ours(name) if ours in words]
    ours, name = (
        said[0] if said else ("weight", "" if "weight" in keys and meanings.ignores("weight") else "weight")
    )
    meanings.took(ours, name)
    others = {
        each: held_in((item[-1].get(key) for item in items), labels)
        for each, key in keys.items()
        if each != name
    }
    notes.unknown(f"{noun} attribute", others, words[:1])
    return keys.get(name)


def _weights(noun: str, role: str, items: list[Any], key: Any) -> Vector:
    given = [item[-1].get(key, 1) for item in items]
    values = np.array([value if isinstance(value, Real | np.bool_) else np.nan for value in given], float)
    if fault := first_fault(role, values):
        cause = fault[1] if isinstance(given[fault[0]], Real) else f"is {given[fault[0]]!r:.40}, not a number"
        raise InputError(
            f"the weight of the {noun} {quoted(' – '.join(map(str, items[fault[0]][:-1])))} {cause}"
        )
    return values
