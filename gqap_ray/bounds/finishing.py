"""HiGHS on the nodes where it beats branching: those with no flows left, or with side conditions."""

from dataclasses import replace

import numpy as np

from gqap_ray.bounds.lower import Bound, solved_bound
from gqap_ray.milp.highs import Effort
from gqap_ray.problem.arrays import Mask
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.problem import Problem

FEWEST_FREE_JOBS = 10  # fewer are searched out before HiGHS has begun
# It gets nodes of up to so many pair variables, and fewer after each that it fails to finish in time.
FIRST_SIZE, SECONDS, SHRINK, GROW = 2000.0, 2.0, 0.6, 1.03


class Finisher:
    def __init__(self, instance: Instance, problem: Problem) -> None:
        self._instance, self._problem, self._size = instance, problem, FIRST_SIZE
        self._linked = np.triu((problem.flows != 0) | (problem.flows.T != 0), 1).astype(float)
        # With a flow between most pairs, no ten jobs are without one.
        self._idle = not problem.sums and self._linked.mean() > 0.4

    def tried(self, live: Mask, incumbent: float, seconds: float) -> Bound | None:
        if self._idle:
            return None
        widths = live.sum(axis=1)
        widths[widths == 1] = 0
        pairs = widths @ self._linked @ widths
        suited = self._problem.sums or not pairs
        if not suited or pairs + widths.sum() > self._size or np.count_nonzero(widths) < FEWEST_FREE_JOBS:
            return None
        node = replace(self._problem, costs=np.where(live.T, self._problem.costs, np.inf))
        found = solved_bound(self._instance, node, incumbent, Effort(min(SECONDS, seconds)))
        closed = found.value >= (incumbent if found.assignment is None else node.cost(found.assignment))
        self._size = GROW * self._size if closed else SHRINK * (pairs + widths.sum())
        return found
