"""Down through ever coarser levels, and back up with the boundary refined on each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Indexes
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.kernels import graph
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.levels import (
    clustered,
    contracted,
    excess_of,
    fits,
    node_sizes,
    numbers,
    packed_resources,
    permitted,
    unset,
)
from gqap_ray.search.multilevel.refiner import Effort, Refiner

LARGEST = 2.5  # a cluster's size at most, over the mean that the coarsest level aims at
LEAST_SHRINK = 0.9  # a level that keeps more of the nodes than this is not worth having
NODE_SECONDS = 2e-8  # of coarsening, for each node and link

Solver = Callable[[Level], Numbers]


def filled(level: Level, placed: Numbers | None = None) -> Numbers:
    """A quick assignment that is likely to fit: heavy nodes spread out, and the rest dealt out in order."""
    level = packed_resources(level)
    assignment = numbers(np.where(level.home >= 0, level.home, -1 if placed is None else placed))
    sizes, excess, room = node_sizes(level), excess_of(level, assignment), np.maximum(level.room, 0)
    spare = room * max(1 - level.weights[:, :, 0].mean(axis=1).sum() / (room[:, 0].sum() or 1), 0)
    uneven = level.weights.shape[1] * level.weights.shape[2] > 1 or level.outside >= 0
    heavy = (sizes > 1.5 * np.median(sizes)) & (sizes * room[:, 0].sum() > spare[:, 0].mean() / 2) | uneven
    by_size = np.flatnonzero((assignment < 0) & heavy)
    first = numbers(by_size[np.argsort(-sizes[by_size], kind="stable")])
    census = level.rivals.census(assignment, level.m)
    graph.fill(level, first, assignment, census, excess, room + np.inf)
    graph.fill(level, numbers(np.flatnonzero(assignment < 0)), assignment, census, excess, spare)
    return assignment


@dataclass
class Cycles:
    refiner: Refiner
    budget: Budget
    rng: np.random.Generator

    def afresh(self, level: Level, nodes: int, solve: Solver, effort: Effort) -> Numbers:
        """Coarsen to about so many nodes, and `solve` those."""
        levels, maps = self._coarsened(level, np.zeros(level.n, np.int64), nodes)
        coarsest = levels[-1]
        return self._refined(
            levels, maps, filled(coarsest) if self.budget.done() else solve(coarsest), effort
        )

    def improved(self, level: Level, start: Numbers, labels: Indexes, nodes: int, effort: Effort) -> Numbers:
        """Merge only nodes with equal labels, which `start` must keep together, and refine that."""
        levels, maps = self._coarsened(level, labels, nodes)
        for clusters, coarse in zip(maps, levels[1:], strict=True):
            start, finer = unset(coarse.n), start
            start[clusters] = finer
        return self._refined(levels, maps, start, effort)

    def fitted(self, level: Level, narrowed: Level, found: Numbers, effort: Effort) -> Numbers:
        """What was `found` with some agents shut; or, if those were too many, what it leads to with all."""
        if narrowed is level or fits(level, found):
            return found
        return self.refiner.refine(level, found, effort, must_fit=True)

    def _coarsened(self, level: Level, labels: Indexes, nodes: int) -> tuple[list[Level], list[Numbers]]:
        levels, maps = [level], list[Numbers]()
        while level.n > nodes and not self.budget.done():
            clusters, count = clustered(level, labels, LARGEST / nodes, self.rng)
            self.budget.charge(1e-4 + NODE_SECONDS * (level.n + len(level.other)))
            if count > LEAST_SHRINK * level.n:
                break
            level, labels, finer = contracted(level, clusters, count), np.empty(count, np.int64), labels
            labels[clusters] = finer
            levels.append(level)
            maps.append(clusters)
        return levels, maps

    def _refined(self, levels: list[Level], maps: list[Numbers], start: Numbers, effort: Effort) -> Numbers:
        while maps:
            start = self.refiner.refine(levels.pop(), start, effort, must_fit=False)[maps.pop()]
        return self.refiner.refine(levels[0], permitted(levels[0], start), effort, must_fit=True)
