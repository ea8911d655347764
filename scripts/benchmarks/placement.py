"""Services on hosts, beside CP-SAT on the same two cores: `pip install ortools`."""

import json
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

import numpy as np

import gqap_ray as gq
from benchmarks.common import swept
from gqap_ray.cli.console import number, show_table
from gqap_ray.problem.services import services

SIZES, SECONDS = ((12, 60), (24, 150), (40, 300), (200, 2000)), 20
SEEDS = (1, 2)  # the search was tuned on seed 0


def _cp_sat(instance: gq.Instance, saved: Path) -> float | None:
    """In a process of its own, as its HiGHS and ours cannot share one. It is hinted our first solution."""
    if not saved.exists():
        hint = gq.solve(
            instance, workers=1, iterations=10**6, params={"stop.rounds": 0}, target=1e17
        ).assignment
        links, resources = instance.links.tocoo(), instance.all_resources
        with tempfile.TemporaryDirectory() as folder:
            np.savez(
                path := Path(folder, "model.npz"),
                weights=[each.weights[0] for each in resources],
                capacities=[each.capacities for each in resources],
                calls=np.column_stack([links.row, links.col, links.data]),
                distances=instance.distances,
                opening=instance.opening_costs,
                apart=[np.resize(group, 3) for group in instance.apart],
                hint=hint,
            )
            script = Path(__file__).with_name("placement_model.py")
            saved.parent.mkdir(parents=True, exist_ok=True)
            saved.write_bytes(subprocess.check_output([sys.executable, script, path, str(SECONDS)]))
    assignment = json.loads(saved.read_text())
    found = assignment and gq.evaluate(instance, assignment)
    return found.cost if found and found.feasible else None


def placement(options: Namespace) -> None:
    instances = [services(*size, seed=seed) for size in SIZES for seed in SEEDS]
    peers = [_cp_sat(instance, options.out / "peers" / f"{instance.name}.json") for instance in instances]
    runs = swept({"instances": instances, "time_limit": SECONDS}, options.out)[1].runs.to_pylist()
    ours = {run["instance"]: run["cost"] for run in runs}
    rows = [
        [
            instance.name,
            number(ours[instance.name]),
            number(peer),
            f"{ours[instance.name] / peer:.3f}" if peer else "-",
        ]
        for instance, peer in zip(instances, peers, strict=True)
    ]
    show_table(["instance", "ours", "CP-SAT", "ratio"], rows)
