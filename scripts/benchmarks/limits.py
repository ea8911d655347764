"""How a run keeps its time limit on instances of awkward shapes, and what it then has."""

import os
import resource
import signal
import statistics
import threading
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

import gqap_ray as gq
from benchmarks import ruled
from benchmarks.common import apart, swept
from benchmarks.families import half_forbidden, shuffled_grid
from gqap_ray.formats.tables.times import overlapping
from gqap_ray.problem.generators import own_like
from gqap_ray.problem.metric import metric_of

TIME_LIMITS, CTRL_C_AFTER = (1, 2, 5), (1.0, 4.0)


def _mesh_distances(side: int) -> Any:
    return metric_of(f"mesh:{side}x{side}")[:]


def grid_on_mesh(side: int, mesh: int, **conditions: Any) -> gq.Instance:
    path = sparse.eye_array(side, k=1)
    flows = sparse.csr_array(sparse.kronsum(path, path))
    capacities = np.full(mesh**2, np.ceil(1.03 * side**2 / mesh**2))
    return gq.Instance(None, np.ones(side**2), capacities, _mesh_distances(mesh), flows, **conditions)


def tight_packing(agents: int, jobs_each: int) -> gq.Instance:
    """Two resources, with just the room that one hidden packing needs."""
    rng, jobs = np.random.default_rng(0), agents * jobs_each
    weights, hidden = rng.integers(10, 1000, (2, jobs)), rng.permutation(jobs) % agents
    first, second = (np.bincount(hidden, row) for row in weights)
    return gq.Instance(None, weights[0], first, resources={"second": (weights[1], second)})


def dense_qap(side: int) -> gq.Instance:
    flows, ones = np.random.default_rng(0).integers(0, 10, (side**2, side**2)), np.ones(side**2)
    return gq.Instance(None, ones, ones, _mesh_distances(side), flows)


def wide_gap(agents: int, jobs: int) -> gq.Instance:
    costs, weights = np.random.default_rng(0).integers(5, 50, (2, agents, jobs))
    return gq.Instance(costs, weights, 0.8 * weights.sum(axis=1) / agents)


def timed(jobs: int, at_once: int) -> gq.Instance:
    """About so many run at any time."""
    rng = np.random.default_rng(0)
    starts = rng.random(jobs)
    groups = overlapping(np.column_stack([starts, starts + rng.uniform(0, 2 * at_once / jobs, jobs)]))
    costs = rng.integers(0, 50, (round(1.1 * max(map(len, groups))), jobs))
    return gq.Instance(costs, np.ones(jobs), np.full(len(costs), np.inf), apart=groups)


CASES: dict[str, Callable[[], gq.Instance]] = {
    "16,384 jobs on 4,096 agents": lambda: grid_on_mesh(128, 64),
    "250,000 jobs on 1,024 agents": lambda: grid_on_mesh(500, 32),
    "the same, with a second resource": lambda: grid_on_mesh(
        500, 32, resources={"second": (np.arange(500**2) % 7, np.full(32**2, 800))}
    ),
    "1,000,000 jobs on 16 agents": lambda: grid_on_mesh(1000, 4),
    "5,000 of 10,000 jobs apart": lambda: grid_on_mesh(100, 8, apart=[range(0, 10_000, 2)], skip_costs=9),
    "3,000 of 10,000 jobs in different racks": lambda: grid_on_mesh(
        100, 64, zones={"rack": np.arange(4096)}, apart_in={"rack": [range(3000)]}
    ),
    "500 jobs whose times mostly overlap": lambda: timed(500, 500),
    "3,000 jobs with times, 500 at once": lambda: timed(3000, 500),
    "half of 12 million pairs forbidden": lambda: half_forbidden(1500, 8000),
    "a tight packing of 3,000 jobs on 1,000 agents": lambda: tight_packing(1000, 3),
    "a tight packing of 600 jobs on 200 agents": lambda: tight_packing(200, 3),
    "a dense QAP of 2,025": lambda: dense_qap(45),
    "5,000 jobs with dense flows on 100 agents": lambda: own_like(100, 5000),
    "a GAP of 8,000 jobs on 2,000 agents": lambda: wide_gap(2000, 8000),
}


def _measure(name: str) -> None:
    instance, late = CASES[name](), []
    gq.solve(instance, 0.01, workers=1)  # loads the kernels
    for limit in TIME_LIMITS:
        began = time.monotonic()
        gq.solve(instance, limit, workers=1)
        late.append(time.monotonic() - began - limit)
    for wait in CTRL_C_AFTER:
        began, ctrl_c = time.monotonic(), threading.Timer(wait, os.kill, (os.getpid(), signal.SIGINT))
        ctrl_c.start()
        with suppress(KeyboardInterrupt):
            gq.solve(instance, 60, workers=1)
        ctrl_c.cancel()
        late.append(time.monotonic() - began - wait)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"| {name} |", *(f"{seconds:.2f} |" for seconds in late), f"{peak:.0f} MB |", flush=True)


def time_limits(_: Namespace) -> None:
    print(f"seconds past limits of {TIME_LIMITS} s and past Ctrl-C at {CTRL_C_AFTER} s; peak memory")
    for name in CASES:
        apart(_measure, name)


def short_limits(options: Namespace) -> None:
    spec = {"instances": [shuffled_grid(700, 256)], "workers": 1, "seeds": 4}
    for limit in (1, 2, 4, 20):
        cuts = swept(spec | {"time_limit": limit}, options.out / "short-limits").runs["cost"].to_pylist()
        print(f"after {limit} s: {statistics.median(cuts):,.0f} ({min(cuts):,.0f} to {max(cuts):,.0f})")


def _measure_rules(per: str) -> None:
    gq.solve(gq.Instance(**ruled.dependencies(20, 100, 50)[0]), 0.5, workers=1)  # loads the kernels
    given, planted = ruled.dependencies(1000, 5000, 40_000, per)
    began = time.monotonic()
    instance = gq.Instance(**given)
    built, result = time.monotonic(), gq.solve(instance, 10, workers=1, initial=planted)
    late, start = time.monotonic() - built - 10, gq.evaluate(instance, planted).cost
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"per {per}: built in {built - began:.1f} s, {late:.2f} s past 10 s, "
        f"cost {result.cost:,} from {start:,}, {peak:.0f} MB"
    )


def many_rules(_: Namespace) -> None:
    for per in ("site", "agent"):
        apart(_measure_rules, per)
