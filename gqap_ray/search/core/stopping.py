"""When a trajectory must stop, and why."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from gqap_ray.problem.solution import proves, reaches
from gqap_ray.search.core.clock import Clock
from gqap_ray.search.params import Limits
from gqap_ray.search.record import Ending, Record


@dataclass
class StoppingRule:
    limits: Limits
    clock: Clock
    record: Record
    cancelled: threading.Event
    deadline: float = 1.0  # of the step that is under way, as a share of the budget

    def iterations_left(self) -> float:
        return (self.limits.iterations or math.inf) - self.record.iterations

    def fraction_used(self) -> float:
        if self.limits.iterations is not None:
            return self.record.iterations / self.limits.iterations
        return self.clock.seconds() / (self.limits.time_limit or math.inf)

    def share_left(self) -> float:
        return self.deadline - self.fraction_used()

    @contextmanager
    def limited(self, share: float) -> Iterator[None]:
        """Meanwhile, work is to end within this share of the budget. It hurries, and is not cut off."""
        outer, self.deadline = self.deadline, min(self.deadline, self.fraction_used() + share)
        try:
            yield
        finally:
            self.deadline = outer

    def overdue(self) -> bool:
        return self.share_left() <= 0 or self.done()

    def out_of_time(self) -> bool:
        return self.cancelled.is_set() or self.clock.seconds_left() <= 0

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
