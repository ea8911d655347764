"""The paper's experiments."""

import statistics
from argparse import Namespace
from collections import defaultdict

from benchmarks.common import spec_of, swept
from gqap_ray.analysis.summary import Summary, summarise
from gqap_ray.cli.console import show_table

SPECS = ("cordeau", "lee-ma", "own", "ablation", "operators", "patterns", "load", "starts")


def show(summary: Summary) -> None:
    nodes = {row["run_id"]: row for row in summary.results.trajectories.to_pylist()}
    rows = []
    for config, group in summary.configs.items():
        gaps, starts = [run["gap"] for run in group.solved], [nodes[run["run_id"]] for run in group.runs]
        counts = [start["start_nodes"] for start in starts]
        rows.append(
            [
                config,
                f"{len(group.solved)}/{len(group.runs)}",
                f"{min(gaps):.2f} | {statistics.fmean(gaps):.2f} | {max(gaps):.2f}",
                f"{sum(run['hit'] for run in group.runs)}",
                f"{group.mean('over_start'):.2f}",
                f"{group.mean('seconds'):.1f} | {max(run['seconds'] for run in group.runs):.2f}",
                f"{statistics.fmean(start['seconds_start'] for start in starts):.1f}",
                f"{min(counts)} | {statistics.fmean(counts):.0f} | {max(counts)}",
                f"{sum(start['start_method'] == 'gap' for start in starts)}",
            ]
        )
    header = [
        "config",
        "feasible",
        "gap % min|mean|max",
        "hits",
        "over start %",
        "s mean|max",
        "start s",
        "nodes",
        "fall-backs",
    ]
    show_table(header, rows)


def show_by_load(summary: Summary) -> None:
    """These instances' names hold their load in percent."""
    gaps = defaultdict(list)
    for instance, gap in summary.mean_gaps("paper").items():
        gaps[next(part for part in reversed(instance.split("-")) if part.isdecimal())].append(gap)
    rows = [[load, str(len(gaps[load])), f"{statistics.fmean(gaps[load]):.2f}"] for load in sorted(gaps)]
    show_table(["load %", "instances", "mean gap %"], rows)


def paper(options: Namespace) -> None:
    for name in SPECS:
        summary = summarise(swept(spec_of(f"paper/{name}", options), options.out / "paper"))
        print(f"-- {name}")
        show(summary)
        if name in ("cordeau", "load"):
            show_by_load(summary)
