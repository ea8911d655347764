"""METIS, KaHIP and Scotch on a graph's instance: `pip install pymetis kahip`, and Debian's `scotch`."""

import itertools
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gqap_ray as gq
from gqap_ray.problem.evaluation import evaluate

Call = Callable[[int], object]  # from a seed to a partition


class Outcome(NamedTuple):
    cost: float | None  # the best that kept the capacities
    any_cost: float
    calls: int
    call_seconds: float


def _adjacency(instance: gq.Instance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    links = (instance.links + instance.links.T).tocsr()
    return links.indptr.astype(np.int64), links.indices.astype(np.int64), links.data.astype(np.int64)


def metis(instance: gq.Instance, topology: str, folder: Path) -> Call:
    import pymetis

    first, other, weights = _adjacency(instance)
    graph = pymetis.CSRAdjacency(first, other)
    return lambda seed: pymetis.part_graph(
        instance.m, graph, eweights=weights, recursive=False, options=pymetis.Options(seed=seed, ufactor=30)
    )[1]


def kahip(instance: gq.Instance, topology: str, folder: Path) -> Call:
    import kahip

    (first, other, weights), strong = (part.tolist() for part in _adjacency(instance)), 2
    return lambda seed: kahip.kaffpa(
        [1] * instance.n, first, weights, other, instance.m, 0.03, True, seed, strong
    )[1]


def scotch(instance: gq.Instance, topology: str, folder: Path) -> Call:
    first, other, _ = _adjacency(instance)
    rows = (
        f"{end - begin} " + " ".join(map(str, other[begin:end])) for begin, end in itertools.pairwise(first)
    )
    (folder / "graph").write_text(f"0\n{instance.n} {len(other)}\n0 000\n" + "\n".join(rows) + "\n")
    (folder / "target").write_text("mesh2D " + topology.removeprefix("mesh:").replace("x", " ") + "\n")

    def call(seed: int) -> object:
        command = ["scotch_gmap", "-b0.03", "-cq", "-Cr", "graph", "target", "map"]
        subprocess.run(
            command, cwd=folder, check=True, env={"PATH": "/usr/bin", "SCOTCH_PTHREAD_NUMBER": "1"}
        )
        pairs = np.loadtxt(folder / "map", skiprows=1, dtype=np.int64)
        return pairs[np.argsort(pairs[:, 0]), 1]

    return call


PEERS = {"METIS": metis, "KaHIP": kahip, "Scotch": scotch}


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def restarted(name: str, instance: gq.Instance, topology: str, seconds: float) -> Outcome:
    """Only the calls are timed, and the last may run over."""
    found, used = [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        call = PEERS[name](instance, topology, Path(folder))
        while used < seconds:
            began = _cpu_seconds()
            parts = call(len(found) + 1)
            used += _cpu_seconds() - began
            found.append(evaluate(instance, np.array(parts, dtype=np.int64)))
    fitting = min((each.cost for each in found if each.feasible), default=None)
    return Outcome(fitting, min(each.cost for each in found), len(found), used / len(found))
