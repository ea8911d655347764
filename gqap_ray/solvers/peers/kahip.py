"""KaHIP's KaFFPa (Sanders and Schulz 2011)."""

import kahip

from gqap_ray.problem.instance import Instance
from gqap_ray.solvers.handle import SolverRun
from gqap_ray.solvers.peers.graph import Adjacency, imbalance_of
from gqap_ray.solvers.peers.restarts import restart

MODES = {"fast": 0, "eco": 1, "strong": 2, "strong-social": 5}


def solve(instance: Instance, run: SolverRun) -> None:
    indptr, indices, edge_weights, weights = (part.tolist() for part in Adjacency.of(instance))
    mode, spare, m = MODES[run.options.get("preset", "strong")], imbalance_of(instance), instance.m
    restart(
        lambda seed: kahip.kaffpa(weights, indptr, edge_weights, indices, m, spare, True, seed, mode)[1], run
    )
