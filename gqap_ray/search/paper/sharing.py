"""The exchange of the paper's presets: each trajectory has its own elites, and a few pass at a time."""

from typing import TYPE_CHECKING, NamedTuple

from gqap_ray.problem.solution import Solution
from gqap_ray.search.population.elites import RECEIVED, ElitePool

if TYPE_CHECKING:  # the pool actor is to start without Numba and CVXPY
    from gqap_ray.search.core.incumbent import Incumbent


class Offer(NamedTuple):
    sender: int
    solutions: list[Solution]


class Elites(NamedTuple):
    solutions: list[Solution]
    first_contact: bool  # the pool had not heard of the sender, so it may succeed one that was lost


class SharedPool:
    """The central side."""

    def __init__(self, size: int, min_distance: float) -> None:
        self.elites = ElitePool(size, min_distance)
        self._seen: dict[int, int] = {}

    @property
    def senders(self) -> int:
        return len(self._seen)

    def answer(self, message: Offer) -> Elites:
        sender, first_contact = message.sender, message.sender not in self._seen
        for solution in message.solutions:
            self.elites.offer(solution, sender)
        news, self._seen[sender] = self.elites.news(self._seen.get(sender, 0), sender)
        return Elites(news, first_contact)


class Sharer:
    """A trajectory's side."""

    def __init__(self, index: int, pool: ElitePool, incumbent: "Incumbent") -> None:
        self._index, self._pool, self._incumbent, self._sent = index, pool, incumbent, 0

    def message(self) -> tuple[Offer, int]:
        offers, self._sent = self._pool.news(self._sent, RECEIVED)
        return Offer(self._index, offers), len(offers)

    def read(self, answer: Elites) -> list[Solution]:
        if answer.first_contact:
            self._sent = 0
        checked = [
            solution for elite in answer.solutions if (solution := self._incumbent.consider(elite.assignment))
        ]
        for solution in checked:
            self._pool.offer(solution, RECEIVED)
        return checked
