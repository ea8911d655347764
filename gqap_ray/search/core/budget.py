"""When a trajectory must stop, and how it measures its effort."""

import math
import threading
import time
from collections.abc import Callable

from gqap_ray.milp.highs import Effort
from gqap_ray.problem.solution import proves, reaches
from gqap_ray.search.params import Limits
from gqap_ray.search.record import Ending, Record

HIGHS_SHARE = 0.9  # of the time left, as HiGHS may overrun its limit a little


class Budget:
    """Under an iteration budget, or with no time limit, no choice of the search may depend on the clock.

    Effort is then the sum of what the parts estimate that they cost; otherwise it is the time itself.
    """

    def __init__(
        self,
        limits: Limits,
        record: Record,
        cancelled: threading.Event,
        clock: Callable[[], float] | None = None,
    ) -> None:
        self.limits, self.record, self.cancelled = limits, record, cancelled
        self.repeatable = limits.iterations is not None or limits.time_limit is None
        self._clock = clock or time.monotonic
        self._origin = self._clock() - record.seconds
        self._work = 0.0
        self.between_slices: Callable[[], None] = lambda: (
            None
        )  # for what must not wait until a long walk ends

    def seconds(self) -> float:
        return self._clock() - self._origin

    def seconds_left(self) -> float:
        return (self.limits.time_limit or math.inf) - self.seconds()

    def iterations_left(self) -> float:
        return (self.limits.iterations or math.inf) - self.record.iterations

    def effort(self) -> float:
        return self._work if self.repeatable else self.seconds()

    def whole_effort(self) -> float:
        """As far as it is known in advance."""
        return math.inf if self.repeatable else self.limits.time_limit or math.inf

    def effort_left(self) -> float:
        return math.inf if self.repeatable else self.seconds_left()

    def fraction_used(self) -> float:
        if self.limits.iterations is not None:
            return self.record.iterations / self.limits.iterations
        return self.seconds() / (self.limits.time_limit or math.inf)

    def charge(self, work: float, iterations: int = 0) -> None:
        self._work += work
        self.record.iterations += iterations

    def count_tabu(self, iterations: int, work: float) -> None:
        self.record.tabu_iterations += iterations
        self.charge(work, iterations)
        self.between_slices()

    def out_of_time(self) -> bool:
        return self.cancelled.is_set() or self.seconds_left() <= 0

    def done(self) -> bool:
        return self.out_of_time() or self.iterations_left() <= 0 or self._goal() is not None

    def ending(self) -> Ending:
        if self.record.ending == "infeasible":
            return "infeasible"
        return self._goal() or ("cancelled" if self.cancelled.is_set() else "limit")

    def _goal(self) -> Ending | None:
        best = self.record.best
        if best and proves(self.record.lower_bound, best.cost):
            return "optimal"
        return "target" if best and reaches(best.cost, self.limits.target) else None

    def for_highs(self, seconds: float = math.inf, nodes: int | None = None) -> Effort:
        """About `seconds` of HiGHS, or `nodes` where the clock may not decide, and never past the limit."""
        left = HIGHS_SHARE * self.seconds_left()
        return Effort(left, nodes) if self.repeatable else Effort(min(seconds, left))
