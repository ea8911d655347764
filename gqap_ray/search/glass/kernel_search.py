"""Kernel search (Guastaroba and Speranza 2014), for facility location.

The LP names a kernel of promising agents. HiGHS chooses which of those and of a bucket of others to open,
while jobs may be split. The search then places the jobs whole, and that choice is ruled out from then on.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.milp import highs
from gqap_ray.milp.location import location_of, merged_jobs
from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.solution import Solution, better
from gqap_ray.search.glass.freeing import Neighbourhood, resized
from gqap_ray.search.operators.placing import KnownSites, locates
from gqap_ray.search.tuning import GLASS

# A job is offered its nearest agents, and tied to the nearest of those: so many that are open, on average.
OFFERED, TIED, FEWEST_OFFERED = 4.5, 1.3, 8
MOST_PAIRS, MOST_TIES = 12_000, 2_500  # alike jobs are merged to keep within these
JOBS_AN_AGENT, FEWEST_JOBS = 8, 100  # and down to so many for each agent that must be open
FRACTIONAL, WASTE = 0.02, 1.5
FIRST_SECONDS, MOST_SECONDS = 0.25, 2.0  # wanted of a MIP
LP_SHARE = 0.3  # of the time left
PLACINGS, MOST_CUTS = 2, 200
# With few binaries beside a large LP, plain branching is two to five times as fast as HiGHS's default.
_OPTIONS: dict[str, Any] = {
    "mip_rel_gap": 5e-4,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
}


class KernelSearch(Neighbourhood):
    name, claim = "kernel search", 0.45
    _free, _margin, _follows_lp = 20.0, 0.0, True
    _open: Vector = np.zeros(0)

    def supports(self) -> bool:
        return locates(self.context)

    def run(self, current: Solution) -> Solution | None:
        context, known = self.context, self.context.part(KnownSites)
        context.count_subproblem()
        is_open = known.open_in(current.assignment)
        if not self._open.size:
            self._open = self._relaxed(is_open)
        usable, staying = self._kernel(is_open)
        agents, problem = np.flatnonzero(usable), self._merged
        part = replace(
            problem,
            costs=problem.costs[agents],
            weights=problem.weights[agents],
            room=np.maximum(problem.room[agents] - self._waste(is_open), 0),
            sums=problem.sums.on(agents),
        )
        location = _location(part, staying[agents], min(is_open.sum(), self._open.sum() + 1))
        chosen, value = self._chosen(location, agents, staying, current.cost - self._margin)
        sites, best = None if chosen is None else known.of(chosen), None
        for _ in range(PLACINGS if sites else 0):
            if sites and (placed := sites.placed()) is not None:
                best = better(best, context.incumbent.consider(placed))
        if best and self.parents.offer(best) == 0:
            # Placing jobs whole costs more. A choice that cannot make up for half of that is not worth a try.
            self._margin = best.cost - value - abs(best.cost - value) / 2
        return best

    def _waste(self, is_open: Mask) -> float:
        """A guess at the room that whole jobs leave unused on an agent. It is much where each holds few."""
        share = min(is_open.sum(), self._open.sum()) / self.problem.n
        return self.rng.uniform(0, WASTE) * min(share, 0.5) ** 2 * float(self.problem.weights.mean())

    @cached_property
    def _merged(self) -> Problem:
        whole = self.problem.in_full
        spread = whole.room.mean() / (whole.weights.mean(axis=0).sum() + 1e-300) * self.problem.m
        spread = np.clip(spread, 1, self.problem.m)
        most = min(
            MOST_PAIRS / max(min(OFFERED * spread, self.problem.m), FEWEST_OFFERED),
            MOST_TIES / (TIED * spread),
        )
        most = min(most, max(JOBS_AN_AGENT * self.problem.m / spread, FEWEST_JOBS))
        self.context.clock.charge(1e-3 + 2e-9 * whole.costs.size * min(most, self.problem.n))
        return merged_jobs(whole, max(int(most), self.problem.m))

    def _relaxed(self, is_open: Mask) -> Vector:
        """How far the LP opens each agent; or as now, if it fails."""
        context, problem = self.context, self._merged
        fewest = problem.weights.mean(axis=0).sum() / (problem.room.mean() + 1e-300)
        count = np.clip(1.2 * fewest, 1, is_open.sum())
        location = _location(problem, context.part(KnownSites).staying, count)
        answer = highs.solve(location, context.mip.effort(LP_SHARE * context.clock.seconds_left()))
        context.record.subproblems += 1
        context.clock.charge(answer.work)
        return 1.0 * is_open if answer.values is None else answer.values[: self.problem.m]

    def _kernel(self, is_open: Mask) -> tuple[Mask, Mask]:
        """The agents that may be open, and those that must be."""
        rng, share, staying = self.rng, self._open, self.context.part(KnownSites).staying
        if self._follows_lp:
            doubt, usual = 0.5 - np.abs(share - 0.5), share > 0.5
            free = np.argsort(-doubt)[: min((doubt > FRACTIONAL).sum(), 2 * int(self._free))]
        else:
            usual, count = is_open, int(self._free)
            # Half are where the LP disagrees, and half lie together, so that one can stand in for another.
            disagree = np.argsort(-np.abs(share - is_open) * rng.lognormal(0, 1, len(share)))[: count // 2]
            near = np.argsort(
                self._likeness[rng.choice(np.flatnonzero(is_open))] * rng.lognormal(0, 0.3, len(share))
            )
            near = near[~np.isin(near, disagree)]
            opened = near[is_open[near]][: count // 6 + 1]
            closed = near[~is_open[near]][: 3 * count]
            closed = closed[np.argsort(self._dearness[closed] * rng.lognormal(0, 0.1, len(closed)))]
            free = np.concatenate([disagree, opened, closed[: count - len(disagree) - len(opened)]])
        is_free = np.isin(np.arange(self.problem.m), free) & ~staying
        return usual | is_free | staying, (usual & ~is_free) | staying

    @cached_property
    def _likeness(self) -> Table:
        """m×m: how far the agents' costs differ."""
        costs = self._merged.costs
        costs = np.minimum(costs, 2 * np.abs(costs[np.isfinite(costs)]).max())
        products = costs @ costs.T
        return np.sqrt(np.maximum(products.diagonal()[:, None] + products.diagonal() - 2 * products, 0))

    @cached_property
    def _dearness(self) -> Vector:
        return self.problem.sums.opening / (self._merged.room + 1e-300)

    def _chosen(
        self, program: highs.Program, agents: Indexes, staying: Mask, cutoff: float
    ) -> tuple[Mask | None, float]:
        context, m = self.context, self.problem.m
        usable = np.isin(np.arange(m), agents)
        tried = list(context.part(KnownSites).tried.values())[-MOST_CUTS:]
        cuts = np.array(
            [each[agents] for each in tried if (each <= usable).all() and (each >= staying).all()]
        )
        if len(cuts):
            rows = sparse.csc_array(2.0 * cuts - 1)
            rows.resize((len(cuts), len(program.cost)))
            program.at_most, program.limit = (
                sparse.vstack([program.at_most, rows]),
                np.append(program.limit, cuts.sum(axis=1) - 1),
            )
        program.binaries, began = len(agents), context.clock.effort()
        wanted = min(FIRST_SECONDS + GLASS.more_seconds * began, MOST_SECONDS)
        effort = context.mip.effort(GLASS.overrun * wanted, GLASS.nodes)
        answer = highs.solve(program, effort, cutoff, **_OPTIONS)
        context.record.subproblems += 1
        context.clock.charge(answer.work)
        quick = bool(answer.status != "stopped" and context.clock.effort() - began <= wanted)
        self._free = min(max(resized(self._free, quick), 6), 2 * m)
        self._follows_lp &= answer.status == "stopped" and answer.values is None
        if answer.values is None:
            return None, np.inf
        return np.isin(np.arange(m), agents[answer.values[: len(agents)] > 0.5]), float(
            program.cost @ answer.values
        )


def _location(problem: Problem, staying: Mask, opened: float) -> highs.Program:
    """About `opened` agents will be open."""
    costs, spread = problem.costs, len(problem.room) / opened
    rank = np.argsort(np.argsort(costs, axis=0), axis=0)
    offered = rank < max(OFFERED * spread, FEWEST_OFFERED)
    return location_of(problem, offered & np.isfinite(costs), rank < TIED * spread + 1, staying)
