"""Which agents to open, if a job may be split among agents: capacitated facility location."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gqap_ray.milp import highs
from gqap_ray.milp.highs import Program
from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.problem.subproblem import Subproblem


class Location(NamedTuple):
    """The variables are whether each agent is open, and then the share of each pair."""

    program: Program
    agent: Indexes
    job: Indexes

    def shares(self, values: Vector, shape: tuple[int, int]) -> Table:
        table = np.zeros(shape)
        table[self.agent, self.job] = values[shape[0] :]
        return table


def location_of(problem: Subproblem, offered: Mask, tied: Mask, staying: Mask) -> Location:
    """On the `offered` pairs. Those that are `tied` get the row x ≤ y, which is strong but slow.

    The agents that are `staying` are open. Conflicts are left out.
    """
    counters, (m, n), (agent, job) = problem.counters, problem.costs.shape, np.nonzero(offered)
    assert counters is not None
    pair, agents, total = m + np.arange(len(job)), np.arange(m), m + len(job)
    blocks, limits = [highs.rows([(agents, agents, np.where(staying, -1, 1))], (m, total))], [1 - 2.0 * staying]
    for weights, room in zip((problem.weights, *counters.weights), (problem.room, *counters.room), strict=True):
        unit, loads = np.abs(weights).mean() or 1.0, weights[agent, job]
        usable = np.minimum(room, np.bincount(agent, np.maximum(loads, 0), m))
        shut = ~staying & (room >= 0)
        entries = [(agent, pair, loads / unit), (agents[shut], agents[shut], -usable[shut] / unit)]
        blocks.append(highs.rows(entries, (m, total)))
        limits.append(np.where(shut, 0, usable / unit))
        # Implied, but HiGHS derives its best cuts from it: the open agents hold all the jobs.
        demand = np.where(offered, weights, np.inf).min(axis=0).sum()
        blocks.append(highs.rows([(0, agents[shut], -usable[shut] / unit)], (1, total)))
        limits.append(np.array([usable[~shut].sum() - demand]) / unit)
    ties = np.flatnonzero((tied[agent, job] | (problem.weights[agent, job] <= 0)) & ~staying[agent])
    rows = np.arange(len(ties))
    blocks.append(highs.rows([(rows, pair[ties], 1), (rows, agent[ties], -1)], (len(ties), total)))
    cost = np.concatenate([np.where(staying, np.abs(counters.opening) * 0, counters.opening), problem.costs[agent, job]])
    equal, limit = highs.rows([(job, pair, 1)], (n, total)), np.concatenate([*limits, np.zeros(len(ties))])
    return Location(Program(cost, equal, np.ones(n), sparse.vstack(blocks), limit), agent, job)
