"""The best solutions that really differ. The population cannot serve: it restarts and draws together."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution, cost_tolerance
from gqap_ray.search.record import Record

SPARES = 3  # times as many are kept as were asked for, since a new best may displace several


Align = Callable[[Assignment, Assignment], Assignment]


def distinct(solutions: Iterable[Solution], count: int, min_distance: int, align: Align) -> list[Solution]:
    """Cheapest first, each unlike all before it however its agents or jobs are renumbered."""
    chosen: list[Solution] = []
    for solution in sorted(solutions, key=lambda each: each.cost):
        if len(chosen) < count and not any(_alike(solution, other, min_distance, align) for other in chosen):
            chosen.append(solution)
    return chosen


def _alike(solution: Solution, other: Solution, min_distance: int, align: Align) -> bool:
    images = (solution.assignment, align(solution.assignment, other.assignment))
    return any(np.count_nonzero(image != other.assignment) < max(min_distance, 1) for image in images)


@dataclass
class Alternatives:
    """In the user's jobs and agents."""

    count: int
    min_distance: int
    align: Align
    record: Record
    _seen: set[int] = field(default_factory=set)

    def offer(self, solution: Solution) -> None:
        kept, most = self.record.alternatives, SPARES * self.count
        if len(kept) == most and solution.cost >= kept[-1].cost - cost_tolerance(solution.cost):
            return
        if (key := hash(solution.assignment.tobytes())) in self._seen:
            return
        self._seen.add(key)
        alike = [other for other in kept if _alike(solution, other, self.min_distance, self.align)]
        if all(solution.cost < other.cost for other in alike):
            kept = [other for other in kept if not any(other is each for each in alike)]
            self.record.alternatives = sorted([*kept, solution], key=lambda each: each.cost)[:most]
