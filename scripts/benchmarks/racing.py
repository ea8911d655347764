"""What a race saves, and how often a report names a winner where there is none."""

import itertools
import tempfile
from argparse import Namespace
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa

import gqap_ray as gq
from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.summary import summarise
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.results.schemas import SCHEMAS, Results

GRID = {
    "tabu.neighbourhood": [1, 3, 10, 30],
    "tabu.tenure": [0.05, 0.3, 0.8],
    "tabu.moves": ["insert", "both"],
}


def race(_: Namespace) -> None:
    """The paper's tabu search. The race and the grid have a folder each, so they share no run."""
    instances = [
        cordeau_like(10 + seed % 4 * 2, 40 + seed, 0.7 + seed % 3 / 10, seed).replace(name=f"i{seed}")
        for seed in range(40)
    ]
    spec = {"instances": instances, "workers": 1, "time_limit": 0.25, "preset": "paper-cordeau"}
    spec |= {"start.method": "greedy", "magnify.enabled": False, "configs": {"tabu": GRID}}
    with tempfile.TemporaryDirectory() as folder:
        grid, raced = (
            gq.sweep(spec | {"race": races}, Path(folder, str(races))).runs for races in (False, True)
        )
        best = gq.report(Path(folder, "False")).ranking["config"][0].as_py()
        stayed = [
            row["config"] for row in gq.report(Path(folder, "True")).race.to_pylist() if not row["left"]
        ]
    seconds = [runs["cpu_seconds"].to_numpy().sum() for runs in (raced, grid)]
    print(f"the best of the grid is {best}; the race kept {stayed}")
    print(f"{len(raced)} of {len(grid)} runs; {seconds[0]:.0f} of {seconds[1]:.0f} CPU seconds")


def equal_solvers(_: Namespace) -> None:
    """Made-up costs, all from one distribution. One run in twenty has no solution."""
    rng = np.random.default_rng(0)
    for configs in (2, 3, 8):
        named = 0
        for _trial in range(1000):
            rows = [
                {
                    "run_id": str(cell),
                    "instance": str(cell[0]),
                    "fingerprint": str(cell[0]),
                    "config": str(cell[1]),
                }
                | {"status": "done", "cost": None if rng.random() < 0.05 else 100 + rng.exponential()}
                | {"finished_at": datetime(2000, 1, 1)}
                for cell in itertools.product(range(15), range(configs), range(3))
            ]
            tables = (
                pa.Table.from_pylist(rows if name == "runs" else [], schema)
                for name, schema in SCHEMAS.items()
            )
            named += Contest(summarise(Results(*tables))).winner is not None
        print(f"{configs} equal solvers: a winner in {named} of 1000 comparisons")
