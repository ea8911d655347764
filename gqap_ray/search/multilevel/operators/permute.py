"""Let the agents trade their whole loads: a QAP."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel import coarsest
from gqap_ray.search.multilevel.levels import contracted, numbers, permitted
from gqap_ray.search.multilevel.operators.base import LevelOperator
from gqap_ray.search.multilevel.refiner import Effort

SLACK, SWEEPS = 0.05, 1000


class Permute(LevelOperator):
    name, prior = "permute", 0.3

    def suits(self) -> bool:
        level = self.finest.level
        apart = level.distances[0][~np.eye(level.m, dtype=bool)]
        agents_differ = (
            len(level.linear) > 0 or np.ptp(level.opening) > 0 or (len(apart) > 0 and np.ptp(apart) > 0)
        )
        return bool(agents_differ)

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        level, cycles = self.finest.level, self.cycles
        kinds, clusters = np.unique(2 * nodes + (level.home >= 0), return_inverse=True)  # pins stay behind
        loads, before = contracted(level, numbers(clusters), len(kinds)), numbers(kinds // 2)
        if loads.is_plain and level.m <= coarsest.MOST_AGENTS // 2:
            after = coarsest.solve_densely(loads, before, 0, SLACK, cycles.budget, self.rng)
        else:
            after = cycles.refiner.refine(
                loads, before, Effort(SWEEPS, self.rng.uniform(*self.heat)), must_fit=True
            )
        if (after == before).all():
            return nodes
        return cycles.refiner.refine(level, permitted(level, after[clusters]), self.effort(), must_fit=True)
