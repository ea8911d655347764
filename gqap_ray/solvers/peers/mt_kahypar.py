"""Mt-KaHyPar (Gottesbüren, Heuer, Maas, Sanders and Schlag 2024), with a thread for each worker."""

import functools
from typing import Any

import mtkahypar
import numpy as np
from scipy import sparse

from gqap_ray.problem.instance import Instance
from gqap_ray.solvers.handle import SolverRun
from gqap_ray.solvers.peers.graph import Adjacency, imbalance_of, is_uniform, machine_graph
from gqap_ray.solvers.peers.restarts import restart

_initialised = functools.cache(mtkahypar.initialize)  # a host keeps its count of threads


def _edges(links: Any) -> tuple[int, list[tuple[int, int]], list[int]]:
    upper = sparse.triu(links, 1).tocoo()
    ends = list(zip(upper.row.tolist(), upper.col.tolist(), strict=True))
    return upper.nnz, ends, upper.data.astype(np.int64).tolist()


def solve(instance: Instance, run: SolverRun) -> None:
    library, (indptr, indices, edge_weights, weights) = (
        _initialised(run.workers, False),
        Adjacency.of(instance),
    )
    preset = run.options.get("preset", "quality").upper().replace("-", "_")
    context, target = library.context_from_preset(getattr(mtkahypar.PresetType, preset)), None
    context.logging = False
    if is_uniform(instance.distances):
        context.set_partitioning_parameters(instance.m, imbalance_of(instance), mtkahypar.Objective.CUT)
    else:
        context.set_mapping_parameters(instance.m, imbalance_of(instance))
        target = library.create_target_graph(context, instance.m, *_edges(machine_graph(instance.distances)))
    count, ends, amounts = _edges(sparse.csr_array((edge_weights, indices, indptr), (instance.n,) * 2))
    graph = library.create_graph(context, instance.n, count, ends, weights.tolist(), amounts)

    def call(seed: int) -> object:
        mtkahypar.set_seed(seed)
        return (graph.map_onto_graph(target, context) if target else graph.partition(context)).get_partition()

    restart(call, run)
