"""How the tabu phase and the magnifying glass divide a trajectory's time."""

from typing import Protocol

from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.core.selection import Claim
from gqap_ray.search.glass.guided import GuidedGlass
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.tuning import SHARING

TABU_PHASE = "tabu phase"


class Phase(Protocol):
    def run(self, current: Solution) -> Solution | None: ...


class Alternation:
    """One of each in turn, as in the paper, whose phases have fixed lengths. There may be no glass."""

    def __init__(self, tabu: Phase, glass: Phase | None, context: Context) -> None:
        self.phases: dict[str, Phase] = {"tabu": tabu} | ({"magnify": glass} if glass else {})
        self._stop, self._incumbent = context.stop, context.incumbent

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


class AdaptiveAlternation(Alternation):
    """The tabu phase competes for time with the glass's neighbourhoods."""

    def __init__(self, tabu: Phase, glass: GuidedGlass, context: Context) -> None:
        super().__init__(tabu, glass, context)
        self._glass = glass
        floor = context.params.magnify.min_share
        if context.traits.has_levels:  # a new cycle gains seldom, but then overtakes all that the glass did
            unclaimed = 1 - sum(claim.floor for claim in glass.claims.values())
            floor = max(floor, SHARING.cycles_share * unclaimed)
        glass.claims[TABU_PHASE] = Claim(1.0, floor)

    def tabu(self, current: Solution) -> Solution | None:
        with self._glass.competing(TABU_PHASE, "tabu"):
            return super().tabu(current)

    def wants_elite(self) -> bool:
        return self._glass.next() != TABU_PHASE

    def glass(self, current: Solution) -> Solution:
        while self.wants_elite() and not self._stop.done():
            current = super().glass(current)
        return current
