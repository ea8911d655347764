"""Graph partitioning and process mapping, beside the field's own tools. All clocks are CPU time."""

import json
import multiprocessing
import resource
import statistics
import time
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import gqap_ray as gq
from benchmarks.common import set_files
from benchmarks.partitioners import Outcome, restarted
from benchmarks.simulation import simulated
from gqap_ray.cli.console import show_table

SECONDS, GOOD = 20, 1.15
PARTS, MESHES = (4, 8, 16, 32), ("mesh:4x4", "mesh:8x8")
Case = tuple[str, int | str]  # a file, and its agents or its topology


def _cases(options: Namespace, machines: tuple[Any, ...]) -> list[Case]:
    return [(path, machine) for path in set_files("graphs", options.instances) for machine in machines]


def _keys(case: Case) -> dict[str, Any]:
    return {"agents" if isinstance(case[1], int) else "topology": case[1]}


def _peer(name: str, case: Case, out: Path) -> Outcome:
    saved = out / "peers" / f"{name}-{Path(case[0]).stem}-{case[1]}.json".replace(":", "")
    if not saved.exists():
        saved.parent.mkdir(parents=True, exist_ok=True)
        saved.write_text(json.dumps(restarted(name, gq.read(case[0], **_keys(case)), str(case[1]), SECONDS)))
    return Outcome(*json.loads(saved.read_text()))


def _peers(name: str, cases: list[Case], out: Path) -> list[Outcome]:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as cores:
        return list(cores.map(_peer, [name] * len(cases), cases, [out] * len(cases)))


def _ours(cases: list[Case], options: Namespace) -> list[tuple[float, float]]:
    """The cost, and the seconds to the first solution near it."""
    entries = [{"path": case[0], "name": str(index)} | _keys(case) for index, case in enumerate(cases)]
    results = simulated({"instances": entries, "workers": 1, "time_limit": SECONDS}, options.out)
    found = []
    for run in sorted(results.runs.to_pylist(), key=lambda run: int(run["instance"])):
        steps = results.of_runs([run["run_id"]]).improvements.to_pylist()
        found.append(
            (run["cost"], min(step["seconds"] for step in steps if step["cost"] <= GOOD * run["cost"]))
        )
    return found


def _contest(options: Namespace, machines: tuple[Any, ...], names: tuple[str, ...]) -> None:
    cases = _cases(options, machines)
    peers, ours = {name: _peers(name, cases, options.out) for name in names}, _ours(cases, options)
    ratios = {
        name: [cost / (peer.cost or peer.any_cost) for (cost, _), peer in zip(ours, outcomes, strict=True)]
        for name, outcomes in peers.items()
    }
    ratios[f"first good / {names[0]} call"] = [
        seconds / peer.call_seconds for (_, seconds), peer in zip(ours, peers[names[0]], strict=True)
    ]
    rows = [
        [
            Path(path).stem,
            str(machine),
            f"{ours[at][0]:.0f}",
            *(f"{ratio[at]:.3f}" for ratio in ratios.values()),
        ]
        for at, (path, machine) in enumerate(cases)
    ]
    for label in (*machines, "all"):
        chosen = [at for at, case in enumerate(cases) if label in (case[1], "all")]
        means = (statistics.geometric_mean(ratio[at] for at in chosen) for ratio in ratios.values())
        rows.append(["geometric mean", str(label), "", *(f"{mean:.3f}" for mean in means)])
    show_table(["graph", "agents", "ours", *ratios], rows)
    for name, outcomes in peers.items():
        print(f"{name} never kept the capacities in {sum(each.cost is None for each in outcomes)} cases")


def partitioning(options: Namespace) -> None:
    _contest(options, PARTS, ("METIS", "KaHIP"))


def mapping(options: Namespace) -> None:
    _contest(options, MESHES, ("Scotch",))


def shuffled_grid(side: int, agents: int = 16) -> gq.Instance:
    cells = np.random.default_rng(0).permutation(side * side).reshape(side, side)
    ends = np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])
    flows = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(cells.size,) * 2)
    capacities = np.full(agents, 103 * -(-cells.size // agents) // 100)
    return gq.Instance(None, np.ones(cells.size), capacities, 1 - np.eye(agents), flows)


def _grid_run(side: int, seconds: float, out: Path) -> list[str]:
    began = time.monotonic()
    result = gq.solve(shuffled_grid(side), seconds, workers=1, out=out / f"grid-{side}")
    wall, straight = time.monotonic() - began, 6 * side
    steps = gq.load_results(out / f"grid-{side}").improvements.to_pylist()
    near = min((step["seconds"] for step in steps if step["cost"] <= 7 / 6 * straight), default=np.inf)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        f"{side}×{side}",
        f"{seconds}",
        f"{wall:.1f}",
        f"{result.cost}",
        f"{straight}",
        f"{near:.2f}",
        f"{megabytes:.0f}",
    ]


def grid(options: Namespace) -> None:
    """On the wall clock, and each in a process of its own."""
    rows = []
    for side, seconds in ((316, 6), (1000, 60)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as core:
            rows.append(core.submit(_grid_run, side, seconds, options.out).result())
    show_table(["grid", "limit", "wall", "cut", "straight", "s to 7/6 of it", "MB"], rows)
