"""The cooling schedule of the annealing kernel."""

import math
from functools import cached_property

import numpy as np

from gqap_ray.problem.arrays import Assignment, Vector
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.kernels import anneal

# The temperature is steered so that this share of the jobs moves uphill in a sweep, whatever the costs.
HOT, COLD = 0.4, 0.002
# How far loads may stray from capacity, in mean job weights.
LOOSE, TIGHT = 8.0, 0.5
LOOSEST_SHARE = 0.3  # of an agent's room, which is the limit where it holds only a few jobs
PRICE_STEP = 0.3  # larger steps make the prices swing
# Flows can pull all jobs onto a few agents harder than the prices push back. Once an agent is over by
# RUNAWAY times what is allowed, capacities stiffen quickly, and afterwards they relax slowly.
RUNAWAY, STIFFEN, RELAX, STIFFEST = 4, 1.3, 1.03, 1e6
BUDGET_SHARE = 0.8  # the schedule hurries where it must, to leave the rest for polishing
# The temperature may change by this share a sweep: more in a short schedule, and never past the cap.
STEER_BASE, STEER_PER_STEP, STEER_CAP = 0.002, 30, 0.2
TEMPERATURE_RANGE = (1e-5, 1e3)  # of the first, in case the wanted share of moves cannot be met
# At the end, capacities stiffen until the overload is little enough for one window of tabu search.
QUENCH_SWEEPS, QUENCH_STEP, REPAIRABLE_JOBS = 60, 1.2, 16


class Annealer:
    def __init__(self, data: ProblemData, budget: Budget, prices: Vector, rng: np.random.Generator) -> None:
        self._data, self._budget, self._prices, self._rng = data, budget, prices, rng

    @cached_property
    def _melt(self) -> anneal.Melt:
        return anneal.new_melt(self._data.model, np.zeros(self._data.m), self._rng)

    def cool(self, start: Assignment, sweeps: int, reheat: float = 1.0) -> Assignment:
        """An assignment close to feasible. A `reheat` under 1 runs only that last part of the schedule."""
        data, melt, budget = self._data, self._melt, self._budget
        model, m, n = data.model, data.m, data.n
        melt.assignment[:] = start
        melt.prices[:] = self._prices if reheat < 1 else 0
        anneal.begin(model, melt)
        temperature = self._first_temperature(start, reheat)
        coldest, hottest = (factor * temperature for factor in TEMPERATURE_RANGE)
        work = 5e-6 + n * (4e-8 + 2e-10 * len(model.flows) * (m * m + n))
        began, progress, done, firmness = budget.fraction_used(), 0.0, 0, 1.0
        while progress < 1 and not budget.done():
            stage = 1 - reheat * (1 - progress)
            if done % 16 == 0:
                weight = data.weights(melt.assignment).mean() or 1.0
                loosest = min(max(LOOSEST_SHARE * model.room.mean() / weight, TIGHT), LOOSE)
            stray = weight * loosest * (TIGHT / loosest) ** stage
            stiffness = firmness * temperature / stray**2
            uphill = anneal.sweep(model, melt, temperature, stiffness, PRICE_STEP)
            runaway = melt.excess.max() > RUNAWAY * stray
            firmness = min(firmness * STIFFEN, STIFFEST) if runaway else max(firmness / RELAX, 1)
            budget.count_tabu(1, work)
            done += 1
            step = (
                max(done / sweeps, (budget.fraction_used() - began) / (BUDGET_SHARE * (1 - began))) - progress
            )
            progress += step
            wanted = n * HOT * (COLD / HOT) ** stage
            error = max((wanted - uphill) / (wanted + 1), -1)
            temperature = min(
                max(
                    temperature * math.exp(min(STEER_CAP, STEER_PER_STEP * step + STEER_BASE) * error),
                    coldest,
                ),
                hottest,
            )
        for _ in range(QUENCH_SWEEPS):
            if budget.done() or np.ceil(np.maximum(melt.excess, 0) / weight).sum() <= REPAIRABLE_JOBS:
                break
            stiffness *= QUENCH_STEP
            anneal.sweep(model, melt, temperature, stiffness, 0.0)
            budget.count_tabu(1, work)
        self._prices[:] = melt.prices
        return melt.assignment.copy()

    def _first_temperature(self, start: Assignment, reheat: float) -> float:
        """The cost gap that about as many jobs can cross as the schedule wants moving."""
        reduced = self._data.reduced_costs(start, self._prices)
        gaps = np.where(reduced > 0, reduced, np.inf).min(axis=0) if reheat < 1 else np.abs(reduced)
        gaps = gaps[np.isfinite(gaps) & (gaps > 0)]
        return float(np.quantile(gaps, HOT * (COLD / HOT) ** (1 - reheat))) if len(gaps) else 1.0
