"""Something that jobs use and that agents have a capacity of."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import Assignment, Mask, Table, Vector, compact, is_whole, row_sums
from gqap_ray.problem.labels import Labels
from gqap_ray.problem.solution import agent_loads

CAPACITY_TOLERANCE = 1e-9


@dataclass(eq=False)
class Resource:
    name: str  # empty for an instance's own weights and capacities
    weights: Table
    capacities: Vector
    soft: Mask | bool = False  # the agents whose capacity may be passed, at a price

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling would write a broadcast table out in full."""
        return _received, (self.name, compact(self.weights), self.weights.shape, self.capacities, self.soft)

    @property
    def hard_capacities(self) -> Vector:
        return np.where(self.soft, np.inf, self.capacities)

    @cached_property
    def limits(self) -> Vector:
        """The largest load that fits each agent: decimal data gets a tolerance, whole numbers none.

        It is always finite: an agent with no limit gets room for all the jobs at once.
        """
        everything = np.ceil(row_sums(self.weights) * (1 + CAPACITY_TOLERANCE))
        capacities = np.where(np.isinf(self.hard_capacities), everything, self.capacities)
        exact = is_whole(self.weights) and is_whole(capacities)
        return capacities if exact else capacities * (1 + CAPACITY_TOLERANCE)

    def floors(self, least: Vector) -> Vector:
        """The smallest loads that reach these, with the same tolerance."""
        return least if is_whole(least) and is_whole(self.weights) else least * (1 - CAPACITY_TOLERANCE)

    def overloads(self, assignment: Assignment, agents: Labels) -> Iterator[str]:
        loads = agent_loads(self.weights, assignment)
        for agent in np.flatnonzero(loads > self.limits).tolist():
            yield (
                f"agent {agents.text(agent)} is over its {self.prefix}capacity "
                f"of {self.capacities[agent]:.12g} by {loads[agent] - self.capacities[agent]:.12g}"
            )

    @property
    def prefix(self) -> str:
        """As in "memory capacity"."""
        return f"{self.name} " if self.name else ""


def _received(name: str, weights: Table, shape: tuple[int, int], capacities: Vector, soft: Mask) -> Resource:
    return Resource(name, np.broadcast_to(weights, shape), capacities, soft)
