"""Let the agents trade their whole loads: a QAP."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.improvers.multilevel.coarsest import solved_on_tables
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import contracted, numbers, permitted
from gqap_ray.search.improvers.multilevel.refiner import Refinement, usual_cooling
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.tuning import MULTILEVEL

SLACK, SWEEPS = 0.05, 1000


class Permutation(Operator):
    name, origin, prior = "permutation", Origin.FINISHED, 0.3

    def supports(self) -> bool:
        if not self.model.has_levels or self.model.anchored or not self.model.core.tabled:
            return False
        level = self.context.part(Finest).level
        apart = level.distances[0][~np.eye(level.m, dtype=bool)]
        return bool(level.has_linear_costs or np.ptp(level.opening) or (len(apart) and np.ptp(apart)))

    def start(self, parent: Assignment) -> Assignment:
        finest, refine = self.context.part(Finest), self.context.part(Refinement).refine
        level, nodes, cooling = finest.level, finest.inward(parent), usual_cooling(self.context, self.parents)
        kinds, clusters = np.unique(2 * nodes + (level.home >= 0), return_inverse=True)  # pins stay behind
        loads, before = contracted(level, numbers(clusters), len(kinds)), numbers(kinds // 2)
        if loads.is_plain and level.m <= MULTILEVEL.most_agents // 2:
            after = solved_on_tables(self.context, loads, before, 0, SLACK)
        else:
            after = refine(loads, before, cooling._replace(sweeps=SWEEPS), must_fit=True)
        if (after == before).all():
            return parent
        return finest.outward(refine(level, permitted(level, after[clusters]), cooling, must_fit=True))
