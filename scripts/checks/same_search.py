"""Show that a change leaves the search as it was: python scripts/checks/same_search.py OTHER_CHECKOUT [WORD]

Runs every preset and each part on instances of all kinds, with an iteration budget and one worker, in this
checkout and in the other. Both must end with the same assignment and counters. WORD keeps to the
settings that have it in their name, such as "paper".
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
COUNTERS = ("start_method", "start_nodes", "start_cost", "rounds", "tabu_iterations", "subproblems")
SHORT = {"magnify.iterations": 8, "start.node_limit": 12}
SETTINGS: dict[str, tuple[str, int, dict[str, Any]]] = {
    "default": ("default", 40_000, {}),
    "no glass": ("default", 5_000, {"magnify.enabled": False, "start.method": "eigenvalue"}),
    "no tabu": ("default", 6, {"tabu.enabled": False}),
    "rounds": ("default", 5_000, {"pool.mode": "rounds", "pool.rounds": 3}),
    "paper-lee-ma": ("paper-lee-ma", 400, SHORT | {"magnify.switch_every": 7, "magnify.rows": 1}),
    "paper-cordeau": ("paper-cordeau", 1200, SHORT),
    "paper-own": ("paper-own", 400, SHORT | {"start.method": "mg-gqap-c"}),
}


def instances() -> Iterator[Any]:
    import gqap_ray as gq
    from gqap_ray.problem.generators import cordeau_like, own_like

    rng = np.random.default_rng(0)
    yield from (cordeau_like(*size) for size in ((6, 15, 0.5), (15, 35, 0.95), (10, 30, 1.0), (20, 70, 0.8)))
    yield from (own_like(*size) for size in ((12, 8), (12, 64), (16, 140)))
    for n in (12, 64):
        yield gq.Instance(
            np.zeros((n, n)), np.ones(n), np.ones(n), *rng.integers(0, 50, (2, n, n)), name=f"qap{n}"
        )
    for base in (own_like(8, 30), own_like(16, 130)):
        yield gq.Instance(
            base.costs, base.weights, base.capacities, 0 * base.distances, 0 * base.flows, name=f"gap{base.n}"
        )
    base = own_like(8, 24, 0.6)
    tables = (
        0.37 * base.costs - 900,
        0.1 * base.weights,
        0.1 * base.capacities,
        base.distances,
        base.flows - 20,
    )
    yield gq.Instance(
        *tables, forbidden=[(1, 0), (2, 3)], pinned={0: int(base.capacities.argmax())}, name="signed"
    )


def measure(word: str) -> None:
    import gqap_ray as gq

    warnings.simplefilter("ignore")
    for instance in instances():
        for name, (preset, iterations, params) in SETTINGS.items():
            if word not in name:
                continue
            with tempfile.TemporaryDirectory() as out:
                found = gq.solve(
                    instance, workers=1, preset=preset, iterations=iterations, params=params, out=out
                )
                (row,) = gq.load_results(out).trajectories.to_pylist()
            outcome = [found.assignment, *(row[counter] for counter in COUNTERS)]
            print(json.dumps([instance.name, name, outcome, row["seconds"]]), flush=True)


def main() -> None:
    # Side by side, so that a noisy machine slows both alike.
    processes = [
        subprocess.Popen(
            [sys.executable, __file__, "--measure", "".join(sys.argv[2:])],
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(home)},
        )
        for home in (ROOT, Path(sys.argv[1]).resolve())
    ]
    runs = [
        [json.loads(line) for line in lines]
        for lines in zip(*(process.stdout for process in processes), strict=True)
    ]
    differing = [ours[:2] for ours, theirs in runs if ours[:3] != theirs[:3]]
    for name in dict.fromkeys(ours[1] for ours, _ in runs):
        ratio = statistics.geometric_mean(theirs[3] / ours[3] for ours, theirs in runs if ours[1] == name)
        print(f"{name}: {ratio:.3f} times the other's iterations a second")
    print(f"{len(runs) - len(differing)} of {len(runs)} runs are the same", *differing, sep="\n")
    sys.exit(bool(differing) or any(process.wait() for process in processes))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    measure(sys.argv[2]) if sys.argv[1] == "--measure" else main()
