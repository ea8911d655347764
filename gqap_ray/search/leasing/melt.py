"""One annealing that all workers share, each in a region of its own (Sun and Sechen 1997).

The pool keeps the temperature and the prices. It takes every move, as those that go uphill are the point;
the incumbent stays as it is until a worker has checked where the annealing ended.
"""

import numpy as np

from gqap_ray.search.improvers.schedule import Schedule
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.leasing.book import Book
from gqap_ray.search.leasing.messages import Heating, Lease, MeltGrant, MeltReturn, Stirred
from gqap_ray.search.leasing.regions import Patches
from gqap_ray.search.tuning import LEASES


class Melt:
    def __init__(
        self, level: Level, start: Numbers, heating: Heating, used: float, rng: np.random.Generator
    ) -> None:
        self._book, self._regions = Book(start, level.m), Patches(level, heating.crew, rng)
        self._schedule = Schedule(heating.hot, heating.usual, heating.hard, LEASES.melt_firming)
        self._heating, self._began, self._all_tries = heating, used, heating.sweeps * level.n
        self._prices, self._overloaded = np.zeros_like(level.room), np.zeros(level.m, bool)
        self._tries, self._progress, self.over = 0, 0.0, False
        self._crew: set[int] = set()  # the first that ask

    def answer(self, message: MeltReturn) -> MeltGrant:
        lease = self._regions.release(message.sender)
        if lease and message.stirred and message.seen.book == self._book.stamp.book and not self.over:
            self._take(lease, message.stirred)
        hurried = (message.used - self._began) / (self._heating.share * (1 - self._began) + 1e-12)
        done = min(self._tries / self._all_tries, self._regions.passes / LEASES.melt_passes[1])
        self._progress = progress = max(self._progress, done, hurried)
        self.over |= progress >= (1 + LEASES.overtime if self._overloaded.any() else 1)
        if self.over:
            return MeltGrant(self._book.since(message.seen) if message.sender in self._crew else None, True)
        if len(self._crew) < self._heating.crew:
            self._crew.add(message.sender)
        if message.sender not in self._crew:
            return MeltGrant(None, False, idle=True)
        if not (lease := self._regions.lease(message.sender, self._book.assignment)):
            return MeltGrant(None, False)
        update = self._book.since(message.seen)
        self._schedule.firm_up(progress)
        return MeltGrant(update, False, lease, self._schedule.climate(progress), self._prices[lease.agents])

    def _take(self, lease: Lease, stirred: Stirred) -> None:
        self._book.assignment[stirred.moves.nodes] = stirred.moves.targets
        self._book.note(stirred.moves)
        self._prices[lease.agents], self._overloaded[lease.agents] = stirred.prices, stirred.overloaded
        self._tries += stirred.tries
        rate = LEASES.steering * len(lease.agents) / len(self._prices)
        self._schedule.steer(self._progress, stirred.uphill / stirred.tries, rate, steepest=3)
