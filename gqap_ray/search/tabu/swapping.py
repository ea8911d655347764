"""Runs the kernel that only swaps, which is over twice as fast where every agent is full."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.kernels import swap_tabu
from gqap_ray.search.kernels.tabu import BEST_COST, BEST_ITERATION, ITERATION
from gqap_ray.search.tabu.walker import (
    MIN_TENURE,
    SLICE_SECONDS,
    SWAP_TENURE,
    Walker,
    is_windowed,
    longest_tenure,
)

ROUNDING = 1e-7  # of a typical swap's cost; a smaller gain is none


def swaps_suffice(data: ProblemData, moves: str) -> bool:
    return data.swaps_only and moves != "insert" and not is_windowed(data)


@dataclass
class SwapWalker:
    """A start that does not fit goes to the `general` walker, as swaps cannot mend it."""

    data: ProblemData
    budget: Budget
    incumbent: Incumbent
    rng: np.random.Generator
    general: Walker
    windowed = False

    @cached_property
    def _walk(self) -> swap_tabu.SwapWalk:
        return swap_tabu.new_walk(self.data.model, self.data.job_kinds, self.rng)

    @cached_property
    def _margin(self) -> float:
        costs = np.abs(self._walk.swap_cost[:, :: swap_tabu.WIDTH + 1])
        costs = costs[np.isfinite(costs) & (costs > 0)]
        return ROUNDING * float(np.median(costs)) if len(costs) else 0.0

    def walk(self, start: Assignment, patience: int) -> Solution | None:
        """The best solution met before `patience` iterations pass without a better one."""
        data, budget, walk = self.data, self.budget, self._walk
        found = self.incumbent.consider(start)
        if found is None or budget.done():
            return found or self.general.walk(start, patience)
        swap_tabu.begin(data.model, walk, start)
        tenures = MIN_TENURE, min(longest_tenure(data.m, data.n, SWAP_TENURE, self.rng), data.n)
        work, progress, reported = 7e-7 + 8e-11 * data.n * (data.n + data.m), walk.progress, 0.0
        last_gain = 0.0
        while not budget.done() and (left := patience + last_gain - progress[ITERATION]) > 0:
            steps = int(min(SLICE_SECONDS / work + 1, max(left, patience / 4), budget.iterations_left()))
            swap_tabu.advance(data.model, walk, tenures, self._margin, steps)
            budget.count_tabu(steps, steps * work + 2e-5)
            if progress[BEST_COST] < reported:
                reported = progress[BEST_COST]
                if improves(reached := self.incumbent.consider(walk.best), found):
                    found, last_gain = reached, progress[BEST_ITERATION]
        return found
