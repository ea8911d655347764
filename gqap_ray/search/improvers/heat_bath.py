"""The cooling schedule of heat-bath annealing."""

import math
from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.kernels import heat_bath
from gqap_ray.search.kernels.penalties import penalties_of
from gqap_ray.search.tuning import ANNEAL, HEAT_BATH

# One tabu window cannot settle all the jobs that these moved: the sweeps, and the part of the schedule.
AFTER = {Origin.CROSSED: (100, 0.3), Origin.PERTURBED: (60, 0.6)}


class HeatBath(Improver):
    name = "heat bath"
    _sweeps = HEAT_BATH.sweeps[0]  # short schedules give an answer soon, and longer ones a better one

    def supports(self) -> Mapping[Origin, float]:
        """A QAP or a grouping is better annealed by swaps, a GAP by belief propagation, and jobs with many
        conflicts by Kempe chains."""
        model = self.model
        outdone = (model.annealable and (model.grouping or model.sparse)) or model.tangled
        if outdone or not (model.has_tables and model.many_jobs):
            return {}
        qap = model.swaps_only and model.n == model.m <= ANNEAL.most_jobs[0]
        whole = not qap if model.quadratic else model.counters is not None
        priors = dict.fromkeys([Origin.BLANK, Origin.PARENT] * whole, 1.0 if model.sparse else 3.0)
        return priors | dict.fromkeys(AFTER if model.windowed else (), 1.0)

    def improve(self, start: Start) -> Solution | None:
        whole = 2 * self._sweeps, self.rng.uniform(*HEAT_BATH.reheat)
        if start.origin is Origin.BLANK:
            self._sweeps = min(int(HEAT_BATH.sweeps[1] * self._sweeps), HEAT_BATH.sweeps[2])
            whole = self._sweeps, 1.0
        cooled = self.cool(start.assignment, *AFTER.get(start.origin, whole))
        return self.context.part(TabuSearch).improve(Start(Origin.PERTURBED, cooled, start.parents))

    @cached_property
    def _state(self) -> heat_bath.HeatBathState:
        return heat_bath.new_state(self.model.tables, np.zeros(self.model.m), self.rng)

    def cool(self, start: Assignment, sweeps: int, reheat: float = 1.0) -> Assignment:
        """An assignment close to feasible. A `reheat` under 1 runs only that last part of the schedule."""
        context, model, state, stop = self.context, self.model, self._state, self.context.stop
        tuned = HEAT_BATH
        tables, m, n = model.tables, model.m, model.n
        state.assignment[:], state.prices[:] = start, context.prices if reheat < 1 else 0
        penalties = penalties_of(model.whole, start, self.rng) if model.counters else None
        heat_bath.begin(tables, state, penalties)
        sweep, temperature = (
            partial(heat_bath.sweep, tables, state, penalties),
            self._first_heat(start, reheat),
        )
        coldest, hottest = (factor * temperature for factor in tuned.temperature_range)
        (stiffen, relax, stiffest), (least_steer, steer, most_steer) = tuned.firming, tuned.steering
        work = 5e-6 + n * (4e-8 + 2e-10 * len(tables.flows) * (m * m + n))
        began, progress, done, firmness = stop.fraction_used(), 0.0, 0, 1.0
        while not done or (progress < 1 and not stop.done()):
            stage = 1 - reheat * (1 - progress)
            if done % 16 == 0:
                weight = float(model.weights(state.assignment).mean()) or 1.0
                share = tuned.loosest_share * tables.room.mean() / weight
                loosest = min(max(share, tuned.tight), tuned.loose)
            stray = weight * loosest * (tuned.tight / loosest) ** stage
            stiffness = firmness * temperature / stray**2
            uphill = sweep(temperature, stiffness, weight, tuned.price_step)
            # Flows can pull all jobs onto a few agents harder than the prices push back.
            runaway = state.excess.max() > tuned.runaway * stray
            firmness = min(firmness * stiffen, stiffest) if runaway else max(firmness / relax, 1)
            context.count(1, work)
            done += 1
            hurried = (stop.fraction_used() - began) / (tuned.budget_share[model.cramped] * (1 - began))
            step = max(done / sweeps, hurried) - progress
            progress += step
            wanted = n * tuned.hot * (tuned.cold / tuned.hot) ** stage
            change = min(most_steer, steer * step + least_steer) * max((wanted - uphill) / (wanted + 1), -1)
            temperature = min(max(temperature * math.exp(change), coldest), hottest)
        for _ in range(tuned.quench[0]):
            over = np.ceil(np.maximum(state.excess, 0) / weight).sum()
            if stop.done() or over + (penalties.broken.sum() if penalties else 0) <= tuned.repairable:
                break
            stiffness *= tuned.quench[1]
            sweep(temperature, stiffness, weight, 0.0)
            context.count(1, work)
        context.prices[:] = state.prices
        return state.assignment.copy()

    def _first_heat(self, start: Assignment, reheat: float) -> float:
        """The cost gap that about as many jobs can cross as the schedule wants moving."""
        reduced, hot = self.model.reduced_costs(start, self.context.prices), HEAT_BATH.hot
        gaps = np.where(reduced > 0, reduced, np.inf).min(axis=0) if reheat < 1 else np.abs(reduced)
        gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
        return float(np.quantile(gaps, hot * (HEAT_BATH.cold / hot) ** (1 - reheat))) if len(gaps) else 1.0
