"""What a worker does with a lease: operators, improvers and HiGHS's neighbourhoods compete in it."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.context import Context
from gqap_ray.search.core.selection import SharedSelection, Yields
from gqap_ray.search.glass.freeing import Neighbourhood
from gqap_ray.search.glass.region import FewAgents
from gqap_ray.search.glass.splice import Splice
from gqap_ray.search.improvers.base import Improver, Start
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.multilevel.cycle import Cycle
from gqap_ray.search.improvers.multilevel.looseness import Looseness
from gqap_ray.search.improvers.multilevel.refiner import Refinement
from gqap_ray.search.leasing.messages import Moves
from gqap_ray.search.leasing.region_model import Leased
from gqap_ray.search.operators.base import Operator, Parent, Restart
from gqap_ray.search.operators.bisection import Bisection
from gqap_ray.search.operators.close import Close, CloseNearby
from gqap_ray.search.operators.emptying import Emptying
from gqap_ray.search.operators.permutation import Permutation
from gqap_ray.search.operators.region import Patch, Region
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.population.population import Outcome, Population
from gqap_ray.search.tuning import LEASES, MEMETIC

BY_THEMSELVES = Bisection, Region, Patch, Permutation, Close, CloseNearby, Emptying
PAIRS = tuple(
    (operator, improver) for operator in (Restart, Parent) for improver in (Cycle, Refinement, ChainAnnealing)
)
NEIGHBOURHOODS = Splice, FewAgents


class Credit(NamedTuple):
    phase: str
    operator: str
    improver: str | None = None


class _Method(NamedTuple):
    credit: Credit
    prior: float
    run: Callable[[Solution], Solution | None]


class _Alone(Parents):
    """A lease has one parent."""

    def mate(self, parent: np.ndarray) -> np.ndarray:
        return parent


class RegionSearch:
    def __init__(self, context: Context, off: Collection[str]) -> None:
        self._context, self._selection = context, SharedSelection(MEMETIC.min_share, context.rng)
        self._off = {*off, *(kind.name for kind in NEIGHBOURHOODS if not context.params.magnify.enabled)}
        self._looseness = Looseness(context)  # outlives the leases, which are too short to learn in
        self.credit = Credit("tabu", "lease")  # of the latest gain

    def improve(
        self, leased: Leased, effort: float, yields: Yields, passes: float
    ) -> tuple[Moves, tuple[Outcome, ...]]:
        """Children follow one another for so much effort. Each of the `passes` counts as an earlier one."""
        outer, context = self._context, leased.context(self._context, LEASES.overrun * effort)
        context.provide(Looseness, self._looseness)
        methods = self._methods(_Alone(Population(1, 0, round(passes)), context, 1))
        current, outcomes = context.incumbent.consider(leased.start.astype(np.int64)), list[Outcome]()
        until, priors = outer.clock.effort() + effort, {name: each.prior for name, each in methods.items()}
        while current and methods and not context.stop.done() and (began := outer.clock.effort()) < until:
            credit, _, run = methods[name := self._selection.next(priors, yields)]
            with outer.incumbent.phase(credit.phase), outer.incumbent.operator(*credit[1:]):
                found = run(current)
            gain = current.cost - found.cost if found and improves(found, current) else 0.0
            if found and not improves(current, found):  # one that is as good may lead further
                current, self.credit = found, credit if gain else self.credit
            outer.clock.charge(1e-4)
            outcomes.append(outcome := Outcome(name, outer.clock.effort() - began, gain))
            self._selection.spend(name, outcome.effort)
            self._looseness.note(outcome.effort, float(gain > 0))
            if not yields.usual_effort(name):  # or it would stay the one that nobody has tried
                yields.add(name, outcome.effort, 0.0)
        context.release()
        return leased.moves(current.assignment if current else leased.start), tuple(outcomes)

    def _methods(self, parents: Parents) -> dict[str, _Method]:
        context, methods = parents.context, {}
        context.part(ChainAnnealing).settle_claim(joins=False)
        for kind, taker in (*PAIRS, *((kind, None) for kind in BY_THEMSELVES)):
            operator, improver = kind(parents), context.part(taker) if taker else None
            credit = Credit("tabu", kind.name, taker.name if taker else None)
            suited = (kind.origin in improver.supports() if improver else True) and operator.supports()
            if suited and not self._off & set(credit):
                run = partial(_child, operator, improver)
                methods[" + ".join(filter(None, credit[1:]))] = _Method(credit, operator.prior, run)
        for glass in NEIGHBOURHOODS:
            neighbourhood: Neighbourhood = glass(parents, parents.population)
            if glass.name not in self._off and neighbourhood.supports():
                methods[glass.name] = _Method(Credit("magnify", glass.name), glass.prior, neighbourhood.run)
        return methods


def _child(operator: Operator, improver: Improver | None, parent: Solution) -> Solution | None:
    start = Start(operator.origin, operator.start(parent.assignment), operator.parents)
    return improver.improve(start) if improver else operator.context.incumbent.consider(start.assignment)
