"""What each run had at its time limit, and how configurations rank by that on one instance."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.solution import reaches
from gqap_ray.results.schemas import Results

# A solver that stops at its limit still has to hand its answer over.
HANDOVER_SECONDS, HANDOVER_SHARE, MOST_HANDOVER_SHARE = 0.25, 0.02, 0.5


class Scores(NamedTuple):
    """Each has an entry for each run."""

    cutoff: Vector  # what it found later does not count
    cost: Vector  # NaN without a solution
    seconds: Vector  # when it found that
    lasted: NDArray[np.bool_]  # it ended normally, or was still running at the cutoff


def scores(results: Results, at: float | None = None) -> Scores:
    """At each run's limit, or after `at` seconds if that is sooner. A run that had crashed has nothing."""
    runs, steps = results.runs, results.improvements
    limits = runs["time_limit"].fill_null(math.inf).to_numpy()
    cutoff = limits + np.minimum(HANDOVER_SECONDS + HANDOVER_SHARE * limits, MOST_HANDOVER_SHARE * limits)
    if at is not None:
        cutoff = np.where(at < limits, at, cutoff)
    cost, seconds = (runs[name].to_numpy().copy() for name in ("cost", "seconds_to_best"))
    late = seconds > cutoff
    cost[late] = seconds[late] = np.nan
    owners, times, costs = results.positions(steps), steps["seconds"].to_numpy(), steps["cost"].to_numpy()
    in_time = late[owners] & (times <= cutoff[owners])
    np.fmin.at(cost, owners[in_time], costs[in_time])
    best = in_time & (costs == cost[owners])
    np.fmin.at(seconds, owners[best], times[best])
    lasted = (runs["status"].to_numpy() == "done") | (runs["seconds"].to_numpy() > cutoff)
    return Scores(cutoff, np.where(lasted, cost, np.nan), np.where(lasted, seconds, np.nan), lasted)


def with_costs_at_limit(results: Results) -> Results:
    return results.with_columns(cost_at_limit=scores(results).cost)


class Merit(NamedTuple):
    """Of one configuration on one instance; less is better. No cost makes up for a run without a solution."""

    unsolved: float  # a share of the runs
    cost: float  # the mean of the others

    @classmethod
    def of(cls, costs: Sequence[float | None]) -> "Merit":
        found = [cost for cost in costs if cost is not None]
        return cls((len(costs) - len(found)) / len(costs), statistics.fmean(found) if found else 0.0)


def ranks(merits: Sequence[Merit]) -> Vector:
    """From 1. Equal ones share the mean of their ranks."""
    order, found, first = sorted(range(len(merits)), key=merits.__getitem__), np.zeros(len(merits)), 0
    for place, at in enumerate(order):
        leader = merits[order[first]]
        if merits[at].unsolved != leader.unsolved or not reaches(merits[at].cost, leader.cost):
            first = place
        found[order[first : place + 1]] = (first + place) / 2 + 1
    return found


def friedman(blocks: Vector) -> tuple[float, float]:
    """Friedman's (1937) statistic, corrected for ties, and its p. Each row has one instance's ranks."""
    from scipy import special

    centred = blocks - (blocks.shape[1] + 1) / 2
    if not centred.any():
        return 0.0, 1.0
    freedom = blocks.shape[1] - 1
    statistic = freedom * float((centred.sum(axis=0) ** 2).sum() / (centred**2).sum())
    return statistic, float(special.chdtrc(freedom, statistic))
