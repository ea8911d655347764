"""Scotch's static mapping (Pellegrini and Roman 1996), by its programs, with their strategy for quality."""

import itertools
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse

from gqap_ray.problem.arrays import Indexes, Table
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.metric import metric_of
from gqap_ray.solvers.handle import SolverRun
from gqap_ray.solvers.peers.graph import Adjacency, is_uniform, machine_graph
from gqap_ray.solvers.peers.restarts import restart


def _graph_text(links: sparse.csr_array, weights: Indexes) -> str:
    """For each vertex its weight, its degree, and the weight and far end of each edge."""
    cells = np.column_stack([links.data, links.indices]).astype(np.int64).ravel()
    heads = np.column_stack([weights, np.diff(links.indptr)]).ravel()
    numbers = np.insert(cells, np.repeat(2 * links.indptr[:-1], 2), heads)
    return f"0\n{len(weights)} {links.nnz}\n0 011\n" + " ".join(map(str, numbers.tolist())) + "\n"


def _target_text(distances: Table) -> str:
    """Scotch maps best onto the shapes that it knows by name."""
    m = len(distances)
    if is_uniform(distances):
        return f"cmplt {m}\n"
    for kind, rows in itertools.product(("mesh", "torus"), (rows for rows in range(1, m) if m % rows == 0)):
        if np.array_equal(metric_of(f"{kind}:{rows}x{m // rows}")[:], distances):
            return f"{kind}2D {m // rows} {rows}\n"
    links = machine_graph(distances)
    assert links is not None
    return subprocess.run(
        ["amk_grf"],
        input=_graph_text(links, np.ones(m, np.int64)),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout


def solve(instance: Instance, run: SolverRun) -> None:
    graph = Adjacency.of(instance)
    links = sparse.csr_array((graph.edge_weights, graph.indices, graph.indptr), (instance.n,) * 2)
    spare = min(instance.limits[0] * instance.m / max(graph.weights.sum(), 1) - 1, 1)
    with tempfile.TemporaryDirectory(dir=os.environ.get("GQAP_SCRATCH")) as folder:
        Path(folder, "target").write_text(_target_text(instance.distances))

        def call(seed: int) -> object:
            """Its programs take no seed, so the vertices are numbered anew."""
            order = np.random.default_rng(seed).permutation(instance.n)
            Path(folder, "graph").write_text(_graph_text(links[order][:, order], graph.weights[order]))
            command = ["scotch_gmap", f"-b{max(spare, 0):.5f}", "-cq", "graph", "target", "map"]
            subprocess.run(command, cwd=folder, check=True, env=os.environ | {"SCOTCH_PTHREAD_NUMBER": "1"})
            pairs = np.loadtxt(Path(folder, "map"), skiprows=1, dtype=np.int64, ndmin=2)
            return pairs[np.argsort(order[pairs[:, 0]]), 1]

        restart(call, run)
