"""A block of sums: one for each group of jobs in each zone of agents. Each is called a cell."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector, compact

Placed = Any  # the agent of each job; -1 where it is not placed


class Kind(IntEnum):
    """What a block bounds."""

    LIMIT = 0  # each cell
    SPREAD = 1  # the number of each group's cells that are not empty
    VARIETY = 2  # the same of each zone
    PEAK = 3  # nothing, but the greatest cell has a price


class Cells(NamedTuple):
    """Some cells, each once. All others are empty."""

    group: Indexes
    zone: Indexes
    value: Vector
    triggers: Vector

    def only(self, kept: Mask) -> "Cells":
        return Cells(self.group[kept], self.zone[kept], self.value[kept], self.triggers[kept])


NO_CELLS = Cells(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Block:
    """An entry adds its weight to the cell of its group in the zone of its job's agent.

    Each bound is an upper one. A least is stated with negated weights, or with a negative `sign`.
    """

    kind: Kind
    zone: Indexes  # of each agent; -1 where jobs do not count
    zones: int
    groups: int
    group: Indexes  # of each entry, ascending
    job: Indexes
    weights: Table  # m × entries
    most: Table = field(default_factory=lambda: np.zeros((1, 1)))  # broadcasts to groups × zones
    price: Any = np.inf  # of a unit past `most`, or infinity. With one group, each zone may have its own.
    triggers: Vector | None = None  # of each entry; a cell that has none is then free of its bound
    home: Indexes | None = None  # of each entry: an agent where it does not count, or -1
    sign: int = 1  # what a cell that is not empty counts for
    scale: Vector | None = None  # multiplies each zone's cells in a peak,
    floor: float = -np.inf  # which is at least this
    fixed: Cells = NO_CELLS  # what jobs add that are no longer part of the problem
    dense: bool = False  # it has one group, whose entries are all the jobs in order
    own: bool = False  # and their weights are the problem's own, or those negated

    @cached_property
    def hard(self) -> bool:
        return bool(np.isinf(self.price).all())

    @cached_property
    def per_agent(self) -> bool:
        return bool(np.bincount(self.zone + 1)[1:].max(initial=1) == 1)

    @cached_property
    def grows(self) -> bool:
        """Whether a further job can never bring it nearer to its bounds."""
        return self.sign > 0 and bool(compact(self.weights).min(initial=0) >= 0)

    @cached_property
    def shrinks(self) -> bool:
        return self.sign < 0 or bool(compact(self.weights).max(initial=0) <= 0)

    @property
    def is_plain(self) -> bool:
        """Whether it bounds its cells wherever the jobs are, and whatever else is there."""
        return self.kind is Kind.LIMIT and self.triggers is None and self.home is None

    @cached_property
    def agent_in(self) -> Indexes:
        """One agent of each zone."""
        agents = np.zeros(self.zones + 1, np.int64)
        agents[self.zone] = np.arange(len(self.zone))
        return agents[:-1]

    def cell_number(self, group: Indexes, zone: Indexes) -> Indexes:
        """They are numbered group by group."""
        return group * self.zones + zone

    def most_of(self, group: Any, zone: Any) -> Table:
        return np.broadcast_to(self.most, (self.groups, self.zones))[group, zone]

    def by_agent(self, values: Any, otherwise: float) -> Vector:
        """From one value for each zone."""
        return np.append(np.broadcast_to(values, self.zones), otherwise)[self.zone]

    def weights_on(self, agents: Any, entries: Any) -> Table:
        """The two broadcast."""
        weights = self.weights[agents, entries]
        return weights if self.home is None else np.where(self.home[entries] == agents, 0.0, weights)

    def cells(self, placed: Placed) -> Cells:
        """All of them, if they are not many more than the entries."""
        agents, fixed = placed if self.dense else placed[self.job], self.fixed
        zones = np.append(self.zone, -1)[agents]
        entries = np.flatnonzero(zones >= 0)
        keys = np.append(
            self.cell_number(self.group[entries], zones[entries]), self.cell_number(fixed.group, fixed.zone)
        )
        if self.groups == 1 or self.groups * self.zones <= 4 * len(keys):
            listed = np.arange(self.groups * self.zones)
        else:
            listed, keys = np.unique(keys, return_inverse=True)

        def summed(amounts: Vector, fixed: Vector) -> Vector:
            return np.bincount(keys, np.append(amounts, fixed), len(listed)).astype(float)

        values = summed(self.weights_on(agents[entries], entries), fixed.value)
        if self.triggers is None:
            triggers: Vector = np.ones(len(listed))
        else:
            triggers = summed(self.triggers[entries], fixed.triggers)
        return Cells(*np.divmod(listed, max(self.zones, 1)), values, triggers)

    def counts(self, cells: Cells) -> Any:
        """What a spread or a variety bounds, in the shape of `most`."""
        if self.kind is Kind.SPREAD:
            return self.sign * np.bincount(cells.group, cells.value > 0, self.groups)[:, None]
        return self.sign * np.bincount(cells.zone, cells.value > 0, self.zones)[None]

    def peak(self, cells: Cells) -> float:
        values = cells.value if self.scale is None else cells.value * self.scale[cells.zone]
        floor = self.floor if len(values) == self.groups * self.zones else max(self.floor, 0.0)
        return float(values.max(initial=floor))

    def holds(self, placed: Placed) -> bool:
        return not self._total(self.cells(placed), lambda excess: excess > 0)

    def cost(self, placed: Placed) -> float:
        if self.kind is Kind.PEAK:
            return self.price * self.peak(self.cells(placed))
        return self._total(self.cells(placed), lambda excess: self.price * np.maximum(excess, 0))

    def _total(self, cells: Cells, measure: Callable[[Table], Any]) -> float:
        """Over all its bounds, by how far each is passed."""
        if self.kind is not Kind.LIMIT:
            return float(measure(self.counts(cells) - self.most).sum())
        most = self.most_of(cells.group, cells.zone)
        total = measure(np.where(cells.triggers > 0, cells.value - most, 0.0)).sum()
        return float(total + self.of_empty(cells, measure))

    def of_empty(self, cells: Cells, measure: Callable[[Table], Any]) -> float:
        """The same over the cells of a limit that are not listed, without listing them."""
        count = self.groups * self.zones
        if self.triggers is not None or len(cells.group) == count or self.most.min() >= 0:
            return 0.0
        whole = measure(-self.most).sum() * (count // self.most.size)
        return float(whole - measure(-self.most_of(cells.group, cells.zone)).sum())

    def least_cost(self, placed: Placed) -> float:
        """Wherever the other jobs go."""
        free = placed[self.job] < 0
        if self.grows or not free.any():
            return self.cost(placed)
        if self.kind is not Kind.PEAK:
            return 0.0
        lowest = np.broadcast_to(compact(self.weights).min(axis=0), len(free))[free].clip(max=0).sum()
        scale = 1.0 if self.scale is None else self.scale.max()
        return self.price * max(self.peak(self.cells(placed)) + scale * lowest, self.floor)

    def troubled(self, placed: Placed) -> Indexes:
        """The jobs that add to a bound that is passed."""
        cells, zones = self.cells(placed), np.append(self.zone, -1)[placed[self.job]]
        if self.kind is Kind.LIMIT:
            cells = cells.only((cells.value > self.most_of(cells.group, cells.zone)) & (cells.triggers > 0))
            passed = np.isin(self.cell_number(self.group, zones), self.cell_number(cells.group, cells.zone))
        else:
            passed = (self.counts(cells) > self.most).ravel()[
                self.group if self.kind is Kind.SPREAD else zones
            ]
        return self.job[passed & (zones >= 0)]

    def barred(self, jobs: int) -> Mask:
        """m × jobs: where a job would pass a bound with the fixed ones alone. It must be `grows`."""
        heavy = np.broadcast_to(compact(self.weights).max(axis=0) > self.most.min(), len(self.job))
        entries = np.flatnonzero(np.isin(self.group, self.fixed.group) | heavy | (self.kind is Kind.VARIETY))
        kinds, kind = entries, np.arange(len(entries))
        if self.home is None and self.triggers is None and not self.weights.strides[0]:
            alike = self.group[entries] + 1j * self.weights[0, entries]
            _, first, kind = np.unique(alike, return_index=True, return_inverse=True)
            kinds = entries[first]
        has = sparse.csr_array((np.ones(len(kind), bool), (self.job[entries], kind)), (jobs, len(kinds)))
        return np.asarray(has @ self._passes(kinds).T).T & (self.zone >= 0)[:, None]

    def _passes(self, entries: Indexes) -> Mask:
        """m × entries."""
        groups, rows = np.unique(group := self.group[entries], return_inverse=True)
        near = self.fixed.only(np.isin(self.fixed.group, groups))
        values, triggers = np.zeros((2, len(groups), self.zones))
        places = np.searchsorted(groups, near.group), near.zone
        values[places], triggers[places] = near.value, near.triggers
        zone, added = self.zone[:, None], self.weights_on(np.arange(len(self.zone))[:, None], entries)
        if self.kind is not Kind.LIMIT:
            full = np.broadcast_to(self.counts(self.fixed) >= self.most, (self.groups, self.zones))
            return full[group, zone] & (values[rows, zone] == 0)
        over = values[rows, zone] + added > self.most_of(group, zone)
        return over & (
            added > 0 if self.triggers is None else triggers[rows, zone] + self.triggers[entries] > 0
        )

    def given(self, placed: Placed, jobs: Indexes) -> "Block":
        """That of `jobs` alone, beside the `placed` ones. Groups that have none of `jobs` are dropped."""
        cells = self.cells(placed)
        adds = cells.value != 0 if self.triggers is None else (cells.value != 0) | (cells.triggers > 0)
        block = replace(self, fixed=cells.only(adds))
        if self.dense:
            return replace(block._of_entries(jobs), job=np.arange(len(jobs)))
        position = positions(len(placed), jobs)[self.job]
        block = replace(block, job=position)._of_entries(np.flatnonzero(position >= 0))
        return block._within(np.unique(block.group), np.arange(self.zones))

    def on(self, agents: Indexes) -> "Block":
        """Where the jobs may use these agents alone. Zones that have none of them are dropped."""
        home = None if self.home is None else positions(len(self.zone) + 1, agents)[self.home]
        weights = self.weights[agents] if self.weights.strides[0] else self.weights[: len(agents)]
        block = replace(self, zone=self.zone[agents], weights=weights, home=home)
        return block._within(np.arange(self.groups), np.unique(block.zone[block.zone >= 0]))

    def merged(self, image: Any) -> "Block":
        """With each job renumbered. Those that get one number become one."""
        if self.dense and self.home is None:
            count, place = int(image.max()) + 1, image
            block = replace(self, group=np.broadcast_to(0, count), job=np.arange(count))
        else:
            homes, jobs = len(self.zone) + 1, int(image.max()) + 1
            keys = self.group * jobs + image[self.job]
            keys = keys if self.home is None else keys * homes + self.home + 1
            _, first, place = np.unique(keys, return_index=True, return_inverse=True)
            block, count = self._of_entries(first), len(first)
            block = replace(block, job=image[block.job].astype(np.int64), dense=False, own=False)
        triggers = None if self.triggers is None else np.bincount(place, self.triggers, count).astype(float)
        return replace(block, weights=summed_columns(self.weights, place, count), triggers=triggers)

    def _of_entries(self, entries: Indexes) -> "Block":
        rows = self.weights if self.weights.strides[0] else self.weights[:1]
        return replace(
            self,
            group=self.group[entries],
            job=self.job[entries],
            weights=np.broadcast_to(rows[:, entries], (len(self.zone), len(entries))),
            triggers=None if self.triggers is None else self.triggers[entries],
            home=None if self.home is None else self.home[entries],
        )

    def _within(self, groups: Indexes, zones: Indexes) -> "Block":
        """The other cells hold only fixed jobs, so they shift a count's bound, or the floor of a peak."""
        if (len(groups), len(zones)) == (self.groups, self.zones):
            return self
        group_of, zone_of = positions(self.groups, groups), positions(self.zones + 1, zones)
        stays = (group_of[self.fixed.group] >= 0) & (zone_of[self.fixed.zone] >= 0)
        fixed, gone, most, floor = self.fixed.only(stays), self.fixed.only(~stays), self.most, self.floor
        if self.kind is Kind.PEAK:
            empty = self.groups * self.zones - len(groups) * len(zones) > len(gone.value)
            values = gone.value if self.scale is None else gone.value * self.scale[gone.zone]
            floor = float(values.max(initial=max(floor, 0.0) if empty else floor))
        elif self.kind is not Kind.LIMIT:
            most = most - self.counts(gone)
        most = most[groups] if len(most) > 1 else most
        return replace(
            self,
            zone=zone_of[self.zone],
            zones=len(zones),
            groups=len(groups),
            group=group_of[self.group],
            most=most[:, zones] if most.shape[1] > 1 else most,
            price=self.price[zones] if np.ndim(self.price) else self.price,
            scale=None if self.scale is None else self.scale[zones],
            floor=floor,
            fixed=fixed._replace(group=group_of[fixed.group], zone=zone_of[fixed.zone]),
        )

    def agent_traits(self) -> list[Any]:
        """Arrays with a row for each agent. Two that agree in all of them can trade their jobs."""
        sizes = np.bincount(self.zone + 1)[self.zone + 1]
        traits = [np.where(sizes > 1, self.zone, np.where(self.zone < 0, -1, -2))]
        if self.weights.strides[0]:
            traits.append(self.weights)
        if self.most.shape[1] > 1:
            traits.append(self.most.T[self.zone])
        traits += [
            self.by_agent(each, 0) for each in (self.price, self.scale) if isinstance(each, np.ndarray)
        ]
        if self.dense:
            traits += [
                self.by_agent(np.bincount(self.fixed.zone, each, self.zones), 0) for each in self.fixed[2:]
            ]
        else:  # one with a fixed job is like no other, and so is a job's home
            traits.append(np.where(np.isin(self.zone, self.fixed.zone), self.zone, -1))
        if self.home is not None:
            agents = np.arange(len(self.zone))
            traits.append(np.where(np.isin(agents, self.home), agents, -1))
        return traits

    def job_traits(self, jobs: int) -> list[Any]:
        """The same with a column for each job. One that is in several groups is like no other."""
        if self.dense:
            return [self.weights, *(each[None] for each in (self.triggers, self.home) if each is not None)]
        single = np.bincount(self.job, minlength=jobs)[self.job] == 1
        single &= not self.weights.strides[0]
        traits = np.zeros((4, jobs))
        traits[0, self.job] = np.where(single, self.group + 1, -1 - self.job)
        for row, each in enumerate((self.weights[0], self.triggers, self.home), 1):
            if each is not None:
                traits[row, self.job] = each
        return [traits]


def positions(count: int, chosen: Any) -> Indexes:
    """Of each of so many numbers among the chosen, or -1."""
    position = np.full(count, -1)
    position[chosen] = np.arange(len(chosen))
    return position


def summed_columns(table: Table, place: Any, count: int) -> Table:
    """Equal rows stay broadcast."""
    rows = table if table.strides[0] else table[:1]
    summed = np.array([np.bincount(place, row, count) for row in rows], float)
    return np.broadcast_to(summed, (len(table), count))
