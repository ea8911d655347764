"""Measure the figures of docs/benchmarks.md. Those beside other solvers are sweeps: see experiments/peers."""

from functools import partial

from benchmarks import (
    conditions,
    cooperation,
    floor,
    graphs,
    limits,
    one_large,
    proofs,
    quality,
    racing,
    real,
    scale,
)
from benchmarks.common import parse, parser

PARTS = {
    "floor": floor.floor,
    "parts": floor.parts,
    **{name: partial(quality.default_alone, name) for name in quality.CONTESTS},
    "reassignment": real.reassignment,
    "pods": real.pods,
    **{name: partial(real.costs, name) for name in ("services", "classes", "sites")},
    "shop": real.shop,
    "hard": cooperation.one_worker,
    "drezner": cooperation.drezner,
    "speed-up": cooperation.speed_up,
    "one-large": one_large.speed_up,
    "short-limit": one_large.short_limit,
    "wide": cooperation.wide,
    "simulator": cooperation.simulator,
    "eight": cooperation.eight_on_two_cores,
    "pool-gain": cooperation.pool_gain,
    "pool-gain-long": cooperation.pool_gain_long,
    "glass-gain": cooperation.glass_gain,
    "glass-gain-long": cooperation.glass_gain_long,
    "grid": graphs.grid,
    "idle": conditions.idle,
    "many-rules": conditions.many_rules,
    "untabled": conditions.untabled,
    "large-long": quality.long_runs,
    "own": quality.own,
    "huge": scale.huge,
    "limits": limits.limits,
    "bounds": proofs.bounds,
    "proofs": proofs.proofs,
    "two-provers": proofs.two_provers,
    "start-up": scale.start_up,
    "overhead": scale.overhead,
    "solver-overhead": scale.solver_overhead,
    "many-runs": scale.many_runs,
    "pool": scale.pool_capacity,
    "reading": scale.reading,
    "report": scale.report,
    "race": racing.race,
    "equal-solvers": racing.equal_solvers,
}

if __name__ == "__main__":
    arguments = parser(__doc__, list(PARTS), "benchmark")
    arguments.add_argument(
        "--delay", type=float, default=0.001, help="seconds that a simulated message takes"
    )
    options = parse(arguments)
    for part in options.parts:
        print(f"\n== {part}", flush=True)
        PARTS[part](options)
