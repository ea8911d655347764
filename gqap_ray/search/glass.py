"""The magnifying glass: free some jobs, fix the rest, and let HiGHS place them."""

import hashlib
import itertools

import numpy as np

from gqap_ray.milp.assignment import Placement, solve_exactly
from gqap_ray.milp.highs import Effort
from gqap_ray.problem.instance import Array
from gqap_ray.problem.solution import Solution, cost_tolerance
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.context import Context
from gqap_ray.search.patterns import pattern

PAPER_COLUMNS = 4
MAX_PRUNED_JOBS = 12


def replaced(
    context: Context, assignment: Array, jobs: Array, problem: Subproblem, effort: Effort
) -> tuple[Array, Placement]:
    """The assignment with `jobs` placed more cheaply, or placed at all; or as it was."""
    cutoff = np.inf
    if (assignment[jobs] >= 0).all():
        cost = problem.cost_of(assignment[jobs])
        cutoff = cost - (0.5 if context.instance.integral else 10 * cost_tolerance(cost))
    found = solve_exactly(problem, effort, cutoff)
    context.record.subproblems += 1
    context.budget.charge(found.work)
    if found.assignment is not None and problem.cost_of(found.assignment) < cutoff:
        assignment = assignment.copy()
        assignment[jobs] = found.assignment
    return assignment, found


def count_step(context: Context) -> None:
    """With the tabu phase off, the glass's steps are what an iteration budget counts."""
    context.budget.charge(0, iterations=0 if context.params.tabu.enabled else 1)


class PatternGlass:
    """MG-GQAP: a fixed number of subproblems, chosen by one of the paper's patterns."""

    def __init__(self, context: Context, selection: str) -> None:
        self.context, params, instance = context, context.params.magnify, context.instance
        wide = params.wide_agents is not None and instance.m >= params.wide_agents
        self.size = params.wide_columns if wide else params.columns or PAPER_COLUMNS
        self._columns = pattern(selection, instance.n, self.size, context.rng)
        self._rows = pattern(selection, instance.m, params.rows, context.rng)
        self._steps = itertools.count()
        self._answers: dict[bytes, Array] = {}

    def run(self, current: Solution) -> Solution:
        context = self.context
        for _ in range(context.params.magnify.iterations):
            if context.done():
                break
            assignment = self.step(current.assignment)
            count_step(context)
            if assignment is not current.assignment:
                current = context.consider(assignment) or current
        return current

    def step(self, assignment: Array) -> Array:
        """One subproblem. Jobs at -1 are placed if they are chosen and all fit."""
        context, (jobs, agents) = self.context, self._choose(assignment)
        # The same subproblem has the same answer, and short patterns come round again and again.
        key = hashlib.blake2b(
            b"|".join(part.tobytes() for part in (assignment, jobs, agents)), digest_size=16
        ).digest()
        if len(jobs) and key not in self._answers:
            problem = context.free(assignment, jobs)
            problem.costs[~agents] = np.inf
            if (assignment[jobs] >= 0).all() and len(jobs) <= MAX_PRUNED_JOBS:
                # Dropping what cannot win leaves the optimum as it is, and HiGHS a far smaller model.
                hopeless = problem.hopeless(problem.cost_of(assignment[jobs]))
                hopeless[assignment[jobs], np.arange(len(jobs))] = False
                problem.costs[hopeless] = np.inf
            if len(self._answers) * len(assignment) > 2_000_000:
                self._answers.clear()
            self._answers[key], _ = replaced(context, assignment, jobs, problem, context.budget.for_highs())
        answer = self._answers.get(key, assignment)
        return assignment if np.array_equal(answer, assignment) else answer

    def _choose(self, assignment: Array) -> tuple[Array, Array]:
        """The free jobs, and a mask of the agents open to them."""
        params, agents = self.context.params.magnify, np.arange(self.context.instance.m)
        rows_turn = next(self._steps) // params.switch_every % 2 == 1
        by_rows = params.orientation == "rows" or (params.orientation == "alternate" and rows_turn)
        if by_rows and (assignment >= 0).all():
            rows = np.isin(agents, next(self._rows))
            return np.flatnonzero(rows[assignment]), rows
        return np.sort(np.array(next(self._columns), dtype=np.int64)), agents >= 0
