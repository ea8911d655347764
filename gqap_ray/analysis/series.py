"""The numbers behind the plots."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc
from scipy import stats

from gqap_ray.analysis.summary import Summary, naturally
from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.search.record import PHASES

GRID_POINTS = 80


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
    """A grid of seconds, and each run's gap at those times: infinite before its first solution."""
    improvements = summary.results.improvements
    seconds, end = improvements["seconds"].to_numpy(), max(summary.column("seconds").max(), 1e-3)
    grid = np.geomspace(np.clip(seconds.min(initial=end), end / 1e5, end / 10), end, GRID_POINTS)
    costs = np.full((len(summary.runs), GRID_POINTS), np.inf)
    step = np.minimum(np.searchsorted(grid, seconds), GRID_POINTS - 1)
    np.minimum.at(costs, (summary.improvement_runs, step), improvements["cost"].to_numpy())
    reference = np.nan_to_num(summary.reference_costs)[:, None]
    return grid, 100 * (np.minimum.accumulate(costs, axis=1) - reference) / np.where(
        reference, np.abs(reference), 1
    )


def band(summary: Summary, curves: Table, config: str, instance: str | None = None) -> Band | None:
    """The lowest, mean and highest over seeds, each averaged over the instances (or of just one)."""
    by_instance = defaultdict(list)
    for position, run in enumerate(summary.runs):
        if (
            run["config"] == config
            and instance in (None, run["instance"])
            and np.isfinite(curves[position, -1])
        ):
            by_instance[run["instance"]].append(position)
    if not by_instance:
        return None
    floor = -np.inf if instance else 0.0  # as in every mean over instances
    parts = [
        [summarised(np.maximum(curves[rows], floor), axis=0) for rows in by_instance.values()]
        for summarised in (np.min, np.mean, np.max)
    ]
    means = np.mean(np.array(parts), axis=1)
    return Band(*np.where(np.isfinite(means[2]), means, np.nan))


def time_to_target(summary: Summary, config: str) -> tuple[Vector, Vector]:
    """The Kaplan–Meier chance of having reached the reference by each time. A miss is censored at its end."""
    own = summary.column("config") == config
    reached, lasted = summary.seconds_to_target[own], summary.column("seconds")[own]
    missed = ~np.isfinite(reached)
    curve = stats.ecdf(stats.CensoredData(uncensored=reached[~missed], right=lasted[missed])).cdf
    return curve.quantiles, curve.probabilities


def excess_over_best(summary: Summary) -> dict[str, Vector]:
    """For each configuration and instance, how far its mean cost is above the best one's, in percent."""
    costs = np.full((len(summary.configs), len(summary.references)), np.inf)
    for row, config in enumerate(summary.configs):
        for column, instance in enumerate(summary.references):
            group = summary.cells.get((instance, config))
            if group and group.solved:
                costs[row, column] = group.mean("cost")
    best = np.nan_to_num(costs.min(axis=0), posinf=0)
    return dict(zip(summary.configs, 100 * (costs - best) / np.where(best, np.abs(best), 1), strict=True))


def _totals(summary: Summary, runs: Indexes, values: Any) -> Vector:
    """Sums by configuration, of values that each belong to a run."""
    rows = {config: row for row, config in enumerate(summary.configs)}
    configs = np.array([rows[run["config"]] for run in summary.runs])
    return np.bincount(configs[runs], np.asarray(values, dtype=float), len(summary.configs)).astype(float)


def improvements_by_phase(summary: Summary) -> dict[str, Vector]:
    phases = summary.results.improvements["phase"]
    return {
        phase: _totals(summary, summary.improvement_runs, pc.equal(phases, phase).to_numpy())
        for phase in PHASES
    }


def trajectory_totals(summary: Summary, column: str) -> Vector:
    trajectories = summary.results.trajectories
    return _totals(summary, summary.positions(trajectories), trajectories[column].to_numpy())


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
    """For each instance and resource, the agents' loads in the cheapest solution found."""
    solved = [
        (run["cost"], position, run["instance"])
        for position, run in enumerate(summary.runs)
        if run["cost"] is not None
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
    return loads
