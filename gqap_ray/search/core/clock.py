"""How a trajectory measures its time and its effort."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gqap_ray.search.params import Limits


class Clock:
    """Under an iteration budget, or with no time limit, no choice of the search may depend on the time.

    Effort is then the sum of what the parts estimate that they cost; otherwise it is the time itself.
    """

    _reserve = 0.0

    def __init__(self, limits: Limits, seconds: float, now: Callable[[], float] | None = None) -> None:
        self.repeatable = limits.iterations is not None or limits.time_limit is None
        self._limit, self._now, self._work = limits.time_limit or math.inf, now or time.perf_counter, 0.0
        self._origin = self._now() - seconds

    def seconds(self) -> float:
        return self._now() - self._origin

    def seconds_left(self) -> float:
        return self._limit - self._reserve - self.seconds()

    @contextmanager
    def reserving(self, seconds: float) -> Iterator[None]:
        """Meanwhile, the time runs out so much sooner."""
        outer, self._reserve = self._reserve, self._reserve + seconds
        try:
            yield
        finally:
            self._reserve = outer

    def charge(self, work: float) -> None:
        self._work += work

    def effort(self) -> float:
        return self._work if self.repeatable else self.seconds()

    def whole_effort(self) -> float:
        """As far as it is known in advance."""
        return math.inf if self.repeatable else self._limit

    def effort_left(self) -> float:
        return math.inf if self.repeatable else self.seconds_left()
