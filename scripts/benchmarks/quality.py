"""Cost reached in a given time: the default, and the paper's preset on generated instances."""

import statistics
from argparse import Namespace
from typing import Any, NamedTuple

from benchmarks.common import set_files, swept
from gqap_ray.analysis.summary import Summary, summarise
from gqap_ray.cli.console import number, show_table
from gqap_ray.problem.generators import own_set
from gqap_ray.problem.solution import gap_percent
from gqap_ray.results.schemas import combined

Costs = dict[str, list[float | None]]


class Contest(NamedTuple):
    seconds: float
    seeds: int


CONTESTS = {
    "cordeau": Contest(10, 5),
    "qaplib": Contest(10, 3),
    "gap": Contest(10, 3),
    "large": Contest(20, 3),
}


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
