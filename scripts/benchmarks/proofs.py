"""Lower bounds and proofs."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from benchmarks.common import set_files, swept
from gqap_ray.cli.console import number, show_table

SECONDS = 120


def _bounded(files: list[Path], workers: int, options: Namespace) -> list[dict[str, Any]]:
    spec = {"instances": files, "time_limit": SECONDS, "bound.time_limit": SECONDS, "workers": workers}
    runs = sorted(swept(spec, options.out / "proofs").runs.to_pylist(), key=lambda run: run["instance"])
    rows = [
        [
            run["instance"],
            *map(number, (run["cost"], run["lower_bound"], run["nodes"])),
            f"{100 * (1 - run['lower_bound'] / run['best_known']):.2f}",
            f"{run['seconds']:.1f}",
        ]
        for run in runs
    ]
    show_table(["instance", "cost", "bound", "nodes", "below %", "seconds"], rows)
    print(f"{sum(run['optimal'] for run in runs)} of {len(runs)} proved, by {workers} workers")
    return runs


def proofs(options: Namespace) -> None:
    _bounded(set_files("lee-ma", options), 1, options)
    proved = [run for run in _bounded(set_files("cordeau", options), 1, options) if run["optimal"]]
    longest = max(proved, key=lambda run: run["seconds"])
    _bounded(set_files(f"cordeau/{longest['instance']}", options), 2, options)
