"""The classic shapes among a problem's sums, for which there are methods of their own: loads, conflicts and
terms for the use of agents. They are recognised, so it does not matter how a user has stated them.

These methods only guide the search or relax a bound. The sums themselves decide what holds.
"""

from functools import cached_property

import numpy as np

from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector, compact, row_sums
from gqap_ray.problem.sums.block import Block, Kind, Placed


class Outline:
    def __init__(self, blocks: tuple[Block, ...], opening: Vector, outside: int) -> None:
        self._opening, self._real = opening, np.arange(len(opening)) != outside
        self._covering = [block for block in blocks if (block.zone[self._real] >= 0).all()]
        self._by_agent = [block for block in self._covering if block.dense and block.per_agent]

    @cached_property
    def load_blocks(self) -> list[Block]:
        """Further capacities, and then least loads, whose weights and room are negated."""
        loads = [block for block in self._by_agent if block.hard and block.is_plain]
        floors = [block for block in loads if block.shrinks and not block.grows]
        return [block for block in loads if block.grows] + floors

    @property
    def floors(self) -> int:
        """So many of the loads are least ones."""
        return sum(not block.grows for block in self.load_blocks)

    @property
    def weights(self) -> list[Table]:
        return [block.weights for block in self.load_blocks]

    @cached_property
    def room(self) -> list[Vector]:
        """Always finite."""
        ample = (2 * np.maximum(row_sums(block.weights).max(), 0) for block in self.load_blocks)
        return [np.minimum(_room(block), most) for block, most in zip(self.load_blocks, ample, strict=True)]

    @cached_property
    def _conflicting(self) -> dict[Block, Mask]:
        """The entries that fill more than half of any cell of theirs."""
        found = {}
        for block in self._covering:
            if block.hard and block.is_plain and block.grows and not block.dense:
                most = np.broadcast_to(block.most.max(axis=1), block.groups)[block.group]
                found[block] = 2 * compact(block.weights).min(axis=0) > most
        return found

    @cached_property
    def conflicts(self) -> tuple[Indexes, Indexes]:
        """Memberships of groups of which no two jobs share an agent: the groups, ascending, and the jobs."""
        groups, jobs, first = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], 0
        for block, entries in self._conflicting.items():
            groups.append(first + block.group[entries])
            jobs.append(block.job[entries])
            first += block.groups
        group, job = np.concatenate(groups), np.concatenate(jobs)
        shared = np.bincount(group)[group] > 1
        return group[shared], job[shared]

    @cached_property
    def clique_blocks(self) -> list[Block]:
        """Those that hold wherever the conflicts do."""
        return [
            block
            for block, entries in self._conflicting.items()
            if entries.all()
            and block.per_agent
            and not len(block.fixed.group)
            and compact(block.weights).max(initial=0) <= block.most.min()
        ]

    @cached_property
    def open_blocks(self) -> list[Block]:
        """Those that limit the number of agents with a job."""
        return [each for each in self._by_agent if each.kind is Kind.SPREAD and each.hard and each.sign > 0]

    @cached_property
    def most_open(self) -> float:
        return min((float(block.most.min()) for block in self.open_blocks), default=np.inf)

    @cached_property
    def _if_open(self) -> list[Block]:
        return [
            block
            for block in self._by_agent
            if block.own
            and block.hard
            and block.shrinks
            and block.triggers is not None
            and block.triggers.all()
        ]

    @cached_property
    def least_if_open(self) -> Vector:
        """In the problem's own weights."""
        return np.max([np.zeros(len(self._real)), *(-_room(block) for block in self._if_open)], axis=0)

    @cached_property
    def held(self) -> Mask:
        """The agents that fixed jobs keep open."""
        zones = (np.isin(block.zone, block.fixed.zone) for block in (*self.open_blocks, *self._if_open))
        return np.any([np.zeros(len(self._real), bool), *zones], axis=0)

    @cached_property
    def selects_agents(self) -> bool:
        """Whether some agents may have to stay closed."""
        return bool(self.open_blocks or self._if_open)

    def is_open(self, placed: Placed) -> Mask:
        return ((np.bincount(placed[placed >= 0], minlength=len(self._real)) > 0) | self.held) & self._real

    @cached_property
    def worth_closing(self) -> Mask:
        pays = (self._opening > 0) | (self.least_if_open > 0) | (self.most_open < np.inf)
        return pays & self._real & ~self.held

    @cached_property
    def charge_blocks(self) -> list[Block]:
        """Those that put a price on the agents' own loads: past a soft capacity, or at the peak."""
        return [
            block
            for block in self._by_agent
            if block.own and block.grows and not block.hard and block.triggers is None and block.scale is None
        ]

    @property
    def shapes_use(self) -> bool:
        """Whether it has a say in which agents are used, or how much."""
        return self.selects_agents or bool(self.charge_blocks)

    @cached_property
    def soft_room(self) -> Vector:
        """What each agent holds free of charge; infinite where all is."""
        soft = (_room(block) for block in self.charge_blocks if block.kind is Kind.LIMIT)
        return np.min([np.full(len(self._real), np.inf), *soft], axis=0)

    @cached_property
    def peak_cost(self) -> float:
        return sum(each.price for each in self.charge_blocks if each.kind is Kind.PEAK)


def _room(block: Block) -> Vector:
    """Of each agent, beside the fixed jobs."""
    return block.by_agent(
        block.most[0] - np.bincount(block.fixed.zone, block.fixed.value, block.zones), np.inf
    )
