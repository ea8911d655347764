"""MG-GQAP-C: the magnifying glass, run over an empty solution."""

import math

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.context import Context
from gqap_ray.search.paper.glass import PatternGlass


def magnifying(context: Context) -> Assignment | None:
    """One pass in blocks, then any further iterations as in MG-GQAP."""
    selection = context.params.magnify.selection.replace("guided", "mixed")
    iterations = context.params.start.iterations
    blocks, later, problem = PatternGlass(context, "plane"), PatternGlass(context, selection), context.problem
    clock = context.clock
    assignment, one_pass = np.full(problem.n, -1), math.ceil(problem.n / blocks.size)
    deadline = clock.seconds() + clock.seconds_left() / 2
    for done in range(iterations or one_pass):
        if context.stop.out_of_time() or clock.seconds() > deadline:
            break
        assignment = (blocks if done < one_pass else later).step(assignment)
    return assignment if (assignment >= 0).all() else None
