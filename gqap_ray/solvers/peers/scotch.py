"""Scotch's static mapping (Pellegrini and Roman 1996), by its programs, with their strategy for quality."""

import itertools
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from gqap_ray.formats.graphs.topology import topology_of
from gqap_ray.problem.arrays import Table
from gqap_ray.problem.instance import Instance
from gqap_ray.solvers.handle import SolverRun
from gqap_ray.solvers.peers.graph import Adjacency, is_uniform, machine_graph
from gqap_ray.solvers.peers.restarts import restart


def _graph_text(graph: Adjacency) -> str:
    cells = np.column_stack([graph.edge_weights, graph.indices])
    rows = (
        " ".join(map(str, [weight, end - begin, *cells[begin:end].ravel().tolist()]))
        for weight, (begin, end) in zip(graph.weights, itertools.pairwise(graph.indptr), strict=True)
    )
    return f"0\n{len(graph.weights)} {len(graph.indices)}\n0 011\n" + "\n".join(rows) + "\n"


def _target_text(distances: Table) -> str:
    """Scotch maps best onto the shapes that it knows by name."""
    m = len(distances)
    if is_uniform(distances):
        return f"cmplt {m}\n"
    for kind, rows in itertools.product(("mesh", "torus"), (rows for rows in range(1, m) if m % rows == 0)):
        if np.array_equal(topology_of(f"{kind}:{rows}x{m // rows}").distances, distances):
            return f"{kind}2D {m // rows} {rows}\n"
    links = machine_graph(distances)
    assert links is not None
    machine = Adjacency(links.indptr, links.indices, links.data.astype(np.int64), np.ones(m, np.int64))
    return subprocess.run(
        ["amk_grf"], input=_graph_text(machine), stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def solve(instance: Instance, run: SolverRun) -> None:
    graph = Adjacency.of(instance)
    spare = min(instance.limits[0] * instance.m / max(graph.weights.sum(), 1) - 1, 1)
    with tempfile.TemporaryDirectory(dir=os.environ.get("GQAP_SCRATCH")) as folder:
        Path(folder, "graph").write_text(_graph_text(graph))
        Path(folder, "target").write_text(_target_text(instance.distances))

        def call(seed: int) -> object:
            """Its programs take no seed, and draw their own."""
            command = ["scotch_gmap", f"-b{max(spare, 0):.5f}", "-cq", "-Cr", "graph", "target", "map"]
            subprocess.run(command, cwd=folder, check=True, env=os.environ | {"SCOTCH_PTHREAD_NUMBER": "1"})
            pairs = np.loadtxt(Path(folder, "map"), skiprows=1, dtype=np.int64, ndmin=2)
            return pairs[np.argsort(pairs[:, 0]), 1]

        restart(call, run)
