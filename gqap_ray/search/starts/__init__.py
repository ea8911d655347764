"""The way to a first feasible solution."""

from collections.abc import Callable
from dataclasses import dataclass

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.impossible import why_impossible
from gqap_ray.problem.reduction import Reduction
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.population.elites import RECEIVED, ElitePool
from gqap_ray.search.starts.greedy import completed, greedy
from gqap_ray.search.starts.repair import repaired

Construction = Callable[[], Assignment | None]  # a complete assignment, which may not fit; or None on failure


@dataclass
class Starter:
    """Goes on from the record's solutions, or else tries the `methods` in order, and then a repair."""

    reduction: Reduction
    methods: dict[str, Construction]
    context: Context
    pool: ElitePool

    def run(self) -> Solution | None:
        """Sets `record.ending` to "infeasible" if there is proved to be no solution."""
        record, incumbent = self.context.record, self.context.incumbent
        with incumbent.phase("start" if record.start_cost is None else "pool"):
            for elite in filter(None, [record.best, *record.elites]):
                if solution := incumbent.consider(self.reduction.inward(elite.assignment)):
                    self.pool.offer(solution, RECEIVED)
            if incumbent.best is None:
                self._build()
            if record.best and record.start_cost is None:
                record.start_cost, record.start_method = record.best.cost, record.start_method or "initial"
        return incumbent.best

    def _build(self) -> None:
        context, record, assignment = self.context, self.context.record, None
        instance, core = self.reduction.instance, self.reduction.core  # where merged jobs may fit nowhere
        if why_impossible(instance) or (core is not instance and why_impossible(core)):
            record.ending = "infeasible"
            return
        # A user's own, which is overloaded or partial; or the one that few jobs may leave.
        own = instance.today if context.problem.sums.counts_moves else None
        own = record.elites[0].assignment if record.elites else own
        if own is not None:
            given = completed(context, self.reduction.inward(own))
            if context.incumbent.consider(given) or repaired(context, given):
                record.start_method = "initial"
            return
        for name, method in self.methods.items():
            assignment = method()
            if assignment is not None and context.incumbent.consider(assignment):
                record.start_method = name
                return
        repaired(context, greedy(context) if assignment is None else assignment)
