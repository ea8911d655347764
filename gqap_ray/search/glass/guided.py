"""The default magnifying glass: MIP neighbourhoods of the best solution compete for time."""

from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.selection import Selection
from gqap_ray.search.glass.freeing import Neighbourhood
from gqap_ray.search.glass.merging import Merging
from gqap_ray.search.glass.region import FewAgents
from gqap_ray.search.glass.splice import Splice
from gqap_ray.search.glass.unsettled import Unsettled
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import GLASS

NEIGHBOURHOODS: tuple[type[Neighbourhood], ...] = (Merging, Unsettled, FewAgents, Splice)


class GuidedGlass:
    def __init__(self, parents: Parents, pool: ElitePool) -> None:
        self._pool, self._clock = pool, parents.context.clock
        self._kinds = {kind.name: each for kind in NEIGHBOURHOODS if (each := kind(parents, pool)).supports()}
        self._shares = Selection({name: each.prior for name, each in self._kinds.items()}, GLASS.min_share)

    def run(self, current: Solution) -> Solution:
        if self._pool.members and improves(self._pool.members[0].solution, current):
            current = self._pool.members[0].solution  # HiGHS is too slow to spend on any but the best
        kind, began = self._shares.next(), self._clock.effort()
        result = self._kinds[kind].run(current)
        gained = improves(result, current)
        self._shares.spend(kind, self._clock.effort() - began, gained)
        return result if result and gained else current
