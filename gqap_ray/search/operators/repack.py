"""Belief propagation between jobs and knapsacks, from Lagrangian prices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gqap_ray.jit.lanes import WIDTH, padded
from gqap_ray.milp.lagrange import capacity_prices
from gqap_ray.problem.arrays import Assignment, Indexes, Vector, is_whole
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.kernels import repack
from gqap_ray.search.kernels.model import aligned
from gqap_ray.search.operators.base import Operator

MAX_UNITS = 4096  # larger or decimal capacities are put on a grid this fine
# No one setting suits all instances, so each turn draws its own from these ranges.
PASSES = (2, 3)  # as a power of ten
TEMPERATURE = (-0.6, 0.2)  # as a power of ten times the median regret
AGENTS_A_JOB = (2.5, 5)
PRIOR_NOISE = 0.2  # so that no two turns give the same packing
LONGEST, FEWEST_PASSES = 0.25, 30  # of a trajectory's budget: a turn that the limit cuts off is wasted
TIME_SHARE = 0.5  # of the time left, for the prices and again for the passes: a walk must follow them
AGREEING_PASSES = 3  # with no overload, after which further passes change nothing


@dataclass
class Repack(Operator):
    data: ProblemData
    budget: Budget
    prices: Vector
    rng: np.random.Generator
    name, prior, founds = "repack", 10.0, True
    _priced: bool = False

    def suits(self) -> bool:
        return self.data.many_jobs and not self.data.quadratic

    def start(self, parent: Assignment) -> Assignment:
        if not self._priced:
            used = _time_used(self.budget)
            self.prices[:] = capacity_prices(self.data.whole, lambda: self.budget.done() or used() >= 1)
            self._priced = True
        passes = int(10 ** self.rng.uniform(*PASSES))
        return repacked(self.data.whole, self.prices, passes, self.budget, self.rng)


def _time_used(budget: Budget) -> Callable[[], float]:
    """How much of a step's time has passed since now. None ever does where the clock may not decide."""
    began, allowed = budget.seconds(), max(TIME_SHARE * budget.effort_left(), 1e-9)
    return lambda: (budget.seconds() - began) / allowed


def repacked(
    problem: Subproblem, prices: Vector, passes: int, budget: Budget, rng: np.random.Generator
) -> Assignment:
    """An assignment of low linear cost that fills the agents closely, and may overfill a few."""
    reduced = problem.costs + prices[:, None] * problem.weights
    reduced -= reduced.min(axis=0)
    regrets = np.where(reduced > 0, reduced, np.inf).min(axis=0)
    regrets = regrets[np.isfinite(regrets)]
    temperature = (np.median(regrets) if len(regrets) else 1.0) * 10 ** rng.uniform(*TEMPERATURE)
    edges = min(int(len(reduced.T) * rng.uniform(*AGENTS_A_JOB)), reduced.size - 1)
    blurred = reduced + 1e-6 * temperature * rng.random(reduced.shape)  # ties would swell the graph
    wanted = (blurred <= np.partition(blurred.ravel(), edges)[edges]) | (blurred == blurred.min(axis=0))
    agent, job = np.nonzero(wanted & np.isfinite(reduced))
    prior = np.exp(-np.minimum(reduced[agent, job] / temperature, 50) + rng.normal(0, PRIOR_NOISE, len(job)))
    graph = _graph(problem, agent, job, prior, prices / temperature)
    work = 1e-5 + 3e-10 * (np.diff(graph.agent_start) * (graph.room + 300)).sum()
    passes = int(max(min(passes, LONGEST * budget.whole_effort() / work), FEWEST_PASSES))
    best, least_overload, agreed = reduced.argmin(axis=0), np.inf, 0
    used = _time_used(budget)
    for done in range(passes):
        progress = max(done / passes, used())
        if progress >= 1 or agreed > AGREEING_PASSES or budget.done():
            break
        overload = repack.exchange_messages(graph, progress)
        budget.count_tabu(1, work)
        if overload <= least_overload:
            best, least_overload = agent[graph.choice], overload
        agreed += overload == 0
    return best


def _graph(
    problem: Subproblem, agent: Indexes, job: Indexes, prior: Vector, slack_cost: Vector
) -> repack.Graph:
    m, n = problem.costs.shape
    weight = problem.weights[agent, job]
    room = np.clip(problem.room, 0, np.bincount(agent, weight, minlength=m))
    unit = np.where(room > 0, room / MAX_UNITS, 1.0)
    if is_whole(weight):
        unit = np.maximum(unit, 1.0)
    units = np.minimum(np.rint(weight / unit[agent]), MAX_UNITS + 1).astype(np.int64)
    room_units = np.floor(room / unit).astype(np.int64)
    agent_start = np.searchsorted(agent, np.arange(m + 1))
    job_edges = np.argsort(job, kind="stable")
    margin = padded(int(units.max())) + WIDTH
    row = 2 * margin + int(room_units.max()) + 1
    forward = aligned((np.diff(agent_start).max() + 1, row), np.float32)
    forward[0, margin] = 1
    return repack.Graph(
        agent_start=agent_start,
        room=room_units,
        slack_factor=np.exp(-slack_cost * unit),
        job=np.ascontiguousarray(job),
        weight=units,
        prior=prior,
        appeal=prior.copy(),
        fit=np.ones(len(job)),
        chance=np.zeros(len(job)),
        job_start=np.searchsorted(job[job_edges], np.arange(n + 1)),
        job_edges=job_edges,
        choice=np.zeros(n, dtype=np.int64),
        forward=forward,
        backward=aligned((row,), np.float32),
        margin=margin,
    )
