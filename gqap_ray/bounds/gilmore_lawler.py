"""The Gilmore–Lawler bound, for agents with capacities."""

from collections.abc import Callable

import numpy as np

from gqap_ray.problem.arrays import ROUNDING
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.problem import Problem

BLOCK = 256  # jobs between looks at the clock


def gilmore_lawler(instance: Instance, hurry: Callable[[], bool] = bool) -> Problem:
    """A linear problem in which no assignment costs more than it does in the instance.

    Each agent offers as many slots as it could hold of its lightest jobs. A job's outgoing flows are
    matched with the other slots in the most favourable order: large flows near, negative flows far.
    """
    problem, (m, n) = Problem.of(instance).in_full, instance.costs.shape
    if not instance.quadratic or n == 1:
        return problem.linear(problem.costs)
    lightest = np.sort(np.where(instance.allowed, instance.weights, np.inf), axis=1)
    slots = (np.cumsum(lightest, axis=1) <= instance.limits[:, None]).sum(axis=1)
    nearest, farthest = np.zeros((m, n - 1)), np.zeros((m, n - 1))
    for agent in np.flatnonzero(slots):
        order = np.argsort(instance.distances[agent])
        offered = np.repeat(instance.distances[agent, order], slots[order] - (order == agent))
        if len(offered) >= n - 1:  # with fewer slots than jobs nothing is feasible, and any bound holds
            nearest[agent], farthest[agent] = offered[: n - 1], offered[1 - n :]
    costs = problem.costs.copy()
    if not instance.integral:  # step back by what each sum of n products may be rounded by
        costs -= ROUNDING * np.abs(np.where(np.isfinite(costs), costs, 0))
        nearest -= n * ROUNDING * np.abs(nearest)
        farthest += n * ROUNDING * np.abs(farthest)
    for first in range(0, n, BLOCK):
        jobs = np.arange(first, min(first + BLOCK, n))
        if first and hurry():  # weaker, but with no sorting: every flow at the extreme distance
            flows = instance.dense_flows[jobs]
            flows[np.arange(len(jobs)), jobs] = 0
            costs[:, jobs] += np.outer(nearest[:, 0], np.maximum(flows, 0).sum(axis=1))
            costs[:, jobs] += np.outer(farthest[:, -1], np.minimum(flows, 0).sum(axis=1))
            continue
        outgoing = instance.dense_flows[jobs][np.arange(n) != jobs[:, None]].reshape(len(jobs), n - 1)
        falling = np.sort(outgoing, axis=1)[:, ::-1].T
        costs[:, jobs] += nearest @ np.maximum(falling, 0) + farthest @ np.minimum(falling, 0)
    return problem.linear(costs)
