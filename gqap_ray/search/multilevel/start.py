"""A first solution that fits, on sparse flows."""

import itertools
from dataclasses import dataclass

import numpy as np

from gqap_ray.milp.assignment import Placement, solve_exactly
from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.solution import Solution
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.multilevel.cycle import Cycles, filled
from gqap_ray.search.multilevel.finest import Finest
from gqap_ray.search.multilevel.levels import excess_of, node_sizes, unset
from gqap_ray.search.multilevel.operators.fresh import solved_afresh, solved_by_halving
from gqap_ray.search.multilevel.refiner import Effort
from gqap_ray.search.record import Record

ATTEMPTS_WITHOUT_LIMIT = 8  # so that a run with neither clock nor iteration budget ends
# What the first attempt gets. Each later one gets twice as much.
SWEEPS, HEAVY_NODES, NODES = 50, 50, 200
FIRST_EFFORT, MOST_AGENTS_AFRESH = Effort(sweeps=50, heat=0.35), 64
MOST_CHOICES, HIGHS_SHARE = 200_000, 0.3


@dataclass
class SparseStart:
    finest: Finest
    cycles: Cycles
    incumbent: Incumbent
    record: Record

    def first_cycle(self) -> Assignment:
        """A plain filling comes before it, so that even the shortest run has an answer."""
        level = self.finest.level
        plain = self.finest.outward(filled(level))
        fits = self.incumbent.consider(plain)
        solve = solved_afresh if level.m <= MOST_AGENTS_AFRESH else solved_by_halving
        cycled = self.finest.outward(solve(level, self.cycles, FIRST_EFFORT))
        return plain if fits and not self.incumbent.consider(cycled) else cycled

    def repair(self, start: Assignment | None) -> Solution | None:
        """Anneal with the costs left out, and let HiGHS pack the heavy jobs, or prove that nothing can."""
        level, budget = self.finest.level, self.cycles.budget
        packing = level._replace(flows=0 * level.flows, linear=np.where(np.isinf(level.linear), np.inf, 0.0))
        nodes, heaviest = filled(level), np.argsort(-node_sizes(level), kind="stable")
        heaviest = heaviest[level.home[heaviest] < 0]
        unlimited = budget.limits.time_limit is None and budget.limits.iterations is None
        for attempt in range(ATTEMPTS_WITHOUT_LIMIT) if unlimited else itertools.count():
            more = 1 << min(attempt, 16)
            nodes = self.cycles.refiner.refine(packing, nodes, Effort(SWEEPS * more, 0.1), must_fit=True)
            if solution := self.incumbent.consider(self.finest.outward(nodes)):
                self.record.start_method = "tabu"
                return solution
            if budget.done():
                break
            heavy = heaviest[: min(HEAVY_NODES * more, MOST_CHOICES // level.m)]
            found = self._packed(heavy, NODES * more)
            if found.status == "infeasible":
                self.record.ending = "infeasible"
                break
            if found.assignment is not None:
                placed = unset(level.n)
                placed[heavy] = found.assignment
                nodes = filled(level, placed)
        return None

    def _packed(self, nodes: Indexes, search_nodes: int) -> Placement:
        level, budget = self.finest.level, self.cycles.budget
        costs, priced = np.zeros((level.m, len(nodes))), np.flatnonzero(level.row[nodes] >= 0)
        costs[:, priced] = np.where(np.isinf(level.linear[level.row[nodes[priced]]]), np.inf, 0).T
        weights = np.broadcast_to(level.weights[nodes, :, 0].T, costs.shape)
        room, no_flows = -excess_of(level, level.home)[:, 0], np.broadcast_to(0.0, (len(nodes),) * 2)
        problem = Subproblem(costs, weights, room, np.zeros((level.m,) * 2), no_flows)
        effort = budget.for_highs(HIGHS_SHARE * budget.seconds_left(), search_nodes)
        found = solve_exactly(problem, effort, whole_problem=True)
        budget.charge(found.work)
        return found
