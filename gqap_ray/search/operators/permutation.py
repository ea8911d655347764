"""Let the agents trade their whole loads: a QAP."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.coarsest import solved_on_tables
from gqap_ray.search.improvers.cycle import usual_schedule
from gqap_ray.search.levels.coarsening import contracted
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import numbers, permitted
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.tuning import MULTILEVEL

SLACK, SWEEPS = 0.05, 1000


class Permutation(Operator):
    name, origin, prior = "permutation", Origin.FINISHED, 0.3

    def supports(self) -> bool:
        if not self.traits.has_levels or not self.problem.tabled:
            return False
        level = self.context.part(Finest).level
        apart = level.distances[0][~np.eye(level.m, dtype=bool)]
        return bool(level.has_linear_costs or np.ptp(level.opening) or (len(apart) and np.ptp(apart)))

    def start(self, parent: Assignment) -> Assignment:
        finest, refine = self.context.part(Finest), self.context.part(ChainAnnealing).refined
        level, nodes, schedule = finest.level, finest.inward(parent), usual_schedule(self.parents)
        kinds, clusters = np.unique(2 * nodes + (level.home >= 0), return_inverse=True)  # pins stay behind
        loads, before = contracted(level, numbers(clusters), len(kinds)), numbers(kinds // 2)
        if loads.is_plain and level.m <= MULTILEVEL.most_agents // 2:
            after = solved_on_tables(self.context, loads, before, 0, SLACK)
        else:
            after = refine(loads, before, schedule._replace(sweeps=SWEEPS))
        if (after == before).all():
            return parent
        return finest.outward(refine(level, permitted(level, after[clusters]), schedule))
