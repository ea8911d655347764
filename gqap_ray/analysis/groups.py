"""Some runs, and the figures that a table can show of them."""

import math
import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.analysis.layout import COST, EXACT, SMALL
from gqap_ray.results.scoring import Merit

Row = dict[str, Any]


def mean(values: Iterable[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return statistics.fmean(present) if present else None


@dataclass
class Group:
    """A run's `cost` is what it had at the limit. Costs and times are of the runs that had one."""

    runs: list[Row]

    @cached_property
    def solved(self) -> list[Row]:
        return [run for run in self.runs if run["cost"] is not None]

    @cached_property
    def counted(self) -> list[Row]:
        """An interruption says nothing about a solver."""
        return [run for run in self.runs if run["counts"]]

    @cached_property
    def merit(self) -> Merit | None:
        return Merit.of([run["cost"] for run in self.counted]) if self.counted else None

    def count(self, status: str) -> int:
        return sum(run["status"] == status for run in self.runs)

    def present(self, column: str) -> list[Any]:
        return [run[column] for run in self.counted if run[column] is not None]

    def mean(self, column: str) -> float | None:
        return mean(run[column] for run in self.solved)

    def median(self, column: str) -> float | None:
        values = [run[column] for run in self.solved if run[column] is not None]
        return statistics.median(values) if values else None

    @property
    def best(self) -> float | None:
        return min(self.present("cost"), default=None)

    @property
    def spread(self) -> float | None:
        costs = np.array([run["cost"] for run in self.solved])
        return float(np.std(costs - costs[0], ddof=1)) if len(costs) > 1 else None

    @property
    def hit_rate(self) -> float:
        return 100 * sum(run["hit"] for run in self.runs) / len(self.runs)

    @property
    def seconds_to_target(self) -> float | None:
        """The expected time if each miss is begun anew (Auger and Hansen 2005)."""
        if not (hits := [seconds for seconds in self.present("seconds_to_target") if seconds < math.inf]):
            return None
        missed = (run["allowed"] for run in self.counted if run["seconds_to_target"] == math.inf)
        return (sum(hits) + sum(missed)) / len(hits)

    def measurement(self, name: str) -> float | None:
        values = [value for each in self.present("measurements") for key, value in each if key == name]
        return sum(values) / len(values) if values else None  # which, unlike fmean, takes any infinities


class Column(NamedTuple):
    name: str
    heading: str
    style: int | str
    value: Callable[[Group], Any]
    pooled: bool = True  # it means something over several instances too


def _infeasible(group: Group) -> int:
    return sum(run["status"] == "done" and run["final_cost"] is None for run in group.runs)


def _megabytes(group: Group) -> float | None:
    return max(sizes) / 1e6 if (sizes := group.present("peak_memory")) else None


def _proved(group: Group) -> int | None:
    return sum(group.present("optimal")) if group.present("lower_bound") else None


COLUMNS = {
    column.name: column
    for column in (
        Column("runs", "runs", 0, lambda group: len(group.runs)),
        Column("solved", "solved", 0, lambda group: len(group.solved)),
        Column("failed", "failed", 0, lambda group: group.count("failed")),
        Column("interrupted", "interrupted", 0, lambda group: group.count("interrupted")),
        Column("infeasible", "infeasible", 0, _infeasible),
        Column("late", "late", 0, lambda group: sum(group.present("late"))),
        Column("best", "best", EXACT, lambda group: group.best, pooled=False),
        Column("mean", "mean", COST, lambda group: group.mean("cost"), pooled=False),
        Column("sd", "sd", COST, lambda group: group.spread, pooled=False),
        Column("gap_percent", "gap %", 3, lambda group: group.mean("gap")),
        Column("hit_percent", "hit %", 0, lambda group: group.hit_rate),
        Column("seconds_to_best", "to best s", 3, lambda group: group.median("seconds_to_best")),
        Column("over_start_percent", "over start %", 2, lambda group: group.mean("over_start")),
        Column(
            "lower_bound",
            "bound",
            EXACT,
            lambda group: max(group.present("lower_bound"), default=None),
            pooled=False,
        ),
        Column("bound_below_percent", "below %", 3, lambda group: group.mean("bound_below")),
        Column("proved", "proved", 0, _proved),
        Column(
            "seconds_to_target", "to target s", SMALL, lambda group: group.seconds_to_target, pooled=False
        ),
        Column(
            "primal_integral", "primal integral", SMALL, lambda group: mean(group.present("primal_integral"))
        ),
        Column("cpu_seconds", "CPU s", SMALL, lambda group: mean(group.present("cpu_seconds"))),
        Column("peak_megabytes", "peak MB", 0, _megabytes),
    )
}


def measured_columns(runs: list[Row]) -> dict[str, Column]:
    """Of what the solvers have recorded themselves."""
    names = sorted({name for run in runs for name, _ in run["measurements"] or ()})
    taken = {*COLUMNS, "instance", "config", "reference", "gap_to", "instances", "mean_rank", "cost_ratio"}
    labels = {f"measured {name}" if name in taken else name: name for name in names}
    return {
        label: Column(label, label, COST, partial(Group.measurement, name=name))
        for label, name in labels.items()
    }
