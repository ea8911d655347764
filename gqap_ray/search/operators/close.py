"""Empty an agent, so as to save its opening cost; or let a closed one take its place, or join."""

import numpy as np

from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.cycle import usual_schedule
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.level import filled_in, node_sizes, numbers, permitted
from gqap_ray.search.levels.opening import must_stay, shut
from gqap_ray.search.operators.region import Region

REPLACE_CHANCE, JOIN_CHANCE = 0.35, 0.15
SWEEPS_FACTOR = 3  # all that is left must be packed more tightly


class CloseNearby(Region):
    """Within a few agents."""

    name = "close nearby"

    def supports(self) -> bool:
        return self.traits.opens

    def solved(self, part: Level, start: Numbers) -> Numbers:
        rng, loads = self.rng, np.bincount(start, node_sizes(part), part.m)
        closed, closable = loads == 0, (loads > 0) & ~must_stay(part)
        # One that pays much for what it holds is the likeliest.
        charges = (
            np.maximum(part.opening, np.abs(part.opening).mean() / 10 or 1)
            if part.rules.selects_agents
            else part.opening
        )
        dearness = np.where(closable, charges, 1e-9 * (loads > 0)) / (loads + 1e-12)
        victim = (dearness * rng.lognormal(0, 0.7, part.m)).argmax()
        leaving, draw = start == victim, rng.random()
        at_limit = part.rules.active and part.rules.is_open(start).sum() >= part.rules.most_open
        if closed.any() and (
            draw < REPLACE_CHANCE + JOIN_CHANCE or not closable.any() or (at_limit and not part.opening.any())
        ):
            heir, joins = (
                rng.choice(np.flatnonzero(closed)),
                not at_limit and (draw < JOIN_CHANCE or not closable.any()),
            )
            closed[heir], closed[victim] = False, not joins
            placed = np.where(leaving & (rng.random(part.n) < (0.5 if joins else 1)), heir, start)
        else:
            closed[victim], placed = closable[victim], np.where(leaving, -1, start)
        narrowed = shut(part, closed & part.rules.worth_closing(part.opening))
        schedule = usual_schedule(self.parents, factor=SWEEPS_FACTOR)
        start = permitted(part, filled_in(narrowed, numbers(placed)))
        return self.context.part(ChainAnnealing).refined(narrowed, start, schedule)


class Close(CloseNearby):
    """Among all."""

    name = "close"

    def child(self, level: Level, nodes: Numbers) -> Numbers:
        return self.solved(level, nodes)
