"""Cuts regions that share no job, and knows who holds each."""

import itertools
import math
from functools import cached_property

import numpy as np

from gqap_ray.search.improvers.multilevel.traffic import traffic_of
from gqap_ray.search.kernels import ledger
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.ledger import Pulls
from gqap_ray.search.leasing.messages import Lease
from gqap_ray.search.tuning import LEASES, RegionSize

CELLS_A_LEASE = 20_000  # links and pairs of agents, which take a tenth of a millisecond to count


def stripe_of(n: int, stripe: int, stripes: int) -> slice:
    return slice(n * stripe // stripes, n * (stripe + 1) // stripes)


class Regions:
    """A region is some agents that lie close or share much flow, with their nodes. Where agents are too few
    or too large for that, the nodes are first cut into stripes, in each of which every agent is leased."""

    _least_share = 0.5  # of the most agents

    def __init__(self, level: Level, width: int, size: RegionSize, rng: np.random.Generator) -> None:
        self._level, self._width, self._rng = level, width, rng
        agents, an_agent = level.m - (level.outside >= 0), level.n / level.m
        wanted = size.spare * width if width > 1 else 1
        self._fewest = min(max(size.agents[0], math.ceil(size.nodes[0] / an_agent)), agents)
        most = min(agents / wanted, size.agents[1], size.nodes[1] / an_agent)
        self._most = max(int(most), self._fewest)
        stripes = max(wanted / (agents // self._fewest), self._most * an_agent / size.nodes[1])
        self._stripes = max(min(math.ceil(stripes), int(an_agent / LEASES.striped_nodes)), 1)
        self._leasable = np.arange(level.m) != level.outside
        self._free = np.tile(self._leasable, (self._stripes, 1))
        self._returned_at = np.zeros(self._free.shape)
        self._held: dict[int, tuple[Lease, int]] = {}
        self._granted, self._stale_at = 0, 0.0
        self.passes = 0.0

    def refresh(self) -> None:
        self._stale_at = 0

    def lease(self, holder: int, assignment: Numbers) -> Lease | None:
        self._granted += 1
        for other, (_, granted) in list(self._held.items()):  # in the order of their grants
            if self._granted - granted < LEASES.patience * self._width:
                break
            self.release(other)  # it has died or hangs
        if self._granted >= self._stale_at:
            self._count_pulls(assignment)
        if lease := self._cut():
            self._held[holder] = lease, self._granted
            self.passes += len(lease.agents) / self._free.size
        return lease

    def release(self, holder: int) -> Lease | None:
        if holder not in self._held:
            return None
        lease = self._held.pop(holder)[0]
        self._free[lease.stripe, lease.agents] = True
        self._returned_at[lease.stripe, lease.agents] = self._granted
        return lease

    def confine(self, index: int, assignment: Numbers) -> None:
        """Deal out all regions, and keep those of one worker. Where no pool is there to ask, workers that do
        so with the same assignment and the same random numbers keep out of each other's way."""
        ours = np.zeros_like(self._free)
        self._count_pulls(assignment)
        for turn in itertools.count():
            if (lease := self._cut()) is None:
                break
            ours[lease.stripe, lease.agents] = turn % self._width == index
        self._free = ours if (ours & self._at_cut).any() else np.tile(self._leasable, (self._stripes, 1))
        self._width = 1

    def _cut(self) -> Lease | None:
        """The agents that have rested longest go first."""
        room = self._free.sum(axis=1)
        seeds = self._free & self._at_cut & (room >= self._fewest)[:, None]
        if not seeds.any():
            return None
        rested = np.where(seeds, self._returned_at + self._width * self._rng.random(seeds.shape), np.inf)
        stripe, seed = divmod(int(rested.argmin()), self._level.m)
        count = self._rng.integers(max(self._fewest, int(self._most * self._least_share)), self._most + 1)
        chosen = np.sort(self._around(stripe, seed, int(min(count, room[stripe])))).astype(np.int64)
        self._free[stripe, chosen] = False
        return Lease(chosen, stripe, self._stripes)

    def _around(self, stripe: int, seed: int, count: int) -> np.ndarray:
        if not self._level.tabled:
            return self._nearest(stripe, seed, count)
        chosen = np.full(count, seed, np.int32)
        pull = np.full(self._level.m, self._strangers / self._level.m, np.float32)
        ledger.grow(self._pulls[stripe], self._free[stripe], pull, self._rng.random(count), chosen)
        return chosen

    def _nearest(self, stripe: int, seed: int, count: int) -> np.ndarray:
        far = self._level.far(seed, np.arange(self._level.m)).sum(axis=0)
        far = (far - far.min() + 1e-30) * self._rng.uniform(1, 1.05, len(far))  # which breaks ties
        return np.argpartition(np.where(self._free[stripe], far, np.inf), count - 1)[:count]

    @property
    def _strangers(self) -> float:
        level = self._level
        return LEASES.strangers[not level.is_plain or level.outside >= 0 or level.has_linear_costs]

    @cached_property
    def _closeness(self) -> Pulls:
        """It falls with the distance beyond the nearest's, and is nothing if all agents are equally far."""
        far = self._level.distances.sum(axis=0, dtype=np.float32)
        far -= min(far.min(), 0)
        np.fill_diagonal(far, np.inf)
        nearest = far.min(axis=1, keepdims=True)
        unit = np.float32(np.median(nearest) or far[np.isfinite(far)].mean() or 1)
        closeness = (unit / (far - nearest + unit)) ** np.float32(LEASES.falling)
        np.fill_diagonal(closeness, 1)
        closeness -= closeness.min(axis=1, keepdims=True)
        np.fill_diagonal(closeness, 0)
        return _shares(closeness) * np.float32(LEASES.closeness)

    def _count_pulls(self, assignment: Numbers) -> None:
        level, stripes = self._level, self._stripes
        if not level.tabled:
            self._at_cut, self._stale_at = np.bincount(assignment, minlength=level.m) > 0, self._granted + 100
            return
        ranges = (stripe_of(level.n, stripe, stripes) for stripe in range(stripes))
        traffic = [traffic_of(level, assignment, nodes).astype(np.float32) for nodes in ranges]
        self._at_cut = np.array([each.any(axis=1) for each in traffic])
        self._at_cut |= stripes == 1 or level.has_linear_costs or not self._at_cut.any()
        self._pulls = [_shares(each) + self._closeness for each in traffic]
        self._stale_at = self._granted + (len(level.indices) + stripes * level.m**2) / CELLS_A_LEASE


class Patches(Regions):
    """For the shared annealing, in which flows say little yet: nearly all agents are leased, by distance."""

    _least_share = 0.75

    def __init__(self, level: Level, width: int, rng: np.random.Generator) -> None:
        super().__init__(level, width, RegionSize((LEASES.melt_agents, level.m), (0, level.n), 1), rng)
        self._stripes, self._free, self._returned_at = 1, self._free[:1], self._returned_at[:1]

    def _count_pulls(self, assignment: Numbers) -> None:
        self._at_cut, self._stale_at = np.ones(self._level.m, bool), math.inf

    def _around(self, stripe: int, seed: int, count: int) -> np.ndarray:
        return self._nearest(stripe, seed, count)


def _shares(table: Pulls) -> Pulls:
    table /= np.maximum(table.sum(axis=1, keepdims=True), np.float32(1e-30))
    return table
