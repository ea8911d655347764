"""Measure the figures of docs/benchmarks.md. The CP-SAT peer needs `pip install ortools`."""

from functools import partial

from benchmarks import quality, scale
from benchmarks.common import parse, parser

PARTS = {
    **{name: partial(quality.default_alone, name) for name in quality.CONTESTS},
    **{f"{name}-peers": partial(quality.against_peers, name) for name in quality.CONTESTS},
    **{f"{name}-ablations": partial(quality.ablations, name) for name in [*quality.CONTESTS, "own"]},
    **{f"{name}-eight": partial(quality.eight_workers, name) for name in ("qaplib", "gap", "large")},
    "large-long": quality.long_runs,
    "own": quality.own,
    "huge": scale.huge,
    "bounds": scale.bounds,
    "overhead": scale.overhead,
    "many-runs": scale.many_runs,
    "pool": scale.pool_capacity,
    "reading": scale.reading,
    "report": scale.report,
}

if __name__ == "__main__":
    arguments = parser(__doc__, list(PARTS), "benchmark")
    arguments.add_argument(
        "--peer-seeds", type=int, default=1, help="seeds for the peers and the paper's preset"
    )
    options = parse(arguments)
    for part in options.parts:
        print(f"\n== {part}", flush=True)
        PARTS[part](options)
