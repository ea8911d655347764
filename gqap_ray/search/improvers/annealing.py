"""Annealing on full tables, with swaps or without. A short tabu run follows."""

from collections.abc import Collection
from functools import partial

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.solution import Solution
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.cooling import SAMPLES, Schedule, cool, first_slack, planned, sweeps_for
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.kernels import dense_annealing
from gqap_ray.search.kernels.penalties import Penalties, penalties_of
from gqap_ray.search.kernels.tables import Tables, lay_out
from gqap_ray.search.tuning import ANNEALING

OVERRUN = 1.5  # tabu search mends what is then still broken


class Annealing(Improver):
    name, anneals, swaps = "annealing", True, True

    def supports(self) -> Collection[Origin]:
        problem, traits = self.problem, self.traits
        rows = problem.m if problem.quadratic and not traits.grouping else 1
        if traits.has_tables and traits.many_jobs and rows * problem.n**2 <= ANNEALING.most_cells:
            return Origin.BLANK, Origin.PARENT, Origin.CROSSED
        return ()

    def improve(self, start: Start) -> Solution | None:
        heat = ANNEALING.melting if start.origin is Origin.BLANK else ANNEALING.reheat.draw(self.rng)
        sweeps = sweeps_for(start, ANNEALING.long_swap_sweeps if self.swaps else ANNEALING.long_sweeps)
        if start.origin is Origin.CROSSED:
            sweeps *= ANNEALING.seam_sweeps
        # The temperatures follow what swaps cost at the outset, and at a raw start that is far too little.
        settled = self.context.incumbent.best if start.long and self.swaps else None
        cooled = self.cooled((settled or start).assignment, Schedule(sweeps, heat))
        return self.context.part(TabuSearch).polished(cooled, start.parents)

    def cooled(self, start: Assignment, schedule: Schedule) -> Assignment:
        """It may still break limits."""
        problem, layout, penalties = self.problem, self.context.layout, None
        only_swaps = self.swaps and self.traits.all_agents_full and not problem.sums and problem.fits(start)
        if not only_swaps:
            penalties = penalties_of(problem.in_full, self.rng, with_capacity=True)
        kinds = layout.job_kinds if self.swaps else problem.jobs
        cooled = self._cooled(layout.tables, kinds, penalties, start, schedule)
        if penalties and problem.quadratic and not self.swaps:  # a linear problem has better ones
            self.context.prices[:] = penalties.prices[:, 0] / penalties.units[0]
        return cooled

    def swapped(self, part: Problem, start: Assignment, schedule: Schedule) -> Assignment:
        """On only the agents that `start` uses, and with no regard to any limit."""
        agents, start = np.unique(start, return_inverse=True)
        between = part.distances[np.ix_(agents, agents)]
        part = Problem(part.costs[agents], part.weights[agents], part.room[agents], between, part.flows)
        tables = lay_out(part, self.context.layout.precision)
        return agents[self._cooled(tables, part.jobs, None, start, schedule)]

    def _cooled(
        self,
        tables: Tables,
        kinds: Indexes,
        penalties: Penalties | None,
        start: Assignment,
        schedule: Schedule,
    ) -> Assignment:
        state = dense_annealing.new_state(tables, kinds, penalties, self.swaps, self.rng)
        state.assignment[:] = start
        dense_annealing.begin(tables, state, penalties, samples := np.zeros(SAMPLES))
        if penalties:
            schedule = schedule._replace(heat=ANNEALING.penalised_heat * schedule.heat)
        m, n = tables.exact_weights.shape
        cooling = planned(
            schedule, ANNEALING.cold, first_slack(self.swaps, n / m, self.rng), samples, penalties
        )
        advance = partial(dense_annealing.advance, tables, state, penalties, cooling)
        cool(
            self.context,
            cooling,
            advance,
            schedule.sweeps,
            dense_annealing.sweep_work(m, n, penalties) if self.swaps else None,
            OVERRUN,
        )
        return state.assignment


class HeatBath(Annealing):
    """Its sweeps are far quicker, and loads stray further, so that jobs can make way for each other."""

    name, swaps = "heat bath", False

    def supports(self) -> Collection[Origin]:
        return (Origin.BLANK, Origin.PARENT) if self.traits.has_tables and self.traits.many_jobs else ()
