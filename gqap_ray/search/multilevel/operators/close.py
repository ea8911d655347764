"""Empty an agent, so as to save its opening cost; or let a closed one take its place, or join."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.cycle import filled
from gqap_ray.search.multilevel.levels import node_sizes, numbers, permitted
from gqap_ray.search.multilevel.opening import must_stay, shut
from gqap_ray.search.multilevel.operators.base import LevelOperator
from gqap_ray.search.multilevel.operators.region import Region

REPLACE_CHANCE, JOIN_CHANCE = 0.35, 0.15
SWEEPS_FACTOR = 3  # all that is left must be packed more tightly


class Close(LevelOperator):
    name = "close"

    def suits(self) -> bool:
        return bool(self.finest.level.opening.any())

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        return self.solved(self.finest.level, nodes)

    def solved(self, part: Level, start: Numbers) -> Numbers:
        rng, loads = self.rng, np.bincount(start, node_sizes(part), part.m)
        closed, closable = loads == 0, (loads > 0) & ~must_stay(part)
        # One that pays much for what it holds is the likeliest.
        victim = (
            np.where(closable, part.opening, 1e-9 * (loads > 0))
            / (loads + 1e-12)
            * rng.lognormal(0, 0.7, part.m)
        ).argmax()
        leaving, draw = start == victim, rng.random()
        if closed.any() and (draw < REPLACE_CHANCE + JOIN_CHANCE or not closable.any()):
            heir, joins = rng.choice(np.flatnonzero(closed)), draw < JOIN_CHANCE or not closable.any()
            closed[heir], closed[victim] = False, not joins
            placed = np.where(leaving & (rng.random(part.n) < (0.5 if joins else 1)), heir, start)
        else:
            closed[victim], placed = closable[victim], np.where(leaving, -1, start)
        narrowed, effort = shut(part, closed & (part.opening > 0)), self.effort()
        effort = effort._replace(sweeps=SWEEPS_FACTOR * effort.sweeps)
        return self.cycles.refiner.refine(
            narrowed, permitted(part, filled(narrowed, numbers(placed))), effort, must_fit=True
        )


class CloseNearby(Close, Region):
    """Within a few agents."""

    name = "close nearby"

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        return Region.child(self, nodes, parent)
