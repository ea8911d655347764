"""Run the paper's experiments from the specs in experiments/, and print our figures."""

import statistics
from collections import defaultdict
from pathlib import Path
from typing import Any

from benchmarks.common import ROOT, parse, parser, set_files, swept

from gqap_ray.analysis.summary import Summary, summarise
from gqap_ray.cli.console import show_table
from gqap_ray.experiment.spec import read_spec
from gqap_ray.formats.instances import write
from gqap_ray.problem.generators import cordeau_like, own_set

EXPERIMENTS = ["cordeau", "lee-ma", "own", "ablation", "operators", "patterns", "load", "starts"]


def generate(folder: Path) -> None:
    loads = [cordeau_like(10, 30, load, seed) for load in (0.35, 0.55, 0.75, 0.95) for seed in range(3)]
    for name, instances in (("own", own_set()), ("load", loads)):
        for instance in instances:
            write(instance, folder / name / f"{instance.name}.npz")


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


def main() -> None:
    arguments = parser(__doc__, EXPERIMENTS, "paper")
    arguments.add_argument(
        "--every", type=int, default=1, help="of a public set, take every so many instances"
    )
    options = parse(arguments)
    generate(ROOT / "experiments" / "generated")
    for name in options.parts:
        spec: dict[str, Any] = read_spec(ROOT / "experiments" / f"{name}.toml")
        (pattern,) = spec["instances"]
        if "/" in pattern:
            spec["instances"] = [ROOT / "experiments" / pattern]
        else:
            spec["instances"] = set_files(pattern, options.instances)[:: options.every]
        summary = summarise(swept(spec, options.out)[1])
        print(f"\n== {name}")
        show(summary)
        if name in ("cordeau", "load"):
            show_by_load(summary)


if __name__ == "__main__":
    main()
