"""Where another solution differs from the best, the differences fall into pieces
that share no link. Each piece changes the cost on its own, and HiGHS picks the best set that fits.

It knows nothing of rivals and opening costs, so its answer is kept only if it truly fits and gains.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gqap_ray.milp import highs
from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.cycle import Cycles
from gqap_ray.search.multilevel.finest import Finest
from gqap_ray.search.multilevel.levels import excess_of
from gqap_ray.search.multilevel.refiner import Effort
from gqap_ray.search.pool.parents import Parents
from gqap_ray.search.record import Record

SWEEPS, HEAT = (2.0, 3.0), (0.12, 0.3)  # of the annealing that makes the other solution; a power of ten
ELITE_CHANCE = 0.2  # that it is another elite instead
MOST_PIECES, SECONDS, NODES = 2000, 0.2, 50


def pieces_of(level: Level, ours: Numbers, theirs: Numbers) -> tuple[Indexes, Indexes, Vector]:
    """The nodes that differ, the piece of each, and what each piece adds to the cost of `ours`."""
    nodes = np.flatnonzero(ours != theirs)
    links = sparse.csr_array((np.arange(len(level.other)), level.other, level.first), (level.n,) * 2)[nodes]
    ends, others, flows = (
        np.repeat(np.arange(len(nodes)), np.diff(links.indptr)),
        links.indices,
        level.flows[links.data],
    )
    inside = ours[others] != theirs[others]
    among = (np.ones(np.count_nonzero(inside)), (ends[inside], np.searchsorted(nodes, others[inside])))
    count, piece = connected_components(sparse.coo_array(among, shape=(len(nodes),) * 2), directed=False)
    farther = (
        level.distances[:, theirs[nodes[ends]], theirs[others]]
        - level.distances[:, ours[nodes[ends]], ours[others]]
    )
    costs = np.bincount(piece[ends], (flows * farther.T).sum(axis=1) / (1 + inside), count).astype(float)
    priced = np.flatnonzero(level.row[nodes] >= 0)
    rows = level.row[nodes[priced]]
    dearer = level.linear[rows, theirs[nodes[priced]]] - level.linear[rows, ours[nodes[priced]]]
    return nodes, piece, costs + np.bincount(piece[priced], dearer, count)


@dataclass
class Splice:
    finest: Finest
    cycles: Cycles
    parents: Parents
    incumbent: Incumbent
    record: Record
    rng: np.random.Generator

    def run(self, current: Solution) -> Solution | None:
        level, rng = self.finest.level, self.rng
        ours = self.finest.inward(current.assignment)
        if rng.random() < ELITE_CHANCE:
            theirs = self.finest.inward(self.parents.mate(current.assignment))
        else:
            effort = Effort(10 ** rng.uniform(*SWEEPS), rng.uniform(*HEAT))
            theirs = self.cycles.refiner.refine(level, ours, effort, must_fit=False)
        self.cycles.budget.charge(1e-3 + 1e-8 * len(level.other))
        if (ours == theirs).all() or self.cycles.budget.done():
            return current
        nodes, piece, costs = pieces_of(level, ours, theirs)
        if costs.min() >= 0:
            return current
        taken = nodes[
            self._best_set(costs, self._load_changes(nodes, piece, ours, theirs), -excess_of(level, ours))[
                piece
            ]
        ]
        ours[taken] = theirs[taken]
        return self.incumbent.consider(self.finest.outward(ours))

    def _load_changes(self, nodes: Indexes, piece: Indexes, ours: Numbers, theirs: Numbers) -> Table:
        """Sparse, with a row for each agent's each resource, and a column for each piece."""
        weights, entries = self.finest.level.weights, []
        resources = weights.shape[2]
        for agents, sign in ((ours[nodes], -1), (theirs[nodes], 1)):
            moved = sign * weights[nodes, np.minimum(agents, weights.shape[1] - 1)]
            entries.append((agents[:, None] * resources + np.arange(resources), piece[:, None], moved))
        return highs.rows(entries, (self.finest.level.room.size, piece.max() + 1))

    def _best_set(self, costs: Vector, loads: Table, room: Table) -> Mask:
        budget, taken = self.cycles.budget, np.zeros(len(costs), bool)
        offered = np.argsort(costs, kind="stable")[:MOST_PIECES]
        unit = np.abs(loads).max() or 1.0
        nothing = sparse.csc_array((1, len(offered)))
        program = highs.Program(
            costs[offered], nothing, np.zeros(1), loads[:, offered] / unit, room.ravel() / unit, len(offered)
        )
        answer = highs.solve(
            program, budget.for_highs(SECONDS, NODES), mip_heuristic_run_feasibility_jump=False
        )
        self.record.subproblems += 1
        budget.charge(answer.work)
        if answer.values is not None:
            taken[offered] = answer.values > 0.5
        return taken
