"""Solve anew the nodes of a few agents that have much flow between them."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.improvers.cycle import Cycle, usual_schedule
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import numbers, score
from gqap_ray.search.levels.parts import region_of
from gqap_ray.search.levels.traffic import nearby_agents, traffic_of
from gqap_ray.search.operators.base import Operator

AGENTS = (2, 7)
AGENTS_A_TRY = 4  # a child gets one region for so many agents, as each try is cheap beside handling a child
FEWEST_NODES = 60  # agents that hold few nodes come in larger groups


class Region(Operator):
    """A lucky draw in one region is kept, where in the whole it would drown."""

    name, origin = "region", Origin.FINISHED

    def supports(self) -> bool:
        return self.traits.has_levels and self.problem.m > 2

    def start(self, parent: Assignment) -> Assignment:
        finest = self.context.part(Finest)
        level, nodes = finest.level, finest.inward(parent)
        traffic = traffic_of(level, nodes)
        for _ in range(max(level.m // AGENTS_A_TRY, 1)):
            if self.context.stop.overdue():
                break
            agents = nearby_agents(level, traffic, self._count(), self.rng)
            members = numbers(np.flatnonzero(np.isin(nodes, agents, kind="table")))
            if not len(members):
                continue
            part = region_of(level, members, agents, nodes)
            before = numbers(np.searchsorted(agents, nodes[members]))
            after = self.context.part(Cycle).solved(part, usual_schedule(self.parents))
            if score(part, after) <= score(part, before):
                nodes[members] = agents[after]
        return finest.outward(nodes)

    def _count(self) -> int:
        m, n = self.problem.m, self.problem.n
        return min(int(self.rng.integers(*AGENTS)) * max(FEWEST_NODES * m // (AGENTS[1] * n), 1), m - 1)
