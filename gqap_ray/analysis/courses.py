"""The course of each run's cost over time, as far as it counts, and the figures that follow from it."""

from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Indexes, Vector
from gqap_ray.results.schemas import Results
from gqap_ray.results.scoring import Scores


class Courses(NamedTuple):
    """The first three have an entry for each improvement, sorted by run and time."""

    runs: Indexes
    seconds: Vector
    costs: Vector
    run_count: int

    @classmethod
    def of(cls, results: Results, scores: Scores) -> "Courses":
        steps = results.improvements
        runs, seconds, costs = results.positions(steps), steps["seconds"].to_numpy(), steps["cost"].to_numpy()
        kept = np.flatnonzero(scores.lasted[runs] & (seconds <= scores.cutoff[runs]))
        kept = kept[np.lexsort((seconds[kept], runs[kept]))]
        return cls(runs[kept], seconds[kept], costs[kept], len(results.runs))

    def seconds_to(self, targets: Vector) -> Vector:
        """When each run first reached its target; infinite if it never did."""
        reached, seconds = self.costs <= targets[self.runs], np.full(self.run_count, np.inf)
        np.minimum.at(seconds, self.runs[reached], self.seconds[reached])
        return seconds

    def primal_integrals(self, references: Vector, horizons: Vector) -> Vector:
        """Of the primal gap (Berthold 2013), which is 1 without a solution and 0 at the reference."""
        reference = references[self.runs]
        size = np.maximum(np.maximum(np.abs(self.costs), np.abs(reference)), np.finfo(float).tiny)
        gaps = np.clip(self.costs - reference, 0, size) / size
        # A worker's improvement need not be one for its run. The shift keeps each run's minimum to itself.
        lowest = np.minimum.accumulate(gaps - 2 * self.runs) + 2 * self.runs
        before = np.where(np.diff(self.runs, prepend=-1) != 0, 1, np.roll(lowest, 1))
        saved = (before - lowest) * np.maximum(horizons[self.runs] - self.seconds, 0)
        return np.maximum(horizons - np.bincount(self.runs, saved, self.run_count), 0)

    def costs_on(self, grid: Vector) -> Vector:
        """For each run and time; infinite before its first solution."""
        costs = np.full((self.run_count, len(grid)), np.inf)
        np.minimum.at(
            costs, (self.runs, np.minimum(np.searchsorted(grid, self.seconds), len(grid) - 1)), self.costs
        )
        return np.minimum.accumulate(costs, axis=1)
