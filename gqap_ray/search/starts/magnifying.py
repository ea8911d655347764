"""MG-GQAP-C: the magnifying glass, run over an empty solution."""

import math

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.glass.paper import PatternGlass


def magnifying(
    data: ProblemData, budget: Budget, blocks: PatternGlass, later: PatternGlass, iterations: int | None
) -> Assignment | None:
    """One pass of `blocks`, then any further iterations as in MG-GQAP."""
    assignment, one_pass = np.full(data.n, -1), math.ceil(data.n / blocks.size)
    deadline = budget.seconds() + budget.seconds_left() / 2
    for done in range(iterations or one_pass):
        if budget.out_of_time() or budget.seconds() > deadline:
            break
        assignment = (blocks if done < one_pass else later).step(assignment)
    return assignment if (assignment >= 0).all() else None
