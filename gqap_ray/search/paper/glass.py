"""MG-GQAP: a fixed number of subproblems, chosen by one of the paper's patterns."""

import hashlib
import itertools

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.paper.patterns import pattern

PAPER_COLUMNS = 4
MAX_PRUNED_JOBS = 12  # with more, pruning takes longer than it saves
REMEMBERED_PLACEMENTS = 2_000_000  # 16 MB of answers


class PatternGlass:
    def __init__(self, context: Context, selection: str) -> None:
        problem, params = context.problem, context.params.magnify
        self._context, self._problem, self._params = context, problem, params
        wide = params.wide_agents is not None and problem.m >= params.wide_agents
        self.size = params.wide_columns if wide else params.columns or PAPER_COLUMNS
        self._columns = pattern(selection, problem.n, self.size, context.rng)
        self._rows = pattern(selection, problem.m, params.rows, context.rng)
        self._steps = itertools.count()
        self._answers: dict[bytes, Assignment] = {}

    def run(self, current: Solution) -> Solution:
        for _ in range(self._params.iterations):
            if self._context.stop.done():
                break
            assignment = self.step(current.assignment)
            self._context.count_subproblem()
            if assignment is not current.assignment:
                current = self._context.incumbent.consider(assignment) or current
        return current

    def step(self, assignment: Assignment) -> Assignment:
        """One subproblem. Jobs at -1 are placed if they are chosen and all fit."""
        jobs, agents = self._choose(assignment)
        # The same subproblem has the same answer, and short patterns come round again and again.
        parts = b"|".join(part.tobytes() for part in (assignment, jobs, agents))
        key = hashlib.blake2b(parts, digest_size=16).digest()
        if len(jobs) and key not in self._answers:
            problem = self._problem.in_full.part(assignment, jobs)
            problem.costs[~agents] = np.inf
            if (assignment[jobs] >= 0).all() and len(jobs) <= MAX_PRUNED_JOBS:
                # Dropping what cannot win leaves the optimum as it is, and HiGHS a far smaller model.
                hopeless = problem.hopeless(problem.cost(assignment[jobs]))
                hopeless[assignment[jobs], np.arange(len(jobs))] = False
                problem.costs[hopeless] = np.inf
            if len(self._answers) * len(assignment) > REMEMBERED_PLACEMENTS:
                self._answers.clear()
            mip = self._context.mip
            self._answers[key], _ = mip.replaced(assignment, jobs, problem, mip.effort())
        answer = self._answers.get(key, assignment)
        return assignment if np.array_equal(answer, assignment) else answer

    def _choose(self, assignment: Assignment) -> tuple[Indexes, Mask]:
        """The free jobs, and a mask of the agents open to them."""
        params, agents = self._params, np.arange(self._problem.m)
        rows_turn = next(self._steps) // params.switch_every % 2 == 1
        by_rows = params.orientation == "rows" or (params.orientation == "alternate" and rows_turn)
        if by_rows and (assignment >= 0).all():
            rows = np.isin(agents, next(self._rows))
            return np.flatnonzero(rows[assignment]), rows
        return np.sort(np.array(next(self._columns), dtype=np.int64)), agents >= 0
