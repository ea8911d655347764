"""A start from HiGHS, with the flows left out."""

import numpy as np

from gqap_ray.milp.assignment import VARIABLES_PER_SECOND, Placement, solve_exactly
from gqap_ray.problem.arrays import Assignment, Table
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData

NODES = 200  # where the clock may not decide; a start need not be optimal
TIME_SHARE = 0.5  # the other half is for the search


def linear_gap(data: ProblemData, budget: Budget) -> Assignment | None:
    return solve_gap(data, budget, data.whole.costs).assignment


def solve_gap(
    data: ProblemData, budget: Budget, costs: Table, share: float = TIME_SHARE, nodes: int = NODES
) -> Placement:
    effort = budget.for_highs(share * budget.seconds_left(), nodes)
    if budget.out_of_time() or costs.size > VARIABLES_PER_SECOND * effort.seconds:
        return Placement("stopped", None, -np.inf, 0)
    found = solve_exactly(data.whole.linear(costs), effort, whole_problem=True)
    budget.charge(found.work)
    return found
