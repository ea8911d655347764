"""Graphs that a program holds: those of NetworkX, and SciPy's sparse arrays."""

from numbers import Real
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.graphs.graph import Graph, flows_of
from gqap_ray.formats.graphs.matrix_market import graph_of_matrix
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.problem.arrays import Vector, first_fault
from gqap_ray.problem.flows import is_sparse, is_symmetric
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
    return graph_of_matrix(matrix.tocoo(), is_symmetric(matrix), notes)._replace(first=0)


def _from_networkx(graph: Any, notes: Notes) -> Graph:
    """The attribute "weight" of a node is its job's, and that of an edge its flow. By default, 1."""
    check_size(1, n := len(graph))
    nodes, edges = list(graph.nodes(data=True)), list(graph.edges(data=True))
    for noun, items in (("node", nodes), ("edge", edges)):
        others = dict.fromkeys(key for item in items for key in item[-1] if key != "weight")
        notes.unused([f"the {noun} attribute {quoted(str(key))}" for key in others])
    index = {node: at for at, node in enumerate(graph)}
    ends, others_ends = (np.array([index[edge[side]] for edge in edges], np.int64) for side in (0, 1))
    weighted = graph.is_multigraph() or any("weight" in edge[2] for edge in edges)
    flows = flows_of(n, ends, others_ends, _weights("edge", "flows", edges) if weighted else None, notes)
    names = list(map(str, graph))
    return Graph(
        _weights("node", "weights", nodes)[:, None],
        flows,
        0,
        None if names == list(map(str, range(n))) else names,
    )


def _weights(noun: str, role: str, items: list[Any]) -> Vector:
    given = [item[-1].get("weight", 1) for item in items]
    values = np.array([value if isinstance(value, Real | np.bool_) else np.nan for value in given], float)
    if fault := first_fault(role, values):
        cause = fault[1] if isinstance(given[fault[0]], Real) else f"is {given[fault[0]]!r:.40}, not a number"
        raise InputError(
            f"the weight of the {noun} {quoted(' – '.join(map(str, items[fault[0]][:-1])))} {cause}"
        )
    return values
