"""METIS's multilevel k-way partitioning (Karypis and Kumar 1998)."""

import pymetis

from gqap_ray.problem.instance import Instance
from gqap_ray.solvers.handle import SolverRun
from gqap_ray.solvers.peers.graph import Adjacency
from gqap_ray.solvers.peers.restarts import restart


def solve(instance: Instance, run: SolverRun) -> None:
    indptr, indices, edge_weights, weights = Adjacency.of(instance)
    graph = pymetis.CSRAdjacency(indptr, indices)
    spare = min(int(1000 * (instance.limits[0] * instance.m / max(weights.sum(), 1) - 1)), 10**6)

    def call(seed: int) -> object:
        options = pymetis.Options(seed=seed, ufactor=max(spare, 1))
        return pymetis.part_graph(
            instance.m, graph, vweights=weights, eweights=edge_weights, recursive=False, options=options
        )[1]

    restart(call, run)
