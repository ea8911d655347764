"""Empty an agent, so as to save its opening cost; or let a closed one take its place, or join."""

import numpy as np

from gqap_ray.problem.arrays import Assignment, Mask, Vector
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.cycle import usual_schedule
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import filled_in, node_sizes, numbers, permitted
from gqap_ray.search.levels.opening import must_stay, shut
from gqap_ray.search.operators.base import Operator

REPLACE_CHANCE, JOIN_CHANCE = 0.35, 0.15
NOISE = 0.7  # in the choice of the agent
SWEEPS_FACTOR = 3  # all that is left must be packed more tightly


class Close(Operator):
    name, origin = "close", Origin.FINISHED

    def supports(self) -> bool:
        return self.traits.opens

    def start(self, parent: Assignment) -> Assignment:
        finest, rng = self.context.part(Finest), self.rng
        level, nodes, rules = finest.level, finest.inward(parent), finest.level.rules
        loads = np.bincount(nodes, node_sizes(level), level.m).astype(float)
        closed, closable = loads == 0, (loads > 0) & ~must_stay(level)
        leaver, draw = self._dear_agent(level, loads, closable), rng.random()
        at_limit = rules.active and rules.is_open(nodes).sum() >= rules.most_open
        closing_is_futile = not closable.any() or (at_limit and not level.opening.any())
        if closed.any() and (closing_is_futile or draw < REPLACE_CHANCE + JOIN_CHANCE):
            heir, moving = rng.choice(np.flatnonzero(closed)), nodes == leaver
            closed[heir] = False
            if not at_limit and (draw < JOIN_CHANCE or not closable.any()):
                moving &= rng.random(level.n) < 0.5
            else:
                closed[leaver] = True
            placed = np.where(moving, heir, nodes)
        else:
            closed[leaver], placed = closable[leaver], np.where(nodes == leaver, -1, nodes)
        narrowed = shut(level, closed & rules.worth_closing(level.opening))
        nodes = permitted(level, filled_in(narrowed, numbers(placed)))
        schedule = usual_schedule(self.parents, factor=SWEEPS_FACTOR)
        return finest.outward(self.context.part(ChainAnnealing).refined(narrowed, nodes, schedule))

    def _dear_agent(self, level: Level, loads: Vector, closable: Mask) -> int:
        """One that pays much for what it holds is the likeliest."""
        charges = level.opening
        if level.rules.selects_agents:  # then one that costs nothing takes a place, too
            charges = np.maximum(charges, np.abs(charges).mean() / 10 or 1)
        dearness = np.where(closable, charges, np.where(loads > 0, 1e-9, 0)) / (loads + 1e-12)
        return int((dearness * self.rng.lognormal(0, NOISE, level.m)).argmax())
