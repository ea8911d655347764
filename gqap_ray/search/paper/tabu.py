"""The tabu phase as the paper describes it."""

import numpy as np

from gqap_ray.problem.solution import Solution, better, cost_tolerance, improves
from gqap_ray.search.core.context import Context
from gqap_ray.search.kernels.tables import fill_excess, fill_table, lay_out
from gqap_ray.search.paper.kernel import Scan, step
from gqap_ray.search.population.elites import ElitePool


class PaperTabu:
    def __init__(self, context: Context, pool: ElitePool) -> None:
        self._context, self._incumbent, self._params = context, context.incumbent, context.params.tabu
        self._pool, self.tables = (
            pool,
            lay_out(context.problem.in_full, context.layout.precision, by_groups=False),
        )
        self._cursor = np.zeros(1, dtype=np.int64)

    def run(self, current: Solution) -> Solution | None:
        """The best solution that the phase moved to. Each one reached downhill is offered to the pool."""
        scan, best = self.begin(current), None
        for now in range(1, self._params.iterations + 1):
            if self._context.stop.done():
                break
            incumbent = (self._incumbent.best or current).cost
            moved = step(self.tables, scan, now, incumbent - current.cost - cost_tolerance(incumbent))
            self._context.count(1, 3e-5)
            if moved and (reached := self._incumbent.consider(scan.assignment)):
                if improves(reached, current):
                    self._pool.offer(reached)
                current, best = reached, better(best, reached)
        return best

    def begin(self, current: Solution) -> Scan:
        problem, tables, params = self._context.problem, self.tables, self._params
        scan = Scan(
            assignment=current.assignment.copy(),
            excess=np.zeros(problem.m),
            table=np.zeros_like(tables.linear),
            held_until=np.zeros(problem.n, dtype=np.int64),
            cursor=self._cursor,
            inserts=0 if params.moves == "exchange" else problem.m,
            exchanges=0 if params.moves == "insert" else problem.n,
            neighbourhood=params.neighbourhood,
            tenure=round(params.tenure * problem.n),
        )
        fill_table(tables, scan.assignment, scan.table)
        fill_excess(tables, scan.assignment, scan.excess)
        return scan
