"""How far the search ends from the published values of the public sets."""

import statistics
from argparse import Namespace
from collections import defaultdict
from pathlib import Path

from benchmarks.common import spec_of, swept
from gqap_ray.analysis.summary import summarise
from gqap_ray.cli.console import number, show_table
from gqap_ray.formats.files import stem_of


def published(options: Namespace) -> None:
    spec, by_set, short = spec_of("published", options), defaultdict(list), []
    set_of = {stem_of(path := Path(entry["path"])): path.parent.name for entry in spec["instances"]}
    summary = summarise(swept(spec, options.out / "published"))
    for (instance, _), group in summary.cells.items():
        by_set[set_of[instance]] += group.runs
        if not all(run["hit"] for run in group.runs):
            costs = ", ".join(number(run["cost"]) for run in group.runs)
            known = number(summary.references[instance].cost)
            short.append([set_of[instance], instance, known, costs, f"{group.mean('gap'):.3f}"])
    show_table(["set", "instance", "best known", "ours", "gap %"], sorted(short))
    rows = [
        [
            name,
            f"{statistics.mean(max(run['gap'], 0) for run in runs):.3f}",
            f"{sum(run['hit'] for run in runs)} of {len(runs)}",
            f"{statistics.median(run['seconds_to_best'] for run in runs):.3f}",
        ]
        for name, runs in by_set.items()
    ]
    show_table(["set", "mean gap %", "runs at the best known", "median s to best"], rows)
