"""Time and memory on very large graphs."""

import multiprocessing
import resource
import time
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import sparse

import gqap_ray as gq
from gqap_ray.cli.console import show_table


def shuffled_grid(side: int, agents: int = 16) -> gq.Instance:
    cells = np.random.default_rng(0).permutation(side * side).reshape(side, side)
    ends = np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])
    flows = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(cells.size,) * 2)
    capacities = np.full(agents, 103 * -(-cells.size // agents) // 100)
    return gq.Instance(None, np.ones(cells.size), capacities, 1 - np.eye(agents), flows)


def _grid_run(side: int, seconds: float, out: Path) -> list[str]:
    began = time.monotonic()
    result = gq.solve(shuffled_grid(side), seconds, workers=1, out=out / f"grid-{side}")
    wall, straight = time.monotonic() - began, 6 * side
    steps = gq.load_results(out / f"grid-{side}").improvements.to_pylist()
    near = min((step["seconds"] for step in steps if step["cost"] <= 7 / 6 * straight), default=np.inf)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        f"{side}×{side}",
        f"{seconds}",
        f"{wall:.1f}",
        f"{result.cost}",
        f"{straight}",
        f"{near:.2f}",
        f"{megabytes:.0f}",
    ]


def grid(options: Namespace) -> None:
    """On the wall clock, and each in a process of its own."""
    rows = []
    for side, seconds in ((316, 6), (1000, 60)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as core:
            rows.append(core.submit(_grid_run, side, seconds, options.out).result())
    show_table(["grid", "limit", "wall", "cut", "straight", "s to 7/6 of it", "MB"], rows)
