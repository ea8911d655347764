"""The default's exchange: the pool owns the population, and each trajectory breeds from a copy of it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.shares import Tally
from gqap_ray.search.pool.elites import RECEIVED, Member
from gqap_ray.search.pool.population import Population, Standing, Walk

if TYPE_CHECKING:  # the pool actor is to start without Numba and CVXPY
    from gqap_ray.search.core.incumbent import Incumbent

# Early gains come easily, and a wide run has a flood of them. So they fade by this power of the walks done.
FADING = 2


class Report(NamedTuple):
    sender: int
    standing: Standing
    progress: float
    children: list[Solution]
    walks: list[Walk]
    known: list[int]  # the keys of the members that the sender has


class Census(NamedTuple):
    standing: Standing
    tally: Tally
    keys: list[int]  # of all members, best first
    unknown: dict[int, Solution]
    first_contact: bool  # the pool had not heard of the sender, so it may lack what the sender has


class CentralPopulation:
    """The central side."""

    def __init__(self, size: int, min_distance: int) -> None:
        self.population = Population(size, min_distance)
        self._senders: dict[int, int] = {}  # how many walks each one's latest letter told of

    @property
    def senders(self) -> int:
        return len(self._senders)

    def answer(self, letter: Report) -> Census:
        population, first_contact = self.population, letter.sender not in self._senders
        # A pool that succeeds a lost one, or serves a resumed run, learns from its senders how far they are.
        if letter.standing.epoch > population.standing.epoch or not self._senders:
            population.begin(
                letter.standing._replace(walks=max(letter.standing.walks - len(letter.walks), 0))
            )
        self._senders[letter.sender] = len(letter.walks)
        population.standing = population.standing._replace(
            in_flight=sum(self._senders.values()), width=self.senders
        )
        population.fit_to(letter.progress)
        if letter.standing.epoch == population.standing.epoch:
            walks, so_far = list(map(population.judged, letter.walks)), population.standing.walks
            population.tally.fade(((so_far + 1) / (so_far + len(walks) + 1)) ** FADING)
            for child in letter.children:
                population.offer(child, letter.sender)
            for walk in walks:
                population.count(walk)
            population.renew_if_stale()
        known = set(letter.known)
        unknown = {member.key: member.solution for member in population.members if member.key not in known}
        keys = [member.key for member in population.members]
        return Census(population.standing, population.tally.copy(), keys, unknown, first_contact)


class Replica:
    """A trajectory's side. Its own children join its copy at once, until the pool has judged them."""

    def __init__(self, index: int, population: Population, incumbent: "Incumbent") -> None:
        self._index, self._population, self._incumbent = index, population, incumbent
        self._as_sent: dict[int, Member] = {}
        self._judged: set[int] = set()

    def letter(self) -> tuple[Report, int]:
        population = self._population
        population.follows = True
        self._as_sent = {member.key: member for member in population.members}
        children = [member.solution for member in population.members if member.key not in self._judged]
        walks, population.unreported = population.unreported, []
        report = Report(
            self._index, population.standing, population.progress, children, walks, list(self._as_sent)
        )
        return report, len(children)

    def read(self, answer: Census) -> list[Solution]:
        population, known = self._population, self._as_sent
        ours = [member for member in population.members if answer.first_contact or member.key not in known]
        if answer.standing.epoch != population.standing.epoch:
            ours, population.unreported = [], []
        # Copied, as what comes from Ray is read-only, and Numba would compile anew for it.
        news = {
            key: solution._replace(assignment=np.array(solution.assignment))
            for key, solution in answer.unknown.items()
        }
        population.begin(answer.standing._replace(walks=answer.standing.walks + len(population.unreported)))
        population.members = [known.get(key) or Member(news[key], 0, RECEIVED) for key in answer.keys]
        population.tally, self._judged = answer.tally, set(answer.keys)
        for member in ours:
            population.offer(member.solution)
        for solution in news.values():
            if improves(solution, self._incumbent.best):
                self._incumbent.consider(solution.assignment)
        return list(news.values())
