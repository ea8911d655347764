"""How trajectories pass elites to one another, through the pool that a run shares."""

from dataclasses import dataclass
from typing import Protocol

from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.pool.elites import RECEIVED, ElitePool
from gqap_ray.search.record import Record


class Exchange(Protocol):
    def exchange(self, sender: int, offers: list[Solution]) -> list[Solution]:
        """Hand over elites and take what others have found. Must return at once."""


class SharedPool:
    """The central pool of one run."""

    def __init__(self, size: int, min_distance: int) -> None:
        self.elites = ElitePool(size, min_distance)
        self._seen: dict[int, int] = {}

    @property
    def senders(self) -> int:
        return len(self._seen)

    def exchange(self, sender: int, offers: list[Solution]) -> list[Solution]:
        for solution in offers:
            self.elites.offer(solution, sender)
        news, self._seen[sender] = self.elites.news(self._seen.get(sender, 0), sender)
        return news


@dataclass
class Courier:
    """A trajectory's side of the exchange. An `interval` of zero is never."""

    shared: Exchange | None
    interval: float
    pool: ElitePool
    budget: Budget
    incumbent: Incumbent
    record: Record
    _due: float = 0.0
    _sent: int = 0

    def run_if_due(self) -> None:
        if self.shared is None or not self.interval or self.budget.effort() < self._due:
            return
        self._due = self.budget.effort() + self.interval
        with self.incumbent.phase("pool"):
            offers, self._sent = self.pool.news(self._sent, RECEIVED)
            self.record.pool_sent += len(offers)
            for elite in self.shared.exchange(self.record.index, offers):
                if not self.budget.done() and (solution := self.incumbent.consider(elite.assignment)):
                    self.record.pool_received += 1
                    self.pool.offer(solution, RECEIVED)
