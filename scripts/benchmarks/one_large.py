"""What a second core gains on one large instance, and what it takes in memory."""

import json
import statistics
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gqap_ray as gq
from benchmarks.common import apart, set_files
from benchmarks.families import shuffled_grid
from benchmarks.runner import MB
from gqap_ray.cli.console import show_table
from gqap_ray.problem.slotting import slotting
from gqap_ray.search.improvers import chains
from gqap_ray.search.kernels.sparse_state import COLLISIONS, COMMITS, State, views
from gqap_ray.search.tuning import SIZES

SECONDS, LONGER, SEEDS, CORES = 15, 1.7, 3, (16, 64)
Row = dict[str, Any]


def _large_set(options: Namespace) -> dict[str, Callable[[], gq.Instance]]:
    return {
        "grid": partial(shuffled_grid, 700, 256),
        "slotting": partial(slotting, 2000, 20_000, seed=1),
        "github": partial(gq.read, *set_files("irregular/*git*", options), agents=64),
        "b_9": partial(gq.read, *set_files("roadef/model_b_9", options)),
    }


def _solve(load: Callable[[], gq.Instance], workers: int, limit: float, seed: int, out: Path) -> None:
    counts = []

    def counted(*given: Any) -> list[State]:
        made = views(*given)
        counts.extend(view.counts for view in made)
        return made

    chains.views = counted  # type: ignore[attr-defined, assignment]
    with warnings.catch_warnings(action="ignore"):
        gq.solve(load(), limit, seed=seed, workers=workers, out=out)
    totals = [int(sum(each[at] for each in counts)) for at in (COMMITS, COLLISIONS)]
    (out / "commits.json").write_text(json.dumps(totals))


def _runs(load: Callable[[], gq.Instance], workers: int, limit: float, folder: Path) -> list[Row]:
    rows = []
    for seed in range(SEEDS):
        if not (counts := (out := folder / f"{workers}-{limit:g}-{seed}") / "commits.json").exists():
            apart(_solve, load, workers, limit, seed, out)
        commits, collisions = json.loads(counts.read_text())
        (run,) = gq.load_results(out).runs.to_pylist()
        rows.append(
            run | {"collided": collisions / max(commits, 1), "cpus": run["cpu_seconds"] / run["seconds"]}
        )
    return rows


def _mean(rows: list[Row], column: str) -> float:
    return statistics.mean(row[column] for row in rows)


def _costs(rows: list[Row]) -> str:
    error = statistics.stdev(row["cost"] for row in rows) / len(rows) ** 0.5
    return f"{_mean(rows, 'cost'):,.0f} ± {error:,.0f}"


def _on_paper(serial: float, collided: float, threads: int) -> float:
    """Amdahl's law, in which each further thread also holds up the share of work that collides with two."""
    return 1 / (serial + (1 - serial) * (1 + collided * (threads - 1)) / threads)


def one_large(options: Namespace) -> None:
    table = []
    for name, load in _large_set(options).items():
        folder = options.out / "one-large" / name
        one, two = _runs(load, 1, LONGER * SECONDS, folder), _runs(load, 2, SECONDS, folder)
        serial, collided = 2 / _mean(two, "cpus") - 1, _mean(two, "collided")
        most = two[0]["jobs"] // SIZES.thread_jobs
        table.append(
            [
                *(name, _costs(two), _costs(one)),
                " / ".join(f"{_mean(rows, 'peak_memory') / MB:.0f}" for rows in (two, one)),
                *(f"{serial:.1%}", f"{collided:.2%}"),
                " / ".join(f"{_on_paper(serial, collided, min(each, most)):.1f}" for each in CORES),
            ]
        )
    columns = [f"two workers for {SECONDS} s", f"one for {LONGER} times that", "MB", "serial", "collide"]
    show_table(["instance", *columns, f"on paper, {CORES}"], table)
