"""What the side conditions compile to. A job on an agent adds to some sums, each with a limit or a cost."""

from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Table, Vector, compact
from gqap_ray.problem.rules import LEAST, NO_RULES, Rules
from gqap_ray.problem.solution import agent_loads


class Counters(NamedTuple):
    """For m agents and K jobs.

    sum                       of            rule
    one a load and agent      `weights`     at most `room`
    one a group and agent     1 a member    at most 1, except on the `outside`
    one an agent              1 a job       costs `opening` from 1 on
    """

    weights: list[Table]  # m×K each. Least loads come last, with negated weights and room.
    room: list[Vector]
    opening: Vector
    group: Indexes  # of each membership, ascending
    member: Indexes
    outside: int = -1  # the agent that stands for being left out
    rules: Rules = NO_RULES

    @classmethod
    def none(cls, m: int, outside: int = -1) -> "Counters":
        return cls([], [], np.zeros(m), np.zeros(0, np.int64), np.zeros(0, np.int64), outside)

    @property
    def has_floors(self) -> bool:
        return bool(self.weights) and bool(compact(self.weights[-1]).min() < 0)

    def groups(self) -> list[Indexes]:
        return np.split(self.member, np.flatnonzero(np.diff(self.group)) + 1) if len(self.member) else []

    def excess(self, assignment: Assignment) -> list[Vector]:
        """Of each load over its room. Jobs at -1 are not placed."""
        return [
            agent_loads(table, assignment) - room for table, room in zip(self.weights, self.room, strict=True)
        ]

    def clashing(self, assignment: Assignment) -> Indexes:
        """The jobs that share their agent with another of their group."""
        if not len(self.member):
            return self.member
        agents = assignment[self.member]
        _, cell, sums = np.unique(
            self.group * len(self.opening) + agents, return_inverse=True, return_counts=True
        )
        return self.member[(sums[cell] > 1) & (agents != self.outside)]

    @property
    def charges(self) -> bool:
        return bool(self.opening.any()) or self.rules.charges

    def hold(self, assignment: Assignment, weights: Table) -> bool:
        """`weights` are the instance's own, here and below."""
        if self.rules.active and not self.rules.hold(assignment, agent_loads(weights, assignment)):
            return False
        return all(over.max() <= 0 for over in self.excess(assignment)) and not len(self.clashing(assignment))

    def cost(self, assignment: Assignment, weights: Table) -> float:
        opening = float(self.opening[np.bincount(assignment, minlength=len(self.opening)) > 0].sum())
        return opening + (self.rules.cost(agent_loads(weights, assignment)) if self.rules.charges else 0)

    def costless(self) -> "Counters":
        return self._replace(opening=np.zeros(len(self.opening)), rules=self.rules.costless())

    def given(self, placed: Assignment, jobs: Indexes, own: Table) -> tuple["Counters", Mask]:
        """Those of `jobs` alone, beside the `placed` ones; and m×K, where a placed job bars one of them."""
        m, position = len(self.opening), np.full(len(placed), -1)
        position[jobs] = np.arange(len(jobs))
        free, agents = position[self.member] >= 0, placed[self.member]
        groups, group = np.unique(self.group[free], return_inverse=True)
        member, barred = position[self.member[free]], np.zeros((m, len(jobs)), bool)
        fixed = (agents >= 0) & (agents != self.outside) & np.isin(self.group, groups)
        taken = np.zeros((len(groups), m), bool)
        taken[np.searchsorted(groups, self.group[fixed]), agents[fixed]] = True
        np.logical_or.at(barred.T, member, taken[group])
        shared, rules = np.bincount(group)[group] > 1, self.rules
        if rules.active:
            barred |= rules.barred(placed, jobs, np.arange(m))
            rules = rules.given(placed, agent_loads(own, placed), jobs)
        return Counters(
            [weights[:, jobs] for weights in self.weights],
            [-over for over in self.excess(placed)],
            self.opening * (np.bincount(placed[placed >= 0], minlength=m) == 0),
            group[shared],
            member[shared],
            self.outside,
            rules,
        ), barred

    def on(self, agents: Indexes) -> "Counters":
        """Those of some agents alone."""
        weights, room = ([each[agents] for each in field] for field in (self.weights, self.room))
        outside = int(np.append(np.flatnonzero(agents == self.outside), -1)[0])
        return self._replace(
            weights=weights,
            room=room,
            opening=self.opening[agents],
            outside=outside,
            rules=self.rules.on(agents),
        )

    def without_floors(self) -> "Counters":
        kept = slice(len(self.weights) - self.has_floors)
        return self._replace(
            weights=self.weights[kept], room=self.room[kept], rules=self.rules.without(LEAST)
        )

    def agent_traits(self) -> list[Table]:
        """Arrays with a row for each agent. Only agents that agree in all of them are interchangeable.

        A new field counts by itself, since one that was forgotten here would give false proofs.
        """
        fields = self._asdict() | {"outside": np.arange(len(self.opening)) == self.outside}
        fields["rules"] = self.rules.agent_traits()
        values = [value for name, value in fields.items() if name not in ("group", "member")]
        return [table for value in values for table in (value if isinstance(value, list) else [value])]

    def job_traits(self, jobs: int) -> list[np.ndarray]:
        """The same with a column for each job. One that is in a group is like no other."""
        return [
            *self.weights,
            np.bincount(self.member, self.member + 1.0, jobs)[None],
            *self.rules.job_traits(jobs),
        ]
