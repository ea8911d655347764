"""What the runner itself takes: a sweep's overhead and memory, and the capacity of the pool."""

import itertools
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import gqap_ray as gq
from gqap_ray.problem.generators import cordeau_like

MB, RUNS = 1 << 20, 200


def overhead(_: Namespace) -> None:
    """The memory is proportional, so pages that processes share count once."""
    with tempfile.TemporaryDirectory() as folder:
        gq.write(cordeau_like(10, 50), Path(folder, "instance.npz"))
        spec, out = Path(folder, "spec.toml"), Path(folder, "out")
        spec.write_text(f'instances = "*.npz"\nseeds = {RUNS}\ntime_limit = 0.05\n')
        command = [sys.executable, "-m", "gqap_ray", "sweep", spec, "--out", out]
        began, peak = time.monotonic(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = process, *process.children(recursive=True)
                peak = max(peak, sum(member.memory_full_info().pss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.5)
        seconds, runs = time.monotonic() - began, gq.load_results(out).runs
    each = (seconds - sum(runs["seconds"].to_pylist())) / len(runs)
    print(
        f"{len(runs)} short runs: {each:.3f} s of overhead each, start-up included; {peak / MB:.0f} MB in all"
    )


def pool_capacity(_: Namespace) -> None:
    """Made-up trajectories, through the real line, each with a new child at every default exchange."""
    from gqap_ray.cluster.pool_actor import PoolKey, RemotePool
    from gqap_ray.cluster.ray_backend import RayBackend
    from gqap_ray.cluster.session import laptop_ray
    from gqap_ray.problem.solution import Solution
    from gqap_ray.search.params import Params
    from gqap_ray.search.population.population import History, Outcome
    from gqap_ray.search.population.replica import Emigration

    rng, interval, rounds = np.random.default_rng(0), Params().pool.exchange_interval, 48
    with laptop_ray(1, 0):
        actor, costs = RayBackend().start("pool"), itertools.count(0, -1)
        actor.call("keep_only", set()).result()
        for count in (100, 250, 500, 1000):
            actor.call("keep_only", set())
            lines = [
                RemotePool(actor, PoolKey.of(f"{count}-{index // 50}", Params())) for index in range(count)
            ]
            began, served = time.monotonic(), [[] for _ in lines]
            for step, (index, line) in itertools.product(range(rounds), enumerate(lines)):
                time.sleep(max(began + interval * (step + index / count) - time.monotonic(), 0))
                served[index] += [time.monotonic()] * (line.receive() is not None and step >= rounds // 3)
                if line.is_free():
                    child = Solution(next(costs), rng.integers(0, 20, 100))
                    line.send(
                        Emigration(index, History(), 0.5, [child], [Outcome("crossover", interval, 1)], [])
                    )
            waits = np.concatenate([np.diff(times) for times in served])
            pace = rounds * interval / (time.monotonic() - began)
            print(
                f"{count} trajectories: {sum(len(times) > 1 for times in served)} served, with news every "
                f"{np.median(waits):.2f} s (99%: {np.quantile(waits, 0.99):.2f} s), at {pace:.0%} of the pace"
            )
