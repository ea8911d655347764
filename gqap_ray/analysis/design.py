"""How the experiment was set up, and what each thing that it varies comes to."""

import json
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from gqap_ray.analysis.groups import Row, mean
from gqap_ray.analysis.layout import Table
from gqap_ray.analysis.summary import Summary, naturally
from gqap_ray.problem.solution import cost_tolerance
from gqap_ray.results.schemas import OURS
from gqap_ray.search.params import DEFAULTS

_LIMITS = ("workers", "time_limit", "iterations")


def _text(value: Any) -> str:
    return (
        "-"
        if value is None
        else f"{value:.10g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def _distinct(values: Iterable[Any]) -> str:
    return ", ".join(sorted({str(value) for value in values if value}, key=naturally)) or "-"


def limits_of(run: Row) -> dict[str, Any]:
    """A limit such as n/10 is one setting, whatever it comes to on each instance."""
    params = json.loads(run["params"] or "{}")
    return {key: params.get(key, run[key]) for key in _LIMITS} | {"initial": run["from_initial"] or None}


def _settings(summary: Summary) -> dict[str, dict[str, Any]]:
    """By configuration. A parameter that an older release lacked had its default."""
    firsts = {config: group.runs[0] for config, group in summary.configs.items()}
    return {
        config: limits_of(run)
        | (DEFAULTS if run["solver"] == OURS else {})
        | json.loads(run["params"] or "{}")
        for config, run in firsts.items()
    }


def set_up(summary: Summary) -> list[tuple[str, str]]:
    """What all configurations have in common."""
    (runs, trajectories, _), settings = summary.results, list(_settings(summary).values())
    versions = defaultdict(list)
    for text in runs["versions"].unique().to_pylist():
        for package, version in json.loads(text or "{}").items():
            versions[package].append(version)
    seeds, days = sorted({run["seed"] for run in summary.runs}), summary.column("finished_at")
    consecutive = len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1
    shared = [
        f"{key} = {_text(value)}"
        for key, value in settings[0].items()
        if value != DEFAULTS.get(key) and all(other.get(key) == value for other in settings)
    ]
    cpus, nodes = (
        set(filter(None, trajectories[name].unique().to_pylist())) for name in ("cpu_model", "node")
    )
    searched = trajectories["seconds"].fill_null(0).to_numpy().sum()
    timed = [run["cpu_seconds"] for run in summary.runs if run["cpu_seconds"] is not None]
    used = f"; {sum(timed):,.1f} CPU seconds" if timed else ""
    used += f" in the {len(timed)} runs that recorded them" if 0 < len(timed) < len(runs) else ""
    aimed = len(runs) - runs["target"].null_count
    return [
        ("CPUs", f"{_distinct(cpus)}, on {len(nodes)} machine{'' if len(nodes) == 1 else 's'}"),
        ("search time", f"{searched:,.1f} s on the workers' clocks{used}"),
        ("seeds", f"{seeds[0]} to {seeds[-1]}" if consecutive else ", ".join(map(str, seeds))),
        *([("all runs have", "; ".join(shared))] if shared else []),
        *([("targets", f"{aimed} of the {len(runs)} runs stop at a target cost")] if aimed else []),
        (
            "versions",
            "; ".join(f"{package} {_distinct(found)}" for package, found in versions.items()) or "-",
        ),
        ("finished", " to ".join(dict.fromkeys(f"{day:%Y-%m-%d}" for day in (min(days), max(days))))),
    ]


def differences(summary: Summary) -> Table:
    """A row for each setting in which the configurations differ."""
    settings = _settings(summary)
    keys = dict.fromkeys(key for values in settings.values() for key in values)
    # Another solver has none of our parameters, which is no news.
    keys = {
        key: None
        for key in keys
        if key not in DEFAULTS or len({each[key] for each in settings.values() if key in each}) > 1
    }
    rows = [[key, *(_text(values.get(key)) for values in settings.values())] for key in keys]
    return Table(["setting", *settings], [row for row in rows if len(set(row[1:])) > 1])


def axis_effects(summary: Summary) -> dict[str, dict[str, float]]:
    """For each axis of each grid: the mean gap at each of its values, over all the other axes.

    Only the instances that all its points solved count, as in a race some have more.
    """
    gaps: dict[str, dict[str, list[float | None]]] = defaultdict(lambda: defaultdict(list))
    points = [(config, re.fullmatch(r"(.*)\[([^\[\]]*=[^\[\]]*)\]", config)) for config in summary.configs]
    solved = [set(summary.mean_gaps(config)) for config, point in points if point]
    shared = set.intersection(*solved) if solved else set()
    several = len({point[1] for _, point in points if point}) > 1
    for config, point in points:
        for choice in point[2].split(",") if point else ():
            axis, _, value = choice.partition("=")
            gaps[f"{point[1]}: {axis}" if point and several else axis][value].append(
                summary.headline_gap(config, shared)
            )
    return {
        axis: {
            value: gap for value in sorted(values, key=naturally) if (gap := mean(values[value])) is not None
        }
        for axis, values in gaps.items()
        if len(values) > 1 and shared
    }


def speed_ups(summary: Summary) -> dict[str, dict[int, float]]:
    """For configurations with the same parameters, by the name of the narrowest: the speed-up at each width.

    It is the median over instances of the ratio of mean times to the worst cost that any of the runs ends at.
    """
    families: dict[tuple[str, bool], dict[int, str]] = defaultdict(dict)
    for config, group in summary.configs.items():
        first = group.runs[0]
        families[first["params"], first["from_initial"]].setdefault(first["workers"], config)
    found = {}
    for widths in (dict(sorted(family.items())) for family in families.values() if len(family) > 1):
        if times := _times_to_a_common_cost(summary, list(widths.values())):
            ratios = {
                width: statistics.median(row[0] / row[at] for row in times) for at, width in enumerate(widths)
            }
            found[widths[min(widths)]] = ratios
    return found


def _times_to_a_common_cost(summary: Summary, configs: list[str]) -> list[list[float]]:
    """A row for each instance that all of them solved."""
    targets, cells = np.full(len(summary.runs), -np.inf), []
    for instance in summary.references:
        groups = [
            cell.solved if (cell := summary.cells.get((instance, config))) else [] for config in configs
        ]
        if all(groups):
            worst = max(run["cost"] for runs in groups for run in runs)
            cells.append([[run["position"] for run in runs] for runs in groups])
            targets[np.concatenate(cells[-1])] = worst + cost_tolerance(worst)
    seconds = np.maximum(summary.courses.seconds_to(targets), 1e-4)
    return [[float(seconds[positions].mean()) for positions in row] for row in cells]
