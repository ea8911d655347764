"""Do with agents that cost less to open, and fit their jobs in by ejections, as Nagata and Bräysy (2009) do
with routes."""

import numpy as np

from gqap_ray.problem.arrays import Assignment, Mask
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import node_sizes
from gqap_ray.search.improvers.multilevel.opening import must_stay, shut
from gqap_ray.search.improvers.multilevel.refiner import Refinement, usual_cooling
from gqap_ray.search.improvers.packing.packer import Packer
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import PACKING

PROPOSALS, TURN_SECONDS = 20, 0.25


class Emptying(Operator):
    """It works on the best solution, and a long attempt goes on over several of its turns."""

    name, origin, founds, needs_costs = "emptying", Origin.FINISHED, True, False

    def __init__(self, parents: Parents) -> None:
        super().__init__(parents)
        self._packer: Packer | None = None
        self._cost, self._failures, self._left = np.inf, 0, 0.0

    def supports(self) -> bool:
        model = self.model
        pays = model.counters is not None and bool(model.counters.opening.any())
        return model.has_levels and pays and model.m > 1 and not model.locates

    def start(self, parent: Assignment) -> Assignment:
        context, finest, best = self.context, self.context.part(Finest), self.context.incumbent.best
        packer = self._packer = self._packer or Packer(context, finest.level)
        assert best is not None
        if best.cost < self._cost:
            self._cost, self._failures, self._left = best.cost, 0, 0.0
        if self._left <= 0:
            nodes = finest.inward(best.assignment)
            context.count(int(min(1, context.stop.iterations_left())), 1e-3)
            if (usable := self._cheaper_agents(packer, nodes)) is None:
                return best.assignment
            packer.begin(nodes, usable)
            self._usable, (first, growth) = usable, PACKING.attempt
            self._left, self._failures = first * growth ** min(self._failures, 20), self._failures + 1
        turn = min(self._left, TURN_SECONDS)
        self._left -= turn
        if (packed := packer.advance(turn)) is None:
            return best.assignment
        self._left = 0.0
        if not self.model.only_opens:
            self._failures = 0
            narrowed, cooling = (
                shut(finest.level, ~self._usable),
                usual_cooling(context, self.parents, factor=3),
            )
            packed = context.part(Refinement).refine(narrowed, packed, cooling, must_fit=True)
        return finest.outward(packed)

    def _cheaper_agents(self, packer: Packer, nodes: Numbers) -> Mask | None:
        """Of some random changes that save anything, about the one that leaves the most room."""
        level, rng = packer.level, self.rng
        loads = np.bincount(nodes, node_sizes(level), level.m)
        used, staying = loads > 0, must_stay(level)
        demand = level.weights.min(axis=1).sum(axis=0)
        shares = np.minimum(level.room[:, demand > 0] / demand[demand > 0], 1)
        closable, closed = np.flatnonzero(used & ~staying), np.flatnonzero(~used & ~staying)
        if not len(closable):
            return None
        odds = (loads[closable].min() / loads[closable]) ** 4 + 1e-6
        chosen, most = None, -np.inf
        for turn in range(PROPOSALS):
            usable, leaving = used | staying, min(1 + turn % 3, len(closable))
            usable[gone := rng.choice(closable, leaving, replace=False, p=odds / odds.sum())] = False
            saving = level.opening[gone].sum()
            for _ in range(leaving if turn else 0):
                if len(heirs := closed[(level.opening[closed] < saving * (1 - 1e-9)) & ~usable[closed]]):
                    heir = heirs[(shares[heirs].sum(axis=1) * rng.lognormal(0, 0.2, len(heirs))).argmax()]
                    usable[heir], saving = True, saving - level.opening[heir]
            room = shares[usable].sum(axis=0).min(initial=level.m)
            score = (room - 1) * rng.lognormal(0, 0.3) / leaving if turn else room - 1
            if room >= 1 - 1e-9 and usable.any() and score > most + 1e-9:
                chosen, most = usable, score
        return chosen
