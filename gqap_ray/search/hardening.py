"""Where loads cost something, the methods for hard capacities have nothing to go by. This operator holds
those costs where the best solution has them, by hard capacities, and lets a search of its own work there."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from gqap_ray.errors import without_warnings
from gqap_ray.problem.arrays import Assignment, Vector, is_whole, without_repeats
from gqap_ray.problem.presolve import without_idle
from gqap_ray.problem.rules import SLOPE, SOFT
from gqap_ray.problem.solution import Solution, agent_loads
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.model import Model
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.operators.belief import BeliefPropagation
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.population.population import Population


class Search(Protocol):
    def run(self, current: Solution) -> Solution | None: ...


# The odds of trying a lower peak, and by how much: as a power of ten of the present one.
LOWERING, STEPS = 0.5, (-3.0, -1.3)
PATIENCE = 300


def hardens(model: Model) -> bool:
    """On levels, the cycle does as well with soft capacities."""
    return model.rules.charges and not model.sparse


class Hardening(Operator):
    name, origin, prior, founds = "hardening", Origin.SETTLED, 5.0, True

    def __init__(self, parents: Parents, search: Callable[[Parents], Search]) -> None:
        super().__init__(parents)
        self._make_search, self._capacities, self._inner = search, np.zeros(self.model.m), self.context

    def supports(self) -> bool:
        return hardens(self.model)

    def start(self, parent: Assignment) -> Assignment:
        best = self.context.incumbent.best
        assert best is not None
        capacities = self._held(best.assignment)
        if self._inner is self.context or (capacities != self._capacities).any():
            self._begin(capacities)
        if (
            not self._inner.incumbent.consider(best.assignment)
            and self._inner.model.core.allowed.any(axis=0).all()
        ):
            self._inner.part(TabuSearch).run(self._repacked(best.assignment), PATIENCE)
        current = self._inner.incumbent.best
        found = current and self._search.run(current)
        return found.assignment if found else parent

    def _held(self, assignment: Assignment) -> Vector:
        """Under these, neither overload nor the peak can cost more. Now and then the peak must be lower."""
        core, rules = self.model.core, self.model.rules
        loads, real = agent_loads(core.weights, assignment), np.arange(core.m) != rules.outside
        soft = np.maximum(rules.agents[:, SOFT], loads)
        capacities = np.where(rules.agents[:, SLOPE] > 0, soft, core.resource.hard_capacities)
        peak = loads[real].max() if rules.peak_cost else np.inf
        if rules.peak_cost and (self.rng.random() < LOWERING or not self._has_costs):
            lower = peak * (1 - 10 ** self.rng.uniform(*STEPS))
            lower = np.floor(lower) if is_whole(core.weights) else lower
            fitting = np.where(core.permitted, core.weights * real[:, None], np.inf).min(axis=0)
            peak = lower if max(fitting.max(), fitting.sum() / real.sum()) <= lower else peak
        return np.minimum(capacities, np.where(real, peak, np.inf))

    @cached_property
    def _has_costs(self) -> bool:
        return self.model.quadratic or len(without_repeats(np.asarray(self.model.core.costs))) > 1

    def _repacked(self, assignment: Assignment) -> Assignment:
        """Towards the lower peak. Tabu search mends the rest."""
        model = self._inner.model
        start = model.without_forbidden(assignment, model.core.allowed.argmax(axis=0))
        belief = BeliefPropagation(self._inner_parents)
        return belief.start(start) if belief.supports() else start

    def _begin(self, capacities: Vector) -> None:
        outer, counters, pool = self.context, self.model.counters, self.context.params.pool
        assert counters is not None
        with without_warnings():  # the instance has given them
            core = self.model.core.replace(capacities=capacities, overload_costs=None)
            if not self._has_costs:  # light placements leave the most room
                core = core.replace(costs=core.weights, maximise=False)
        rest = without_idle(core, counters._replace(rules=counters.rules.costless()))
        model = Model(core, rest, outer.clock.charge, tables_only=True)
        if self._inner is not outer:
            self._inner.release()
        model.precision, self._capacities, self._inner = self.model.precision, capacities, outer.within(model)
        self._inner.width = 1
        self._inner_parents = Parents(Population(pool.size, pool.min_distance), self._inner, 1.0)
        self._search = self._make_search(self._inner_parents)
        outer.clock.charge(2e-3 + 2e-8 * model.n * (model.n + model.m))
