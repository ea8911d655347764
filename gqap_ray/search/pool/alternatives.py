"""The best solutions that really differ. The population cannot serve: it is given up and drawn together."""

from collections.abc import Iterable

import numpy as np

from gqap_ray.problem.solution import Solution, cost_tolerance
from gqap_ray.search.pool.parents import Aligns
from gqap_ray.search.record import Record

SPARES = 3  # times as many are kept as were asked for, since a new best may displace several


def distinct(solutions: Iterable[Solution], count: int, min_distance: int, aligner: Aligns) -> list[Solution]:
    """Cheapest first, each unlike all before it however its agents or jobs are renumbered."""
    chosen: list[Solution] = []
    for solution in sorted(solutions, key=lambda each: each.cost):
        if len(chosen) < count and not any(
            _alike(solution, other, min_distance, aligner) for other in chosen
        ):
            chosen.append(solution)
    return chosen


def _alike(solution: Solution, other: Solution, min_distance: int, aligner: Aligns) -> bool:
    images = (solution.assignment, aligner.aligned(solution.assignment, other.assignment))
    return any(np.count_nonzero(image != other.assignment) < max(min_distance, 1) for image in images)


class Alternatives:
    def __init__(self, count: int, min_distance: int, aligner: Aligns, record: Record) -> None:
        self._count, self._min_distance, self._aligner, self._record = (
            SPARES * count,
            min_distance,
            aligner,
            record,
        )
        self._seen: set[int] = set()

    def offer(self, solution: Solution) -> None:
        kept = self._record.alternatives
        if len(kept) == self._count and solution.cost >= kept[-1].cost - cost_tolerance(solution.cost):
            return
        if (key := hash(solution.assignment.tobytes())) in self._seen:
            return
        self._seen.add(key)
        rivals = [other for other in kept if _alike(solution, other, self._min_distance, self._aligner)]
        if all(solution.cost < other.cost for other in rivals):
            kept = [other for other in kept if not any(other is rival for rival in rivals)]
            self._record.alternatives = sorted([*kept, solution], key=lambda each: each.cost)[: self._count]
