"""The tabu phase as the paper describes it."""

import numpy as np

from gqap_ray.problem.solution import Solution, better, cost_tolerance, improves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.kernels.model import fill_excess, fill_table
from gqap_ray.search.kernels.paper_tabu import Scan, step
from gqap_ray.search.params import TabuParams
from gqap_ray.search.pool.elites import ElitePool


class PaperTabu:
    def __init__(
        self, data: ProblemData, budget: Budget, incumbent: Incumbent, pool: ElitePool, params: TabuParams
    ) -> None:
        self._data, self._budget, self._incumbent, self._pool, self._params = (
            data,
            budget,
            incumbent,
            pool,
            params,
        )
        self._cursor = np.zeros(1, dtype=np.int64)

    def run(self, current: Solution) -> Solution | None:
        """The best solution that the phase moved to. Each one reached downhill is offered to the pool."""
        scan, best = self.begin(current), None
        for now in range(1, self._params.iterations + 1):
            if self._budget.done():
                break
            incumbent = (self._incumbent.best or current).cost
            moved = step(self._data.model, scan, now, incumbent - current.cost - cost_tolerance(incumbent))
            self._budget.count_tabu(1, 3e-5)
            if moved and (reached := self._incumbent.consider(scan.assignment)):
                if improves(reached, current):
                    self._pool.offer(reached)
                current, best = reached, better(best, reached)
        return best

    def begin(self, current: Solution) -> Scan:
        data, model, params = self._data, self._data.model, self._params
        scan = Scan(
            assignment=current.assignment.copy(),
            excess=np.zeros(data.m),
            table=np.zeros_like(model.linear),
            held_until=np.zeros(data.n, dtype=np.int64),
            cursor=self._cursor,
            inserts=0 if params.moves == "exchange" else data.m,
            exchanges=0 if params.moves == "insert" else data.n,
            neighbourhood=params.neighbourhood,
            tenure=round(params.tenure * data.n),
        )
        fill_table(model, scan.assignment, scan.table)
        fill_excess(model, scan.assignment, scan.excess)
        return scan
