"""The few terms in which every side condition states itself."""

from collections.abc import Iterable, Sequence

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.rules import BY_DISTANCE, LEAST, NO_RULES, SLOPE, SOFT


class Compiler:
    """Collects them, by the instance's own jobs and agents. `Reduction` makes the model from that."""

    def __init__(self, instance: PlainInstance) -> None:
        self.instance = instance
        self.loads: list[tuple[Table, Vector]] = []
        self.floors, self.opening = np.zeros(instance.m), np.zeros(instance.m)
        self.conflicts: list[Sequence[int]] = []
        self.merged: list[Sequence[int]] = []
        self.skip_costs: Vector | None = None
        self.rules = NO_RULES._replace(
            agents=np.zeros((instance.m, 5)), zones=np.zeros((0, instance.m), np.int64)
        )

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

    def tie(self, pairs: Indexes, spans: Table, zones: Indexes | None = None) -> None:
        """Each pair's distance stays within its span; or, with `zones`, whether theirs differ."""
        rules, level = self.rules, BY_DISTANCE if zones is None else len(self.rules.zones)
        self.rules = rules._replace(
            ties=np.vstack([rules.ties, np.column_stack([pairs, np.full(len(pairs), level)])]),
            spans=np.vstack([rules.spans, np.broadcast_to(spans, (len(pairs), 2))]),
            zones=rules.zones if zones is None else np.vstack([rules.zones, zones]),
        )

    def open_at_most(self, count: int) -> None:
        self.rules = self.rules._replace(most_open=float(count))

    def load_at_least_if_open(self, floors: Vector) -> None:
        self.rules.agents[:, LEAST] = floors

    def move_at_most(self, count: int, today: Assignment) -> None:
        jobs = np.flatnonzero(today >= 0)
        homes = np.column_stack([jobs, today[jobs], np.ones_like(jobs)])
        self.rules = self.rules._replace(homes=homes, most_moves=float(count))

    def charge_overload(self, agents: Indexes, capacities: Vector, slopes: Vector) -> None:
        self.rules.agents[agents, SOFT], self.rules.agents[agents, SLOPE] = capacities, slopes

    def charge_peak(self, cost: float) -> None:
        self.rules = self.rules._replace(peak_cost=cost)
