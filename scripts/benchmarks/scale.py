"""Time and memory: of the command, the scheduler, the pool, the readers and the report."""

import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

import gqap_ray as gq
from benchmarks.synthetic import write_synthetic_results
from gqap_ray.problem.generators import cordeau_like, own_like

MB = 1 << 20


class Usage(NamedTuple):
    seconds: float
    driver: list[float]  # resident MB, twice a second
    together: float  # peak proportional MB of all processes, which counts shared pages once
    worker: float  # peak resident MB of the largest child


def watched(*arguments: object, memory_too: bool = True) -> Usage:
    """Reading the memory takes enough CPU time to slow a start."""
    began, driver, together, worker = time.monotonic(), [], 0.0, 0.0
    command = [sys.executable, "-m", "gqap_ray", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    if not memory_too:
        process.wait()
    while process.poll() is None:
        with suppress(psutil.Error):
            memory = [member.memory_full_info() for member in (process, *process.children(recursive=True))]
            driver.append(memory[0].rss / MB)
            together = max(together, sum(getattr(info, "pss", info.uss) for info in memory) / MB)
            worker = max([worker, *(info.rss / MB for info in memory[1:])])
        with suppress(psutil.TimeoutExpired):
            process.wait(0.5)
    if process.returncode:
        raise SystemExit(f"gqap {arguments[0]} failed")
    return Usage(time.monotonic() - began, driver, together, worker)


def watched_sweep(instance: gq.Instance, memory_too: bool = True, **settings: Any) -> tuple[Usage, Any, int]:
    with tempfile.TemporaryDirectory() as folder:
        gq.write(instance, Path(folder, "instance.npz"))
        spec, out = Path(folder, "spec.toml"), Path(folder, "out")
        spec.write_text(
            "".join(
                f"{key} = {json.dumps(value)}\n" for key, value in (settings | {"instances": "*.npz"}).items()
            )
        )
        return (
            watched("sweep", spec, "--out", out, memory_too=memory_too),
            gq.load_results(out),
            len(list(out.rglob("*.parquet"))),
        )


def overhead(_: Namespace) -> None:
    times = []
    for _attempt in range(9):
        began = time.monotonic()
        subprocess.run([sys.executable, "-m", "gqap_ray", "--help"], check=True, stdout=subprocess.DEVNULL)
        times.append(time.monotonic() - began)
    print(f"gqap --help: median {statistics.median(times):.3f} s")
    usage, results, _files = watched_sweep(cordeau_like(10, 50), seeds=200, time_limit=0.05)
    searched = sum(results.runs["seconds"].to_pylist())
    print(f"200 short runs: {(usage.seconds - searched) / 200:.4f} s of overhead a run, start-up included")
    print(f"all processes together: {usage.together:.0f} MB")
    usage, results, _files = watched_sweep(cordeau_like(10, 50), False, seeds=40, time_limit=1, workers=2)
    ends = np.sort(results.runs["finished_at"].to_numpy()).astype("int64") / 1e6
    lanes, searched = max(psutil.cpu_count() // 2, 1), sum(results.runs["seconds"].to_pylist())
    once_started = searched / lanes / (ends[-1] - ends[0] + 1)
    print(f"40 runs of 1 s: workers search {once_started:.1%} of the time once started,")
    print(f"  and {searched / lanes / usage.seconds:.1%} of the whole command's {usage.seconds:.1f} s")


def _timed(*command: object, **variables: str) -> float:
    began = time.monotonic()
    subprocess.run(
        [sys.executable, *map(str, command)], check=True, capture_output=True, env=os.environ | variables
    )
    return time.monotonic() - began


def start_up(_: Namespace) -> None:
    """With the default workers, and a target that any solution meets."""
    with tempfile.TemporaryDirectory() as folder:
        for jobs in (30, 100):
            gq.write(cordeau_like(10, jobs), path := Path(folder, "instance.txt"))
            solve, cache = ("-m", "gqap_ray", "solve", path, "--target", 1e15), f"{folder}/kernels-{jobs}"
            first = _timed(*solve, NUMBA_CACHE_DIR=cache)
            pairs = [
                (_timed("-c", "import numba, cvxpy, pyarrow.parquet"), _timed(*solve, NUMBA_CACHE_DIR=cache))
                for _attempt in range(5)
            ]
            imports, later = np.median(pairs, axis=0)
            print(
                f"10×{jobs}: imports {imports:.2f} s; a solve {later:.2f} s ({later / imports:.2f} times); "
                f"the very first {first:.1f} s ({first / imports:.1f} times)"
            )


def many_runs(_: Namespace) -> None:
    usage, results, files = watched_sweep(cordeau_like(3, 8), seeds=5000, iterations=20, workers=1)
    ends = np.sort(results.runs["finished_at"].to_numpy()).astype("int64") / 1e6
    print(f"{len(results.runs)} tiny runs in {usage.seconds:.0f} s, leaving {files} Parquet files")
    print(
        "seconds for each 1,000:", [round(float(part[-1] - part[0]), 1) for part in np.array_split(ends, 5)]
    )
    print(
        "driver MB over the sweep, in eighths:",
        [round(np.median(part)) for part in np.array_split(usage.driver, 8)],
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


def huge(_: Namespace) -> None:
    usage, results, _files = watched_sweep(own_like(100, 5000), seeds=3, time_limit=60)
    print(f"100×5000: the largest worker peaked at {usage.worker:.0f} MB")
    for run in results.runs.to_pylist():
        steps = results.of_runs([run["run_id"]]).improvements.to_pylist()
        at_ten = min(step["cost"] for step in steps if step["seconds"] <= 10)
        print(
            f"feasible at {min(step['seconds'] for step in steps):.2f} s; {at_ten:.0f} at 10 s; "
            f"{run['cost']:.0f} "
            f"at {run['seconds_to_best']:.1f} s; ended at {run['seconds']:.2f} s"
        )


def reading(_: Namespace) -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for (kind, digits), jobs in itertools.product(
            (("whole numbers", 0), ("full-precision decimals", 17)), (400, 800, 1600)
        ):
            tables = [
                (100 * rng.random(shape)).round(digits)
                for shape in ((40, jobs), jobs, 40, (40, 40), (jobs, jobs))
            ]
            gq.write(gq.Instance(*tables), path := Path(folder, "instance.txt"))
            began = time.monotonic()
            gq.read(path)
            seconds, size = time.monotonic() - began, path.stat().st_size / MB
            print(f"40×{jobs}, {kind}: {size:.1f} MB in {seconds:.2f} s, {1000 * seconds / size:.0f} ms a MB")


def report(_: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_synthetic_results(Path(folder), instances=100, configs=10, seeds=10, improvements=100)
        usage = watched("report", folder, "--html", page := Path(folder, "report.html"))
        print(
            f"10,000 runs, 1,000,000 improvements: {usage.seconds:.1f} s, {max(usage.driver):.0f} MB, "
            f"a page of {page.stat().st_size / MB:.1f} MB"
        )


def solver_overhead(_: Namespace) -> None:
    """What a further run adds to a sweep, where the solver itself takes no time."""
    instance = own_like(10, 100)
    with tempfile.TemporaryDirectory() as folder:
        gq.solve(instance, 0.1, workers=1).save(answer := Path(folder, "answer.json"))
        code = f"def solve(instance, run): return {json.loads(answer.read_text())['assignment']}"
        Path(folder, "mine.py").write_text(code)
        solvers = {
            "a function": {"solver": f"{folder}/mine.py:solve"},
            "a program": {"command": ["cp", str(answer), "{solution}"], "files": [str(answer)]},
        }
        for name, keys in solvers.items():
            seconds = []
            for attempt, seeds in enumerate((4, 4, 204)):  # the first starts Ray and the solver's process
                began = time.monotonic()
                # Two workers take both CPUs, so the runs follow one another.
                runs = gq.sweep(
                    {"instances": [instance], "seeds": seeds} | keys, f"{folder}/{name}{attempt}"
                ).runs
                seconds.append(time.monotonic() - began)
                assert all(runs["feasible"].to_pylist())
            each = (seconds[2] - seconds[1]) / 200
            print(f"{name}: {each:.4f} s a run; the first sweep took {seconds[0]:.1f} s")
