"""The few terms in which every rule and side condition states itself."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import Indexes, Table, Vector, negated
from gqap_ray.problem.groups import JobLists
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.sizes import check_cells
from gqap_ray.problem.sums.block import Block, Kind


class Compiler:
    """Collects them by the instance's own jobs. `Reduction` makes the problem from that."""

    def __init__(self, instance: PlainInstance, outside: bool) -> None:
        """The `outside` is one more agent, for the jobs that are left out."""
        self.instance, self._m = instance, instance.m + 1 if outside else instance.m
        self.blocks: list[Block] = []
        self.opening = np.zeros(instance.m)
        self.merged: list[Sequence[int]] = []
        self.ties, self.spans = np.zeros((0, 2), np.int64), np.zeros((0, 2))
        self._jobs = np.arange(instance.n)

    def sums(
        self,
        of: Table | None = None,
        by: JobLists | None = None,
        per: Indexes | None = None,
        *,
        when: JobLists | None = None,
        moved: bool = False,
        outside: int = -1,
    ) -> Block:
        """Not yet bounded: of m×n weights or else a count, by groups or else of all jobs, in each agent's
        zone or else on each agent. Jobs that are left out are in the zone `outside`."""
        instance, n = self.instance, self.instance.n
        zone = np.append(np.arange(instance.m) if per is None else per, outside)[: self._m]
        rows: Table = np.ones((1, n)) if of is None else of if of.strides[0] else of[:1]
        dense = not moved and (by is None or (len(by) == 1 and len(by.job) == n))
        group, job = (np.broadcast_to(0, n), self._jobs) if by is None or dense else (by.group, by.job)
        home = triggers = None
        if moved:
            assert instance.today is not None
            counts = instance.today[job] >= 0
            group, job = group[counts], job[counts]
            home = instance.today[job]
        check_cells("weights of a rule", len(rows), len(job))
        rows = rows if dense else rows[:, job]
        if when is not None and dense:
            triggers = np.bincount(when.job, minlength=n).astype(float)
        elif when is not None:  # a trigger counts wherever it is, so it is an entry of its own
            order = np.argsort(np.append(group, when.group), kind="stable")
            triggers, rows = (
                (order >= len(job)).astype(float),
                np.pad(rows, ((0, 0), (0, len(when.job))))[:, order],
            )
            group, job = np.append(group, when.group)[order], np.append(job, when.job)[order]
            home = None if home is None else np.append(home, np.full(len(when.job), -1))[order]
        if 1 < len(rows) < self._m:
            rows = np.pad(rows, ((0, 1), (0, 0)))
        return Block(
            Kind.LIMIT,
            zone,
            int(zone.max()) + 1,
            1 if by is None else len(by),
            group,
            job,
            np.broadcast_to(rows, (self._m, len(job))),
            triggers=triggers,
            home=home,
            dense=dense,
            own=dense and of is instance.weights,
        )

    def bound(
        self,
        sums: Block,
        least: Any = -np.inf,
        most: Any = np.inf,
        price: Any = np.inf,
        kind: Kind = Kind.LIMIT,
    ) -> None:
        """The bounds broadcast to groups × zones."""
        least, most = np.atleast_2d(least).astype(float), np.atleast_2d(most).astype(float)
        if (most < np.inf).any():
            self.blocks.append(replace(sums, kind=kind, most=most, price=price))
        if (least > -np.inf).any():
            turned: Any = {"weights": negated(sums.weights)} if kind is Kind.LIMIT else {"sign": -1}
            self.blocks.append(replace(sums, kind=kind, most=-least, price=price, **turned))

    def charge_peak(self, sums: Block, price: float, scale: Vector | None = None) -> None:
        self.blocks.append(replace(sums, kind=Kind.PEAK, price=price, scale=scale))

    def charge_if_open(self, costs: Vector) -> None:
        self.opening = self.opening + costs

    def merge(self, groups: Iterable[Sequence[int]]) -> None:
        """Each group becomes one job. No two may share a job."""
        self.merged += groups

    def tie(self, pairs: Indexes, spans: Table) -> None:
        """Each pair's distance stays within its span."""
        self.ties, self.spans = np.vstack([self.ties, pairs]), np.vstack([self.spans, spans])
