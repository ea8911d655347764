"""Our figures on real data, each beside its usual yardstick."""

import statistics
from argparse import Namespace

import numpy as np

import gqap_ray as gq
from benchmarks import GENERATED
from benchmarks.common import results_of, set_files
from benchmarks.real_data import best_fit
from benchmarks.reassignment import cost_of
from gqap_ray.cli.console import show_table
from gqap_ray.problem.labels import name_key

WRITTEN = GENERATED / "real"


def _runs(name: str, options: Namespace) -> tuple[list[dict], list[dict]]:
    """Of one spec, by instance; and their improvements."""
    results = results_of(f"real/{name}", options)
    runs = sorted(results.runs.to_pylist(), key=lambda run: (run["instance"], run["config"]))
    return runs, results.improvements.to_pylist()


def reassignment(options: Namespace) -> None:
    rows = []
    for run in _runs("roadef", options)[0]:
        (model,) = set_files(f"roadef/{run['instance']}", options)
        initial, cost = cost_of(model), cost_of(model, run["assignment"])
        score = 100 * (run["cost_at_limit"] - run["best_known"]) / initial
        rows.append([run["instance"], f"{cost:,}", "yes" if cost == run["cost"] else "NO", score])
    mean = statistics.mean(row[-1] for row in rows)
    show_table(
        ["instance", "cost", "as evaluated apart", "score"],
        [[*row[:3], f"{row[3]:.3f}"] for row in [*rows, ["mean", "", "", mean]]],
    )


def pods(options: Namespace) -> None:
    (runs, trace), rows = _runs("pods", options), []
    for name in dict.fromkeys(run["instance"] for run in runs):
        instance, own = gq.read(WRITTEN / f"{name}.npz"), [run for run in runs if run["instance"] == name]
        early = [
            min(
                (step["cost"] for step in trace if step["run_id"] == run["run_id"] and step["seconds"] <= 1),
                default=np.inf,
            )
            for run in own
        ]
        figures = (
            best_fit(instance, False),
            best_fit(instance, True),
            max(early),
            max(run["cost_at_limit"] for run in own),
        )
        rows.append([name, *(f"{each:,.0f}" for each in figures)])
    show_table(
        ["left out", "best fit by GPU", "by all resources", "ours after 1 s, at worst", "in the end"], rows
    )


def costs(name: str, options: Namespace) -> None:
    found: dict[tuple[str, str], list[str]] = {}
    for run in _runs(name, options)[0]:
        proof = "*" if run["stop_reason"] == "optimal" else ""
        found.setdefault((run["instance"], run["config"]), []).append(
            f"{run['cost_at_limit']}{proof} at {run['seconds_to_best'] or 0:.1f} s"
        )
    show_table(
        ["instance", "configuration", "costs; * is proved"],
        [[*key, ", ".join(each)] for key, each in found.items()],
        3,
    )


def shop(options: Namespace) -> None:
    runs = _runs("shop", options)[0]
    march, april = (gq.read(WRITTEN / f"shop-{month}") for month in ("03", "04"))
    usual = march.picking.by_picks(march.weights[0], march.limits)
    known = {name_key(name): job for job, name in enumerate(march.job_names)}
    same = np.array([known.get(name_key(name), -1) for name in april.job_names])  # a new article has no slot

    def walks(plan: np.ndarray) -> np.ndarray:
        return np.array([march.picking.walk(plan), april.picking.walk(np.append(plan, -1)[same])])

    ratios = (walks(np.array(run["assignment"])) / walks(usual) for run in runs)
    show_table(["of the walk by picks: March", "April"], [[f"{each:.3f}" for each in row] for row in ratios])
