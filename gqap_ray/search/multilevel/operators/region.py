"""Solve anew the nodes of a few agents that have much flow between them."""

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Table
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.levels import fits, level_cost, numbers, part_of
from gqap_ray.search.multilevel.operators.base import LevelOperator
from gqap_ray.search.multilevel.operators.fresh import solved_afresh

AGENTS = (2, 7)
AGENTS_A_TRY = 4  # a child gets one region for so many agents, as each try is cheap beside handling a child
STRANGERS, PACKING_STRANGERS = 1e-3, 2.0  # the pull of any agent, in mean traffic
FEWEST_NODES = 60  # agents that hold few nodes come in larger groups


def traffic_of(level: Level, assignment: Numbers) -> Table:
    """m×m: the flow between the agents."""
    ours, theirs = np.repeat(assignment, np.diff(level.first)), assignment[level.other]
    cut = np.flatnonzero(ours != theirs)
    flows = np.abs(level.flows[cut]).sum(axis=1)
    return (
        np.bincount(ours[cut] * level.m + theirs[cut], flows, level.m**2).reshape(level.m, -1).astype(float)
    )


def nearby_agents(level: Level, traffic: Table, count: int, rng: np.random.Generator) -> Indexes:
    """Drawn by their traffic. Where packing matters too, those that share none have a fair chance."""
    chance = STRANGERS if level.is_plain and level.outside < 0 else PACKING_STRANGERS
    chosen, pull = [int(rng.integers(level.m))], np.full(level.m, chance * traffic.mean() or 1.0)
    while len(chosen) < count:
        pull += traffic[chosen[-1]]
        pull[chosen] = 0
        chosen.append(int((pull * rng.exponential(size=level.m)).argmax()))
    return np.sort(chosen)


class Region(LevelOperator):
    name = "region"

    def suits(self) -> bool:
        return self.finest.level.m > 2

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        level, traffic = self.finest.level, traffic_of(self.finest.level, nodes)
        for _ in range(max(level.m // AGENTS_A_TRY, 1)):
            if self.cycles.budget.done():
                break
            agents = nearby_agents(level, traffic, self._count(), self.rng)
            members = numbers(np.flatnonzero(np.isin(nodes, agents, kind="table")))
            if not len(members):
                continue
            reach = level.distances[:, agents]
            part = part_of(
                level, members, list(agents[:, None]), nodes, reach, reach[:, :, agents], level.room[agents]
            )
            before = numbers(np.searchsorted(agents, nodes[members]))
            after = self.solved(part, before)
            if level_cost(part, after) <= level_cost(part, before) and fits(part, after):
                nodes[members] = agents[after]
        return nodes

    def solved(self, part: Level, start: Numbers) -> Numbers:
        return solved_afresh(part, self.cycles, self.effort())

    def _count(self) -> int:
        level = self.finest.level
        return min(
            int(self.rng.integers(*AGENTS)) * max(FEWEST_NODES * level.m // (AGENTS[1] * level.n), 1),
            level.m - 1,
        )


class Patch(Region):
    """Only reheats them. A lucky draw in one region is kept, where in the whole it would drown."""

    name, heat = "patch", (0.2, 0.45)

    def solved(self, part: Level, start: Numbers) -> Numbers:
        depth = round(part.n ** self.rng.uniform(0.5, 1.0))
        return self.cycles.improved(part, start, start.astype(np.int64), depth, self.effort())
