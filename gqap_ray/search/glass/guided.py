"""The default magnifying glass: MIP neighbourhoods of the best solution compete for time."""

from collections.abc import Collection

from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.selection import Selection
from gqap_ray.search.glass.covering import Covering
from gqap_ray.search.glass.freeing import Neighbourhood
from gqap_ray.search.glass.kernel_search import KernelSearch
from gqap_ray.search.glass.merging import Merging
from gqap_ray.search.glass.region import FewAgents
from gqap_ray.search.glass.splice import Splice
from gqap_ray.search.glass.unsettled import Unsettled
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import GLASS

NEIGHBOURHOODS: tuple[type[Neighbourhood], ...] = (
    Merging,
    Unsettled,
    FewAgents,
    Splice,
    Covering,
    KernelSearch,
)


class GuidedGlass:
    def __init__(self, parents: Parents, pool: ElitePool, off: Collection[str] = ()) -> None:
        self._pool, self._clock, self._incumbent = pool, parents.context.clock, parents.context.incumbent
        by_claim = sorted(
            NEIGHBOURHOODS, key=lambda kind: -kind.claim
        )  # which is the order of their first tries
        kinds = (kind(parents, pool) for kind in by_claim if kind.name not in off)
        self.neighbourhoods = {each.name: each for each in kinds if each.supports()}
        self.claim = max((each.claim for each in self.neighbourhoods.values()), default=0.0)
        self._shares = Selection(
            {name: each.prior for name, each in self.neighbourhoods.items()}, GLASS.min_share
        )

    def run(self, current: Solution) -> Solution:
        if self._pool.members and improves(self._pool.members[0].solution, current):
            current = self._pool.members[0].solution  # HiGHS is too slow to spend on any but the best
        kind, began = self._shares.next(), self._clock.effort()
        with self._incumbent.operator(kind):
            result = self.neighbourhoods[kind].run(current)
        gained = improves(result, current)
        self._shares.spend(kind, self._clock.effort() - began, gained)
        return result if result and gained else current
