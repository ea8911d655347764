"""Partition crossover (Whitley, Hains and Howe 2009). Where another solution differs from the best, the
differences fall into pieces that share no link. Each changes the cost alone, and HiGHS picks the best set.

It knows nothing of conflicts, opening costs and rules, so its answer is kept only if it truly fits and gains.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gqap_ray.milp import highs
from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.problem.solution import Solution
from gqap_ray.search.glass.freeing import Neighbourhood
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.cooling import Schedule
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import excess_of
from gqap_ray.search.tuning import SHARING, Between

SWEEPS, HEAT = Between(100, 1000), Between(0.12, 0.3)  # of the annealing that makes the other solution
ELITE_CHANCE = 0.2  # that it is another elite instead
MOST_PIECES, SECONDS, NODES = 2000, 0.2, 50


def pieces_of(level: Level, ours: Numbers, theirs: Numbers) -> tuple[Indexes, Indexes, Vector]:
    """The nodes that differ, the piece of each, and what each piece adds to the cost of `ours`."""
    nodes = np.flatnonzero(ours != theirs)
    numbered = np.arange(len(level.indices)), level.indices, level.indptr
    links = sparse.csr_array(numbered, (level.n, level.n))[nodes]
    ends, others = np.repeat(np.arange(len(nodes)), np.diff(links.indptr)), links.indices
    flows = level.flows[links.data]
    inside = ours[others] != theirs[others]
    among = (np.ones(np.count_nonzero(inside)), (ends[inside], np.searchsorted(nodes, others[inside])))
    count, piece = connected_components(sparse.coo_array(among, shape=(len(nodes),) * 2), directed=False)
    farther = level.far(theirs[nodes[ends]], theirs[others]) - level.far(ours[nodes[ends]], ours[others])
    costs = np.bincount(piece[ends], (flows * farther.T).sum(axis=1) / np.where(inside, 2, 1), count).astype(
        float
    )
    if len(level.rate):
        costs += np.bincount(
            piece, level.rate[nodes] * (level.price[theirs] - level.price[ours])[nodes], count
        )
    priced = np.flatnonzero(level.row[nodes] >= 0)
    rows = level.row[nodes[priced]]
    dearer = level.linear[rows, theirs[nodes[priced]]] - level.linear[rows, ours[nodes[priced]]]
    return nodes, piece, costs + np.bincount(piece[priced], dearer, count)


def _load_changes(level: Level, nodes: Indexes, piece: Indexes, ours: Numbers, theirs: Numbers) -> Table:
    """Sparse, with a row for each agent's each resource, and a column for each piece."""
    weights, entries = level.weights, []
    resources = weights.shape[2]
    for agents, sign in ((ours[nodes], -1), (theirs[nodes], 1)):
        moved = sign * weights[nodes, np.minimum(agents, weights.shape[1] - 1)]
        entries.append((agents[:, None] * resources + np.arange(resources), piece[:, None], moved))
    return highs.rows(entries, (level.room.size, piece.max() + 1))


class Splice(Neighbourhood):
    name = "splice"

    def supports(self) -> bool:
        return self.traits.has_levels

    def run(self, current: Solution) -> Solution | None:
        context, finest, rng = self.context, self.context.part(Finest), self.rng
        level, ours = finest.level, finest.inward(current.assignment)
        if rng.random() < ELITE_CHANCE:
            theirs = finest.inward(self.parents.mate(current.assignment))
        else:
            schedule = Schedule(SWEEPS.draw(rng), HEAT.draw(rng), must_fit=False)
            with context.stop.limited(SHARING.trial_share):
                theirs = context.part(ChainAnnealing).refined(level, ours, schedule)
        context.clock.charge(1e-3 + 1e-8 * len(level.indices))
        if (ours == theirs).all() or context.stop.done():
            return current
        nodes, piece, costs = pieces_of(level, ours, theirs)
        if costs.min() >= 0:
            return current
        loads = _load_changes(level, nodes, piece, ours, theirs)
        taken = nodes[self._best_set(costs, loads, -excess_of(level, ours))[piece]]
        ours[taken] = theirs[taken]
        return context.incumbent.consider(finest.outward(ours))

    def _best_set(self, costs: Vector, loads: Table, room: Table) -> Mask:
        context, taken = self.context, np.zeros(len(costs), bool)
        if (loads @ np.where(costs < 0, 1.0, 0.0) <= room.ravel()).all():
            return costs < 0
        offered = np.argsort(costs, kind="stable")[:MOST_PIECES]
        unit = np.abs(loads).max() or 1.0
        nothing = sparse.csc_array((1, len(offered)))
        loads, limits = loads[:, offered] / unit, room.ravel() / unit
        program = highs.Program(costs[offered], nothing, np.zeros(1), loads, limits, len(offered))
        effort = context.mip.effort(SECONDS, NODES)
        answer = highs.solve(program, effort, mip_heuristic_run_feasibility_jump=False)
        context.record.subproblems += 1
        context.clock.charge(answer.work)
        if answer.values is not None:
            taken[offered] = answer.values > 0.5
        return taken
