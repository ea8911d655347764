"""The few terms in which every side condition states itself."""

from collections.abc import Iterable, Sequence

import numpy as np

from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.problem.plain import PlainInstance


class Compiler:
    """Collects them, by the instance's own jobs and agents. `Reduction` makes the model from that."""

    def __init__(self, instance: PlainInstance) -> None:
        self.instance = instance
        self.loads: list[tuple[Table, Vector]] = []
        self.floors, self.opening = np.zeros(instance.m), np.zeros(instance.m)
        self.conflicts: list[Sequence[int]] = []
        self.merged: list[Sequence[int]] = []
        self.skip_costs: Vector | None = None

    def load_at_most(self, weights: Table, limits: Vector) -> None:
        """On each agent, the sum of these m×n weights, which are not negative."""
        self.loads.append((weights, limits))

    def load_at_least(self, floors: Vector) -> None:
        """On each agent, the sum of the instance's own weights."""
        self.floors = np.maximum(self.floors, floors)

    def at_most_one(self, groups: Iterable[Sequence[int]]) -> None:
        """Of each group's jobs, on each agent."""
        self.conflicts += groups

    def charge_if_open(self, costs: Vector) -> None:
        self.opening = self.opening + costs

    def merge(self, groups: Iterable[Sequence[int]]) -> None:
        """Each group becomes one job. No two may share a job."""
        self.merged += groups

    def allow_leaving_out(self, costs: Vector) -> None:
        self.skip_costs = costs
