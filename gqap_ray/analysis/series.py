"""The numbers behind the plots."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from gqap_ray.analysis.groups import Group
from gqap_ray.analysis.summary import Summary, naturally
from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.results.schemas import OURS
from gqap_ray.search.record import PHASES

GRID_POINTS = 80
SHORTEST_SECONDS = 1e-3  # below which times cannot be told apart


class Band(NamedTuple):
    low: Vector
    middle: Vector
    high: Vector


class Load(NamedTuple):
    agent: str
    load: float
    capacity: float

    @property
    def percent(self) -> float:
        return 100 * self.load / self.capacity if self.capacity else 0.0


def gap_curves(summary: Summary) -> tuple[Vector, Vector]:
    """A grid of seconds, and each run's gap at those times.

    Without a solution, a run has the worst gap that any had on its instance, and at least 100%.
    """
    courses, end = summary.courses, max(summary.column("allowed").max(), 1e-3)
    grid = np.geomspace(np.clip(courses.seconds.min(initial=end), end / 1e5, end / 10), end, GRID_POINTS)
    reference = np.nan_to_num(summary.reference_costs)[:, None]
    gaps = 100 * (courses.costs_on(grid) - reference) / np.where(reference, np.abs(reference), 1)
    names, instances = np.unique(summary.column("instance"), return_inverse=True)
    worst = np.full(len(names), 100.0)
    np.maximum.at(worst, instances, np.nan_to_num(gaps, posinf=0).max(axis=1))
    return grid, np.minimum(gaps, worst[instances, None])


def band(summary: Summary, curves: Table, config: str, instance: str | None = None) -> Band | None:
    """The lowest, mean and highest over seeds, each averaged over the instances (or of just one)."""
    floor = -np.inf if instance else 0.0  # as in every mean over instances
    own = [
        np.maximum(curves[[run["position"] for run in group.counted or group.runs]], floor)
        for name, group in summary.cells_of(config).items()
        if instance in (None, name)
    ]
    if not own:
        return None
    return Band(
        *(np.mean([each(rows, axis=0) for rows in own], axis=0) for each in (np.min, np.mean, np.max))
    )


def time_to_target(summary: Summary, config: str, instance: str | None = None) -> tuple[Vector, Vector]:
    """The share of the runs that had reached the reference by each time. A miss stays a miss."""
    group = summary.cells.get((instance, config)) if instance else summary.configs[config]
    seconds = np.sort(group.present("seconds_to_target") if group else [])
    reached = np.isfinite(seconds)
    return seconds[reached], np.cumsum(reached)[reached] / max(len(seconds), 1)


def _by_cell(summary: Summary, figure: Callable[[Group], float | None]) -> Table:
    """By configuration and instance: infinite where there is none, and NaN where nothing was run."""
    table = np.full((len(summary.configs), len(summary.references)), np.nan)
    for row, config in enumerate(summary.configs):
        for column, instance in enumerate(summary.references):
            if (group := summary.cells.get((instance, config))) and group.counted:
                table[row, column] = np.inf if (value := figure(group)) is None else value
    return table


def _profiles(summary: Summary, table: Table) -> dict[str, Vector]:
    return {config: row[~np.isnan(row)] for config, row in zip(summary.configs, table, strict=True)}


def excess_over_best(summary: Summary) -> dict[str, Vector]:
    """For each configuration and each of its instances, how far its mean cost is above the best one's, in %.

    It is infinite where another has solved a larger share of its runs.
    """
    costs = _by_cell(summary, lambda group: group.mean("cost"))
    unsolved = _by_cell(summary, lambda group: group.merit and group.merit.unsolved)
    costs[unsolved > np.fmin.reduce(unsolved)] = np.inf
    best = np.nan_to_num(np.fmin.reduce(costs), posinf=0)
    return _profiles(summary, 100 * (costs - best) / np.where(best, np.abs(best), 1))


def times_over_fastest(summary: Summary) -> dict[str, Vector]:
    """Likewise the expected time to the target, over that of the fastest (Dolan and Moré 2002)."""
    seconds = np.maximum(_by_cell(summary, lambda group: group.seconds_to_target), SHORTEST_SECONDS)
    return _profiles(summary, seconds / np.nan_to_num(np.fmin.reduce(seconds), posinf=1))


def varying_features(summary: Summary) -> dict[str, dict[str, float]]:
    """Each feature in which the instances differ, with its value by instance."""
    found: dict[str, dict[str, float]] = defaultdict(dict)
    for instance, features in summary.features.items():
        for name, value in features.items():
            if isinstance(value, int | float) and math.isfinite(value):
                found[name][instance] = float(value)
    distinct = {tuple(values.items()): name for name, values in reversed(found.items())}
    return {
        name: values
        for name, values in found.items()
        if name in distinct.values()
        and len(values) > 2
        and np.ptp(own := list(values.values())) > 0.01 * max(map(abs, own))
    }


def with_phases(summary: Summary) -> list[str]:
    """The configurations of our own search."""
    return [name for name, group in summary.configs.items() if group.runs[0]["solver"] == OURS]


def _totals(summary: Summary, runs: Indexes, values: Any) -> Vector:
    """Sums by configuration, of values that each belong to a run."""
    rows = {config: row for row, config in enumerate(summary.configs)}
    configs = np.array([rows[run["config"]] for run in summary.runs])
    return np.bincount(configs[runs], np.asarray(values, dtype=float), len(summary.configs)).astype(float)


def improvements_by_phase(summary: Summary) -> dict[str, Vector]:
    steps = summary.results.improvements
    phases, runs = steps["phase"], summary.results.positions(steps)
    return {phase: _totals(summary, runs, pc.equal(phases, phase).to_numpy()) for phase in PHASES}


def trajectory_totals(summary: Summary, column: str) -> Vector:
    trajectories = summary.results.trajectories
    return _totals(summary, summary.results.positions(trajectories), trajectories[column].to_numpy())


def bound_courses(summary: Summary) -> list[tuple[str, Vector, Vector]]:
    """For each run with a bound: its configuration, times, and how far below its cost the bound lay, in %."""
    courses, runs = [], summary.results.runs
    for position in np.flatnonzero(runs["bound_values"].is_valid().to_numpy()).tolist():
        run, bounds = summary.runs[position], np.array(runs["bound_values"][position].as_py())
        if run["cost"] is not None and len(bounds):
            below = np.maximum(100 * (run["cost"] - bounds) / (abs(run["cost"]) or 1), 0)
            seconds = [*runs["bound_seconds"][position].as_py(), run["seconds"]]
            courses.append((run["config"], np.maximum(seconds, 1e-3), np.r_[below, below[-1]]))
    return courses


def best_loads(summary: Summary) -> dict[str, list[Load]]:
    """For each instance and resource, the loads in the cheapest solution, unless they are all alike."""
    solved = [
        (run["final_cost"], position, run["instance"])
        for position, run in enumerate(summary.runs)
        if run["final_cost"] is not None
    ]
    positions = {instance: position for _, position, instance in sorted(solved, reverse=True)}
    loads = {}
    for instance in sorted(positions, key=naturally):
        (run,) = (
            summary.results.runs.slice(positions[instance], 1)
            .select(
                [
                    "agent_names",
                    "loads",
                    "capacities",
                    "resource_names",
                    "resource_loads",
                    "resource_capacities",
                ]
            )
            .to_pylist()
        )
        names = run["agent_names"] or list(map(str, range(len(run["loads"]))))
        loads[instance] = list(map(Load, names, run["loads"], run["capacities"]))
        for at, resource in enumerate(run["resource_names"] or ()):
            amounts = run["resource_loads"][at], run["resource_capacities"][at]
            loads[f"{instance}: {resource}"] = list(map(Load, names, *amounts))
    return {name: agents for name, agents in loads.items() if len({each.percent for each in agents}) > 1}
