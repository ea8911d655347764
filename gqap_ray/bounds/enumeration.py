"""The last resort for a tiny instance whose numbers span too many digits for HiGHS: try every assignment."""

import itertools
import math

import numpy as np

from gqap_ray.bounds.lower import Bound, decimal_margin, rounded
from gqap_ray.problem.arrays import ROUNDING
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.rules import SLOPE, SOFT

MOST_ASSIGNMENTS, MOST_JOBS = 100_000, 20
MOST_CHECKED = 5_000  # against the side conditions, which is done one by one


def enumerated(instance: Instance, problem: Problem) -> Bound | None:
    """The optimum of a linear problem, less what rounding could hide; None if that would take long."""
    choices = [np.flatnonzero(np.isfinite(column)).tolist() for column in problem.costs.T[: MOST_JOBS + 1]]
    if len(choices) > MOST_JOBS or not 0 < math.prod(map(len, choices)) <= MOST_ASSIGNMENTS:
        return None
    every, jobs = np.array(list(itertools.product(*choices))), np.arange(len(choices))
    shared = [every == every[:, [job]] for job in jobs]  # for each job, those on its agent
    weights, terms = problem.weights[every, jobs], problem.costs[every, jobs]
    loads = np.column_stack([(weights * on).sum(axis=1) for on in shared])
    fit = (loads <= problem.room[every]).all(axis=1)
    if problem.counters:
        opens = np.column_stack([~on[:, :job].any(axis=1) for job, on in enumerate(shared)])
        terms = np.hstack([terms, opens * problem.counters.opening[every]])
        if (rules := problem.counters.rules).charges:
            over = opens * rules.agents[every, SLOPE] * np.maximum(loads - rules.agents[every, SOFT], 0)
            peak = rules.peak_cost * (loads * (every != rules.outside)).max(axis=1)
            terms = np.column_stack([terms, over, peak])
    every, costs, sizes = every[fit], terms[fit].sum(axis=1), np.abs(terms[fit]).sum(axis=1)
    lowest = costs - (0 if instance.integral else ROUNDING) * sizes
    best = next((at for at in np.argsort(lowest)[:MOST_CHECKED] if problem.fits(every[at])), None)
    if best is None:
        return None
    proved = costs[best] - lowest[best] <= decimal_margin(instance)(costs[best])
    return Bound(float(costs[best] if proved else rounded(instance, lowest[best])), every[best])
