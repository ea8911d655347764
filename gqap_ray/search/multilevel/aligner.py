"""Turning one assignment to match another, by the symmetries of the agents alone."""

import zlib
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.twins import twins
from gqap_ray.search.core.symmetry import LARGEST, symmetries
from gqap_ray.search.kernels.graph import Level


class AgentAligner:
    def __init__(self, level: Level) -> None:
        self._level = level

    @cached_property
    def _symmetries(self) -> tuple[Indexes, Indexes] | None:
        level = self._level
        if level.m > LARGEST:
            return None
        agents = np.arange(level.m)
        unique = (np.isin(agents, level.home) | (agents == level.outside)) * (agents + 1)
        tables = [level.linear, level.weights] if level.weights.shape[1] > 1 else [level.linear]
        kinds = [zlib.crc32(b"".join(table[:, agent].tobytes() for table in tables)) for agent in agents]
        traits = np.column_stack([level.room, level.opening, unique, kinds])
        return symmetries(level.distances[0], traits), twins(level.distances[0], traits)

    def aligned(self, assignment: Assignment, to: Assignment) -> Assignment:
        if self._symmetries is None:
            return assignment
        (maps, kinds), m = self._symmetries, self._level.m
        left_out, assignment = (
            assignment < 0,
            assignment % m,
        )  # they are on the last agent, which is like no other
        shared = np.bincount(assignment * m + to % m, minlength=m * m).reshape(m, m)
        by_kind = shared @ (kinds[:, None] == kinds).astype(float)
        image = maps[by_kind[np.arange(m), maps].sum(axis=1).argmax()]
        image = linear_sum_assignment(np.where(kinds[image][:, None] == kinds, -shared, np.inf))[1]
        return np.where(left_out, -1, image[assignment])
