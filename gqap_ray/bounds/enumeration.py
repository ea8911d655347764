"""The last resort for a tiny instance whose numbers span too many digits for HiGHS: try every assignment."""

import itertools
import math

import numpy as np

from gqap_ray.bounds.lower import Bound, decimal_margin, rounded
from gqap_ray.problem.arrays import ROUNDING
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.problem import Problem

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
    opens = np.column_stack([~on[:, :job].any(axis=1) for job, on in enumerate(shared)])
    terms, doubt = (
        np.hstack([terms, opens * problem.sums.opening[every]]),
        0 if instance.integral else ROUNDING,
    )
    every, costs, sizes = every[fit], terms[fit].sum(axis=1), np.abs(terms[fit]).sum(axis=1)
    lowest, priced = costs - doubt * sizes, problem.sums.priced
    least_charge = sum(block.least_cost(np.full(len(jobs), -1)) for block in priced)
    best, bound, cost = None, np.inf, np.inf
    for checked, at in enumerate(np.argsort(lowest)):
        if lowest[at] + least_charge >= bound:
            break
        if checked == MOST_CHECKED:
            return None
        if problem.fits(every[at]):
            charges = np.array([block.cost(every[at]) for block in priced])
            if (low := lowest[at] + charges.sum() - doubt * np.abs(charges).sum()) < bound:
                best, bound, cost = every[at], low, costs[at] + charges.sum()
    if best is None:
        return None
    proved = cost - bound <= decimal_margin(instance)(cost)
    return Bound(float(cost if proved else rounded(instance, bound)), best)
