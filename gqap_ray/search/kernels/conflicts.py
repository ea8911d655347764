"""The conflict graph, as groups of nodes. Memory and time grow with a group, and not with its pairs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gqap_ray.jit.compiling import inner
from gqap_ray.jit.references import by_reference

Numbers = NDArray[np.int32]  # of nodes, links or agents; narrow, as memory traffic sets the pace
Graph = tuple[Numbers, Numbers]  # indptr and indices

MOST_PAIRS = 20_000_000
MOST_SCANNED = 32  # members of a group; a larger one is too long to look through


@by_reference
class Conflicts(NamedTuple):
    first_group: Numbers  # n + 1: where each node's groups begin
    groups: Numbers  # ascending for each node
    first_member: Numbers  # where each group's members begin
    members: Numbers
    large: int  # so many groups, which come first, have more than MOST_SCANNED members

    def memberships(self) -> tuple[Numbers, Numbers]:
        """The group and the node of each."""
        sizes = np.diff(self.first_member)
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes), self.members

    def graph(self) -> Graph | None:
        """Each node's conflicts, each once; if there are any, and not too many."""
        if not 0 < (np.diff(self.first_member).astype(float) ** 2).sum() <= MOST_PAIRS:
            return None
        (groups, nodes), n = self.memberships(), len(self.first_group) - 1
        members = sparse.csr_array((np.ones(len(nodes), bool), (groups, nodes)), (groups[-1] + 1, n))
        graph = sparse.csr_array((members.T @ members) > sparse.eye_array(n, dtype=bool))
        return graph.indptr.astype(np.int32), graph.indices.astype(np.int32)


def conflicts_of(n: int, groups: np.ndarray, nodes: np.ndarray) -> Conflicts:
    """From memberships, each once and sorted by group."""
    order = np.argsort(np.bincount(groups)[groups] <= MOST_SCANNED, kind="stable")
    begins, nodes = np.diff(groups[order], prepend=-1) != 0, nodes[order]
    lists = (
        np.append(0, np.cumsum(np.bincount(nodes, minlength=n))),
        (np.cumsum(begins) - 1)[np.argsort(nodes, kind="stable")],
        np.append(np.flatnonzero(begins), len(nodes)),
        nodes,
    )
    first_group, groups, first_member, members = (values.astype(np.int32) for values in lists)
    large = int((np.diff(first_member) > MOST_SCANNED).sum())
    return Conflicts(first_group, groups, first_member, members, large)


@inner
def in_large_group(conflicts: Conflicts, node: int) -> bool:
    first = conflicts.first_group[node]
    return first < conflicts.first_group[node + 1] and conflicts.groups[first] < conflicts.large
