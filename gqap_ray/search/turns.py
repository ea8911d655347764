"""How the tabu phase and the magnifying glass divide a trajectory's time."""

import math
from typing import Protocol

from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.core.shares import Shares
from gqap_ray.search.pool.elites import ElitePool

# Gains shrink by orders of magnitude over a run, so each is weighed against a running mean with this memory.
GAIN_MEMORY, GAIN_NEWS = 0.7, 0.3
# After this many failures in a row the glass's floor is halved, and it sinks on to this share of itself.
PATIENCE, LEAST = 6, 0.2
# One trajectory in so many tries the glass at once. The others first earn these seconds, or a multiple.
SCOUTS_ONE_IN, FIRST_TURN_DELAY = 4, 0.01


class Phase(Protocol):
    def run(self, current: Solution) -> Solution | None: ...


class Turns:
    """One of each in turn, as in the paper, whose phases have fixed lengths. There may be no glass."""

    def __init__(self, tabu: Phase, glass: Phase | None, budget: Budget, incumbent: Incumbent) -> None:
        self.phases: dict[str, Phase] = {"tabu": tabu} | ({"magnify": glass} if glass else {})
        self._budget, self._incumbent = budget, incumbent

    def tabu(self, current: Solution) -> Solution | None:
        return self._run("tabu", current)

    def wants_elite(self) -> bool:
        """Whether a tabu phase that failed is to be followed by an unchecked elite."""
        return True

    def glass(self, current: Solution) -> Solution:
        if "magnify" not in self.phases or self._budget.done():
            return current
        return self._run("magnify", current) or current

    def _run(self, name: str, current: Solution) -> Solution | None:
        with self._incumbent.phase(name):
            return self.phases[name].run(current)


class TurnsByYield(Turns):
    """Each phase gets time by its recent gain a second, and at least `min_share`. A glass that keeps
    failing gets less and less, and a `long_shot` gets the least until it first gains."""

    def __init__(
        self,
        tabu: Phase,
        glass: Phase,
        budget: Budget,
        incumbent: Incumbent,
        min_share: float,
        index: int,
        long_shot: bool = False,
    ) -> None:
        super().__init__(tabu, glass, budget, incumbent)
        self._min_share, self._usual_gain = min_share, 0.0
        self._failures = math.inf if long_shot else 0
        self._shares = Shares({"magnify": 0.0, "tabu": 1.0}, self._floor())
        self._shares.credit["magnify"] -= FIRST_TURN_DELAY * (index % SCOUTS_ONE_IN)

    def wants_elite(self) -> bool:
        return self._shares.next() == "magnify"

    def glass(self, current: Solution) -> Solution:
        while self._shares.next() == "magnify" and not self._budget.done():
            current = self._run("magnify", current) or current
        return current

    def _run(self, name: str, current: Solution) -> Solution | None:
        began, before = self._budget.effort(), self._incumbent.gains[name]
        found = super()._run(name, current)
        if gain := self._incumbent.gains[name] - before:
            self._usual_gain = GAIN_MEMORY * self._usual_gain + GAIN_NEWS * gain if self._usual_gain else gain
            gain /= self._usual_gain
        if name == "magnify":
            self._failures = 0 if gain else self._failures + 1
            self._shares.floor = self._floor()
        self._shares.spend(name, self._budget.effort() - began, gain)
        return found

    def _floor(self) -> float:
        return self._min_share * max(PATIENCE / (PATIENCE + self._failures), LEAST)


class GlassAlone(Turns):
    """With the tabu phase off, it is the glass that feeds the pool."""

    def __init__(self, glass: Phase, budget: Budget, incumbent: Incumbent, pool: ElitePool) -> None:
        super().__init__(glass, glass, budget, incumbent)
        self._pool = pool

    def tabu(self, current: Solution) -> None:
        return None

    def wants_elite(self) -> bool:
        return False

    def glass(self, current: Solution) -> Solution:
        self._pool.offer(current := super().glass(current))
        return current
