"""Down through ever coarser levels, and back up, refining the cut on each (Hendrickson and Leland 1995)."""

from collections.abc import Callable, Collection

import numpy as np

from gqap_ray.problem.arrays import Indexes
from gqap_ray.problem.solution import Solution
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.coarsest import is_small, solved_on_tables
from gqap_ray.search.improvers.cooling import Schedule
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.coarsening import clustered, contracted
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import filled_in, permitted, score
from gqap_ray.search.levels.opening import narrowed
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import MULTILEVEL

NODE_SECONDS = 2e-8  # of coarsening, for each node and link
ONE_PASS = 10  # times the nodes of an annealing are needed before a single pass is worth a thread


def usual_schedule(parents: Parents, heat: float = MULTILEVEL.heat, factor: float = 1) -> Schedule:
    """A short one answers soon, and a longer one better, so they grow with the work done."""
    history, rng = parents.population.history, parents.context.rng
    children = (history.children + history.earlier_children) / parents.context.width
    sweeps = min(MULTILEVEL.first_sweeps + MULTILEVEL.more_sweeps * children, MULTILEVEL.most_sweeps)
    return Schedule(factor * MULTILEVEL.spread.draw(rng) * sweeps, heat)


class Cycle(Improver):
    """From a parent it is a V-cycle (Walshaw 2004). From a pair it merges only what both keep together, so
    that a few moves can trade one's cut for the other's (Sanders and Schulz 2012)."""

    name, communities = "cycle", False

    def supports(self) -> Collection[Origin]:
        if not (self.traits.has_levels and self.problem.quadratic):
            return ()
        return (
            (Origin.BLANK, Origin.PARENT, Origin.PAIR)
            if self.problem.tabled
            else (Origin.PARENT, Origin.PAIR)
        )

    def improve(self, start: Start) -> Solution | None:
        finest = self.context.part(Finest)
        level, nodes = finest.level, finest.inward(start.assignment)
        labels, fewest = nodes.astype(np.int64), MULTILEVEL.nodes_from_parent * level.m
        heat = MULTILEVEL.pair_heat if start.origin is Origin.PAIR else MULTILEVEL.heat
        schedule = usual_schedule(start.parents, heat)
        if start.origin is Origin.BLANK:
            nodes = self.solved(level, schedule)
        elif start.origin is Origin.PARENT:
            depth = round(fewest * (level.n / fewest) ** self.rng.uniform(0, 0.8))
            nodes = self.improved(level, nodes, labels, depth, schedule)
        else:
            labels = labels * level.m + finest.inward(start.parents.mate(start.assignment))
            nodes = self.improved(level, nodes, labels, fewest, schedule, strict=self.rng.random() < 0.5)
        return self.context.incumbent.consider(finest.outward(nodes))

    def solved(self, level: Level, schedule: Schedule, factor: float = 3) -> Numbers:
        """From nothing. The coarsest level is cheap and decides most, so its sweeps grow by `factor`."""
        refined, sweeps = self.context.part(ChainAnnealing).refined, factor * schedule.sweeps
        stop = self.context.stop

        def solve(small: Level) -> Numbers:
            with stop.limited(0.5 * stop.share_left()):
                if not is_small(small):
                    return refined(small, filled_in(small), Schedule(sweeps, 1.0, must_fit=False))
                slack = 0 if small is level else MULTILEVEL.slack
                return solved_on_tables(self.context, small, filled_in(small), round(sweeps), slack)

        nodes = min(max(MULTILEVEL.nodes_afresh * level.m, MULTILEVEL.fewest_nodes), MULTILEVEL.most_nodes)
        narrow = narrowed(level, self.rng)
        found = self.afresh(narrow, nodes, solve, schedule)
        # Too many agents may have been shut.
        settled = narrow is level or not (level.outline.charge_blocks or score(level, found)[0])
        return found if settled else refined(level, found, schedule)

    def afresh(
        self, level: Level, nodes: int, solve: Callable[[Level], Numbers], schedule: Schedule
    ) -> Numbers:
        """Coarsen to about so many nodes, and `solve` those."""
        stop = self.context.stop
        levels, maps = self._coarsened(level, np.zeros(level.n, np.int64), nodes)
        start = filled_in(levels[-1]) if stop.done() else solve(levels[-1])
        return self._refined(levels, maps, start, schedule)

    def improved(
        self,
        level: Level,
        start: Numbers,
        labels: Indexes,
        nodes: int,
        schedule: Schedule,
        strict: bool = False,
    ) -> Numbers:
        """Merge only nodes with equal labels, which `start` must keep together, and refine that.

        If `strict`, coarse levels too end with the best that fitted."""
        levels, maps = self._coarsened(level, labels, nodes)
        for clusters, coarse in zip(maps, levels[1:], strict=True):
            start, finer = np.empty(coarse.n, np.int32), start
            start[clusters] = finer
        return self._refined(levels, maps, start, schedule, strict)

    def _coarsened(self, level: Level, labels: Indexes, nodes: int) -> tuple[list[Level], list[Numbers]]:
        levels, maps = [level], list[Numbers]()
        while level.n > nodes and not self.context.stop.done():
            largest, threads = MULTILEVEL.largest / nodes, self.context.threads_for(level.n // ONE_PASS)
            clusters, count = clustered(level, labels, largest, self.rng, self.communities, threads)
            self.context.clock.charge(1e-4 + NODE_SECONDS * (level.n + len(level.indices)))
            if count > MULTILEVEL.least_shrink * level.n:
                break
            level, labels, finer = (
                contracted(level, clusters, count, threads),
                np.empty(count, np.int64),
                labels,
            )
            labels[clusters] = finer
            levels.append(level)
            maps.append(clusters)
        return levels, maps

    def _refined(
        self,
        levels: list[Level],
        maps: list[Numbers],
        start: Numbers,
        schedule: Schedule,
        strict: bool = False,
    ) -> Numbers:
        refined, stop = self.context.part(ChainAnnealing).refined, self.context.stop
        while maps:
            level = levels.pop()
            roams = np.ones(level.n, bool) if self.communities and not strict else None
            with stop.limited(MULTILEVEL.level_share * stop.share_left()):
                start = refined(level, start, schedule._replace(must_fit=strict), roams)[maps.pop()]
        return refined(levels[0], permitted(levels[0], start), schedule)


class CommunityCycle(Cycle):
    """It merges whole communities (Meyerhenke, Sanders and Schulz 2014), as suits a graph with hubs.

    On coarse levels any node may leave its agent, so that a dense core can overload a few before their prices
    squeeze its fringe out (Maas, Gottesbüren and Sanders 2024).
    """

    name, communities = "community cycle", True
