"""Runs the penalised tabu kernel from a given assignment, on all jobs or on a window of them."""

from functools import cached_property

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Vector
from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.kernels import tabu
from gqap_ray.search.kernels.model import Model, build_model

# A scan is quadratic in the jobs, so on large instances only a window of the least settled ones takes
# part. That works less well with few jobs to an agent, so those instances are scanned whole for longer.
FULL_SCAN_JOBS = 256
FULL_SWAP_SCAN_JOBS = 600  # and those whose agents are all full for longer still
WINDOW_JOBS = 128
MANY_JOBS_AN_AGENT = 8
SLICE_SECONDS = 0.002  # between looks at the clock
REPAIR_PATIENCE = 2000  # a walk that has not yet met a feasible solution goes on at least this long
MOST_ITERATIONS = 1e7  # float32 counts no further
# No one tenure suits all instances, so each walk draws its own, as a power of ten times n.
SWAP_TENURE, TENURE, MIN_TENURE = (-1.4, -0.5), (-0.7, 0.1), 2
# A unit of overload first costs a little more than its price, and at least a share of a typical move.
PRICE_MARKUP, PRICED_PENALTY, UNPRICED_PENALTY = 1.2, 0.05, 0.5
# Penalties rise faster than they fall, so that a walk keeps returning to feasible ground.
PENALTY_RISE, PENALTY_FALL, PENALTY_RANGE = 1.08, 0.95, (1e-3, 1e9)


def is_windowed(data: ProblemData) -> bool:
    if data.swaps_only and data.n < MANY_JOBS_AN_AGENT * data.m:
        return data.n > FULL_SWAP_SCAN_JOBS
    return data.n > (WINDOW_JOBS if data.n >= MANY_JOBS_AN_AGENT * data.m else FULL_SCAN_JOBS)


def longest_tenure(m: int, n: int, powers: tuple[float, float], rng: np.random.Generator) -> int:
    return 2 * MIN_TENURE + int(n * 10 ** rng.uniform(*powers) * min(m / n, 1) ** 0.5)


class Walker:
    def __init__(
        self,
        data: ProblemData,
        budget: Budget,
        incumbent: Incumbent,
        prices: Vector,
        rng: np.random.Generator,
        moves: str,
    ) -> None:
        self._data, self._budget, self._incumbent = data, budget, incumbent
        self._prices, self._rng, self._moves = prices, rng, moves
        self.windowed, self.repair_patience = is_windowed(data), REPAIR_PATIENCE
        self.last = np.zeros(0, dtype=np.int64)  # where the latest walk ended, feasible or not

    @cached_property
    def _full_walk(self) -> tabu.Walk:
        data = self._data
        return tabu.new_walk(data.model, data.job_kinds, np.zeros(data.m), self._rng)

    def walk(self, start: Assignment, patience: int, until_feasible: bool = False) -> Solution | None:
        """The best feasible solution met before `patience` iterations pass without a better one."""
        data, budget = self._data, self._budget
        found, self.last = self._incumbent.consider(start), start.copy()
        if budget.done():
            return found
        jobs, model, walk = self._window(start) if self.windowed else (data.jobs, data.model, self._full_walk)
        walk.assignment[:] = start[jobs]
        tabu.begin(model, walk)
        rules = self._rules(walk, model, fits=found is not None)
        m, n = model.exact_weights.shape
        work = 7e-7 + 2e-10 * n * (n + 2 * m)
        progress, reported, last_gain = walk.progress, walk.progress[tabu.BEST_COST], 0.0
        while not budget.done():
            waited = progress[tabu.ITERATION] - last_gain
            if waited >= (patience if found else max(patience, self.repair_patience)):
                break
            steps = int(min(SLICE_SECONDS / work + 1, patience / 4 + 1, budget.iterations_left()))
            tabu.advance(model, walk, rules, steps)
            budget.count_tabu(steps, steps * work + 2e-5)
            if progress[tabu.BEST_COST] < reported:
                reported, self.last[jobs] = progress[tabu.BEST_COST], walk.best
                # The kernel's running cost may drift down for ever, so only a recomputed gain counts.
                if improves(reached := self._incumbent.consider(self.last), found):
                    found, last_gain = reached, progress[tabu.BEST_ITERATION]
            if (found and until_feasible) or progress[tabu.ITERATION] > MOST_ITERATIONS:
                break
        self.last[jobs] = walk.assignment
        return found

    def _window(self, start: Assignment) -> tuple[Indexes, Model, tabu.Walk]:
        data = self._data
        reduced = data.reduced_costs(start, self._prices)
        reduced[start, data.jobs] = np.inf
        regret = np.argsort(np.argsort(reduced.min(axis=0))) * self._rng.lognormal(0, 1, data.n)
        excess, weights = -data.room(start), data.weights(start)
        for agent in np.flatnonzero(excess > 0):
            members = np.flatnonzero(start == agent)
            members = members[np.argsort(regret[members])]
            needed = np.searchsorted(np.cumsum(weights[members]), excess[agent]) + 1
            regret[members[: needed + 2]] = -1
            regret[members[:needed]] = -2
        jobs = np.argsort(regret, kind="stable")[:WINDOW_JOBS]
        problem = data.subproblem(start, jobs)
        model = build_model(problem, data.model.linear.dtype.type)
        return jobs, model, tabu.new_walk(model, problem.job_kinds(), np.zeros(data.m), self._rng)

    def _rules(self, walk: tabu.Walk, model: Model, fits: bool) -> tabu.Rules:
        m, n = model.exact_weights.shape
        table, jobs = walk.table[:, :n], np.arange(n)
        spread = np.abs(table - table[walk.assignment, jobs])
        spread = spread[np.isfinite(spread) & (spread > 0)]
        weight = model.exact_weights[walk.assignment, jobs].mean() or model.exact_weights.mean() or 1.0
        unit = (float(np.median(spread)) if len(spread) else 1.0) / weight
        walk.penalties[:] = np.maximum(
            PRICE_MARKUP * self._prices, (PRICED_PENALTY if self._prices.any() else UNPRICED_PENALTY) * unit
        )
        swaps_suffice = fits and self._data.all_agents_full
        moves = self._moves
        return tabu.Rules(
            inserts=not fits or (moves != "exchange" and not swaps_suffice),
            swaps=moves != "insert",
            capacitated=not swaps_suffice,
            min_tenure=MIN_TENURE,
            max_tenure=longest_tenure(m, n, SWAP_TENURE if swaps_suffice else TENURE, self._rng),
            penalty_rise=PENALTY_RISE,
            penalty_fall=PENALTY_FALL,
            min_penalty=PENALTY_RANGE[0] * unit,
            max_penalty=PENALTY_RANGE[1] * unit,
        )
