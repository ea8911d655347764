"""Jobs that belong together and agents that lie together, found from how alike their rows are."""

from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from gqap_ray.problem.arrays import Indexes, Table
from gqap_ray.search.core.context import Context

LARGEST = 1000  # points; a tree takes their number cubed to find
MOST_GROUPS = 150  # with more, an instance of groups is no longer a small one


class Hierarchy:
    """Of some points, by Ward's method (1963). Every group is a stretch of `order`."""

    def __init__(self, links: Table) -> None:
        size, rows = len(links), np.hstack([links, links.T]).astype(np.float64)
        rows -= rows.mean(axis=0)
        products = rows @ rows.T
        squares = products.diagonal()
        apart = np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0))
        merges = linkage(apart[np.triu_indices(size, 1)], "ward")
        self.order: Indexes = leaves_list(merges).astype(np.int64)
        self._children = merges[:, :2].astype(int).tolist()
        self._heights = merges[:, 2]
        self._firsts = np.argsort(self.order).tolist()
        for left, right in self._children:
            self._firsts.append(min(self._firsts[left], self._firsts[right]))

    def groups(self, count: int) -> list[Indexes]:
        """Each point is in one of them, and they come in `order`."""
        size, count = len(self.order), min(count, len(self.order))
        # Merges are numbered from the lowest, so the groups are what the last ones joined.
        nodes = [node for pair in self._children[size - count :] for node in pair if node < 2 * size - count]
        return np.split(self.order, sorted(self._firsts[node] for node in nodes)[1:])

    def natural_groups(self, rng: np.random.Generator) -> list[Indexes]:
        """At a random level, and the likelier one the wider the gap between its groups and the next merge."""
        heights = np.log(self._heights[::-1] + 1e-6 * self._heights[-1] + 1e-300)
        gaps = (heights[:-1] - heights[1:])[: min(len(self.order) // 2, MOST_GROUPS)] + 1e-9
        return self.groups(2 + rng.choice(len(gaps), p=gaps / gaps.sum()))


class Clusters:
    def __init__(self, context: Context) -> None:
        self._problem = problem = context.problem
        self.known = (
            context.traits.has_tables
            and problem.quadratic
            and all(4 <= size <= LARGEST for size in (problem.n, problem.m))
        )

    @cached_property
    def jobs(self) -> Hierarchy:
        return Hierarchy(self._problem.in_full.flows)

    @cached_property
    def agents(self) -> Hierarchy:
        return Hierarchy(self._problem.in_full.distances)
