"""How the tabu phase and the magnifying glass divide a trajectory's time."""

import math
from typing import Protocol

from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.core.selection import Selection
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.tuning import GLASS


class Phase(Protocol):
    def run(self, current: Solution) -> Solution | None: ...


class Alternation:
    """One of each in turn, as in the paper, whose phases have fixed lengths. There may be no glass."""

    def __init__(self, tabu: Phase, glass: Phase | None, context: Context) -> None:
        self.phases: dict[str, Phase] = {"tabu": tabu} | ({"magnify": glass} if glass else {})
        self._clock, self._stop, self._incumbent = context.clock, context.stop, context.incumbent

    def tabu(self, current: Solution) -> Solution | None:
        return self._run("tabu", current)

    def wants_elite(self) -> bool:
        """Whether a tabu phase that failed is to be followed by an unchecked elite."""
        return True

    def glass(self, current: Solution) -> Solution:
        if "magnify" not in self.phases or self._stop.done():
            return current
        return self._run("magnify", current) or current

    def _run(self, name: str, current: Solution) -> Solution | None:
        with self._incumbent.phase(name):
            return self.phases[name].run(current)


class AdaptiveAlternation(Alternation):
    """Each phase gets time by its recent gain a second, and at least `magnify.min_share`. A glass that keeps
    failing gets less and less."""

    def __init__(self, tabu: Phase, glass: Phase, context: Context, claim: float) -> None:
        super().__init__(tabu, glass, context)
        self._min_share, self._usual_gain = max(context.params.magnify.min_share, claim), 0.0
        # On a large QAP the glass can free only a few jobs, whose swaps tabu search has all tried.
        self._failures = math.inf if context.model.many_jobs and context.model.swaps_only else 0
        self._shares = Selection({"magnify": 0.0, "tabu": 1.0}, self._floor())
        self._shares.credit["magnify"] -= GLASS.first_delay[1] * (context.record.index % GLASS.first_delay[0])

    def wants_elite(self) -> bool:
        return self._shares.next() == "magnify"

    def glass(self, current: Solution) -> Solution:
        while self._shares.next() == "magnify" and not self._stop.done():
            current = self._run("magnify", current) or current
        return current

    def _run(self, name: str, current: Solution) -> Solution | None:
        began, before = self._clock.effort(), self._incumbent.gains[name]
        found = super()._run(name, current)
        if gain := self._incumbent.gains[name] - before:
            self._usual_gain = gain + GLASS.gain_memory * ((self._usual_gain or gain) - gain)
            gain /= self._usual_gain
        if name == "magnify":
            self._failures = 0 if gain else self._failures + 1
            self._shares.floor = self._floor()
        self._shares.spend(name, self._clock.effort() - began, gain)
        return found

    def _floor(self) -> float:
        return self._min_share * max(GLASS.patience / (GLASS.patience + self._failures), GLASS.least)


class GlassAlone(Alternation):
    """With the tabu phase off, it is the glass that feeds the pool."""

    def __init__(self, glass: Phase, context: Context, pool: ElitePool) -> None:
        super().__init__(glass, glass, context)
        self._pool = pool

    def tabu(self, current: Solution) -> None:
        return None

    def wants_elite(self) -> bool:
        return False

    def glass(self, current: Solution) -> Solution:
        self._pool.offer(current := super().glass(current))
        return current
