"""The figures of a results folder, run by run and for each instance and configuration."""

import functools
import json
import re
import statistics
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gqap_ray.analysis.published import published_rows
from gqap_ray.analysis.view import View, chosen
from gqap_ray.errors import InputError, did_you_mean
from gqap_ray.problem.arrays import Indexes, Vector
from gqap_ray.problem.solution import cost_at_gap, cost_tolerance, gap_percent, percent_below, reaches
from gqap_ray.results.reading import Results

Row = dict[str, Any]
_SETTINGS = ("params", "workers", "time_limit", "iterations")
_COLUMNS = (
    *("run_id", "instance", "fingerprint", "config", "seed", "status", "cost", "best_known"),
    *("finished_at", "start_cost", "seconds", "seconds_to_best", "lower_bound", "optimal", *_SETTINGS),
    *("from_initial", "error", "agents", "jobs", "maximise", "solver"),
)


class Reference(NamedTuple):
    """What an instance's gaps are measured from."""

    cost: float | None
    published: bool  # otherwise it is only the best in these results


def mean(values: Iterable[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return statistics.fmean(present) if present else None


def naturally(name: str) -> list[Any]:
    """A sort key that puts 2 before 10, and 0.25 before 0.5."""
    parts = re.split(r"(\d+(?:\.\d+)?)", name.casefold(), flags=re.ASCII)
    return [[float(part) if at % 2 else part for at, part in enumerate(parts)], name]


@dataclass
class Group:
    """Some runs. Costs and times are of the solved ones: those that ended normally with a solution."""

    runs: list[Row]

    @cached_property
    def solved(self) -> list[Row]:
        return [run for run in self.runs if run["status"] == "done" and run["cost"] is not None]

    def count(self, status: str) -> int:
        return sum(run["status"] == status for run in self.runs)

    def mean(self, column: str) -> float | None:
        return mean(run[column] for run in self.solved)

    def median(self, column: str) -> float | None:
        return (
            statistics.median(values)
            if (values := [run[column] for run in self.solved if run[column] is not None])
            else None
        )

    @property
    def best(self) -> float | None:
        return min((run["cost"] for run in self.runs if run["cost"] is not None), default=None)

    @property
    def spread(self) -> float | None:
        costs = np.array([run["cost"] for run in self.solved])
        return float(np.std(costs - costs[0], ddof=1)) if len(costs) > 1 else None

    @property
    def hit_rate(self) -> float:
        return 100 * sum(run["hit"] for run in self.runs) / len(self.runs)


@dataclass
class Summary:
    results: Results
    runs: list[Row]  # in the order of `results.runs`. Published figures are only in the groups.
    references: dict[str, Reference]
    cells: dict[tuple[str, str], Group]  # by instance and configuration
    configs: dict[str, Group]
    renamed: bool  # one name stood for different things, which now have numbers
    former_names: dict[str, list[str]]  # by instance, where its runs were stored under other names too
    baseline: str | None
    families: dict[str, list[str]]
    tolerance: float

    @cached_property
    def published(self) -> list[str]:
        return [name for name, group in self.configs.items() if group.runs[0]["run_id"] is None]

    @cached_property
    def measured(self) -> "Summary":
        """Without the published figures, which have no course over time."""
        cells = {cell: group for cell, group in self.cells.items() if cell[1] not in self.published}
        configs = {name: group for name, group in self.configs.items() if name not in self.published}
        return replace(self, cells=cells, configs=configs)

    @cached_property
    def sizes(self) -> dict[str, tuple[int, int]]:
        """Each instance's jobs and agents."""
        return {run["instance"]: (run["jobs"], run["agents"]) for run in self.runs}

    def mean_gaps(self, config: str, column: str = "gap") -> dict[str, float]:
        """By instance, where the configuration solved it."""
        gaps = {
            instance: group.mean(column) for (instance, name), group in self.cells.items() if name == config
        }
        return {instance: gap for instance, gap in gaps.items() if gap is not None}

    def headline_gap(self, config: str, instances: Collection[str] | None = None) -> float | None:
        """The mean over instances. A negative gap must not hide a miss elsewhere, so it counts as 0."""
        gaps = self.mean_gaps(config, "shortfall")
        return mean(gaps.values() if instances is None else map(gaps.get, instances))

    @cached_property
    def passed(self) -> dict[str, float]:
        """The best cost on each instance where it lies below the best-known value."""
        below = sorted((run for run in self.runs if (run["gap"] or 0) < 0), key=lambda run: -run["cost"])
        return dict(sorted({run["instance"]: run["cost"] for run in below}.items()))

    def positions(self, table: pa.Table) -> Indexes:
        """For each row of a dataset, the position of its run in `runs`."""
        return pc.index_in(table["run_id"], self.results.runs["run_id"].combine_chunks()).to_numpy()

    def column(self, name: str) -> NDArray[Any]:
        return np.array([run[name] for run in self.runs])

    @cached_property
    def reference_costs(self) -> Vector:
        return np.array([self.references[run["instance"]].cost for run in self.runs], dtype=float)

    @cached_property
    def improvement_runs(self) -> Indexes:
        return self.positions(self.results.improvements)

    @cached_property
    def seconds_to_target(self) -> Vector:
        """When each run first reached its reference; infinite if it never did."""
        return self.seconds_to(
            np.array(
                [
                    (near := cost_at_gap(cost, self.tolerance)) + cost_tolerance(near)
                    for cost in self.reference_costs
                ]
            )
        )

    def seconds_to(self, targets: Vector) -> Vector:
        improvements, runs = self.results.improvements, self.improvement_runs
        reached = improvements["cost"].to_numpy() <= targets[runs]
        seconds = np.full(len(self.runs), np.inf)
        np.minimum.at(seconds, runs[reached], improvements["seconds"].to_numpy()[reached])
        return seconds


def summarise(results: Results, view: View | None = None) -> Summary:
    view, runs = view or View(), results.runs.select(_COLUMNS).to_pylist()
    former_names = _one_name_each(runs)
    _mark_given_starts(runs, results.trajectories)
    _mark_relative_limits(runs)
    renamed = _tell_apart(runs, "instance", ("fingerprint",)) | _tell_apart(runs, "config", _SETTINGS)
    every = runs + published_rows(view.published, runs, former_names, _COLUMNS)
    # Before any filter, so that a gap is the same in every view.
    references = {instance: _reference(group) for instance, group in _grouped(every, "instance").items()}
    for column, patterns in (("instance", view.instances), ("config", view.configs)):
        if patterns:
            kept = set(chosen(f"--{column}", patterns, _grouped(every, column)))
            every = [
                run
                for run in every
                if run[column] in kept or (column == "config" and run[column] == view.baseline)
            ]
    if len(stored := [run for run in every if run["run_id"] is not None]) < len(runs):
        if not stored:
            raise InputError("the filters leave no stored run")
        runs, results = stored, results.of_runs([run["run_id"] for run in stored])
    shown = {run["instance"] for run in runs}
    every = [run for run in every if run["instance"] in shown]
    references = {instance: reference for instance, reference in references.items() if instance in shown}
    for run in every:
        reference = references[run["instance"]].cost
        run["gap"] = gap_percent(run["cost"], reference)
        run["shortfall"] = run["gap"] and max(run["gap"], 0.0)
        run["hit"] = run["cost"] is not None and reaches(
            run["cost"], cost_at_gap(reference or 0, view.tolerance)
        )
        run["over_start"] = percent_below(run["cost"], run["start_cost"])
        run["bound_below"] = percent_below(run["lower_bound"], run["cost"])
    cells = {
        (instance, config): cell
        for instance, group in _grouped(every, "instance").items()
        for config, cell in _grouped(group.runs, "config").items()
    }
    former = {
        run["instance"]: former_names[run["fingerprint"]]
        for run in runs
        if run["fingerprint"] in former_names
    }
    configs, families = _grouped(every, "config"), view.families_of(references)
    if view.baseline is not None and view.baseline not in configs:
        raise InputError(f"--baseline {view.baseline}: it is unknown; {did_you_mean(view.baseline, configs)}")
    return Summary(
        results, runs, references, cells, configs, renamed, former, view.baseline, families, view.tolerance
    )


def _mark_relative_limits(runs: list[Row]) -> None:
    """A limit such as n/10 is one setting, whatever it comes to on each instance."""
    parsed = functools.cache(json.loads)
    for run in runs:
        run["allowed_seconds"], params = run["time_limit"], parsed(run["params"] or "{}")
        run |= {key: params[key] for key in ("time_limit", "iterations") if key in params}


def _mark_given_starts(runs: list[Row], trajectories: pa.Table) -> None:
    """Runs that began from a given solution had a head start, so they are a configuration of their own."""
    # Older formats tell it only by their trajectories. One that was restarted says "initial" too.
    started = trajectories.filter(pc.is_valid(trajectories["start_method"]))
    given = pc.equal(started["start_method"], "initial")
    some, others = (set(started.filter(rows)["run_id"].to_pylist()) for rows in (given, pc.invert(given)))
    for run in runs:
        if run["from_initial"] is None:
            run["from_initial"] = run["run_id"] in some and run["run_id"] not in others
        if run["from_initial"]:
            run["config"] += " from a given solution"


def _one_name_each(runs: list[Row]) -> dict[str, list[str]]:
    """An instance is its fingerprint, and goes by its latest name. Returns the others, by fingerprint."""
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for run in runs:
        run["fingerprint"] = run["fingerprint"] or run["instance"]
    for run in sorted(runs, key=lambda run: (run["finished_at"], run["instance"]), reverse=True):
        names[run["fingerprint"]][run["instance"]] = None
    for run in runs:
        run["instance"] = next(iter(names[run["fingerprint"]]))
    return {fingerprint: list(found)[1:] for fingerprint, found in names.items() if len(found) > 1}


def _grouped(runs: list[Row], column: str) -> dict[str, Group]:
    groups = defaultdict(list)
    for run in runs:
        groups[run[column]].append(run)
    return {name: Group(groups[name]) for name in sorted(groups, key=naturally)}


def _tell_apart(runs: list[Row], column: str, traits: tuple[str, ...]) -> bool:
    """Different sweeps may have used one name for different things, which must not be averaged."""
    meanings: dict[str, dict[Hashable, int]] = defaultdict(dict)
    numbers = []
    for run in runs:
        known = meanings[run[column]]
        numbers.append(known.setdefault(tuple(run[trait] for trait in traits), len(known) + 1))
    for run, number in zip(runs, numbers, strict=True):
        if len(meanings[run[column]]) > 1:
            run[column] += f" ({number})"
    return any(number > 1 for number in numbers)


def _reference(group: Group) -> Reference:
    known = [run["best_known"] for run in group.runs if run["best_known"] is not None]
    return Reference(min(known), True) if known else Reference(group.best, False)
