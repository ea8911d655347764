"""Builds the graph for the belief-propagation kernel, and runs it until its beliefs agree."""

import numpy as np

from gqap_ray.problem.arrays import is_whole
from gqap_ray.problem.instance import Array
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.context import Context
from gqap_ray.search.kernels import repack
from gqap_ray.search.kernels.lanes import WIDTH, padded
from gqap_ray.search.kernels.model import aligned

MAX_UNITS = 4096  # larger or decimal capacities are put on a grid this fine


def repacked(context: Context, problem: Subproblem, passes: int) -> Array:
    """An assignment of low linear cost that fills the agents closely, and may overfill a few."""
    rng = context.rng
    reduced = problem.costs + context.prices[:, None] * problem.weights
    reduced -= reduced.min(axis=0)
    regrets = np.where(reduced > 0, reduced, np.inf).min(axis=0)
    regrets = regrets[np.isfinite(regrets)]
    temperature = (np.median(regrets) if len(regrets) else 1.0) * 10 ** rng.uniform(-0.6, 0.2)
    edges = min(int(len(reduced.T) * rng.uniform(2.5, 5)), reduced.size - 1)
    blurred = reduced + 1e-6 * temperature * rng.random(reduced.shape)  # ties would swell the graph
    wanted = (blurred <= np.partition(blurred.ravel(), edges)[edges]) | (blurred == blurred.min(axis=0))
    agent, job = np.nonzero(wanted & np.isfinite(reduced))
    prior = np.exp(-np.minimum(reduced[agent, job] / temperature, 50) + rng.normal(0, 0.2, len(job)))
    graph = _graph(problem, agent, job, prior, context.prices / temperature)
    work = 1e-5 + 3e-10 * (np.diff(graph.agent_start) * (graph.room + 300)).sum()
    best, least_overload, agreed = reduced.argmin(axis=0), np.inf, 0
    for done in range(passes):
        if agreed > 3 or context.done():
            break
        overload = repack.exchange_messages(graph, done / passes)
        context.count_tabu(1, work)
        if overload <= least_overload:
            best, least_overload = agent[graph.choice], overload
        agreed += overload == 0
    return best


def _graph(problem: Subproblem, agent: Array, job: Array, prior: Array, slack_cost: Array) -> repack.Graph:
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
