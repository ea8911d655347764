"""The cooling schedule of the annealing kernel."""

import math
from functools import cached_property

import numpy as np

from gqap_ray.problem.instance import Array
from gqap_ray.search.context import Context
from gqap_ray.search.kernels import anneal

# The temperature is steered so that this share of the jobs moves uphill in a sweep, whatever the costs.
HOT, COLD = 0.4, 0.002
# How far loads may stray from capacity, in mean job weights.
LOOSE, TIGHT = 8.0, 0.5
PRICE_STEP = 0.3
# At the end, capacities stiffen until the overload is little enough for one window of tabu search.
QUENCH_SWEEPS, REPAIRABLE_JOBS = 60, 16


class Annealer:
    def __init__(self, context: Context) -> None:
        self.context = context

    @cached_property
    def _melt(self) -> anneal.Melt:
        return anneal.new_melt(self.context.model, np.zeros(self.context.instance.m), self.context.rng)

    def cool(self, start: Array, sweeps: int, reheat: float = 1.0) -> Array:
        """An assignment close to feasible. A `reheat` under 1 runs only that last part of the schedule."""
        context, model, melt, budget = self.context, self.context.model, self._melt, self.context.budget
        m, n = context.instance.m, context.instance.n
        melt.assignment[:] = start
        melt.prices[:] = context.prices if reheat < 1 else 0
        anneal.begin(model, melt)
        temperature = self._first_temperature(start, reheat)
        coldest, hottest = 1e-5 * temperature, 1e3 * temperature
        work = 5e-6 + n * (4e-8 + 2e-10 * len(model.flows) * (m * m + n))
        began, progress, done, firmness = budget.fraction_used(), 0.0, 0, 1.0
        while progress < 1 and not context.done():
            stage = 1 - reheat * (1 - progress)
            if done % 16 == 0:
                weight = model.exact_weights[melt.assignment, context.jobs].mean() or 1.0
                loosest = min(max(0.3 * model.room.mean() / weight, TIGHT), LOOSE)
            stray = weight * loosest * (TIGHT / loosest) ** stage
            stiffness = firmness * temperature / stray**2
            uphill = anneal.sweep(model, melt, temperature, stiffness, PRICE_STEP)
            # Flows can pull all jobs onto a few agents harder than the prices push back.
            firmness = min(firmness * 1.3, 1e6) if melt.excess.max() > 4 * stray else max(firmness / 1.03, 1)
            context.count_tabu(1, work)
            done += 1
            # The schedule hurries where it must, to leave some of the budget for polishing.
            step = max(done / sweeps, (budget.fraction_used() - began) / (0.8 * (1 - began))) - progress
            progress += step
            wanted = n * HOT * (COLD / HOT) ** stage
            error = max((wanted - uphill) / (wanted + 1), -1)
            temperature = min(
                max(temperature * math.exp(min(0.2, 30 * step + 0.002) * error), coldest), hottest
            )
        for _ in range(QUENCH_SWEEPS):
            if context.done() or np.ceil(np.maximum(melt.excess, 0) / weight).sum() <= REPAIRABLE_JOBS:
                break
            stiffness *= 1.2
            anneal.sweep(model, melt, temperature, stiffness, 0.0)
            context.count_tabu(1, work)
        context.prices = melt.prices.copy()
        return melt.assignment.copy()

    def _first_temperature(self, start: Array, reheat: float) -> float:
        """The cost gap that about as many jobs can cross as the schedule wants moving."""
        reduced = self.context.reduced_costs(start)
        gaps = np.where(reduced > 0, reduced, np.inf).min(axis=0) if reheat < 1 else np.abs(reduced)
        gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
        return float(np.quantile(gaps, HOT * (COLD / HOT) ** (1 - reheat))) if len(gaps) else 1.0
