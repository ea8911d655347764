"""Down through ever coarser levels, and back up with the cut refined on each."""

from collections.abc import Callable, Mapping

import numpy as np

from gqap_ray.problem.arrays import Indexes
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.multilevel.coarsest import is_small, solved_on_tables
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import clustered, contracted, filled_in, fits, permitted
from gqap_ray.search.improvers.multilevel.opening import can_bisect, narrowed
from gqap_ray.search.improvers.multilevel.refiner import Cooling, Refinement, usual_cooling
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.tuning import MULTILEVEL

NODE_SECONDS = 2e-8  # of coarsening, for each node and link


def affords_cycles(context: Context) -> bool:
    """From nothing. Bisection takes a while for each agent. If each holds few jobs, it also gains little."""
    if context.model.anchored or not context.model.core.tabled:
        return False
    if context.model.tangled and context.model.crowded:  # the coarse levels would be all conflicts
        return False
    many = context.model.crowded and context.model.m > MULTILEVEL.few_agents
    many = many and can_bisect(context.part(Finest).level)
    return not many or MULTILEVEL.agent_seconds * context.model.m < context.clock.whole_effort()


class Cycle(Improver):
    """From a parent it is a V-cycle (Walshaw 2004). From a pair it merges only what both keep together, so
    that a few moves can trade one's cut for the other's (Sanders and Schulz 2012)."""

    name = "cycle"

    def supports(self) -> Mapping[Origin, float]:
        if not self.model.has_levels or self.model.locates:
            return {}
        afresh = self.model.m <= MULTILEVEL.most_agents or not can_bisect(self.context.part(Finest).level)
        afresh = afresh and affords_cycles(self.context)
        return dict.fromkeys([Origin.BLANK] * afresh + [Origin.PARENT, Origin.PAIR] * self.model.sparse, 1.0)

    def improve(self, start: Start) -> Solution | None:
        context, finest = self.context, self.context.part(Finest)
        level, nodes = finest.level, finest.inward(start.assignment)
        labels, fewest = nodes.astype(np.int64), MULTILEVEL.nodes_an_agent[2] * level.m
        if start.origin is Origin.BLANK:
            nodes = self.solved(level, usual_cooling(context, start.parents))
        elif start.origin is Origin.PARENT:
            depth = round(fewest * (level.n / fewest) ** self.rng.uniform(0, 0.8))
            nodes = self.improved(level, nodes, labels, depth, usual_cooling(context, start.parents))
        else:
            labels = labels * level.m + finest.inward(start.parents.mate(start.assignment))
            cooling, strict = usual_cooling(context, start.parents, (0.1, 0.3)), self.rng.random() < 0.5
            nodes = self.improved(level, nodes, labels, fewest, cooling._replace(strict=strict))
        return context.incumbent.consider(finest.outward(nodes))

    def solved(self, level: Level, cooling: Cooling, factor: float = 3) -> Numbers:
        """From nothing. The coarsest level is cheap and decides most, so its sweeps grow by `factor`."""
        refine, sweeps = self.context.part(Refinement).refine, factor * cooling.sweeps

        def solve(small: Level) -> Numbers:
            if not is_small(small):
                return refine(small, filled_in(small), Cooling(sweeps, 1.0), must_fit=False)
            slack = 0 if small is level else MULTILEVEL.slack
            return solved_on_tables(self.context, small, filled_in(small), round(sweeps), slack)

        nodes = int(np.clip(MULTILEVEL.nodes_an_agent[0] * level.m, *MULTILEVEL.coarsest))
        narrow = narrowed(level, self.rng)
        found = self.afresh(narrow, nodes, solve, cooling)
        # Too many agents may have been shut.
        settled = narrow is level or (fits(level, found) and not level.rules.charges)
        return found if settled else refine(level, found, cooling, must_fit=True)

    def afresh(
        self, level: Level, nodes: int, solve: Callable[[Level], Numbers], cooling: Cooling
    ) -> Numbers:
        """Coarsen to about so many nodes, and `solve` those."""
        levels, maps = self._coarsened(level, np.zeros(level.n, np.int64), nodes, cooling)
        solve = filled_in if self.context.stop.done() else solve
        return self._refined(levels, maps, solve(levels[-1]), cooling)

    def improved(
        self, level: Level, start: Numbers, labels: Indexes, nodes: int, cooling: Cooling
    ) -> Numbers:
        """Merge only nodes with equal labels, which `start` must keep together, and refine that."""
        levels, maps = self._coarsened(level, labels, nodes, cooling)
        for clusters, coarse in zip(maps, levels[1:], strict=True):
            start, finer = np.empty(coarse.n, np.int32), start
            start[clusters] = finer
        return self._refined(levels, maps, start, cooling)

    def _coarsened(
        self, level: Level, labels: Indexes, nodes: int, cooling: Cooling
    ) -> tuple[list[Level], list[Numbers]]:
        levels, maps = [level], list[Numbers]()
        while level.n > nodes and not self.context.stop.done():
            clusters, count = clustered(
                level, labels, MULTILEVEL.largest / nodes, self.rng, bool(cooling.slack)
            )
            self.context.clock.charge(1e-4 + NODE_SECONDS * (level.n + len(level.indices)))
            if count > MULTILEVEL.least_shrink * level.n:
                break
            level, labels, finer = contracted(level, clusters, count), np.empty(count, np.int64), labels
            labels[clusters] = finer
            levels.append(level)
            maps.append(clusters)
        return levels, maps

    def _refined(self, levels: list[Level], maps: list[Numbers], start: Numbers, cooling: Cooling) -> Numbers:
        refine = self.context.part(Refinement).refine
        while maps:
            start = refine(levels.pop(), start, cooling, must_fit=False)[maps.pop()]
        return refine(levels[0], permitted(levels[0], start), cooling, must_fit=True)
