"""What a graph file holds."""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import Notes
from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.problem.flows import Links, is_symmetric, links_of
from gqap_ray.problem.labels import FROM_ONE


class Graph(NamedTuple):
    weights: Table  # n × resources
    flows: Links
    names: Any = FROM_ONE  # of the jobs: a list, or None where the file numbers them from 0

    @property
    def numbering(self) -> str:
        if self.names is None:
            return "numbered from 0"
        if self.names is FROM_ONE or (self.names[0], self.names[-1]) == ("1", str(len(self.names))):
            return "numbered from 1"
        return "with the file's own " + ("numbers" if self.names[0].isdecimal() else "names")


def numbered(weights: Table, flows: Links, numbers: Indexes) -> Graph:
    """One whose jobs go by the file's own numbers."""
    from_zero = np.array_equal(numbers, np.arange(len(numbers)))
    return Graph(weights, flows, None if from_zero else list(map(str, numbers.tolist())))


def flows_of(
    n: int, ends: Indexes, others: Indexes, amounts: Vector | None, notes: Notes, pairs: str | None = None
) -> Links:
    """The lines for one pair of vertices may be flows that add up ("once"), or one edge ("merged").

    `pairs` says which where the format does. Otherwise the user must, wherever it matters."""
    notes.meanings.pairs_used, pairs = True, notes.meanings.pairs or pairs
    if pairs not in (None, "once", "merged"):
        raise InputError(f"for a graph, pairs must be 'once' or 'merged', not '{pairs}'")
    if not (apart := ends != others).all():
        notes.unused([f"the {np.count_nonzero(~apart)} edges from a vertex to itself"])
    ends, others, weights = (
        ends[apart],
        others[apart],
        np.ones(apart.sum()) if amounts is None else amounts[apart],
    )
    if pairs is None:
        repeats = len(ends) - links_of(n, ends, others, np.ones(len(ends))).nnz
        # Without weights, an edge from each of its ends is the usual way to list an undirected graph.
        flows = None if amounts is None else links_of(n, ends, others, weights)
        if repeats or (flows is not None and flows.nnz and is_symmetric(flows)):
            cause = (
                f"{repeats} of its edges are repeated" if repeats else "it has each edge twice, once each way"
            )
            raise InputError(
                f"{cause}; say --pairs once if each line is a flow and they add up, "
                "or --pairs merged if the lines of one pair are one edge"
            )
        if flows is not None:
            return flows
    if pairs == "once":
        return links_of(n, ends, others, weights)
    lower, upper = np.minimum(ends, others), np.maximum(ends, others)
    _, firsts, pair = np.unique(lower.astype(np.int64) * n + upper, return_index=True, return_inverse=True)
    if (weights != weights[firsts[pair]]).any():
        raise InputError("the lines of one pair have different weights, so they are not one edge")
    notes.remark("each edge counts once")
    return links_of(n, lower[firsts], upper[firsts], weights[firsts])
