"""Measure the figures of docs/benchmarks.md and docs/reproduction.md. All take about 2.5 hours."""

import argparse
import os
from functools import partial
from pathlib import Path

from benchmarks import floor, limits, one_large, paper, peers, proofs, published, real, runner, speed_up

from gqap_ray.experiment.worker import cpu_model

PARTS = {
    "floor": floor.floor,
    "peers": peers.beside_the_floor,
    "cuts": peers.cuts,
    "published": published.published,
    "drawn": peers.drawn,
    "reassignment": real.reassignment,
    "pods": real.pods,
    **{name: partial(real.costs, name) for name in ("services", "classes", "sites")},
    "shop": real.shop,
    "parts": floor.parts,
    "proofs": proofs.proofs,
    "speed-up": speed_up.speed_up,
    "one-large": one_large.one_large,
    "time-limits": limits.time_limits,
    "short-limits": limits.short_limits,
    "many-rules": limits.many_rules,
    "overhead": runner.overhead,
    "pool": runner.pool_capacity,
    "paper": paper.paper,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument(
        "--out", type=Path, default=Path("gqap-results/benchmark"), help="finished runs there are skipped"
    )
    parser.add_argument(
        "--instances", type=Path, help="a folder with a sub-folder for each set, in place of downloads"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    print(f"{cpu_model()}, {os.cpu_count()} cores")
    for part in options.parts:
        print(f"\n== {part}", flush=True)
        PARTS[part](options)
