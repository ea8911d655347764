"""A problem as the kernels on full tables take it."""

from functools import cached_property

import numpy as np

from gqap_ray.problem.arrays import Indexes, magnitude
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.flows import is_sparse, values_of
from gqap_ray.problem.problem import Problem
from gqap_ray.search.kernels.tables import Precision, Tables, lay_out
from gqap_ray.search.tuning import SIZES

SAMPLED_ROWS = 64


class Layout:
    def __init__(self, problem: Problem, precision: Precision | None = None) -> None:
        self._problem, self._precision = problem, precision

    @cached_property
    def precision(self) -> Precision:
        """float32 guides the search twice as fast, unless a few huge entries would drown the rest."""
        if self._precision:
            return self._precision
        problem = self._problem
        for table in (problem.weights, problem.distances, problem.flows, extreme_rows(problem.costs)):
            rows = table[:: max(table.shape[0] // SAMPLED_ROWS, 1)]
            sample = np.abs(rows.data if is_sparse(rows) else rows)
            small = np.quantile(sample[sample > 0], 0.1) if sample.any() else 1.0
            most = min(SIZES.float32_spread * small, SIZES.float32_most)
            if magnitude(values_of(table)) > most or small < SIZES.float32_least:
                return np.float64
        return np.float32

    @cached_property
    def tables(self) -> Tables:
        return lay_out(self._problem.in_full, self.precision)

    @cached_property
    def job_kinds(self) -> Indexes:
        return self._problem.in_full.job_kinds()
