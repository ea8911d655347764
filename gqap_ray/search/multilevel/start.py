"""A first solution that fits, on sparse flows."""

import itertools
from dataclasses import dataclass

import numpy as np

from gqap_ray.milp.assignment import VARIABLES_PER_SECOND, Placement, solve_exactly
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.cycle import Cycles, filled
from gqap_ray.search.multilevel.exact import as_subproblem
from gqap_ray.search.multilevel.finest import Finest
from gqap_ray.search.multilevel.halving import can_halve
from gqap_ray.search.multilevel.levels import node_sizes, numbers, packed_resources, part_of, permitted, unset
from gqap_ray.search.multilevel.operators.fresh import solved_afresh, solved_by_halving
from gqap_ray.search.multilevel.refiner import Effort
from gqap_ray.search.record import Record

ATTEMPTS_WITHOUT_LIMIT = 8  # so that a run with neither clock nor iteration budget ends
# What the first attempt gets. Each later one gets twice as much.
SWEEPS, HEAVY_NODES, NODES = 50, 50, 200
FIRST_EFFORT, MOST_AGENTS_AFRESH = Effort(sweeps=50, heat=0.45), 64
FIRST_FACTOR = 1.5  # on the sweeps of the coarsest level, which a first answer should not wait for
GENTLE_EFFORT = Effort(sweeps=50, heat=0.05)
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
        if level.m > MOST_AGENTS_AFRESH and can_halve(level):
            cycled = self.finest.outward(solved_by_halving(level, self.cycles, FIRST_EFFORT))
        else:
            cycled = self.finest.outward(solved_afresh(level, self.cycles, FIRST_EFFORT, FIRST_FACTOR))
        return plain if fits and not self.incumbent.consider(cycled) else cycled

    def completed(self, given: Assignment) -> Assignment:
        """From a user's assignment, which may be partial or overloaded, and little changed."""
        level = self.finest.level
        nodes = permitted(level, filled(level, self.finest.inward(given)))
        return self.finest.outward(self.cycles.refiner.refine(level, nodes, GENTLE_EFFORT, must_fit=True))

    def repair(self, start: Assignment | None) -> Solution | None:
        """Anneal with the costs left out, and let HiGHS pack the heavy jobs, or prove that nothing can."""
        level, budget = self.finest.level, self.cycles.budget
        packing = level._replace(
            flows=0 * level.flows,
            linear=np.where(np.isinf(level.linear), np.inf, 0.0),
            opening=0 * level.opening,
        )
        # Those that have rivals, or hardly an agent, are as hard to place as heavy ones.
        choices = np.append(np.isfinite(level.linear).sum(axis=1), level.m)[level.row]
        groups, members = level.rivals.memberships()
        rivals = np.bincount(members, np.diff(level.rivals.first_member)[groups] - 1, level.n)
        hardness = node_sizes(level) * (1 + rivals) / (choices + 1e-9)
        nodes, heaviest = filled(level), np.argsort(-hardness, kind="stable")
        heaviest, pinned = heaviest[level.home[heaviest] < 0], np.flatnonzero(level.home >= 0)
        unlimited = budget.limits.time_limit is None and budget.limits.iterations is None
        for attempt in range(ATTEMPTS_WITHOUT_LIMIT) if unlimited else itertools.count():
            more = 1 << min(attempt, 16)
            nodes = self.cycles.refiner.refine(packing, nodes, Effort(SWEEPS * more, 0.1), must_fit=True)
            if solution := self.incumbent.consider(self.finest.outward(nodes)):
                self.record.start_method = "tabu"
                return solution
            if budget.done():
                break
            variables = min(MOST_CHOICES, VARIABLES_PER_SECOND * HIGHS_SHARE * max(budget.effort_left(), 0))
            heavy = numbers(np.append(pinned, heaviest[: min(HEAVY_NODES * more, int(variables) // level.m)]))
            if not len(heavy):
                continue
            found = self._packed(packing, heavy, NODES * more)
            if found.status == "infeasible":
                self.record.ending = "infeasible"
                break
            if found.assignment is not None:
                placed = unset(level.n)
                placed[heavy] = found.assignment
                nodes = filled(level, placed)
        return None

    def _packed(self, level: Level, nodes: Numbers, search_nodes: int) -> Placement:
        """Some nodes alone need not reach the least loads."""
        level, budget = level if len(nodes) == level.n else packed_resources(level), self.cycles.budget
        teams, nowhere = list(np.arange(level.m)[:, None]), np.zeros(level.n, np.int32)
        problem = as_subproblem(
            part_of(level, nodes, teams, nowhere, level.distances, level.distances, level.room), False
        )
        if np.isinf(level.linear).all(axis=1).any():
            return Placement("infeasible", None, np.inf, 0)
        effort = budget.for_highs(HIGHS_SHARE * budget.seconds_left(), search_nodes)
        found = solve_exactly(problem, effort, whole_problem=True)
        budget.charge(found.work)
        return found
