"""What a graph file holds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gqap_ray.formats.notes import Notes
from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.problem.flows import Links, is_symmetric, links_of


class Graph(NamedTuple):
    weights: Table  # n × resources
    flows: Links
    first: int = 1  # the number of the file's first vertex
    names: Sequence[str] | None = None  # of the jobs, where the file's own differ from 0, 1, 2, ...

    @property
    def numbering(self) -> str:
        if self.names is None:
            return f"numbered from {self.first}" + " in the file, and from 0 as jobs" * bool(self.first)
        if self.names[0] == "1" and self.names[-1] == str(len(self.names)):
            return "numbered from 1"
        return "with the file's own " + ("numbers" if self.names[0].isdecimal() else "names")


def numbered(weights: Table, flows: Links, numbers: Indexes) -> Graph:
    """One whose jobs go by the file's own numbers."""
    from_zero = np.array_equal(numbers, np.arange(len(numbers)))
    return Graph(weights, flows, 0, None if from_zero else list(map(str, numbers.tolist())))


def flows_of(n: int, ends: Indexes, others: Indexes, amounts: Vector | None, notes: Notes) -> Links:
    """Without weights, an edge counts once however it is listed. With them, each entry is a flow."""
    apart = ends != others
    if not apart.all():
        notes.unused([f"the {np.count_nonzero(~apart)} edges from a vertex to itself"])
    ends, others = ends[apart], others[apart]
    if amounts is None:
        flows = links_of(n, np.minimum(ends, others), np.maximum(ends, others), np.ones(len(ends)))
        if repeats := len(ends) - flows.nnz:
            notes.warn(f"{repeats} edges are listed twice or more, either way round, and each counts once")
        return flows.sign()
    flows = links_of(n, ends, others, amounts[apart])
    if repeats := np.count_nonzero(amounts[apart]) - flows.nnz:
        notes.warn(f"{repeats} entries are repeated, and are added up")
    warn_if_twice(flows, notes)
    return flows


def warn_if_twice(flows: Links, notes: Notes) -> None:
    if flows.nnz and is_symmetric(flows):
        notes.warn(
            "it has each edge in both directions, so each counts twice: the cost is twice the edge cut"
        )
