"""Which agents to open, if a job may be split among agents: capacitated facility location."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gqap_ray.milp import highs
from gqap_ray.milp.highs import Program
from gqap_ray.problem.arrays import Mask
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.sums.ties import NO_TIES


def merged_jobs(problem: Problem, most: int) -> Problem:
    """Jobs whose costs differ alike from agent to agent become one, by farthest-first clustering (Gonzalez
    1985). Only the sums of all jobs are kept."""
    if (n := problem.n) <= most:
        return problem
    finite = np.isfinite(problem.costs)
    shapes = np.where(finite, problem.costs, 10 * np.abs(problem.costs[finite]).max())
    shapes = (shapes - shapes.mean(axis=0)) / (shapes.std(axis=0) + 1e-300)
    cluster, likeness = np.zeros(n, np.int64), shapes[:, 0] @ shapes
    for number in range(1, most):
        new = shapes[:, likeness.argmin()] @ shapes
        cluster[new > likeness], likeness = number, np.maximum(new, likeness)
    cluster = np.unique(cluster, return_inverse=True)[1]
    members = sparse.csr_array((np.ones(n), (np.arange(n), cluster)))
    sums = replace(problem.sums.only(lambda block: block.dense), ties=NO_TIES).merged(cluster)
    return replace(problem, costs=problem.costs @ members, weights=problem.weights @ members, sums=sums)


def location_of(problem: Problem, offered: Mask, tied: Mask, staying: Mask) -> Program:
    """The variables are whether each agent is open, y, and then the share x of each `offered` pair.

    Pairs that are `tied` get the row x ≤ y, which is strong but slow. Agents that are `staying` are open.
    Of the sums it knows only the loads, and the terms for open agents.
    """
    outline, (m, n), (agent, job) = problem.outline, problem.costs.shape, np.nonzero(offered)
    pair, agents, total = m + np.arange(len(job)), np.arange(m), m + len(job)
    bounds = highs.rows([(agents, agents, 1), (m + agents, agents, -1)], (2 * m, total))
    blocks, limits = [bounds], [np.ones(m), -1.0 * staying]
    for weights, room in zip((problem.weights, *outline.weights), (problem.room, *outline.room), strict=True):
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
    if outline.most_open < np.inf:
        blocks.append(highs.rows([(0, agents[agents != problem.sums.outside], 1)], (1, total)))
        limits.append(np.array([outline.most_open]))
    if outline.least_if_open.any():
        unit = problem.weights.mean() or 1.0
        entries = [
            (agent, pair, -problem.weights[agent, job] / unit),
            (agents, agents, outline.least_if_open / unit),
        ]
        blocks.append(highs.rows(entries, (m, total)))
        limits.append(np.zeros(m))
    ties = np.flatnonzero((tied[agent, job] | (problem.weights[agent, job] <= 0)) & ~staying[agent])
    rows = np.arange(len(ties))
    blocks.append(highs.rows([(rows, pair[ties], 1), (rows, agent[ties], -1)], (len(ties), total)))
    cost = np.concatenate([problem.sums.opening, problem.costs[agent, job]])
    equal, limit = highs.rows([(job, pair, 1)], (n, total)), np.concatenate([*limits, np.zeros(len(ties))])
    return Program(cost, equal, np.ones(n), sparse.vstack(blocks), limit)
