"""When a trajectory stops to bound the optimum. All that it learns is a number, and perhaps a solution."""

from gqap_ray.bounds.at_once import solved_at_once
from gqap_ray.bounds.lower import lower_bound
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import proves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.pool.elites import ElitePool
from gqap_ray.search.record import Record

# A good cutoff speeds up the bound, so the search goes first: for this share of its time, up to a limit.
HEAD_START, LONGEST_HEAD_START = 0.05, 1.0
AT_ONCE_SHARE, AT_ONCE_SECONDS, AT_ONCE_NODES = 0.1, 1.0, 20


class Bounding:
    """Runs once, for up to `seconds`. If that is zero, it only tries to solve an `easy` instance at once."""

    def __init__(
        self,
        instance: Instance,
        seconds: float,
        budget: Budget,
        incumbent: Incumbent,
        pool: ElitePool,
        record: Record,
        easy: bool = False,
    ) -> None:
        self._easy = easy and not seconds
        self._instance, self._seconds, self._budget = instance, seconds, budget
        self._incumbent, self._pool, self._record = incumbent, pool, record

    def run_if_due(self) -> None:
        if self._easy and not self._budget.done():
            self._try_at_once()
        wait = min(HEAD_START * self._seconds, LONGEST_HEAD_START)
        if self._budget.effort() >= wait or self._budget.fraction_used() >= HEAD_START:
            self.run()

    def run(self) -> None:
        budget, best = self._budget, self._incumbent.best
        if (
            not self._seconds
            or best is None
            or self._record.lower_bound is not None
            or budget.cancelled.is_set()
        ):
            return
        with self._incumbent.phase("bound"):
            bound = lower_bound(
                self._instance, best.cost, min(self._seconds, budget.seconds_left()), budget.out_of_time
            )
            if bound.assignment is not None and (solution := self._incumbent.consider(bound.assignment)):
                self._pool.offer(solution)
            self._record.lower_bound = bound.value

    def _try_at_once(self) -> None:
        """A bound that falls short of a proof is not kept: nobody asked for one."""
        self._easy, budget, incumbent = False, self._budget, self._incumbent
        assert incumbent.best is not None
        with incumbent.phase("bound"):
            effort = budget.for_highs(
                min(AT_ONCE_SHARE * budget.whole_effort(), AT_ONCE_SECONDS), AT_ONCE_NODES
            )
            bound = solved_at_once(self._instance, incumbent.best.cost, effort)
            if bound.assignment is not None and (solution := incumbent.consider(bound.assignment)):
                self._pool.offer(solution)
            if proves(bound.value, incumbent.best.cost):
                self._record.lower_bound = incumbent.best.cost
