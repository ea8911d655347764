"""Lower bounds and proofs."""

import statistics
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import gqap_ray as gq
from benchmarks.common import set_files, swept
from gqap_ray.cli.console import number, show_table
from gqap_ray.cluster.private_ray import KEEPER

LONG_ENOUGH = 30  # seconds of one worker, for a proof that is worth sharing


def _bounded(files: list[str], seconds: float, options: Namespace, workers: int = 1) -> list[dict[str, Any]]:
    spec = {"instances": files, "time_limit": seconds, "bound.time_limit": seconds, "workers": workers}
    runs = sorted(swept(spec, options.out)[1].runs.to_pylist(), key=lambda run: run["instance"])
    below = [100 * (1 - run["lower_bound"] / run["best_known"]) for run in runs]
    rows = [
        [
            run["instance"],
            *map(number, (run["cost"], run["lower_bound"], run["nodes"])),
            f"{gap:.2f}",
            f"{run['seconds']:.1f}",
        ]
        for run, gap in zip(runs, below, strict=True)
    ]
    show_table(["instance", "cost", "bound", "nodes", "below %", "seconds"], rows)
    proved = sum(run["optimal"] for run in runs)
    print(f"{proved} of {len(runs)} proved in {seconds} s; mean {statistics.fmean(below):.2f}% below")
    return runs


def bounds(options: Namespace) -> None:
    for name in ("lee-ma", "cordeau"):
        _bounded(set_files(name, options.instances), 10, options)


def _two_minutes(options: Namespace) -> dict[str, dict[str, Any]]:
    files = {Path(path).stem: path for path in set_files("cordeau", options.instances)}
    return {files[run["instance"]]: run for run in _bounded(list(files.values()), 120, options)}


def proofs(options: Namespace) -> None:
    _two_minutes(options)


def two_provers(options: Namespace) -> None:
    """On the wall clock: with the start of Ray, and then again on that Ray."""
    for path, run in _two_minutes(options).items():
        if run["optimal"] and run["seconds"] > LONG_ENOUGH:
            seconds = []
            KEEPER.stop()
            for workers in (1, 2, 2):
                began, result = time.monotonic(), gq.bound(gq.read(path), 600, workers=workers)
                seconds.append(time.monotonic() - began)
                print(f"{workers} workers: {seconds[-1]:.1f} s, {result.nodes} nodes, {result.stop_reason}")
            starting, started = (seconds[0] / two for two in seconds[1:])
            print(f"{run['instance']}: {started:.2f} times as fast, or {starting:.2f} with the start of Ray")
