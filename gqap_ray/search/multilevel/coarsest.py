"""A small level as an instance with full tables, solved by the annealing and the tabu walks for those."""

import numpy as np

from gqap_ray.problem.arrays import magnitude
from gqap_ray.problem.instance import Instance
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.model import build_model
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.levels import full_flows, numbers, permitted, softened
from gqap_ray.search.operators.annealer import Annealer
from gqap_ray.search.record import Record
from gqap_ray.search.tabu.walker import Walker

MOST_NODES, MOST_AGENTS = 1500, 256
WALKED_NODES = 256  # above this, a scan of all swaps costs more than it finds


def is_small(level: Level) -> bool:
    return level.n <= MOST_NODES and level.m <= MOST_AGENTS and level.is_plain


def solve_densely(
    level: Level, start: Numbers, sweeps: int, slack: float, budget: Budget, rng: np.random.Generator
) -> Numbers:
    """Anneal for `sweeps`, if any, and then walk. Each agent gets `slack` mean nodes of extra room."""
    data = ProblemData(_as_instance(level, slack), budget.charge)
    data.model = build_model(data.whole, np.float32)
    budget.charge(1e-3 + 1e-8 * level.n**2)
    found, prices = start.astype(np.int64), np.zeros(level.m)
    found = data.without_forbidden(found, np.isfinite(data.whole.costs).argmax(axis=0))
    if sweeps:
        found = Annealer(data, budget, prices, rng).cool(found, sweeps)
    if level.n <= WALKED_NODES:
        walker = Walker(data, budget, Incumbent(data, budget, Record(0, 0)), prices, rng, "both")
        walker.repair_patience = level.n
        best = walker.walk(found, level.n if sweeps else 10 * level.n)
        found = best.assignment if best else found
    return permitted(level, numbers(found))


def _as_instance(level: Level, slack: float) -> Instance:
    """Scaled to numbers near 1, for float32."""
    n, m, priced = level.n, level.m, np.flatnonzero(level.row >= 0)
    flows, costs = full_flows(level), np.zeros((m, n))
    costs[:, priced] = softened(level, priced)[level.row[priced]].T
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
    pins = zip(pinned.tolist(), level.home[pinned].tolist(), strict=True)
    return Instance(costs / unit, weights, room, level.distances[0] / far, flows * (far / unit), pinned=pins)
