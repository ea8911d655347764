"""Once it is settled which agents are open, placing the jobs is a plain GAP, which the search is good at."""

from dataclasses import dataclass, replace

import numpy as np

from gqap_ray.milp.lagrange import capacity_prices, lagrangian_bound
from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Vector
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.sums.presolve import without_idle
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.operators.belief import repacked
from gqap_ray.search.tuning import TABU, Between

NOISE = 0.1  # in the prices, where there are too few jobs for belief propagation
MOST_KEPT = 20  # known, with their tables
PASSES = Between(50, 300)  # of belief propagation
TABU_RUNS, PATIENCE = 2, 2  # and their iterations a job without gain


def locates(context: Context) -> bool:
    """Whether it is facility location: agents to be opened, and linear costs on full tables."""
    traits = context.traits
    return traits.opens and traits.has_tables and not (context.problem.quadratic or traits.only_opens)


@dataclass
class Sites:
    """Some agents, as a model of their own."""

    agents: Indexes
    context: Context
    opening: float
    settled: bool = False  # whether its prices are more than a quick estimate

    @property
    def prices(self) -> Vector:
        return self.context.prices

    def bound(self) -> float:
        return self.opening + lagrangian_bound(self.context.problem.in_full, self.prices)

    def placed(self) -> Assignment | None:
        """In the whole model's agents."""
        context, problem, best = self.context, self.context.problem, None
        if not self.settled:
            self.prices[:], self.settled = capacity_prices(problem.in_full, context.stop.done), True
        if context.traits.many_jobs:
            start = repacked(context, int(PASSES.draw(context.rng)))
        else:
            noise = context.rng.lognormal(0, NOISE, problem.m)
            start = (problem.in_full.costs + (noise * self.prices)[:, None] * problem.in_full.weights).argmin(
                axis=0
            )
        search = context.part(TabuSearch)
        for _ in range(TABU_RUNS):
            best = (
                search.run(best.assignment if best else start, PATIENCE * min(problem.n, TABU.window)) or best
            )
            start = search.last
        return None if best is None else self.agents[best.assignment]


class KnownSites:
    def __init__(self, context: Context) -> None:
        self._context, self._problem = context, context.problem
        self._kept: dict[bytes, Sites] = {}
        self.tried: dict[bytes, Mask] = {}
        outline = self._problem.outline
        self.staying = ~outline.worth_closing | np.any([room < 0 for room in outline.room], axis=0)
        self.staying[self._problem.pairs.pinned[:, 1]] = True

    def may_open(self, agents: Indexes) -> bool:
        outline, whole = self._problem.outline, self._problem.in_full
        if not outline.selects_agents:
            return True
        reached = outline.least_if_open[agents].sum() <= whole.weights[agents].max(axis=0).sum()
        return bool(reached and np.count_nonzero(agents != whole.sums.outside) <= outline.most_open)

    def open_in(self, assignment: Assignment) -> Mask:
        return self.staying | (np.bincount(assignment, minlength=self._problem.m) > 0)

    def of(self, is_open: Mask, like: Sites | None = None) -> Sites | None:
        """None if some job would have no agent. Its prices are estimated from one that it is `like`."""
        self.tried[key := is_open.tobytes()] = is_open
        if not (sites := self._kept.pop(key, None) or self._made(np.flatnonzero(is_open), like)):
            return None
        self._kept[key] = sites
        if len(self._kept) > MOST_KEPT:
            self._kept.pop(next(iter(self._kept))).context.release()
        return sites

    def _made(self, agents: Indexes, like: Sites | None) -> Sites | None:
        outer, whole, sums = self._context, self._problem.in_full, self._problem.sums.on(agents)
        if not np.isfinite(whole.costs[agents]).any(axis=0).all() or not self.may_open(agents):
            return None
        weights, room, between = whole.weights[agents], whole.room[agents], np.zeros((len(agents),) * 2)
        rest = without_idle(weights, room, replace(sums, opening=np.zeros(len(agents))))
        problem = Problem(whole.costs[agents], weights, room, between, whole.flows, rest)
        context = outer.within(problem, outer.layout.precision)
        near = np.full(self._problem.m, np.median(like.prices) if like else 0.0)
        if like:
            near[like.agents] = like.prices
        context.prices[:] = capacity_prices(problem.in_full, outer.stop.done, near[agents] if like else None)
        outer.clock.charge(5e-3 + 1e-6 * problem.m * problem.n)
        return Sites(agents, context, float(sums.opening.sum()), settled=like is None)
