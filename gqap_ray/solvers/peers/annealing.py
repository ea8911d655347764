"""Plain simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983), which shares only the sums and ties with
our search.

It starts greedily. A step moves a job to an agent near one of its partners, or to any, and swaps it with a
job there if it does not fit. Broken rules are penalised. The temperature is steered so that the share of
steps that go uphill falls geometrically over the time limit, after Lam and Delosme (1988).
"""

import math
import time

import numpy as np
from scipy import sparse

from gqap_ray.jit.compiling import compiling_in_turn
from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.problem.generators import own_like
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction
from gqap_ray.problem.sums.table import Sums
from gqap_ray.search.kernels.cells import new_cells
from gqap_ray.search.kernels.tie_moves import new_tied
from gqap_ray.solvers.handle import SolverRun
from gqap_ray.solvers.kernels.annealing import (
    BEST,
    FITTING,
    SPREAD,
    UPHILL,
    Chain,
    Landscape,
    construct,
    walk,
)

UPHILL_SHARES = (0.1, 0.00002)  # at the beginning and the end
NEAR_AGENTS = 6
SLICE_SECONDS, REPORT_SECONDS = 0.002, 0.25
GREEDY_TRIES = 50_000_000  # pairs of a job and an agent


def _flat(table: Table) -> tuple[Vector, int]:
    """With the step from one agent's row to the next, which is 0 where all are equal."""
    rows = table if table.strides[0] else table[:1]
    return np.array(rows, dtype=float).ravel(), table.shape[1] if len(rows) > 1 else 0


def _whole(values: object) -> Indexes:
    return np.array(values, dtype=np.int64)


def _landscape(core: Instance, sums: Sums) -> Landscape:
    m, links = core.m, core.links
    costs = np.asarray(core.costs)
    costs = np.where(core.permitted, costs, np.inf) if core.pairs else costs
    loads = [_flat(table) for table in (core.weights, *sums.outline.weights)]
    # One complex number holds a pair's flows in both directions.
    both = sparse.csr_array(links + 1j * links.T - (1 + 1j) * sparse.diags_array(links.diagonal()))
    both.eliminate_zeros()
    near = np.argsort(np.abs(core.distances), axis=1, kind="stable")[:, :NEAR_AGENTS]
    return Landscape(
        *_flat(costs),
        np.concatenate([weights for weights, _ in loads]),
        _whole(np.cumsum([0] + [len(weights) for weights, _ in loads[:-1]])),
        _whole([step for _, step in loads]),
        np.array([1 / (np.abs(weights).mean() or 1) for weights, _ in loads]),
        np.array([core.limits, *sums.outline.room]),
        np.array(sums.opening, dtype=float),
        np.array(core.distances, order="C"),
        np.array(core.distances.T, order="C"),
        _whole(both.indptr),
        _whole(both.indices),
        both.data.real.copy(),
        both.data.imag.copy(),
        np.array(links.diagonal(), dtype=float),
        np.ascontiguousarray(
            _whole(near if len(np.unique(core.distances[0])) > 2 else np.arange(m)[:, None])
        ),
    )


def started(core: Instance, sums: Sums, given: Indexes, seed: int) -> tuple[Landscape, Chain]:
    land, m, n = _landscape(core, sums), core.m, core.n
    agents, best, following, preceding = np.full((4, n), -1)
    cells, tied = new_cells(sums.beyond_loads, n), new_tied(sums.ties, m, n)
    # What is hard counts as excess. What is priced is in the cost.
    cells.constraints["price"], tied.prices[:] = np.isinf(cells.constraints["ceiling"]), 1
    chain = Chain(
        agents,
        best,
        following,
        preceding,
        np.full(m, -1),
        np.zeros(m, np.int64),
        np.zeros(land.room.shape),
        cells,
        tied,
        _whole([np.count_nonzero(land.room < 0)]),
        np.array([0, np.inf, 0, 0, 0]),
        np.random.default_rng(seed).integers(2**62, size=1),
    )
    heaviest_first = np.lexsort(
        (-core.weights[0], -np.bincount(sums.outline.conflicts[1], minlength=n), given < 0)
    )
    construct(
        land,
        chain,
        _whole(heaviest_first),
        _whole(given),
        min(m, max(GREEDY_TRIES // (n + 10 * len(cells.members)), 8)),
    )
    return land, chain


def warm_up() -> None:
    with compiling_in_turn("peer"):
        walk(*started(own_like(3, 6), Sums.none(3), np.full(6, -1), 0), 1, 1.0, 1.0)


def solve(instance: Instance, run: SolverRun) -> None:
    core = (reduction := Reduction(instance)).core
    given = np.full(core.n, -1) if run.initial is None else reduction.inward(run.initial)
    land, chain = started(core, reduction.sums, given, run.seed)
    figures, steps, reported, reported_at = chain.figures, 1000, math.inf, -math.inf
    walk(land, chain, steps, 0.0, 1e100)
    scale = figures[SPREAD] / steps or 1.0
    temperature, price, (first, last) = 0.1 * scale, scale, UPHILL_SHARES
    while not (over := run.should_stop()) or figures[BEST] < reported:
        if figures[BEST] < reported and (over or time.perf_counter() > reported_at + REPORT_SECONDS):
            run.report(reduction.outward(chain.best))
            reported, reported_at = figures[BEST], time.perf_counter()
            continue
        began, left = time.perf_counter(), max(run.seconds_left() / run.time_limit, 0)
        walk(land, chain, steps, temperature if left > 0.01 else 0.0, price)
        took = (time.perf_counter() - began) or 1e-6
        wanted = steps * last * (first / last) ** left
        temperature *= math.exp(0.05 * np.clip((wanted - figures[UPHILL]) / wanted, -1, 1))
        temperature = min(max(temperature, 1e-9 * scale), scale)
        price = min(
            max(price * (0.97 if figures[FITTING] > 0.2 * steps else 1.05), 1e-6 * scale), 1e6 * scale
        )
        steps = max(int(steps * min(min(SLICE_SECONDS, run.time_limit / 500) / took, 2)), 100)
