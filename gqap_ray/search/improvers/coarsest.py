"""A small level as a problem with full tables, for the heat bath and tabu search."""

import numpy as np

from gqap_ray.problem.arrays import magnitude
from gqap_ray.problem.pairs import Pairs
from gqap_ray.problem.problem import Problem
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.annealing import HeatBath
from gqap_ray.search.improvers.cooling import Schedule
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.coarsening import softened
from gqap_ray.search.levels.level import numbers, permitted
from gqap_ray.search.tuning import MULTILEVEL, TABU

HEAT = 0.35


def is_small(level: Level) -> bool:
    return level.n <= MULTILEVEL.most_nodes and level.m <= MULTILEVEL.most_agents and level.is_plain


def solved_on_tables(context: Context, level: Level, start: Numbers, sweeps: int, slack: float) -> Numbers:
    """Anneal for `sweeps`, if any, then search by tabu. Each agent gets `slack` mean nodes more room."""
    context = context.within(problem := _as_problem(level, slack), np.float32)
    context.clock.charge(1e-3 + 1e-8 * level.n**2)
    found = problem.without_forbidden(start.astype(np.int64), problem.in_full.costs.argmin(axis=0))
    if sweeps:
        found = HeatBath(context).cooled(found, Schedule(sweeps, HEAT))
    if level.n <= TABU.full_scan:
        search = TabuSearch(context)
        search.repair_patience = level.n
        best = search.run(found, level.n if sweeps else 10 * level.n)
        found = best.assignment if best else found
    return permitted(level, numbers(found))


def _as_problem(level: Level, slack: float) -> Problem:
    """Scaled to numbers near 1, for float32."""
    n, m, priced = level.n, level.m, np.flatnonzero(level.row >= 0)
    flows, costs = np.zeros((n, n)), np.zeros((m, n))
    # With the first term's distances. One term lists each pair at both its ends.
    flows[np.repeat(np.arange(n), np.diff(level.indptr)), level.indices] = (
        level.flows[:, 0] * len(level.distances) / 2
    )
    costs[:, priced] = softened(level, priced)[level.row[priced]].T
    costs += np.outer(level.price, level.rate) if len(level.rate) else 0
    far = magnitude(level.distances) or 1.0
    unit = max(magnitude(costs), magnitude(flows) * far) or 1.0
    weights = level.weights[:, :, 0].T
    heavy = weights.mean() or 1.0
    weights, room = np.broadcast_to(weights / heavy, (m, n)), level.room[:, 0] / heavy + slack
    pinned = np.flatnonzero(level.home >= 0)
    # Every node must fit somewhere, and no agent needs more room than all.
    room = np.maximum(np.minimum(room, weights.sum(axis=1)), 0)
    weights = np.minimum(weights, room.max())
    room[level.home[pinned]] = np.maximum(room[level.home[pinned]], weights[level.home[pinned], pinned])
    pairs = Pairs(pinned=np.column_stack([pinned, level.home[pinned]]))
    return Problem(costs / unit, weights, room, level.distances[0] / far, flows * (far / unit), pairs=pairs)
