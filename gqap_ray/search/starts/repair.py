"""The last resort of every start: from an overloaded assignment to one that fits."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.operators.annealer import Annealer
from gqap_ray.search.record import Record
from gqap_ray.search.starts.linear_gap import NODES, solve_gap
from gqap_ray.search.tabu.walker import Walker

ATTEMPTS_WITHOUT_LIMIT = 8  # so that a run with neither clock nor iteration budget ends
# What the first attempt gets. Each later one gets twice the patience and nodes, and that many more sweeps.
WALKS, PATIENCE, SWEEPS = 4, 500, 100
HIGHS_SHARE = 0.3  # of the time left, as most instances that have a solution yield to the walks


@dataclass
class Repair:
    data: ProblemData
    budget: Budget
    incumbent: Incumbent
    record: Record
    walker: Walker
    new_annealer: Callable[[], Annealer]
    rough_start: Callable[[], Assignment | None]

    def run(self, start: Assignment | None) -> Solution | None:
        """Penalised tabu search and HiGHS in turn, each given more every time."""
        budget, record, walker = self.budget, self.record, self.walker
        start = self.rough_start() if start is None else start
        assert start is not None
        unlimited = budget.limits.time_limit is None and budget.limits.iterations is None
        for attempt in range(ATTEMPTS_WITHOUT_LIMIT) if unlimited else itertools.count():
            if walker.windowed and attempt % 2 and not budget.done():
                start = self.new_annealer().cool(start, SWEEPS * attempt)
            for _ in range(WALKS):
                if solution := walker.walk(start, PATIENCE << min(attempt, 10), until_feasible=True):
                    record.start_method = "tabu"
                    return solution
                start = walker.last
            costs = np.zeros((self.data.m, self.data.n))
            found = solve_gap(self.data, budget, costs, HIGHS_SHARE, NODES << min(attempt, 16))
            if found.assignment is not None:
                record.start_method = "gap"
                return self.incumbent.consider(found.assignment)
            if found.status == "infeasible":
                record.ending = "infeasible"
            if found.status == "infeasible" or budget.done():
                break
        return None
