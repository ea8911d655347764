"""The tabu phase as the paper describes it."""

import numpy as np

from gqap_ray.problem.solution import Solution, cost_tolerance
from gqap_ray.search.context import Context, better, improves
from gqap_ray.search.kernels.model import fill_excess, fill_table
from gqap_ray.search.kernels.paper_tabu import Scan, step


class PaperTabu:
    def __init__(self, context: Context) -> None:
        self.context = context
        self._cursor = np.zeros(1, dtype=np.int64)

    def run(self, current: Solution) -> Solution | None:
        """The best solution that the phase moved to. Each one reached downhill is offered to the pool."""
        context, scan, best = self.context, self.begin(current), None
        for now in range(1, context.params.tabu.iterations + 1):
            if context.done():
                break
            incumbent = (context.record.best or current).cost
            moved = step(context.model, scan, now, incumbent - current.cost - cost_tolerance(incumbent))
            context.count_tabu(1, 3e-5)
            if moved and (reached := context.consider(scan.assignment)):
                if improves(reached, current):
                    context.pool.offer(reached)
                current, best = reached, better(best, reached)
        return best

    def begin(self, current: Solution) -> Scan:
        instance, model, params = self.context.instance, self.context.model, self.context.params.tabu
        scan = Scan(
            assignment=current.assignment.copy(),
            excess=np.zeros(instance.m),
            table=np.zeros_like(model.linear),
            held_until=np.zeros(instance.n, dtype=np.int64),
            cursor=self._cursor,
            inserts=0 if params.moves == "exchange" else instance.m,
            exchanges=0 if params.moves == "insert" else instance.n,
            neighbourhood=params.neighbourhood,
            tenure=round(params.tenure * instance.n),
        )
        fill_table(model, scan.assignment, scan.table)
        fill_excess(model, scan.assignment, scan.excess)
        return scan
