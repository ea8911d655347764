"""The parts of a trajectory on sparse flows, or with side conditions."""

from functools import cached_property

from gqap_ray.problem.instance import Instance
from gqap_ray.search.engine import is_multilevel
from gqap_ray.search.glass.guided import GuidedGlass, Lens
from gqap_ray.search.multilevel.aligner import AgentAligner
from gqap_ray.search.multilevel.cycle import Cycles
from gqap_ray.search.multilevel.exact import ExactRegion
from gqap_ray.search.multilevel.finest import Finest
from gqap_ray.search.multilevel.operators import level_operators
from gqap_ray.search.multilevel.refiner import Refiner
from gqap_ray.search.multilevel.splice import Splice
from gqap_ray.search.multilevel.start import SparseStart
from gqap_ray.search.params import Params
from gqap_ray.search.pool.parents import Aligns
from gqap_ray.search.starts import Starter
from gqap_ray.search.tabu.breeding import Breeding
from gqap_ray.search.turns import Turns, TurnsByYield
from gqap_ray.search.wiring import Wiring

# From so many jobs on, a run has too few children to evolve a population; sooner if all of them may move.
SLOW_JOBS, SLOW_PACKED_JOBS = 10_000, 500
PRIORS = 0.3


class SparseWiring(Wiring):
    sparse = True

    @cached_property
    def finest(self) -> Finest:
        return Finest(self.instance)

    @cached_property
    def cycles(self) -> Cycles:
        return Cycles(Refiner(self.budget, self.rng), self.budget, self.rng)

    @cached_property
    def aligner(self) -> Aligns:
        return AgentAligner(self.finest.level)

    def starter(self) -> Starter:
        start = SparseStart(self.finest, self.cycles, self.incumbent, self.record)
        return Starter(
            self.instance,
            {"multilevel": start.first_cycle},
            start.repair,
            start.completed,
            self.incumbent,
            self.pool,
            self.record,
        )

    def turns(self) -> Turns:
        budget, incumbent, magnify = self.budget, self.incumbent, self.params.magnify
        parents = self.parents(
            self.instance.n > (SLOW_JOBS if self.finest.level.is_plain else SLOW_PACKED_JOBS)
        )
        operators = level_operators(self.finest, self.cycles, parents, self.rng)
        tabu = Breeding(
            budget, parents, operators, lambda start, settled: incumbent.consider(start), self.rng, PRIORS
        )
        if not magnify.enabled:
            return Turns(tabu, None, budget, incumbent)
        lenses = {}
        if self.instance.conditions or not self.instance.quadratic:
            lenses["exact"] = Lens(ExactRegion(self.finest, budget, incumbent, self.record, self.rng).run)
        lenses["splice"] = Lens(
            Splice(self.finest, self.cycles, parents, incumbent, self.record, self.rng).run
        )
        glass = GuidedGlass(lenses, self.pool, budget, min_share=0.1)
        return TurnsByYield(tabu, glass, budget, incumbent, magnify.min_share, self.record.index)


def wiring_for(instance: Instance, params: Params) -> type[Wiring]:
    return SparseWiring if is_multilevel(instance, params) else Wiring
