"""Do with agents that cost less to open, and fit their jobs in by ejections, as Nagata and Bräysy (2009) do
with routes."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Table, Vector
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.cycle import usual_schedule
from gqap_ray.search.improvers.packing.packer import Packer
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import node_sizes
from gqap_ray.search.levels.opening import must_stay, shut
from gqap_ray.search.levels.reaching import Reach
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import PACKING

PROPOSALS, TURN_SECONDS = 20, 0.25


def _room(shares: Table, usable: Mask) -> float:
    """How many times over these agents hold the demand, in the scarcest resource."""
    return float(shares[usable].sum(axis=0).min(initial=len(shares)))


class Emptying(Operator):
    """It works on the best solution, and a long attempt goes on over several of its turns."""

    name, origin, founds, needs_costs = "emptying", Origin.FINISHED, True, False

    def __init__(self, parents: Parents) -> None:
        super().__init__(parents)
        self._packer: Packer | None = None
        self._cost, self._failures, self._left = np.inf, 0, 0.0

    def supports(self) -> bool:
        return bool(self.problem.sums.opening.any()) and self.problem.m > 1

    def start(self, parent: Assignment) -> Assignment:
        context, finest, best = self.context, self.context.part(Finest), self.context.incumbent.best
        packer = self._packer = self._packer or Packer(context, finest.level, exact=self.traits.only_opens)
        assert best is not None
        if best.cost < self._cost:
            self._cost, self._failures, self._left = best.cost, 0, 0.0
        if self._left <= 0:
            nodes = finest.inward(best.assignment)
            context.count(1, 1e-3)
            if (usable := self._reaching(self._cheaper_agents(packer, nodes), nodes)) is None:
                return best.assignment
            packer.begin(nodes, usable)
            self._left = PACKING.attempt_seconds * PACKING.attempt_growth ** min(self._failures, 20)
            self._usable, self._failures = usable, self._failures + 1
        began = context.clock.effort()
        packed = packer.advance(min(self._left, TURN_SECONDS))
        self._left -= context.clock.effort() - began
        if packed is None:
            return best.assignment
        self._left = 0.0
        if not self.traits.only_opens:
            self._failures = 0
            narrowed, schedule = (
                shut(finest.level, ~self._usable),
                usual_schedule(self.parents, factor=3),
            )
            packed = context.part(ChainAnnealing).refined(narrowed, packed, schedule)
        return finest.outward(packed)

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self.context.part(Finest).level, self.rng)

    def _reaching(self, usable: Mask | None, nodes: Numbers) -> Mask | None:
        """These agents, exchanged until no job is left without one that it may use, if that is soon done."""
        if usable is None or not self.problem.pairs.forbidden:
            return usable
        context, reach, opening = self.context, self._reach, self.problem.sums.opening
        now = opening[np.unique(nodes)].sum()
        budget, until = now - 1e-9 * abs(now), context.clock.effort() + PACKING.attempt_seconds
        while not (reach.reaches(usable) and opening[usable].sum() < budget):
            if context.clock.effort() > until or context.stop.overdue():
                return None
            reach.step(usable, budget)
            context.count(1, reach.step_seconds)
        return usable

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

        def proposals(turns: range, odds: Vector, appeal: Vector) -> Iterator[tuple[float, Mask]]:
            for turn in turns:
                usable, leaving = used | staying, min(1 + turn % 3, len(closable))
                usable[gone := rng.choice(closable, leaving, replace=False, p=odds / odds.sum())] = False
                if turn:  # the first only closes an agent
                    self._open_for(gone, usable, closed, level.opening, shares, appeal)
                room = _room(shares, usable)
                score = (room - 1) * rng.lognormal(0, 0.3) / leaving if turn else room - 1
                if room >= 1 - 1e-9 and usable.any():
                    yield score, usable

        found = list(proposals(range(PROPOSALS), odds, shares.sum(axis=1)))
        if not found:  # closing light agents for roomy ones did not work, so any will do
            found = list(proposals(range(PROPOSALS, 2 * PROPOSALS), np.ones(len(closable)), np.ones(level.m)))
        chosen, most = None, -np.inf
        for score, usable in found:
            if score > most + 1e-9:
                chosen, most = usable, score
        return chosen

    def _open_for(
        self, gone: Indexes, usable: Mask, closed: Indexes, opening: Vector, shares: Table, appeal: Vector
    ) -> None:
        """As many agents as have gone, while they cost less. Large ones may give way to more small ones."""
        saving = opening[gone].sum()
        for opened in range(len(closed)):
            heirs = closed[(opening[closed] < saving * (1 - 1e-9)) & ~usable[closed]]
            if not len(heirs) or (opened >= len(gone) and _room(shares, usable) >= 1):
                break
            luck = self.rng.lognormal(0, 0.2, len(heirs))
            heir = heirs[np.argmax(appeal[heirs] * luck)]
            usable[heir] = True
            saving -= opening[heir]
