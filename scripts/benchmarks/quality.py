"""Cost reached in a given time: the default, the paper's preset and the peers."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gqap_ray as gq
from benchmarks.common import set_files, swept
from gqap_ray.analysis.summary import Summary, summarise
from gqap_ray.cli.console import number, show_table
from gqap_ray.experiment.run import Source
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.generators import own_set
from gqap_ray.problem.solution import gap_percent
from gqap_ray.results.reading import combined

Costs = dict[str, list[float | None]]


class Contest(NamedTuple):
    seconds: float
    seeds: int
    peers: tuple[str, ...]
    peers_every: int = 1  # the peers run on every so many instances


CONTESTS = {
    "cordeau": Contest(10, 5, ("highs", "cp-sat"), peers_every=4),
    "qaplib": Contest(10, 3, ("scipy",)),
    "gap": Contest(10, 3, ("highs", "cp-sat")),
    "large": Contest(20, 3, ()),
}


def peer_cost(peer: str, source: Source, seconds: float, seed: int, out: Path) -> float | None:
    """Recomputed from the instance, and kept in the folder so that the benchmark can be resumed."""
    instance, kept = source.load(), out / "peers" / f"{peer}-{source.fingerprint}-{seconds}-{seed}.json"
    if not kept.exists():
        with tempfile.TemporaryDirectory() as folder:
            gq.write(instance, path := Path(folder, "instance.npz"))
            command = [
                sys.executable,
                Path(__file__).with_name("peers.py"),
                peer,
                path,
                str(seconds),
                str(seed),
            ]
            environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            answer = subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=True).stdout
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(answer.splitlines()[-1])
    assignment = json.loads(kept.read_text())
    found = assignment and evaluate(instance, np.array(assignment))
    return found.cost if found and found.feasible else None


def costs_of(summary: Summary) -> dict[str, Costs]:
    costs: dict[str, Costs] = {config: {} for config in summary.configs}
    for (instance, config), group in summary.cells.items():
        costs[config][instance] = [run["cost"] for run in group.runs]
    return costs


def show_gaps(summary: Summary, costs: dict[str, Costs]) -> None:
    """Mean gaps in percent, to the best-known value or else to the best cost in the table."""
    gaps: dict[str, dict[str, float]] = {solver: {} for solver in costs}
    rows = []
    for instance, reference in summary.references.items():
        row = [instance, number(reference.cost)]
        for solver in costs:
            found = [gap_percent(cost, reference.cost) for cost in costs[solver].get(instance, [])]
            if found and None not in found:
                gaps[solver][instance] = statistics.fmean(max(gap, 0) for gap in found)
            row.append("" if not found else "none" if None in found else f"{gaps[solver][instance]:.4f}")
        rows.append(row)
    rows.append(
        [
            "mean",
            "",
            *(f"{statistics.fmean(found.values()):.4f}" if found else "-" for found in gaps.values()),
        ]
    )
    rows.append(["solved", "", *(f"{len(gaps[solver])}/{len(costs[solver])}" for solver in costs)])
    show_table(["instance", "reference", *costs], rows)


def _spec(name: str, options: Namespace) -> dict[str, Any]:
    if name == "own":  # generated, so there are no files and no best-known values
        return {"instances": own_set(), "seeds": 3, "time_limit": 10}
    contest = CONTESTS[name]
    return {
        "instances": set_files(name, options.instances),
        "time_limit": contest.seconds,
        "seeds": contest.seeds,
        "stop_at_best_known": True,
    }


def default_alone(name: str, options: Namespace) -> None:
    summary = summarise(swept(_spec(name, options), options.out)[1])
    show_gaps(summary, costs_of(summary))
    runs = summary.configs["default"].runs
    medians = {
        instance: group.median("seconds_to_best") or 0 for (instance, _), group in summary.cells.items()
    }
    slowest = max(medians, key=medians.__getitem__)
    print(f"reference reached in {sum(run['hit'] for run in runs)} of {len(runs)} runs")
    print(
        f"median time to best: {statistics.median(medians.values()):.4f} s over the set; "
        f"{medians[slowest]:.3f} s on {slowest}"
    )
    print(f"longest run: {max(run['seconds'] for run in runs):.3f} s")


def against_peers(name: str, options: Namespace) -> None:
    contest, spec = CONTESTS[name], _spec(name, options)
    spec["instances"] = spec["instances"][:: contest.peers_every]
    plan, ours = swept(spec, options.out)
    paper = {"paper": {"preset": "paper-cordeau" if name == "cordeau" else "paper-own"}}
    summary = summarise(
        combined([ours, swept(spec | {"seeds": options.peer_seeds, "configs": paper}, options.out)[1]])
    )
    costs = costs_of(summary)
    for peer in contest.peers:
        costs[peer] = {
            source.name: [
                peer_cost(peer, source, contest.seconds, seed, options.out)
                for seed in range(options.peer_seeds)
            ]
            for source in plan.sources
        }
    show_gaps(summary, costs)


def long_runs(options: Namespace) -> None:
    """Five minutes on one worker, two instances at a time."""
    spec = _spec("large", options)
    long = spec | {"seeds": 1, "configs": {"5-minutes": {"time_limit": 300, "workers": 1}}}
    summary = summarise(combined([swept(part, options.out)[1] for part in (spec, long)]))
    show_gaps(summary, costs_of(summary))


def own(options: Namespace) -> None:
    spec = _spec("own", options)
    paper = {"instances": spec["instances"], "configs": {"paper": {"preset": "paper-own", "workers": 1}}}
    summary = summarise(combined([swept(part, options.out)[1] for part in (paper, spec)]))
    costs = costs_of(summary)
    show_gaps(summary, costs)
    wins = sum(max(found) <= costs["paper"][instance][0] for instance, found in costs["default"].items())
    print(f"every default run is at least as good as the paper preset on {wins} of {len(costs['default'])}")
