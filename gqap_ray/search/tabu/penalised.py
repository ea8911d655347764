"""How long the default's penalised walks are."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.pool.parents import Parents
from gqap_ray.search.tabu.swapping import SwapWalker
from gqap_ray.search.tabu.walker import WINDOW_JOBS, Walker

SWAP_PRIORS = 0.1  # a QAP's many short walks soon show what yields, so the priors count for less there
# A walk ends after 10**x iterations a job without gain, x drawn from one of these ranges.
LONG_PATIENCE = (0.3, 2.0)  # it must cross infeasible ground
SHORT_PATIENCE = (0.0, 1.0)  # on a window, on linear costs, or from a start that is nearly done
SWAP_PATIENCE, SETTLED_SWAP_PATIENCE = (-0.3, 1.1), (-1.0, 0.5)  # in a QAP, more children beat longer walks
MIN_PATIENCE = 10


@dataclass
class PenalisedWalks:
    data: ProblemData
    parents: Parents
    walker: Walker | SwapWalker
    rng: np.random.Generator

    def __call__(self, start: Assignment, settled: bool) -> Solution | None:
        data, stretch, powers = self.data, 1.0, SHORT_PATIENCE
        if data.swaps_only and not self.walker.windowed:
            stretch, powers = self.parents.stretch, SETTLED_SWAP_PATIENCE if settled else SWAP_PATIENCE
        elif data.quadratic and not (settled or self.walker.windowed):
            powers = LONG_PATIENCE
        patience = stretch * min(data.n, WINDOW_JOBS) * 10 ** self.rng.uniform(*powers)
        return self.walker.walk(start, int(patience) + MIN_PATIENCE)
