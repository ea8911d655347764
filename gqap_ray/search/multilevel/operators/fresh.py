"""A whole cycle that owes nothing to its parent."""

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel import coarsest
from gqap_ray.search.multilevel.cycle import Cycles, filled
from gqap_ray.search.multilevel.halving import can_halve, halved
from gqap_ray.search.multilevel.opening import with_cheap_agents
from gqap_ray.search.multilevel.operators.base import LevelOperator
from gqap_ray.search.multilevel.refiner import Effort

NODES_AN_AGENT, FEWEST_NODES = 10, 60  # on the coarsest level
HALVED_NODES_AN_AGENT = 60
SWEEPS_FACTOR = 3  # the coarsest level is cheap, and decides the most
SLACK = 0.1  # of a mean node; the finer levels win it back
MOLTEN = 1.0


def solved_afresh(
    level: Level, cycles: Cycles, effort: Effort, sweeps_factor: float = SWEEPS_FACTOR
) -> Numbers:
    def solve(small: Level) -> Numbers:
        sweeps = sweeps_factor * effort.sweeps
        if not coarsest.is_small(small):  # it would not coarsen
            return cycles.refiner.refine(small, filled(small), Effort(sweeps, MOLTEN), must_fit=False)
        slack = 0 if small is level else SLACK
        return coarsest.solve_densely(small, filled(small), round(sweeps), slack, cycles.budget, cycles.rng)

    nodes = min(max(NODES_AN_AGENT * level.m, FEWEST_NODES), coarsest.MOST_NODES)
    narrowed = with_cheap_agents(level, cycles.rng)
    return cycles.fitted(level, narrowed, cycles.afresh(narrowed, nodes, solve, effort), effort)


def solved_by_halving(level: Level, cycles: Cycles, effort: Effort) -> Numbers:
    return cycles.afresh(
        level, HALVED_NODES_AN_AGENT * level.m, lambda small: halved(small, cycles, effort), effort
    )


class Fresh(LevelOperator):
    name, founds = "fresh", True

    def suits(self) -> bool:
        return self.finest.level.m <= coarsest.MOST_AGENTS or not can_halve(self.finest.level)

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        return solved_afresh(self.finest.level, self.cycles, self.effort())


class Halving(LevelOperator):
    name, founds = "halving", True

    def suits(self) -> bool:
        return can_halve(self.finest.level)

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        return solved_by_halving(self.finest.level, self.cycles, self.effort())
