"""The default's migration: the pool owns the population, and each trajectory breeds from a copy of it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.core.selection import Yields
from gqap_ray.search.population.elites import RECEIVED, Member
from gqap_ray.search.population.population import History, Outcome, Population
from gqap_ray.search.tuning import SURVIVAL

if TYPE_CHECKING:  # the pool actor is to start without Numba and CVXPY
    from gqap_ray.search.core.incumbent import Incumbent


class Emigration(NamedTuple):
    sender: int
    history: History
    progress: float
    emigrants: list[Solution]
    outcomes: list[Outcome]
    known: list[int]  # the keys of the members that the sender has


class Immigration(NamedTuple):
    history: History
    yields: Yields
    keys: list[int]  # of all members, best first
    unknown: dict[int, Solution]
    first_contact: bool  # the pool had not heard of the sender, so it may lack what the sender has


class CentralPopulation:
    """The central side."""

    def __init__(self, size: int, min_distance: float) -> None:
        self.population = Population(size, min_distance)
        self._senders: dict[int, int] = {}  # how many children each one's latest message told of

    @property
    def senders(self) -> int:
        return len(self._senders)

    def answer(self, message: Emigration) -> Immigration:
        population, first_contact = self.population, message.sender not in self._senders
        # A pool that succeeds a lost one, or serves a resumed run, learns from its senders how far they are.
        if message.history.epoch > population.history.epoch or not self._senders:
            population.begin(
                message.history._replace(children=max(message.history.children - len(message.outcomes), 0))
            )
        self._senders[message.sender] = len(message.outcomes)
        population.history = population.history._replace(
            in_flight=sum(self._senders.values()), width=self.senders
        )
        population.fit_to(message.progress)
        if message.history.epoch == population.history.epoch:
            outcomes, so_far = list(map(population.judged, message.outcomes)), population.history.children
            population.yields.fade(((so_far + 1) / (so_far + len(outcomes) + 1)) ** SURVIVAL.fading)
            for child in message.emigrants:
                population.offer(child, message.sender)
            for outcome in outcomes:
                population.count(outcome)
            population.renew_if_stale()
        known = set(message.known)
        unknown = {member.key: member.solution for member in population.members if member.key not in known}
        keys = [member.key for member in population.members]
        return Immigration(population.history, population.yields.copy(), keys, unknown, first_contact)


class Replica:
    """A trajectory's side. Its own children join its copy at once, until the pool has judged them."""

    def __init__(self, index: int, population: Population, incumbent: "Incumbent") -> None:
        self._index, self._population, self._incumbent = index, population, incumbent
        self._as_sent: dict[int, Member] = {}
        self._judged: set[int] = set()

    def message(self) -> tuple[Emigration, int]:
        population = self._population
        population.follows = True
        self._as_sent = {member.key: member for member in population.members}
        children = [member.solution for member in population.members if member.key not in self._judged]
        outcomes, population.unreported = population.unreported, []
        emigration = Emigration(
            self._index, population.history, population.progress, children, outcomes, list(self._as_sent)
        )
        return emigration, len(children)

    def read(self, answer: Immigration) -> list[Solution]:
        population, known = self._population, self._as_sent
        ours = [member for member in population.members if answer.first_contact or member.key not in known]
        if answer.history.epoch != population.history.epoch:
            ours, population.unreported = [], []
        # Copied, as what comes from Ray is read-only, and Numba would compile anew for it.
        news = {
            key: solution._replace(assignment=np.array(solution.assignment))
            for key, solution in answer.unknown.items()
        }
        population.begin(
            answer.history._replace(children=answer.history.children + len(population.unreported))
        )
        population.members = [known.get(key) or Member(news[key], 0, RECEIVED) for key in answer.keys]
        population.yields, self._judged = answer.yields, set(answer.keys)
        for member in ours:
            population.offer(member.solution)
        for solution in news.values():
            if improves(solution, self._incumbent.best):
                self._incumbent.consider(solution.assignment)
        return list(news.values())
