"""Runs the penalised tabu kernel from a given assignment, on all jobs or on a window of them."""

from functools import cached_property

import numpy as np

from gqap_ray.problem.instance import Array
from gqap_ray.problem.solution import Solution, agent_loads
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.context import Context, better
from gqap_ray.search.kernels import tabu
from gqap_ray.search.kernels.model import Model, build_model

# A scan is quadratic in the jobs, so on large instances only a window of the least settled ones takes
# part. That works less well with few jobs to an agent, so those instances are scanned whole for longer.
FULL_SCAN_JOBS = 256
WINDOW_JOBS = 128
SLICE_SECONDS = 0.002
REPAIR_PATIENCE = 2000


def job_kinds(problem: Subproblem) -> Array:
    """Equal numbers for jobs that differ in nothing."""
    traits = np.vstack([problem.costs, problem.weights, problem.flows, problem.flows.T]).T
    first_of: dict[bytes, int] = {}
    return np.array(
        [first_of.setdefault(row.tobytes(), job) for job, row in enumerate(traits)], dtype=np.int64
    )


class Walker:
    def __init__(self, context: Context) -> None:
        self.context = context
        m, n = context.instance.costs.shape
        self.windowed = n > (WINDOW_JOBS if n >= 8 * m else FULL_SCAN_JOBS)
        self.last = np.zeros(0, dtype=np.int64)  # where the latest walk ended, feasible or not

    @cached_property
    def _full_walk(self) -> tabu.Walk:
        context = self.context
        return tabu.new_walk(
            context.model, job_kinds(context.problem), np.zeros(context.instance.m), context.rng
        )

    def walk(self, start: Array, patience: int, until_feasible: bool = False) -> Solution | None:
        """The best feasible solution met before `patience` iterations pass without a better one."""
        context = self.context
        found, self.last = context.consider(start), start.copy()
        if context.done():
            return found
        jobs, model, walk = (
            self._window(start) if self.windowed else (context.jobs, context.model, self._full_walk)
        )
        walk.assignment[:] = start[jobs]
        tabu.begin(model, walk)
        rules = self._rules(walk, model, fits=found is not None)
        m, n = model.exact_weights.shape
        work = 7e-7 + 2e-10 * n * (n + 2 * m)
        progress, reported = walk.progress, walk.progress[tabu.BEST_COST]
        while not context.done():
            waited = progress[tabu.ITERATION] - progress[tabu.BEST_ITERATION]
            if waited >= (patience if found else max(patience, REPAIR_PATIENCE)):
                break
            steps = int(min(SLICE_SECONDS / work + 1, patience / 4 + 1, context.budget.iterations_left()))
            tabu.advance(model, walk, rules, steps)
            context.count_tabu(steps, steps * work + 2e-5)
            if progress[tabu.BEST_COST] < reported:
                reported, self.last[jobs] = progress[tabu.BEST_COST], walk.best
                found = better(found, context.consider(self.last))
            if (found and until_feasible) or progress[tabu.ITERATION] > 1e7:  # float32 counts no further
                break
        self.last[jobs] = walk.assignment
        return found

    def _window(self, start: Array) -> tuple[Array, Model, tabu.Walk]:
        context, instance = self.context, self.context.instance
        reduced = context.reduced_costs(start)
        reduced[start, context.jobs] = np.inf
        regret = np.argsort(np.argsort(reduced.min(axis=0))) * context.rng.lognormal(0, 1, instance.n)
        excess = agent_loads(instance.weights, start) - instance.limits
        for agent in np.flatnonzero(excess > 0):
            members = np.flatnonzero(start == agent)
            members = members[np.argsort(regret[members])]
            needed = np.searchsorted(np.cumsum(instance.weights[agent, members]), excess[agent]) + 1
            regret[members[: needed + 2]] = -1
            regret[members[:needed]] = -2
        jobs = np.argsort(regret, kind="stable")[:WINDOW_JOBS]
        problem = context.free(start, jobs)
        model = build_model(problem, context.model.linear.dtype)
        return jobs, model, tabu.new_walk(model, job_kinds(problem), np.zeros(instance.m), context.rng)

    def _rules(self, walk: tabu.Walk, model: Model, fits: bool) -> tabu.Rules:
        context, (m, n) = self.context, model.exact_weights.shape
        table, jobs = walk.table[:, :n], np.arange(n)
        spread = np.abs(table - table[walk.assignment, jobs])
        spread = spread[np.isfinite(spread) & (spread > 0)]
        weight = model.exact_weights[walk.assignment, jobs].mean() or model.exact_weights.mean() or 1.0
        unit = (float(np.median(spread)) if len(spread) else 1.0) / weight
        walk.penalties[:] = np.maximum(1.2 * context.prices, (0.05 if context.prices.any() else 0.5) * unit)
        swaps_suffice = fits and context.all_agents_full
        moves = context.params.tabu.moves
        # No one tenure suits all instances, so each walk draws its own, as a power of ten times n.
        tenures = (-1.4, -0.5) if swaps_suffice else (-0.7, 0.1)
        tenure = 2 + n * 10 ** context.rng.uniform(*tenures) * min(m / n, 1) ** 0.5
        return tabu.Rules(
            inserts=not fits or (moves != "exchange" and not swaps_suffice),
            swaps=moves != "insert",
            capacitated=not swaps_suffice,
            min_tenure=2,
            max_tenure=int(tenure) + 2,
            penalty_rise=1.08,
            penalty_fall=0.95,
            min_penalty=1e-3 * unit,
            max_penalty=1e9 * unit,
        )
