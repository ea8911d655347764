"""Turning one assignment to match another, by the symmetries of the agents alone."""

from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.search.core.symmetry import LARGEST, symmetries, twins
from gqap_ray.search.kernels.graph import Level


class AgentAligner:
    def __init__(self, level: Level) -> None:
        self._level = level

    @cached_property
    def _symmetries(self) -> tuple[Indexes, Indexes] | None:
        level = self._level
        if level.m > LARGEST or len(level.linear) or level.weights.shape[1] > 1:
            return None
        pinned = np.isin(np.arange(level.m), level.home)
        traits = np.column_stack([level.room, pinned * np.arange(1, level.m + 1)])
        return symmetries(level.distances[0], traits), twins(level.distances[0], traits)

    def aligned(self, assignment: Assignment, to: Assignment) -> Assignment:
        if self._symmetries is None:
            return assignment
        (maps, kinds), m = self._symmetries, self._level.m
        shared = np.bincount(assignment * m + to, minlength=m * m).reshape(m, m)
        by_kind = shared @ (kinds[:, None] == kinds).astype(float)
        image = maps[by_kind[np.arange(m), maps].sum(axis=1).argmax()]
        return linear_sum_assignment(np.where(kinds[image][:, None] == kinds, -shared, np.inf))[1][assignment]
